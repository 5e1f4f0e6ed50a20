"""Numba, set up to cache on disk and to work off the clock. `jit` imports this when a kernel is first used."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

from cacheopt.runtime.clock import set_up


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
            return self._load(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def _load(self, signature: Any, context: Any) -> Any:
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)


class _LeanCache(_Cache):
    """Numba sets up its whole compiler before it loads a kernel, in 0.3 s. One without its runtime needs none of it."""

    def _load(self, signature: Any, context: Any) -> Any:
        return getattr(self, "_load_overload", super()._load)(signature, context)


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use. A read-only install caches in the user's cache folder."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # no folder at all can be written
        compiled._cache = (_Cache if options.get("_nrt", True) else _LeanCache)(function)
    return compiled
