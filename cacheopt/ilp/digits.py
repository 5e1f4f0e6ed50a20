"""Write the ILP's rows in small whole numbers, for solvers that compute in floating point.

Such a solver accepts a column within about 1e-6 of 0 or 1, and that much of a size of millions is more than a
byte. It then overfills caches, and cuts off optima, however the row is scaled. So a row of large numbers is
written as in long addition: one row for each digit, and a whole carry from each digit to the next.

    Σ digit_d(size)·x + carry[d − 1] − BASE·carry[d] ≤ digit_d(capacity)

Weighted by BASE^d these add up to the row itself. And if x fits, the least carries satisfy them all.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.ilp.build import Ilp

_BITS = 10
BASE = 2**_BITS
LARGEST = 2**14
"""The largest coefficient that is safe in any solver that we know. CBC's cuts blur a share of about 1e-5 of one,
and here that is a sixth of a unit of size."""


@dataclass(frozen=True, eq=False)
class DigitRows:
    """The program with large rows split into digits: rows·z ≤ limit, for whole z from 0 to `upper`.

    The ILP's own columns and rows come first; a row that was split keeps its top digit there. Then each lower
    digit has a row and the column of its carry. `split` has their ILP row and digit. The rows of any shares come
    last, and the columns of the shares are the only ones that need not be whole.
    """

    cost: Floats
    rows: sparse.csr_array
    limit: Ints | Floats
    upper: Ints
    split: list[tuple[int, int]]
    is_whole: Bools
    first_digit_row: int

    @classmethod
    def of(cls, ilp: Ilp, largest: int = LARGEST) -> "DigitRows":
        """Split each of the ILP's rows that has a coefficient above `largest`."""
        top, limit = ilp.rows.copy(), ilp.limit.copy()  # digits are shifted out of these, until the top one is left
        height, width = ilp.rows.shape
        entries: list[tuple[Ints, ...]] = []
        split: list[tuple[int, int]] = []
        limits, uppers = [], []
        for row in _large_rows(top, largest):
            span = slice(top.indptr[row], top.indptr[row + 1])
            size, columns = top.data[span], top.indices[span]
            most_carry = digit = 0
            while size.max() > largest:
                digit_row, carry_column = height + len(split), width + len(split)
                low = size % BASE
                split.append((int(row), digit))
                limits.append(limit[row] % BASE)
                most_carry = (int(low.sum()) + most_carry) // BASE + 1
                uppers.append(most_carry)
                size >>= _BITS
                limit[row] >>= _BITS
                digit += 1
                next_row = digit_row + 1 if size.max() > largest else row
                entries.append((np.full(len(low), digit_row), columns, low))
                entries.append((np.array([digit_row, next_row]), np.full(2, carry_column), np.array([-BASE, 1])))
        if split:
            whole = top.tocoo()
            at_row, at_column, data = map(np.concatenate, zip((whole.row, whole.col, whole.data), *entries))
            top = sparse.csr_array((data, (at_row, at_column)), shape=(height + len(split), width + len(split)))
            top.eliminate_zeros()
        all_limits: Ints | Floats = np.array([*limit, *limits], dtype=np.int64)
        is_whole = np.ones(width + len(split), dtype=bool)
        if ilp.shares is not None:
            carries = sparse.csr_array((len(ilp.shares.limit), len(split)))
            top = sparse.vstack([top, sparse.hstack([ilp.shares.rows, carries])], format="csr")
            all_limits = np.append(all_limits, ilp.shares.limit).astype(np.float64)
            is_whole[ilp.pairs : width] = False
        upper = np.array([1] * width + uppers, dtype=np.int64)
        return cls(np.append(ilp.cost, np.zeros(len(split))), top, all_limits, upper, split, is_whole, height)

    def with_carries(self, solution: Floats) -> Floats:
        """Return a solution of the ILP, followed by its least carries."""
        z = np.append(solution, np.zeros(len(self.split)))
        first_row = self.first_digit_row
        for i in range(len(self.split)):
            excess = (self.rows[[first_row + i]] @ z)[0] - self.limit[first_row + i]
            z[len(solution) + i] = max(0, np.ceil(excess / BASE))
        return z


def leading_digits(ilp: Ilp, largest: int = LARGEST) -> Ilp:
    """Return a relaxation that needs no carries: large rows are divided by a power of two and rounded down.

    Whatever fits still fits, so its bounds hold, and a solution of it that truly fits is as good as any.
    """
    large = _large_rows(ilp.rows, largest)
    if not len(large):
        return ilp
    rows, limit = ilp.rows.copy(), ilp.limit.copy()
    for row in large:
        size = rows.data[rows.indptr[row] : rows.indptr[row + 1]]
        bits = int(size.max() // largest).bit_length()
        size >>= bits
        limit[row] >>= bits
    return replace(ilp, rows=rows, limit=limit)


def _large_rows(rows: sparse.csr_array, largest: int) -> Ints:
    """Return the rows that have a coefficient above `largest`."""
    return np.unique(np.searchsorted(rows.indptr, np.flatnonzero(rows.data > largest), side="right") - 1)
