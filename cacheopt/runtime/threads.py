"""Run kernels side by side. They release the interpreter's lock, so threads are enough."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from cacheopt.runtime.clock import untimed

Item = TypeVar("Item")
Value = TypeVar("Value")


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """Return this process's pool of threads. A forked copy needs its own, as it has none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="cacheopt")


def beside(function: Callable[[], Value]) -> Future[Value]:
    """Start a function in another thread. A Clock holds only in the thread that made it."""
    return _pool(os.getpid()).submit(function)


def each(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Return the function's value for each item. The first is worked out in this thread, and the others beside it."""
    futures = [_pool(os.getpid()).submit(function, item) for item in items[1:]]
    values = [function(items[0])]
    for item, future in zip(items[1:], futures):
        # What no thread has taken up is done here, as all of them may be waiting in this very function.
        values.append(function(item) if future.cancel() else future.result())
    return values


def shared_out(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """Return the function's value for each of many items. Two threads share them, each taking every other one."""
    if len(items) < 2:
        return [function(item) for item in items]
    halves = each(lambda first: [function(item) for item in items[first::2]], [0, 1])
    return [halves[i % 2][i // 2] for i in range(len(items))]


@contextmanager
def ahead(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
    """Pass the items on, making each in another thread while the one before it is used. None of them may be None."""
    with ThreadPoolExecutor(1, "cacheopt") as pool:

        def taken() -> Iterator[Item]:
            coming = pool.submit(next, items, None)
            while (item := coming.result()) is not None:
                coming = pool.submit(next, items, None)
                yield item

        yield taken()


@cache
def _libraries() -> Any:
    with untimed():
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()


_limiting = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep NumPy's linear algebra (BLAS) to one thread within the block.

    Its own threads spin between small products, and on a busy machine that makes ours several times slower. The limit
    is the whole process's, so only one thread at a time sets it and takes it back.
    """
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield
