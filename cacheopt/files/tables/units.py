"""The units that follow numbers, as in `2 kB` or `80 m`. What a unit means depends on what its column measures."""

import re
from collections.abc import Collection

from cacheopt.errors import brief
from cacheopt.files.quantities import BYTE_UNITS
from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.epochs import TIME_UNITS

_WITH_UNIT = re.compile(r"(.*[0-9.,])(\s*)([^\W\d_]+|°)\s*")
_MULTIPLES = {"k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_LENGTHS = {
    name: metres
    for metres, names in (
        (1, "m metre metres meter meters"),
        (1000, "km kms kilometre kilometres kilometer kilometers"),
        (0.3048, "ft feet"),
        (1609.344, "mi mile miles"),
    )
    for name in names.split()
}
_MILLIONS = "M"


def split_unit(text: str) -> tuple[str, str]:
    """Split a value into its number and its unit in lower case, which is "" if it has none.

    A capital M right after the digits stays a capital, since 2M is two million where 2m may be two metres.
    """
    match = _WITH_UNIT.fullmatch(text)
    if match is None:
        return text, ""
    number, space, unit = match.groups()
    return number, unit if space + unit == _MILLIONS else unit.lower()


class ValueUnits:
    """Says what the units of one column's values are worth, and keeps the notes on that.

    A column with `units` is read in its own unit, such as bytes. A price may be a length or a delay, which stays in
    the smallest unit that its first values use. Any number may have a multiple, as in 1.2k.
    """

    def __init__(self, column: Column) -> None:
        self._column = column
        self._is_size = column.units is BYTE_UNITS
        self.base = "bytes" if self._is_size else ""  # the unit that sizes or prices are read in
        self.notes: list[str] = []

    def worths(self, units: Collection[str]) -> dict[str, float]:
        """Return the worth of each of these units that the column can have."""
        column = self._column
        known = dict(column.units)
        if column.is_price:
            known = self._lengths_or_delays(units)
        elif "m" in known:
            known = _LENGTHS | {_MILLIONS: 1}
        multiples = {
            unit: _MULTIPLES[unit.lower()] for unit in units if unit not in known and unit.lower() in _MULTIPLES
        }
        if not self._is_size:
            self.notes += [
                f"{brief(unit)} after a {column.role} is read as times {worth:,.0f}"
                for unit, worth in multiples.items()
            ]
        return known | multiples

    def fault(self, unit: str) -> str:
        """Say why a unit has no worth here."""
        if unit in BYTE_UNITS:
            return "but only sizes take units of bytes"
        if self._column.is_price and self.base and unit in _LENGTHS | TIME_UNITS:
            return f"but others are in {self.base}"
        return "not a finite number"

    def _lengths_or_delays(self, units: Collection[str]) -> dict[str, float]:
        for family in _LENGTHS, TIME_UNITS:
            if not self.base and (used := sorted(family.keys() & set(units))):
                self.base = min(used, key=family.__getitem__)
                self.notes.append(f"the {self._column.role}s are read in the unit {brief(self.base)}")
            if self.base in family:
                return {unit: float(f"{worth / family[self.base]:.12g}") for unit, worth in family.items()}
        return {}
