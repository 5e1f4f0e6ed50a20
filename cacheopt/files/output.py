"""Write files whole or not at all, never over an input, and safe to open in a spreadsheet."""

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from cacheopt.errors import InputError

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)
_NAME_BYTES = 255  # in most file systems
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Within the block, no file that has been read can be written over."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Record that `path` was read."""
    if (inputs := _inputs.get()) is not None:
        inputs.add(path.resolve())


def check_output(path: Path, *, folder: bool = False, apart_from: Path | None = None) -> None:
    """Fail now, rather than after long work, if `path` cannot take a file (or a folder of them)."""
    if path == apart_from:
        raise InputError(f"{path}: is named for two outputs; choose another for one of them")
    if any(len(os.fsencode(part)) > _NAME_BYTES for part in path.parts):
        raise InputError(f"{path}: cannot be written: a name may have {_NAME_BYTES} bytes at most")
    if path.exists() and path.is_dir() != folder:
        raise InputError(f"{path}: is a {'file' if folder else 'folder'} already; choose another output")
    if _is_input(path):
        raise InputError(f"{path}: is an input of this command; choose another output")
    nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
    if nearest != path and not nearest.is_dir():
        raise InputError(f"{path}: cannot be written: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{path}: cannot be written: permission denied")


def _is_input(path: Path) -> bool:
    return path.is_file() and any(read.exists() and path.samefile(read) for read in _inputs.get() or ())


def remove_outdated(stem: Path, *endings: str) -> None:
    """Remove files of ours that an earlier run has left, which would pass for this one's. An input stays."""
    for path in (stem.with_name(stem.name + ending) for ending in endings):
        if path.is_file() and not _is_input(path):
            path.unlink()


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Open a stream whose content appears at `path` only if the block ends well."""
    check_output(path)
    try:
        if path.exists() and not path.is_file():  # a device or pipe must not be replaced
            with path.open("wb") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextmanager
def whole_text(path: Path) -> Iterator[IO[str]]:
    """Open a stream as `whole_file` does, but for UTF-8 text, with the same line ends on every system."""
    with whole_file(path) as stream, io.TextIOWrapper(stream, "utf-8", "replace", newline="") as text:
        yield text


def write_text(path: Path, text: str) -> None:
    """Write `text` as UTF-8."""
    with whole_text(path) as stream:
        stream.write(text)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file in which no text can be taken for a formula."""
    with whole_text(path) as stream:
        writer = csv.writer(stream)
        writer.writerow(map(as_text, header))
        writer.writerows([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def as_text(cell: str) -> str:
    """Put an apostrophe before what a spreadsheet would run. `from_text` undoes it."""
    return "'" + cell if _FORMULA.match(cell) else cell


def from_text(cell: str) -> str:
    """Take off the apostrophe that `as_text` put there."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def safe_name(name: str) -> str:
    """Make a name from a user's file fit to be part of a file name, on any system."""
    return re.sub(r"[^\w.+-]+", "_", name).strip("._")[:60] or "unnamed"


def safe_stem(first: str, second: str) -> str:
    """Join two safe names by a dot, and shorten them until there is room for any suffix of ours."""
    parts = [safe_name(first), safe_name(second)]
    while len(".".join(parts).encode()) > _NAME_BYTES - 20:
        longer = 0 if len(parts[0].encode()) >= len(parts[1].encode()) else 1
        parts[longer] = parts[longer][:-1]
    return ".".join(parts)
