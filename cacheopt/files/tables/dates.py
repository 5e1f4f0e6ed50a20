"""Read dates from text, in whatever way they are written.

Arrow cuts the time of day out of each. What is left, the day and the zone, takes few distinct values, and each is
read once.
"""

import re
from contextlib import suppress
from datetime import datetime
from enum import IntFlag
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.sheet import Array, BadValue
from cacheopt.files.zones import split_zone

_CLOCK = (
    r"^(?P<before>|.*?[^0-9+])(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{1,2}(?:[.,][0-9]+)?))?"
    r"(?:[\s\p{Z}]*(?P<half>[AaPp])\.?[Mm]\b\.?)?(?P<after>.*)$"
)
_WITHOUT_COLONS = (
    (r"^([0-9]{8}|[0-9-]{10})[T _-]?([0-9]{2})([0-9]{2})([0-9]{2})([0-9]{3}|[0-9]{6})$", r"\1 \2:\3:\4.\5"),
    (r"^([0-9]{8}|[0-9-]{10})[T _-]?([0-9]{2})([0-9]{2})([0-9]{2})($|[^0-9])", r"\1 \2:\3:\4\5"),
    (r"^([0-9]{8}|[0-9-]{10})[T _]([0-9]{2})([0-9]{2})($|[^0-9])", r"\1 \2:\3\4"),
    (r"^([0-9]{8}|[0-9]+[-/.] ?[0-9]+[-/.] ?[0-9]+)[T ]([0-9]{1,2})($|[Z+-]| ?[AaPp][Mm]$)", r"\1 \2:00\3"),
    (r"([0-9]) ([0-9]{1,2})\.([0-9]{2})\.([0-9]{2})$", r"\1 \2:\3:\4"),
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?|\bat\b", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{4})([0-9]{2})([0-9]{2})")
_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})[./-]([0-9]{1,2})(?:[./-]([0-9]{4}|[0-9]{2}))?")


class Lacks(IntFlag):
    """These flags record what a time does not say."""

    ZONE = 1
    YEAR = 2
    DATE = 4


def read_iso(texts: Array) -> tuple[Floats, Ints] | None:
    """Read ISO 8601 times, if all have a zone or none has, as Arrow then does it alone. Else return None."""
    for kind in pa.timestamp("ns"), pa.timestamp("ns", "UTC"):
        with suppress(pa.ArrowInvalid):
            texts[:1].cast(kind)  # failing on all of them would take long
            return read_timestamps(texts.cast(kind))
    return None


def read_timestamps(stamps: Array) -> tuple[Floats, Ints]:
    """Return Arrow's timestamps as seconds since 1970, and what each lacks."""
    per_second = 1000.0 ** ["s", "ms", "us", "ns"].index(stamps.type.unit)
    seconds = stamps.cast(pa.int64()).to_numpy(zero_copy_only=False) / per_second
    return seconds, np.full(len(stamps), 0 if stamps.type.tz else Lacks.ZONE, dtype=np.int8)


def read_dates(texts: Array, orders: list[str], options: TableOptions) -> dict[str, tuple[Floats, Ints]]:
    """Read the texts once for each order of day and month, "dmy" or "mdy".

    A reading is the seconds since 1970, with NaN for what is not a time, and what each time lacks.
    """
    coded = texts.dictionary_encode()
    distinct = coded.dictionary
    row = coded.indices.to_numpy()
    if (parts := pc.extract_regex(distinct, _CLOCK)).null_count:
        for pattern, replacement in _WITHOUT_COLONS:
            distinct = pc.replace_substring_regex(distinct, pattern, replacement)
        parts = pc.extract_regex(distinct, _CLOCK)
    before, hour, minute, second, half, after = parts.flatten()
    days = pc.coalesce(pc.binary_join_element_wise(before, after, "\0"), distinct).dictionary_encode()
    clock = _time_of_day(hour, minute, second, half)
    day = days.indices.to_numpy()
    readings = {}
    for order in orders:
        found = np.empty((len(days.dictionary), 2))
        for i, text in enumerate(days.dictionary.to_pylist()):
            try:
                found[i] = _day(text[:200], order, options.year, options.time_zone)
            except InputError as error:
                at = int((day[row] == i).argmax())
                raise BadValue(at, f"is {brief(texts[at].as_py())}, {error}") from None
        readings[order] = (found[day, 0] + clock)[row], found[day, 1].astype(np.int8)[row]
    return readings


def _time_of_day(hour: Array, minute: Array, second: Array, half: Array) -> Floats:
    """Return the seconds since midnight, or NaN for what no clock shows. `half` is the A of AM or the P of PM."""

    def number(part: Array) -> Floats:
        filled = pc.utf8_lpad(part.fill_null(""), 1, "0")
        return pc.replace_substring(filled, ",", ".").cast(pa.float64()).to_numpy()

    def is_half(letter: str) -> Bools:
        return pc.equal(pc.ascii_lower(half), letter).fill_null(False).to_numpy(zero_copy_only=False)

    hours, minutes, seconds = number(hour), number(minute), number(second)
    is_am, is_pm = is_half("a"), is_half("p")
    is_end_of_day = (hours == 24) & (minutes + seconds == 0)
    is_valid = (minutes < 60) & (seconds < 61) & ((hours < 24) | is_end_of_day) & ~(is_am & (hours > 12))
    hours = np.where(is_am, hours % 12, hours)
    hours = np.where(is_pm & (hours < 12), hours + 12, hours)
    return np.where(is_valid, hours * 3600 + minutes * 60 + seconds, np.nan)


@lru_cache(4096)
def _day(text: str, order: str, year: int | None, local: Any) -> tuple[float, int]:
    """Return when a day began, in seconds since 1970 or NaN, and what it lacks.

    In `text`, a zero byte stands where the time of day was, if there was one.
    """
    before, clock, after = text.partition("\0")
    if re.match(r"[:.,]?[0-9]", after) and not re.match(r", ", after):
        return np.nan, 0
    after, zone = split_zone(after) if clock else ("", None)
    before = re.sub(r"(?<=[0-9])T$", "", before)
    words = " ".join(_WEEKDAY.sub(" ", f"{before} {after}").split()).strip("[]:,@_- ")
    if not words:
        midnight = datetime(1970, 1, 1) if clock else None
        lacks = Lacks.DATE
    else:
        midnight, lacks = _date(words, order, year)
    if midnight is None:
        return np.nan, 0
    offset = None if zone is None else zone.offset(midnight, local)
    since_1970 = midnight - datetime(1970, 1, 1)
    if offset is None:
        return since_1970.total_seconds(), lacks | Lacks.ZONE
    return (since_1970 - offset).total_seconds(), lacks


def _date(words: str, order: str, year: int | None) -> tuple[datetime | None, Lacks]:
    """Read a date, or return None if it is none. One without a year takes `year`, and is said to lack it."""
    if not re.search(r"[A-Za-z]", words):  # 1/ 5/2024, 2024. 3. 13. and 2024年3月13日
        words = re.sub(r" ?([-/.]) ?", r"\1", re.sub("[年月]", "-", words)).rstrip(".日")
    try:
        if match := _YEAR_FIRST.fullmatch(words):
            own_year, month, day = (int(part) for part in match.groups() if part)
            return datetime(own_year, month, day), Lacks(0)
        if match := _DAY_AND_MONTH.fullmatch(words):
            first, second = int(match[1]), int(match[2])
            day, month = (first, second) if order == "dmy" else (second, first)
            if match[3]:
                return datetime(_full_year(match[3]), month, day), Lacks(0)
            date = datetime(2000, month, day)
        elif not re.search(r"[0-9]", words) or not re.search(r"[A-Za-z]{3}|^[0-9]{4}-[0-9]{2}$", words):
            return None, Lacks(0)
        else:
            from dateutil import parser

            # Whatever differs between the two was made up.
            date = parser.parse(words, default=datetime(2000, 1, 1), tzinfos=_utc_only)
            other = parser.parse(words, default=datetime(2008, 3, 1), tzinfos=_utc_only)
            if date.month != other.month:
                return None, Lacks(0)
            if date.year == other.year:
                return date.replace(tzinfo=None), Lacks(0)
        if year is not None:
            return date.replace(year=year, tzinfo=None), Lacks.YEAR
    except (ValueError, ArithmeticError):
        return None, Lacks(0)
    raise InputError("which has no year; give the year in which the log ends with --year")


def _full_year(digits: str) -> int:
    """Read a year. One of two digits lies between 1969 and 2068."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return 2000 + year if year < 69 else 1900 + year


def _utc_only(name: str | None, offset: int | None) -> Any:
    """Make dateutil fail on any zone but UTC, as it would otherwise be dropped in silence."""
    if offset or (name and offset is None):
        raise ValueError(name)
    return None
