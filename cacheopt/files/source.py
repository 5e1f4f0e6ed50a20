"""Open input that is plain, packed or inside a zip, within a size limit."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.output import note_input

BLOCK = 2**22
_UNPACKING = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)
STANDARD_INPUT = Path("-")


class Empty(InputError):
    """This error says that a file has nothing in it. Among several logs that is no fault."""


def _zstandard(stream: IO[bytes]) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _zstandard,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
"""The function that unpacks a file, by the pattern of its first bytes."""


@dataclass(frozen=True)
class Source:
    """A Source is a file, or one member of a zip file. Errors from its methods leave naming it to the caller.

    `is_part` says that it is one part of a table, so that the names of its folders may be columns.
    """

    path: Path
    member: str | None = None
    copy: "_Copy | None" = None
    is_part: bool = False

    @classmethod
    def of(cls, path: Path) -> "Source":
        """Make the source for a path. A pipe or standard input is copied to a file, as it is read more than once."""
        if path == STANDARD_INPUT and not path.exists():
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped into standard input")
            return cls(Path("standard input"), copy=_Copy(sys.stdin.buffer))
        if path.is_fifo():
            with path.open("rb") as stream:
                return cls(path, copy=_Copy(stream))
        return cls(path)

    @classmethod
    def of_frame(cls, frame: Any, name: str) -> "Source":
        """Store a DataFrame as Parquet, so that it is read as any table is. A named index becomes a column."""
        frame = frame.to_frame() if frame.ndim == 1 else frame
        is_named = all(level is not None and level not in frame for level in frame.index.names)
        frame = frame.reset_index(drop=not is_named).rename(columns=str)
        if frame.columns.has_duplicates:
            raise InputError(f"{name}: has two columns called {frame.columns[frame.columns.duplicated()][0]!r}")
        mixed = {key: "string" for key, kind in frame.dtypes.items() if str(kind) in ("object", "category")}
        return cls(Path(name), copy=_Copy(io.BytesIO(frame.astype(mixed).to_parquet(index=False))))

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}:{self.member}"

    @property
    def name(self) -> str:
        """The file's name in lower case, without folders or the suffix of a packing."""
        return re.sub(r"\.(gz|zstd?|bz2|xz)$", "", Path(self.member or self.path).name.lower())

    @property
    def partition(self) -> dict[str, str]:
        """The columns that the folders right above the file name, as Hive and Spark write them: cell=east/."""
        folders = Path(self.member or self.path).parent.parts if self.is_part else ()
        pairs = [folder.split("=", 1) for folder in takewhile(is_partition, reversed(folders))]
        return {key: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "").strip() for key, value in pairs[::-1]}

    @property
    def stored(self) -> int:
        """The bytes that the file takes, or the whole zip."""
        try:
            return self._file.stat().st_size
        except OSError:  # opening it will say why
            return 0

    @property
    def _file(self) -> Path:
        return self.path if self.copy is None else self.copy.path

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the unpacked bytes as a stream."""
        with self._opened() as (stream, _):
            yield stream

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open a stream for a format that is not read from front to back. What is packed is unpacked to disk."""
        with self._opened() as (stream, raw):
            if stream is raw:
                yield stream
                return
        with tempfile.TemporaryFile() as copy:
            copy.writelines(block for block, _ in self.blocks(limits.MAX_TABLE_BYTES, watch_expansion=True))
            copy.seek(0)
            yield copy

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """Open the stream of unpacked bytes, and the file beneath it. They are the same if nothing is packed."""
        if self._file.is_dir():
            raise InputError("is a folder, where a file is needed")
        unpack = None
        try:
            with ExitStack() as stack:
                raw = stack.enter_context(self._file.open("rb"))
                stream: IO[bytes] = raw
                note_input(self.path)
                if not stream.seekable():
                    raise InputError("is a pipe; save it to a file first")
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    if archive.getinfo(self.member).flag_bits & 1:
                        raise InputError("is encrypted; unpack it first")
                    stream = stack.enter_context(archive.open(self.member))
                start = stream.read(10)
                stream.seek(0)
                unpack = next((opener for mark, opener in _PACKINGS.items() if re.match(mark, start)), None)
                yield stack.enter_context(unpack(stream)) if unpack else stream, raw
        except (*_UNPACKING, OSError) as error:
            if isinstance(error, _UNPACKING) or (unpack and not error.errno):
                raise _not_unpacked(error) from None
            raise InputError(f"cannot be read: {error.strerror or error}") from None

    def head(self, count: int) -> bytes:
        """Return the first `count` unpacked bytes."""
        with self.open() as stream:
            return stream.read(count)

    def blocks(self, limit: int, *, watch_expansion: bool = False) -> Iterator[tuple[bytes, float]]:
        """Yield the unpacked bytes in blocks, each with the share of the file that has then been read.

        More than `limit` are refused. A large packed file is measured before much of it is handed out.
        """
        is_measured, total = False, 0
        for block, share, is_packed in self._blocks(limit, watch_expansion):
            total += len(block)
            if is_packed and total > limits.EXPANSION_FROM and not is_measured:
                for _ in self._blocks(limit, watch_expansion):  # a pass of its own, which only checks the limits
                    pass
                is_measured = True
            yield block, share
        if total == 0:
            raise Empty("the file is empty")

    def _blocks(self, limit: int, watch_expansion: bool) -> Iterator[tuple[bytes, float, bool]]:
        """Yield each block, the share read so far, and whether the file is packed."""
        total = 0
        with self._opened() as (stream, raw):
            stored = self.stored
            while block := stream.read(BLOCK):
                total += len(block)
                unpacked = max(total, stored if self.member is None else 0)
                limits.check_unpacked(unpacked, limit, stored if watch_expansion else None)
                yield block, raw.tell() / max(stored, 1), stream is not raw

    def members(self, *, deep: bool = False) -> "list[Source] | None":
        """List the files in a folder (if `deep`, also below it) or anywhere in a zip, without hidden ones.

        Return None for any other file. A spreadsheet's workbook is such a file, though it is stored as a zip.
        """
        if self._file.is_dir():
            children = self.path.rglob("*") if deep else self.path.iterdir()
            found = [Source(child) for child in sorted(children) if child.is_file()]
        elif self.head(4) == b"PK\x03\x04":
            try:
                with self.seekable() as stream, zipfile.ZipFile(stream) as archive:
                    names = sorted(archive.namelist())
            except (UnicodeError, *_UNPACKING) as error:
                raise _not_unpacked(error) from None
            if "[Content_Types].xml" in names:
                return None
            found = [Source(self.path, name, self.copy) for name in names if not name.endswith("/")]
        else:
            return None
        return [source for source in found if not source.name.startswith(".")]


def is_partition(folder: str) -> bool:
    """Tell whether a folder is named as in cell=east."""
    return folder.isprintable() and bool(re.match(r"[^\W\d_][\w. -]*=", folder))


def _not_unpacked(error: Exception) -> InputError:
    """Say that an archive is cut off or damaged only where that is known. Else it may just be of a rare kind."""
    if isinstance(error, EOFError) or "Truncated" in str(error):
        return InputError("the archive is cut off")
    if isinstance(error, zlib.error) or re.search("CRC|checksum|orrupt", str(error)):
        return InputError(f"the archive is damaged ({error})")
    return InputError(f"the archive cannot be unpacked ({error})")


class _Copy:
    """Keep a stream's bytes in a temporary file, which goes when nothing refers to it."""

    def __init__(self, stream: IO[bytes]) -> None:
        handle, name = tempfile.mkstemp(prefix="cacheopt-")
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)
        with os.fdopen(handle, "wb") as copy:
            while block := stream.read(BLOCK):
                limits.check_unpacked(copy.tell() + len(block), limits.MAX_TABLE_BYTES)
                copy.write(block)
