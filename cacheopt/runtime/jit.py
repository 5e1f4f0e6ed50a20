"""Compiling hot loops with Numba, cached on disk and off the clock.

Numba's cache notices changes to a kernel's own file only, so a kernel calls no kernel of another file.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

from cacheopt.runtime.clock import set_up

Function = TypeVar("Function", bound=Callable[..., Any])


class _StopClocks(event.Listener):
    """Numba holds its compiler lock while it compiles a kernel or loads one from the cache."""

    def on_start(self, _: object) -> None:
        set_up.begin()

    def on_end(self, _: object) -> None:
        set_up.end()


event.register("numba:compiler_lock", _StopClocks())
numba.typeof(np.empty(0))  # the first look at an array imports more, outside that lock


class _Cache(FunctionCache):
    """A cache file that cannot be read, as after a full disk or a kill, is written anew."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)


def kernel(function: Function) -> Function:
    """Compile on first use. A read-only install caches in the user's cache folder."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # no folder at all can be written
        compiled._cache = _Cache(function)
    return compiled
