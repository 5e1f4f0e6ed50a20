"""Parquet files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cacheopt.errors import InputError, brief, describe
from cacheopt.files import limits
from cacheopt.files.source import Empty, Source
from cacheopt.files.tables.sheet import Array, Batch, Sheet, Wanted

_ROWS = 2**17  # in a batch
_LONGEST = 1000  # characters that a value may have, and still be spelt out for each row of a batch


class Parquet(Sheet):
    """Columns keep their types. Text that is long stays a dictionary, as it would fill the memory otherwise."""

    unit = "row"
    names: list[str]

    def __init__(self, source: Source) -> None:
        self._source = source
        with self._opened() as file:
            self.names = file.schema_arrow.names
            if not file.metadata.num_rows or not self.names:
                raise Empty("has a header but no rows")
            first = next(file.iter_batches(5, use_threads=False))
            self.sample = list(enumerate(map(list, zip(*map(_shown, first.columns))), 1))

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        names, done, unpacked = [self.names[i] for i in wanted.positions], 0, 0
        with self._opened() as file:
            for name in names:
                if self.names.count(name) > 1 or pa.types.is_nested(file.schema_arrow.field(name).type):
                    raise InputError(f"column {brief(name)} does not hold one plain value for each row")
            for batch in file.iter_batches(_ROWS, columns=names, use_threads=False):
                lines, done = np.arange(done, done + len(batch)) + 1, done + len(batch)
                columns = [_plain(batch.column(name)) for name in names]
                limits.check_unpacked(unpacked := unpacked + sum(c.nbytes for c in columns), limits.MAX_TABLE_BYTES)
                yield from [Batch(lines, columns, done / file.metadata.num_rows)] * bool(len(batch))
            if done != file.metadata.num_rows:
                raise InputError(f"is damaged: it has {done:,} of its {file.metadata.num_rows:,} rows")

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self._source.seekable() as stream:
            try:
                about = pq.read_metadata(stream)
                stated = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
                as_text = 2 * about.num_rows * about.num_columns  # at least: a run of equal values takes no space
                limits.check_unpacked(max(stated, as_text), limits.MAX_TABLE_BYTES, self._source.stored)
                texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
                yield pq.ParquetFile(
                    stream, metadata=about, read_dictionary=texts, pre_buffer=False, page_checksum_verification=True
                )
            except InputError:
                raise
            except (pa.ArrowException, OSError, ValueError, KeyError, StopIteration) as error:
                cause = describe(error).partition(": ")[2][:100]
                raise InputError(f"the Parquet file is damaged or cut off ({cause})") from None


def _plain(column: Array) -> Array:
    """Numbers and times as they are, and all else as text."""
    column.validate(full=True)
    if pa.types.is_dictionary(column.type):
        used = column.indices.dictionary_encode()
        values = _plain(column.dictionary.take(used.dictionary))
        if not pa.types.is_string(values.type):
            return values.take(used.indices)
        values = pa.concat_arrays([values, pa.array([""] * bool(column.null_count), pa.string())])
        column = pa.DictionaryArray.from_arrays(used.indices.fill_null(len(values) - 1), values)
        return column if pc.max(pc.binary_length(values)).as_py() > _LONGEST else column.dictionary_decode()
    if any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp)):
        return column
    if pa.types.is_duration(column.type):
        return pa.array(column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"))
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # hashes and UUIDs
        values = (value.hex() if isinstance(value, bytes) else str(value or "") for value in column.to_pylist())
        return pa.array(values, pa.string())


def _shown(column: Array) -> list[str]:
    if pa.types.is_nested(column.type):
        return [""] * len(column)
    plain = _plain(column)
    if pa.types.is_timestamp(plain.type):
        plain = plain.cast(pa.timestamp(plain.type.unit))
    return plain.cast(pa.string()).fill_null("").to_pylist()
