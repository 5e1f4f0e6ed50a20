"""Read libCacheSim's oracleGeneral, which has records of 24 bytes and no header."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.source import Source
from cacheopt.files.tables.sheet import RowBatch, Sheet, Wanted

RECORD = np.dtype([("time", "<u4"), ("obj_id", "<u8"), ("obj_size", "<u4"), ("next", "<i8")])


class OracleGeneral(Sheet):
    """Read oracleGeneral as a table whose columns are the fields of a record."""

    unit = "record"
    names: list[str]
    unlisted = ("next",)

    def __init__(self, source: Source) -> None:
        self._source = source
        self.sample = []
        self.names = list(RECORD.names or ())

    @staticmethod
    def starts(head: bytes, *, is_named: bool) -> bool:
        """Tell whether a file's first bytes make sense as records.

        Each record names the next request for its object: a later one, which no other names, or none. Writers that do
        not know it put 0, which proves nothing unless the file `is_named` as oracleGeneral.
        """
        records = np.frombuffer(head, RECORD, len(head) // RECORD.itemsize)
        following = records["next"]
        marks_for_none = [-2, -1, 2**63 - 1]
        if is_named:
            marks_for_none.append(0)
        at = np.flatnonzero(~np.isin(following, marks_for_none))
        is_sound = ((following[at] > at) & (following[at] < 2**40)).all() and len(set(following[at])) == len(at)
        return bool(is_sound and records["obj_size"].any() and b"\0" in head and (is_named or len(records) > 1))

    def batches(self, wanted: Wanted) -> Iterator[RowBatch]:
        done, rest = 0, b""
        for block, share in self._source.blocks(limits.MAX_TABLE_BYTES, watch_expansion=True):
            block = rest + block
            records = np.frombuffer(block, RECORD, len(block) // RECORD.itemsize)
            rest = block[records.nbytes :]
            lines = np.arange(done, done + len(records)) + 1
            done += len(records)
            columns = [pa.array(records[self.names[i]].copy()) for i in wanted.positions]
            if len(lines):
                yield RowBatch(lines, columns, share)
        if rest:
            raise InputError(f"is cut off in record {done + 1}; each has 24 bytes")
