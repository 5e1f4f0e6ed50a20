"""Fit is exact, because sizes and capacities are compared as whole numbers of one unit.

A number stands for the shortest decimal that reads back as it, so 0.1 + 0.2 is exactly 0.3.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints

_MOST = 2**61  # no sum of sizes may overflow a 64-bit integer
_FEW = 20_000  # pairs of a cell and a file


@dataclass(frozen=True, eq=False)
class Units:
    """Sizes and capacities as 64-bit integers, for solvers.

    Whatever truly fits also fits in these, so bounds from them are valid. The converse holds too if
    `exact`, which fails only when the sizes span over 18 digits; `overflow` is exact regardless.
    """

    size: Ints
    capacity: Ints
    exact: bool
    unit: float  # what 1 stands for, in the instance's own unit
    _whole_size: Ints  # of Python integers where 64 bits are too few
    _whole_capacity: list[int]
    _unit: Fraction

    @classmethod
    def of(cls, size: Floats, capacity: Floats) -> "Units":
        """Express sizes and capacities in the greatest unit that divides the size of every file that can fit."""
        whole, digits = _whole_numbers(np.concatenate([size, capacity]))
        sizes, capacities = whole[: len(size)], whole[len(size) :].tolist()
        sums_fit = sizes.max() < _MOST // len(sizes)
        sizes = sizes.astype(np.int64 if sums_fit else object)

        # Files that fit nowhere have no say in the unit.
        most = min(max(capacities), int(sizes.sum()))
        usable = sizes <= most
        divisor = int(np.gcd.reduce(sizes[usable])) if sizes[usable].any() else 1
        total = int(sizes[usable].sum())
        coarser = total // divisor // _MOST + 1  # above 1 only if the sizes are still too large for 64 bits
        divisor *= coarser
        limit = np.array([min(room, total) // divisor for room in capacities], dtype=np.int64)
        scaled = np.where(usable, sizes // divisor, limit.max() + 1).astype(np.int64)
        scaled.flags.writeable = limit.flags.writeable = False
        return cls(
            size=scaled,
            capacity=limit,
            exact=coarser == 1,
            unit=float(Fraction(divisor, 10**digits)) or 1.0,  # it underflows only where no file with a size fits
            _whole_size=sizes,
            _whole_capacity=capacities,
            _unit=Fraction(1, 10**digits),
        )

    def overflow(self, placement: Bools) -> dict[int, Fraction]:
        """Return by how much each overfull cell is over, in the instance's own unit."""
        if placement.size <= _FEW:
            loads = (placement @ self._whole_size).tolist()
        else:  # the product would first copy the placement at eight bytes a pair
            loads = [int(self._whole_size[row].sum()) for row in placement]
        over = (load - limit for load, limit in zip(loads, self._whole_capacity))
        return {cell: amount * self._unit for cell, amount in enumerate(over) if amount > 0}


def loads(placement: Bools, size: Ints) -> Ints:
    """Return each cell's total size. A matrix product would first copy the placement at eight bytes a pair."""
    return np.array([size[row].sum() for row in placement], dtype=np.int64)


def _whole_numbers(values: Floats) -> tuple[Ints, int]:
    """Return `values` times the least power of ten that makes them all whole, and that power's exponent."""
    for digits in range(16):
        scaled = np.rint(values * 10.0**digits)
        if scaled.max() >= 1e15:
            break
        if np.array_equal(scaled / 10.0**digits, values):
            return scaled.astype(np.int64), digits
    # Doubles cannot hold the scaled numbers, so Python's integers do.
    mantissa, exponent = _shortest_decimals(values)
    digits = max(0, -int(exponent.min()))
    powers = np.array([10**power for power in range(int(exponent.max()) + digits + 1)], dtype=object)
    whole = mantissa.astype(object) * powers[exponent + digits]
    for index in np.flatnonzero(values >= 2**53):  # such a double is whole, and stands for itself
        whole[index] = int(values[index]) * 10**digits
    return whole, digits


def _shortest_decimals(values: Floats) -> tuple[Ints, Ints]:
    """Return whole m and e for each value, so that m·10^e is the shortest decimal that reads back as it."""
    import pyarrow as pa
    import pyarrow.compute as pc

    texts = pa.array(np.abs(values)).cast(pa.string())
    parts = pc.extract_regex(texts, r"(?P<whole>\d+)\.?(?P<fraction>\d*)e?\+?(?P<power>-?\d*)")
    whole, fraction, power = (parts.field(name) for name in ("whole", "fraction", "power"))
    mantissa = pc.binary_join_element_wise(whole, fraction, "").cast(pa.int64()).to_numpy()
    power = pc.if_else(pc.equal(power, ""), "0", power).cast(pa.int64()).to_numpy()
    return mantissa, power - pc.utf8_length(fraction).to_numpy()
