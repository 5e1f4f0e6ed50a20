"""Compiling hot loops with Numba, cached on disk and off the clock.

Numba's cache notices changes to a kernel's own file only, so a kernel calls no kernel of another file.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from cacheopt.common.clock import set_up

Function = TypeVar("Function", bound=Callable[..., Any])


class _StopClocks(event.Listener):
    """Numba holds its compiler lock while it compiles a kernel or loads one from the cache."""

    def on_start(self, _: object) -> None:
        set_up.begin()

    def on_end(self, _: object) -> None:
        set_up.end()


event.register("numba:compiler_lock", _StopClocks())
numba.typeof(np.empty(0))  # the first look at an array imports more, outside that lock


def kernel(function: Function) -> Function:
    """Compile on first use. A read-only install caches in the user's cache folder."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder at all can be written
        return numba.njit(**options)(function)
