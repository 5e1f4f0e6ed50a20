"""Hot loops as compiled kernels. Defining one imports nothing, so any module can be imported at start-up.

Numba's cache notices changes to a kernel's own file only, so a kernel calls no kernel of another file.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from cacheopt.runtime.clock import untimed

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        with untimed():
            from cacheopt.runtime.compiler import dispatcher

            return dispatcher(self._function, **self._options)

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees this kernel when it compiles another that calls it."""
        return self.compiled._numba_type_


def kernel(function: Function) -> Function:
    """Compile on first use."""
    return cast(Function, _Kernel(function))


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, and so counts no references. It is inlined where another calls it.

    Those counts are atomic. Where threads share the arrays, or small kernels are handed many, they cost more than
    the work itself.
    """
    return cast(Function, _Kernel(function, _nrt=False, forceinline=True))


def read_only(*arrays: Any) -> tuple[Any, ...]:
    """Views that cannot be written. A kernel is compiled anew for each mix of arrays that can and cannot."""
    views = tuple(array.view() for array in arrays)
    for view in views:
        view.flags.writeable = False
    return views
