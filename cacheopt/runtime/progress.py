"""Show progress on standard error, if that is a terminal. It never sends any into a pipe."""

import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Item = TypeVar("Item")
_shown: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Turn progress on for a command. Library calls outside this block stay silent."""
    token = _shown.set(sys.stderr is not None and sys.stderr.isatty())
    try:
        yield
    finally:
        _shown.reset(token)


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    columns, lines = shutil.get_terminal_size()  # tqdm shows nothing on a terminal that reports no size
    return tqdm(ncols=(columns or 80) - 1, nrows=lines or 24, leave=False, **options)


def track(items: Iterable[Item], label: str, total: int | None = None, unit: str = "it") -> Iterable[Item]:
    """Pass the `items` on, with a bar that appears if they take a while."""
    if not _shown.get():
        return items
    return _bar(iterable=items, desc=label, total=total, unit=unit, delay=0.3)


@contextmanager
def bytes_read(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a bar of bytes and time left, and yield a function to tell it how many have been read."""
    if not _shown.get():
        yield lambda _: None
        return
    with _bar(desc=label, total=total, unit="B", unit_scale=True, delay=0.3) as bar:
        yield lambda done: bar.update(done - bar.n)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show `label` with a running time, for work that has no steps to count."""
    if not _shown.get():
        yield
        return
    finished = threading.Event()

    def tick() -> None:
        with _bar(desc=label, bar_format="{desc} {elapsed}") as bar:
            while not finished.wait(0.5):
                bar.refresh()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
