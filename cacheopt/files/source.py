"""Opening input: plain, gzipped or inside a zip, within a size limit, in whatever encoding it has."""

import codecs
import gzip
import lzma
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, cast

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.output import note_input

BLOCK = 2**20
DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)
_FALLBACK = "cacheopt-windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Source:
    """A file, or one member of a zip file. Errors from its methods leave naming it to the caller."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}:{self.member}"

    @property
    def name(self) -> str:
        """The file's name in lower case, without folders or a final .gz."""
        return Path(self.member or self.path).name.lower().removesuffix(".gz")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes as a stream."""
        if self.path.is_dir():
            raise InputError("is a folder, where a file is needed")
        try:
            with ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                note_input(self.path)
                if not stream.seekable():
                    raise InputError("is a pipe; save it to a file first")
                if self.member is not None:
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    if archive.getinfo(self.member).flag_bits & 1:
                        raise InputError("is encrypted; unpack it first")
                    stream = stack.enter_context(archive.open(self.member))
                packed = stream.read(2) == b"\x1f\x8b"
                stream.seek(0)
                yield cast(IO[bytes], stack.enter_context(gzip.open(stream))) if packed else stream
        except DAMAGED as error:
            raise InputError(f"the archive is damaged or cut off ({error})") from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None

    def head(self, count: int) -> bytes:
        """The first `count` unpacked bytes."""
        with self.open() as stream:
            return stream.read(count)

    def blocks(self, limit: int, *, watch_expansion: bool = False) -> Iterator[bytes]:
        """The unpacked bytes, a block at a time, refusing more than `limit` of them."""
        total = 0
        with self.open() as stream:
            stored = self.path.stat().st_size
            while block := stream.read(BLOCK):
                total += len(block)
                if max(total, stored if self.member is None else 0) > limit:
                    raise InputError(f"is over the limit of {limit // 2**20:,} MiB unpacked")
                if watch_expansion and total > max(limits.EXPANSION_FROM, limits.MAX_EXPANSION * stored):
                    raise InputError(
                        f"unpacks to over the limit of {limits.MAX_EXPANSION} times its size; unpack it first"
                    )
                yield block
        if total == 0:
            raise InputError("the file is empty")

    def text(self, limit: int, *, watch_expansion: bool = False) -> Iterator[str]:
        """The decoded text, a block at a time.

        A byte-order mark or the zero bytes of UTF-16 settle the encoding. Otherwise it is UTF-8, and a byte
        that is not valid there is Windows-1252, which covers Latin-1's printable characters.
        """
        encoding = _marked_encoding(self.head(64)) or "utf-8"
        decoder = codecs.getincrementaldecoder(encoding)(_FALLBACK if encoding.startswith("utf-8") else "strict")
        if self._is_packed():
            deque(self.blocks(limit, watch_expansion=watch_expansion), 0)  # meet the limits before keeping anything
        try:
            for block in chain(self.blocks(limit, watch_expansion=watch_expansion), [b""]):
                text = decoder.decode(block, final=not block)
                if "\0" in text:
                    raise InputError("is not a text file")
                yield text
        except UnicodeError:
            raise InputError(f"starts as {encoding.upper()} text, but is damaged or cut off") from None

    def _is_packed(self) -> bool:
        with self.open() as stream:
            return self.member is not None or isinstance(stream, gzip.GzipFile)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_FALLBACK, _as_windows_1252)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def members(path: Path) -> list[Source] | None:
    """The files in a folder or anywhere in a zip, without hidden ones. None for any other file."""
    if path.is_dir():
        found = [Source(child) for child in sorted(path.iterdir()) if child.is_file()]
    elif Source(path).head(4) == b"PK\x03\x04":
        try:
            with Source(path).open() as stream, zipfile.ZipFile(stream) as archive:
                found = [Source(path, name) for name in sorted(archive.namelist()) if not name.endswith("/")]
        except UnicodeError:
            raise InputError("the archive is damaged") from None
        if any(source.member == "[Content_Types].xml" for source in found):
            raise InputError("is a spreadsheet workbook; save the sheet as CSV")
    else:
        return None
    return [source for source in found if not source.name.startswith(".")]
