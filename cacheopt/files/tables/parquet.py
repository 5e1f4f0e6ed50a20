"""Read Parquet files."""

import re
import unicodedata
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cacheopt.errors import InputError, brief, describe
from cacheopt.files import limits
from cacheopt.files.source import Empty, Source
from cacheopt.files.tables.numbers import short_text
from cacheopt.files.tables.sheet import SAMPLE_ROWS, Array, RowBatch, Sheet, Wanted

_ROWS = 2**17  # in a batch
_FEW_ROWS = 128  # in a batch of text that Arrow can only spell out
_LONGEST = 1000  # characters that a value may have, and still be spelt out for each row of a batch


class Parquet(Sheet):
    """Read a Parquet file, whose columns keep their types.

    Text that is long stays a dictionary, as it would fill the memory otherwise.
    """

    unit = "row"
    names: list[str]

    def __init__(self, source: Source) -> None:
        self._source = source
        self._is_delta_coded = False
        with self._opened() as file:
            self.names = file.schema_arrow.names
            self.unreadable = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
            if not file.metadata.num_rows or not self.names:
                raise Empty("has a header but no rows")
            self._rows = file.metadata.num_rows
        with closing(self._read(None, SAMPLE_ROWS)) as batches:
            first = next(batches, None)
        if first is None:
            raise InputError(f"is damaged: it has none of its {self._rows:,} rows")
        with _arrows_errors():
            self._hashes = {name for name, column in zip(self.names, first.columns) if _holds_hashes(column)}
            columns = [_shown(column) for column in first.columns]
            self.sample = [(number, list(row)) for number, row in enumerate(zip(*columns), 1)]

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        """Yield the wanted columns, and refuse a file that swells or has fewer rows than it states."""
        names = [self.names[i] for i in wanted.positions]
        done = unpacked = 0
        for name in names:
            if self.names.count(name) > 1 or name in self.unreadable:
                raise InputError(f"column {brief(name)} does not hold one plain value for each row")
        for batch in self._read(names, _ROWS):
            lines = np.arange(done, done + len(batch)) + 1
            done += len(batch)
            with _arrows_errors():
                columns = [_plain(batch.column(name), name in self._hashes) for name in names]
            unpacked += sum(column.nbytes for column in columns)
            is_swollen = self._is_delta_coded and unpacked > _LONGEST * done
            limits.check_unpacked(unpacked, limits.MAX_TABLE_BYTES, self._source.stored if is_swollen else None)
            if len(batch):
                yield RowBatch(lines, columns, done / self._rows)
        if done != self._rows:
            raise InputError(f"is damaged: it has {done:,} of its {self._rows:,} rows")

    def _read(self, names: list[str] | None, rows: int) -> Generator[Any, None, None]:
        """Yield Arrow's batches, with text as dictionaries unless it is delta-coded, which Arrow must spell out.

        The metadata would tell beforehand, but asking a damaged file for a column's metadata aborts the process.
        """
        done = 0
        with self._opened() as file:
            try:
                for batch in file.iter_batches(rows, columns=names, use_threads=False):
                    done += len(batch)
                    yield batch
                return
            except (OSError, pa.ArrowNotImplementedError) as error:
                if not re.search("not yet implemented|not implemented", str(error), re.IGNORECASE):
                    raise
        self._is_delta_coded = True
        with self._opened(as_dictionaries=False) as file:
            # Such a value can be as long as its whole row group, on every row.
            longest = max(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
            few = min(rows, max(_FEW_ROWS, 2**27 // max(longest, 1)))
            for batch in _gathered(file.iter_batches(few, columns=names, use_threads=False), rows):
                yield batch[done:]
                done = max(0, done - len(batch))

    @contextmanager
    def _opened(self, *, as_dictionaries: bool = True) -> Iterator[Any]:
        """Open the file, after checking its footer and the size that it states."""
        with self._source.seekable() as stream:
            stream.seek(-4, 2)
            if stream.read() != b"PAR1":
                raise InputError("the Parquet file is cut off, or still being written: it lacks its footer")
            with _arrows_errors():
                about = pq.read_metadata(stream)
                stated = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
                as_text = 2 * about.num_rows * about.num_columns  # at least: a run of equal values takes no space
                limits.check_unpacked(max(stated, as_text), limits.MAX_TABLE_BYTES, self._source.stored)
                texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
                yield pq.ParquetFile(
                    stream,
                    metadata=about,
                    read_dictionary=texts if as_dictionaries else None,
                    pre_buffer=False,
                    page_checksum_verification=True,
                )


@contextmanager
def _arrows_errors() -> Iterator[None]:
    """Say that a file is damaged only where a checksum shows it, and else give Arrow's reason."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        cause = describe(error).partition(": ")[2][:150]
        verdict = "the Parquet file is damaged" if "checksum" in cause else "PyArrow cannot read this Parquet file"
        raise InputError(f"{verdict} ({cause})") from None


def _gathered(batches: Iterator[Any], rows: int) -> Iterator[Any]:
    """Join small batches up to that many rows or a few megabytes, as each batch costs time further on."""
    waiting, size, count = [], 0, 0
    for batch in batches:
        waiting.append(batch)
        size += batch.get_total_buffer_size()
        count += len(batch)
        if size > 2**21 or count >= rows:
            yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
            waiting, size, count = [], 0, 0
    if waiting:
        yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()


def _is_bytes(kind: Any) -> bool:
    return pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)


def _holds_hashes(column: Array) -> bool:
    """Tell whether a column's first values are mostly bytes that are no text.

    Older programs store text as bytes too.
    """
    column.validate(full=True)
    if pa.types.is_dictionary(column.type):
        column = column.dictionary.take(pc.unique(column.indices))
    if not _is_bytes(column.type):
        return False
    values = [value for value in column.to_pylist() if value]
    return 2 * sum(_as_text(value) is None for value in values) >= len(values) > 0


def _as_text(value: bytes) -> str | None:
    """Return these bytes as text, or None if reading that as an id would change it."""
    text = value.decode(errors="surrogateescape")
    is_plain = text.isprintable() and text == text.strip().removeprefix("'") and unicodedata.is_normalized("NFC", text)
    return text if is_plain else None


def _spelt(value: bytes | None, as_hash: bool) -> str:
    """Write bytes as an id: in hexadecimal if they are a hash or no text."""
    if not value:
        return ""
    return value.hex() if as_hash else _as_text(value) or f"0x{value.hex()}"


def _plain(column: Array, as_hash: bool = False) -> Array:
    """Return numbers and times as they are, and all else as text. With `as_hash`, bytes are written in hexadecimal."""
    column.validate(full=True)
    if pa.types.is_dictionary(column.type):
        used = column.indices.dictionary_encode()
        values = _plain(column.dictionary.take(used.dictionary), as_hash)
        if not pa.types.is_string(values.type):
            return values.take(used.indices)
        if column.null_count:
            values = pa.concat_arrays([values, pa.array([""], pa.string())])
        column = pa.DictionaryArray.from_arrays(used.indices.fill_null(len(values) - 1), values)
        return column if pc.max(pc.binary_length(values)).as_py() > _LONGEST else column.dictionary_decode()
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)):
        return column
    if pa.types.is_duration(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    if _is_bytes(column.type):
        return pa.array([_spelt(value, as_hash) for value in column.to_pylist()], pa.string())
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # UUIDs
        values = (value.hex() if isinstance(value, bytes) else str(value or "") for value in column.to_pylist())
        return pa.array(values, pa.string())


def _shown(column: Array) -> list[str]:
    """Return a column's first values as text."""
    if pa.types.is_nested(column.type):
        return [""] * len(column)
    plain = _plain(column)
    if pa.types.is_timestamp(plain.type):
        plain = plain.cast(pa.timestamp(plain.type.unit))
    return short_text(plain).to_pylist()
