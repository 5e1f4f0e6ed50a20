"""Running kernels side by side. They release the interpreter's lock, so threads are enough."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from cacheopt.runtime.clock import untimed

Item = TypeVar("Item")
Value = TypeVar("Value")


@cache
def _pool(_: int) -> ThreadPoolExecutor:
    """One for each process: a forked copy has none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="cacheopt")


def beside(function: Callable[[], Value]) -> Future[Value]:
    """Start a function in another thread. A Clock holds only in the thread that made it."""
    return _pool(os.getpid()).submit(function)


def each(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """The function's value for each item: the first in this thread, the others beside it."""
    others = [_pool(os.getpid()).submit(function, item) for item in items[1:]]
    return [function(items[0]), *(future.result() for future in others)]


@cache
def _libraries() -> Any:
    with untimed():
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS's own threads spin between small products. On a busy machine that makes ours several times slower."""
    return _libraries().limit(limits=1, user_api="blas")
