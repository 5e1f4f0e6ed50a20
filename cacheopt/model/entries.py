"""`Entries` is a sparse matrix with a column for each file. It needs no SciPy, which takes long to import."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.files import limits

_SMALL = 10_000  # pairs: so few stay dense, in format 1
_CHUNK = 500_000  # entries: temporary arrays of this length are small beside a large instance


class Entries(NamedTuple):
    """The values of a matrix that are not 0, column by column.

    File f has the entries start[f]:start[f + 1] of `row` and `value`, by rising row.
    """

    start: Ints
    row: Ints
    value: Floats

    @classmethod
    def of_matrix(cls, matrix: Floats) -> "Entries":
        """Collect the values of a dense matrix that are not 0."""
        rows, files = matrix.shape
        row = np.tile(np.arange(rows, dtype=np.int32), files)
        value = matrix.T.flatten()
        if value.all():
            return cls(np.arange(files + 1) * rows, row, value)
        kept = np.flatnonzero(value)
        return cls(np.searchsorted(kept, np.arange(files + 1) * rows), row[kept], value[kept])

    @classmethod
    def of_lists(cls, row: Ints, file: Ints, value: Floats, files: int) -> "Entries":
        """Collect entries that come in any order. The values of a repeated pair add up."""
        rows = int(row.max(initial=0)) + 1
        key = file.astype(np.int64) * rows + row
        if (np.diff(key) <= 0).any():
            order = np.argsort(key, kind="stable")
            first = np.flatnonzero(np.diff(key[order], prepend=-1))
            key, value = key[order[first]], np.add.reduceat(value[order], first)
        start = np.searchsorted(key, np.arange(files + 1) * rows)
        return cls(start, (key % rows).astype(np.int32), value.astype(np.float64))

    @property
    def file(self) -> Ints:
        """The file of each entry."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def chunks(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield the entries' rows, files and values, some whole files at a time."""
        first, files = 0, len(self.start) - 1
        while first < files:
            end = int(np.searchsorted(self.start, self.start[first] + _CHUNK, side="right")) - 1
            end = max(end, first + 1)  # one file may have more entries than a chunk
            span = slice(self.start[first], self.start[end])
            file = np.repeat(np.arange(first, end), np.diff(self.start[first : end + 1]))
            yield self.row[span], file, self.value[span]
            first = end

    def positions(self, files: Ints) -> Ints:
        """Return where the entries of these files stand, file by file."""
        return ranges(self.start[files], self.start[files + 1])

    def take(self, files: Ints) -> "Entries":
        """Return the columns of these files, in that order."""
        at = self.positions(files)
        return Entries(starts(self.start[files + 1] - self.start[files]), self.row[at], self.value[at])

    def sum_by_file(self, values: Floats) -> Floats:
        """Add up `values`, which has a number for each entry, by file."""
        total = np.zeros(len(self.start) - 1)
        filled = np.flatnonzero(np.diff(self.start))
        total[filled] = np.add.reduceat(values, self.start[filled])
        return total

    def is_worth_keeping(self, rows: int) -> bool:
        """Tell whether demand with so many rows is better kept as entries than as a dense matrix.

        An entry takes three numbers, so a saved instance is half as large where a sixth of the pairs have one.
        """
        pairs = rows * (len(self.start) - 1)
        return pairs > limits.MAX_PAIRS or pairs > max(_SMALL, 6 * len(self.value))

    def matrix(self, rows: int) -> Floats:
        """Return the dense matrix with so many rows."""
        matrix = np.zeros((rows, len(self.start) - 1))
        matrix[self.row, self.file] = self.value
        return matrix


def pairs_of(placement: Bools) -> tuple[Ints, Ints]:
    """Return the cell and the file of each copy. `np.nonzero` does too, but is many times slower on a large matrix."""
    return np.divmod(np.flatnonzero(placement), placement.shape[1])


def starts(counts: Ints) -> Ints:
    """Return where each of several runs of these lengths starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def ranges(first: Ints, end: Ints) -> Ints:
    """Return range(first[0], end[0]), range(first[1], end[1]) and so on, as one array."""
    offset = starts(end - first)
    return np.repeat(first - offset[:-1], end - first) + np.arange(offset[-1])
