"""Give a file's text as UTF-8, whatever encoding it has."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.source import Source

_FALLBACK = "cacheopt-windows-1252"
GUESSED_ENCODING = "the text is not UTF-8, and was read as Windows-1252; if ids look wrong, give --encoding"
"""The note for a text that `is_guessed`."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text:
    """A Text reads a file in blocks, and turns them into UTF-8.

    A byte-order mark settles the encoding, then `encoding`, then the zero bytes of UTF-16. Otherwise it is UTF-8, and
    a byte that is not valid there is taken as Windows-1252, which covers Latin-1's printable characters.

    A log that was rotated while its server wrote on has a run of zero bytes. With `skip_zeros` they are left out.
    Without, they are an error, which offers the flag unless `skip_zeros` is None.

    Attributes:
        agrees: whether `encoding` is the one in use.
        is_guessed: whether any byte has been taken as Windows-1252.
        share: how much of the file has been read, from 0 to 1.
        zeros: how many zero bytes have been left out.
    """

    def __init__(self, source: Source, encoding: str | None = None, *, skip_zeros: bool | None = None) -> None:
        head = source.head(64)
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        self._source = source
        self._is_named = encoding is not None and marked is None
        self._encoding = marked or encoding or _unmarked_utf_16(head) or "utf-8"
        self._skip_zeros = skip_zeros
        # Six letters tell utf-16 from utf-32, but not one byte order from the other.
        self.agrees = codecs.lookup(encoding or self._encoding).name[:6] == codecs.lookup(self._encoding).name[:6]
        self.is_guessed = False
        self.share = 0.0
        self.zeros = 0

    def blocks(self, limit: int, *, watch_expansion: bool = False) -> Iterator[bytes]:
        """Yield blocks of whole characters, and refuse more than `limit` bytes."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        lines = 0  # counted only for an error about --encoding
        last = b"\n"
        self.zeros = 0
        for block, share in chain(self._source.blocks(limit, watch_expansion=watch_expansion), [(b"", 1.0)]):
            if self._encoding != "utf-8" or decoder.getstate()[0] or not block.isascii():
                block = self._decoded(decoder, block, lines)
            if b"\0" in block:
                block = self._without_zeros(block, last)
            last = block[-1:] or last
            if self._is_named:
                lines += block.count(b"\n")
            self.share = share
            yield block

    def lines(self) -> Iterator[bytes]:
        """Yield a table's text in blocks of whole lines, each of which ends in a line feed alone."""
        pending = b""
        for block in self.blocks(limits.MAX_TABLE_BYTES, watch_expansion=True):
            # A final carriage return waits for the next block, which may begin with its line feed.
            end = block.rfind(b"\n") + 1
            end = block.rfind(b"\r", end, -1) + 1 or end
            if end:
                yield _with_line_feeds(b"".join([pending, memoryview(block)[:end]]))
            pending = block[end:] if end else pending + block
            if len(pending) > limits.MAX_LINE_BYTES:
                raise InputError(f"has a line over the limit of {limits.MAX_LINE_BYTES // 2**20} MiB")
        if pending:
            yield _with_line_feeds(pending + b"\n")

    def _without_zeros(self, block: bytes, last: bytes) -> bytes:
        """Take out the runs of zero bytes, each of which ends any line that it cuts. `last` is the byte before."""
        if re.search(rb"[\x01-\x08\x0e-\x1a]", block) or len(re.findall(rb"\0+", block[:4096])) > 10:
            raise InputError("is not a text file")
        if not self._skip_zeros:
            advice = "" if self._skip_zeros is None else "; --skip-bad-lines skips and counts them"
            raise InputError(f"has zero bytes among its text, as rotation or a crash leaves them in a log{advice}")
        self.zeros += block.count(b"\0")
        return re.sub(rb"\n\0+|\0+", b"\n", last + block)[1:]

    def _decoded(self, decoder: codecs.IncrementalDecoder, block: bytes, lines: int) -> bytes:
        """Turn a block into UTF-8. `lines` is how many came before it, and an empty block ends the text."""
        state = decoder.getstate()
        try:
            return decoder.decode(block, final=not block).encode()
        except UnicodeError as error:
            if self._is_named:
                line = lines + block.count(b"\n", 0, getattr(error, "start", 0)) + 1
                raise InputError(f"line {line}: is not {self._encoding} text; check --encoding") from None
            if not self._encoding.startswith("utf-8"):
                raise InputError(f"starts as {self._encoding.upper()} text, but does not go on so ({error})") from None
        decoder.setstate(state)
        decoder.errors, self.is_guessed = _FALLBACK, True
        return decoder.decode(block, final=not block).encode()


def read_text(source: Source, limit: int, *, watch_expansion: bool = False) -> Iterator[str]:
    """Yield the decoded text, a block at a time."""
    return (block.decode() for block in Text(source).blocks(limit, watch_expansion=watch_expansion))


def is_text(head: bytes) -> bool:
    """Tell whether a file that starts with these bytes could be text."""
    return b"\0" not in head or head.startswith(tuple(mark for mark, _ in _MARKS)) or bool(_unmarked_utf_16(head))


def _with_line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode the byte that UTF-8 failed on, and say where decoding goes on."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_FALLBACK, _as_windows_1252)


def _unmarked_utf_16(head: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark: its zero bytes are all at even places, or all at odd ones."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd else "utf-16-be"
    return None
