"""Hot loops as compiled kernels. Defining one imports nothing, so any module can be imported at start-up.

Numba's cache notices changes to a kernel's own file only, so a kernel calls no kernel of another file.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from cacheopt.runtime.clock import untimed

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        with untimed():
            from cacheopt.runtime.compiler import dispatcher

            return dispatcher(self._function)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this kernel when it compiles another that calls it."""
        return self.compiled._numba_type_


def kernel(function: Function) -> Function:
    """Compile on first use."""
    return cast(Function, _Kernel(function))
