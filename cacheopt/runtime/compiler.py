"""Set Numba up to cache on disk and to compile off the clock. `jit` imports it for the first kernel.

Some of what we use is private to Numba: the event for its compiler's lock, three options, and its cache's classes. Each
only saves time. If a version of Numba lacks one, kernels still give the same results, and we say so once.
"""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import typeof_impl

from cacheopt.errors import describe
from cacheopt.runtime.clock import set_up
from cacheopt.runtime.jit import Kernel
from cacheopt.runtime.notices import say_once

_LEAN_OPTIONS = {"_nrt": False, "forceinline": True}


def compile_kernel(kernel: Kernel) -> Callable[..., Any]:
    """Return a function that compiles the kernel for each new signature, or loads that from the disk."""
    if numba.config.DISABLE_JIT or _needs_interpreter(kernel):
        return np.errstate(all="ignore")(kernel.function)  # compiled code overflows in silence too
    options = _known_options({"no_cfunc_wrapper": True} | (_LEAN_OPTIONS if kernel.is_lean else {}))
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(kernel.function)
    try:
        from cacheopt.runtime.kernel_cache import KernelCache

        if not hasattr(compiled, "_cache"):
            raise AttributeError("Numba's functions have no _cache")
        compiled._cache = KernelCache(kernel.function, _fingerprint(kernel), is_lean="_nrt" in options)
    except Exception as error:  # a part of Numba is missing, or no folder can be written
        say_once("cache", f"compiled code cannot be stored, so every run compiles again ({describe(error)})")
    return compiled


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, _: Any) -> Any:
    """Tell Numba how to see a kernel when it compiles another that calls it."""
    return numba.typeof(kernel.compiled)


def _globals_used(kernel: Kernel) -> Iterator[Any]:
    """Yield the constants, records, functions and kernels that a kernel names, also as members of a module."""
    yield from (cell.cell_contents for cell in kernel.function.__closure__ or ())
    names = _names_in(kernel.function.__code__)
    scope = kernel.function.__globals__
    for used in (scope[name] for name in names if name in scope):
        if isinstance(used, ModuleType):
            yield from (vars(used)[name] for name in names if name in vars(used))
        elif used is not kernel:
            yield used


def _names_in(code: CodeType) -> list[str]:
    """List the names and attributes in a function's code, and in that of the functions within it."""
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for function in inner for name in _names_in(function))]


def _needs_interpreter(kernel: Kernel) -> bool:
    """Say whether the kernel calls on `lanes` in their plain NumPy form, which Numba cannot compile."""
    for used in _globals_used(kernel):
        if isinstance(used, Kernel) and _needs_interpreter(used):
            return True
        if getattr(used, "__module__", None) == "cacheopt.runtime.lanes.arrays":
            return True
    return False


def _fingerprint(kernel: Kernel) -> str:
    """Return a digest of all that goes into a kernel's machine code, wherever it is defined."""
    digest = hashlib.sha256(_toolchain() + Path(kernel.function.__code__.co_filename).read_bytes())
    for used in _globals_used(kernel):
        if isinstance(used, Kernel):
            digest.update(_fingerprint(used).encode())
        elif isinstance(used, int | float | str | tuple | np.generic):
            digest.update(repr(used).encode())
        elif isinstance(used, np.ndarray):
            digest.update(repr(used.tolist()).encode())
        elif isinstance(used, type) and hasattr(used, "_field_defaults"):  # a record that the kernel makes
            digest.update(repr([vars(used)["_fields"], used._field_defaults]).encode())
    return digest.hexdigest()[:16]


@cache
def _toolchain() -> bytes:
    """Return the versions of the compiler's parts, and our own source that shapes every kernel."""
    here = Path(__file__)
    versions = f"{numba.__version__} {llvmlite.__version__} {np.__version__}"
    return versions.encode() + here.read_bytes() + (here.parent / "lanes" / "vectors.py").read_bytes()


def _known_options(options: dict[str, bool]) -> dict[str, bool]:
    """Keep those of the options that this version of Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        known = {}
    else:
        known = {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    if missing := sorted(options.keys() - known.keys()):
        say_once("options", f"this version of Numba has no option {missing[0]}, so solvers and replays run more slowly")
    return known


def _stop_clocks_while_compiling() -> None:
    """Stop the clocks whenever Numba holds its compiler's lock, which it does to compile a kernel or to load one."""
    try:
        from numba.core import event

        class StopClocks(event.Listener):
            def on_start(self, _: object) -> None:
                set_up.begin()

            def on_end(self, _: object) -> None:
                set_up.end()

        event.register("numba:compiler_lock", StopClocks())
    except (ImportError, AttributeError, ValueError):
        say_once("clock", "this version of Numba does not tell when it compiles, so times include compilation")


_stop_clocks_while_compiling()
numba.typeof(np.empty(0))  # the first look at an array imports more, outside that lock
