"""Sizes, capacities and durations as people type them."""

import re
from dataclasses import dataclass
from decimal import Decimal

from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.notes import note

_QUANTITY = re.compile(r"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,3})?)\s*([a-z%]*)\s*")
_BYTES = {"b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
BYTE_UNITS = {name: worth for name, worth in _BYTES.items() if name.endswith("b")} | {
    prefix + "bytes": 1000**power
    for power, prefixes in enumerate([[""], ["k", "kilo"], ["m", "mega"], ["g", "giga"]])
    for prefix in prefixes
}
"""The units that a table may state, in bytes. kB to TB are powers of 1000, and KiB to TiB of 1024."""
_SECONDS = {
    name: seconds
    for seconds, names in (
        (1, ("", "s", "sec", "second", "seconds")),
        (60, ("m", "min", "minute", "minutes")),
        (3600, ("h", "hour", "hours")),
        (86400, ("d", "day", "days")),
        (604800, ("w", "week", "weeks")),
    )
    for name in names
}


def _split(text: str, units: dict[str, int], examples: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text.lower())
    if not match or match[2] not in units or float(match[1]) > limits.MAX_NUMBER:
        raise InputError(f"{brief(text)} is not {examples}")
    return float(Decimal(match[1]) * units[match[2]]), match[2]


def parse_duration(text: str) -> float:
    """Seconds, from 90, 90s, 15min, 4h, 2d or 1w."""
    return _split(text, _SECONDS, "a duration such as 90s, 15min, 4h or 2d")[0]


@dataclass(frozen=True)
class Stay:
    """How long a plan will stay, as typed: a number of periods, or a span of time in seconds."""

    amount: float
    is_time: bool

    @classmethod
    def parse(cls, text: str) -> "Stay":
        amount, unit = _split(text, _SECONDS, "a span of time such as 12h or 7d, or a number of periods")
        if amount <= 0:
            raise InputError(f"{brief(text)} is no time at all; it must be above 0")
        return cls(amount, is_time=bool(unit))


@dataclass(frozen=True)
class Capacity:
    """A cache size as typed: in the files' own unit, in bytes, or as a percentage of the library."""

    amount: float
    unit: str = ""  # "", "bytes" or "%"

    @classmethod
    def parse(cls, text: str, examples: str = "a capacity such as 200, 200MB or 5%") -> "Capacity":
        amount, unit = _split(text, _BYTES | {"": 1, "%": 1}, examples)
        return cls(amount, "bytes" if unit in _BYTES else unit)

    def resolve(self, library: float, *, sized: bool = True) -> float:
        """The capacity in the unit of `library`, the total size of all files.

        Files without sizes (`sized` false) have size 1 and count as 1 MB each, as in the paper.
        """
        if self.unit == "%":
            return float(f"{library * self.amount / 100:.12g}")
        if self.unit == "bytes" and not sized:
            note("the files have no sizes in bytes, so a size of 1 counts as 1 MB")
            return self.amount / 1e6
        return self.amount
