"""Turn hot loops into compiled functions, which we call kernels.

Defining a kernel imports nothing, so any module can be imported at start-up.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from cacheopt.runtime.clock import untimed

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    """A kernel is a function that Numba compiles when it is first called. It may call other kernels, of any module.

    It may also be defined inside a function that is given kernels, and call those. That is how one loop serves many
    policies. Their names then become part of its own, since compiled code is stored and linked by name.
    """

    def __init__(self, function: Callable[..., Any], *, is_lean: bool) -> None:
        self.function = function
        self.is_lean = is_lean
        self.__module__ = function.__module__
        for cell in function.__closure__ or ():
            inner = cell.cell_contents.function
            function.__name__ += f"_{inner.__module__.rpartition('.')[2]}_{inner.__name__}"
            function.__qualname__ = function.__name__

    def __reduce__(self) -> str:
        """Pickle by name. Numba pickles the kernels that another is given, to tell its versions apart."""
        return self.function.__qualname__

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        with untimed():
            from cacheopt.runtime.compiler import compile_kernel

            return compile_kernel(self)


def kernel(function: Function) -> Function:
    """Make a function a kernel, which is compiled on first use."""
    return cast(Function, Kernel(function, is_lean=False))


def lean_kernel(function: Function) -> Function:
    """Make a kernel of a function that makes no arrays. It counts no references, and is inlined where it is called.

    Reference counts are atomic. Where threads share the arrays, or small kernels are handed many, they cost more than
    the work itself.
    """
    return cast(Function, Kernel(function, is_lean=True))


def read_only(*arrays: Any) -> tuple[Any, ...]:
    """Return views that cannot be written. A kernel is compiled anew for each mix of arrays that can and cannot."""
    views = tuple(array.view() for array in arrays)
    for view in views:
        view.flags.writeable = False
    return views


@lean_kernel
def lower(one: float, other: float) -> float:
    """Return the smaller number in one instruction. `min` takes several, as it must allow for NaN."""
    return one if one < other else other


@lean_kernel
def higher(one: Any, other: Any) -> Any:
    """Return the greater number in one instruction."""
    return one if one > other else other
