"""Read times that are numbers, and find what they count, and from when."""

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.files.tables.sheet import BadValue, Unit

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SPELLINGS = {
    1e-9: ("ns", "nsec", "nanos", "nanoseconds"),
    1e-6: ("us", "µs", "μs", "usec", "micros", "microseconds"),
    1e-3: ("ms", "msec", "millis", "milliseconds"),
    1: ("s", "sec", "secs", "second", "seconds"),
    60: ("min", "mins", "minute", "minutes"),
    3600: ("h", "hr", "hour", "hours"),
    86400: ("d", "day", "days"),
}
TIME_UNITS = {name: seconds for seconds, names in _SPELLINGS.items() for name in names}
"""The units that a header may state, in seconds."""
_NAMES = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "day": "a spreadsheet's days",
    "ticks": "ticks of 100 ns",
    "date": "dates with the year first",
}
_SPREADSHEET_1970 = 25569  # spreadsheets count days from the end of 1899
_TICKS_TO_1970 = 621_355_968e9, 116_444_736e9  # from the year 1, as .NET counts, and from 1601, as Windows does
_CENTURY = 3.2e9  # seconds
_YEAR_2000 = 946_684_800
_YEAR_2100 = 4_102_444_800


def in_seconds(values: Floats, unit: str | None) -> tuple[Floats, str, list[str]]:
    """Turn numbers in `unit` into seconds since 1970, and guess the unit if it is None.

    Also return what the numbers were taken for, and a note if that was a guess that may be wrong.
    """
    low, high = float(values.min()), float(values.max())
    notes = []
    if unit is None:
        unit, doubt = _guess(values, low, high)
        if doubt:
            notes.append(f"times such as {_shown(values[0])} were read as {_NAMES[unit]}; if {doubt}")
    if unit == "day":
        seconds = np.round((values - _SPREADSHEET_1970) * 86400, 3)
    elif unit == "ticks":
        seconds = (values - next((start for start in _TICKS_TO_1970 if low >= start), 0)) / 1e7
    elif unit == "date":
        seconds = _as_dates(values)
        if len(bad := np.flatnonzero(np.isnan(seconds))):
            raise BadValue(bad[0], f"is {_shown(values[bad[0]])}, not a date such as 20240131 or 202401312359")
    else:
        seconds = values if unit == "s" else values / _PER_SECOND[unit]
    return seconds, _NAMES[unit], notes


def in_stated_unit(values: Floats, stated: Unit) -> tuple[Floats, str, list[str]]:
    """Do as `in_seconds` does, for a unit in a header.

    The header is believed, unless only another unit gives dates of this century.
    """
    low, high = float(values.min()), float(values.max())
    for unit, per_second in _PER_SECOND.items():
        is_this_century = _YEAR_2000 < low / per_second <= high / per_second < _YEAR_2100
        is_stated = round(per_second * stated.worth, 9) == 1
        if is_this_century and not is_stated:
            doubt = f"times such as {_shown(values[0])} were read as {_NAMES[unit]} since 1970, though the header says"
            return values / per_second, _NAMES[unit], [f"{doubt} {stated.name}; --time-unit overrides both"]
    seconds = values * stated.worth if stated.worth >= 1 else values / round(1 / stated.worth)
    return seconds, _SPELLINGS[stated.worth][-1], []


def days_as_dates(days: Floats) -> tuple[list[str], str]:
    """Write numbers of days as dates, and say from when they were counted. Those of a spreadsheet are the larger."""
    is_spreadsheet = days.min() > _SPREADSHEET_1970
    dates = (days - is_spreadsheet * _SPREADSHEET_1970).astype(np.int64).astype("datetime64[D]")
    return dates.astype(str).tolist(), _NAMES["day"] if is_spreadsheet else "days since 1970"


def _guess(values: Floats, low: float, high: float) -> tuple[str, str | None]:
    """Guess the unit from the numbers' size. If that may be wrong, also return the end of a note that starts "if"."""

    def unsettled(index: int, cause: str, *units: str) -> BadValue:
        flags = " or ".join(f"--time-unit {unit}" for unit in units)
        return BadValue(index, f"is {_shown(values[index])}, which {cause}; settle it with {flags}")

    sample = values[:: len(values) // 1000 + 1]
    if 2 * _SPREADSHEET_1970 > high >= low > _SPREADSHEET_1970:
        if (values % 1).any():
            raise unsettled(0, "may be seconds or a spreadsheet's days", "s", "day")
        return "s", "they are a spreadsheet's days, give --time-unit day"
    if low >= 1e5 and not any(np.isnan(_as_dates(part)).any() for part in (sample[:10], sample)):
        wrong = np.flatnonzero(np.isnan(_as_dates(values)))
        if len(wrong) or high < 1e6:
            raise unsettled(wrong[0] if len(wrong) else 0, "stands among numbers that may be dates", "s", "date")
        return "date", "they count seconds, give --time-unit s"
    if any(start < low <= high < start + 1e7 * _CENTURY for start in _TICKS_TO_1970):  # as nanoseconds, before 1991
        return "ticks", "they count nanoseconds, give --time-unit ns"
    # 1e11 seconds is the year 5138, so more is milliseconds, then micro- and nanoseconds.
    typical = abs(float(np.median(sample)))
    unit = list(_PER_SECOND)[sum(typical > limit for limit in (1e11, 1e14, 1e17))]
    if low > 6e8 and high > 300 * low:
        odd = values.argmin() if typical > 30 * low else values.argmax()
        raise unsettled(int(odd), "seems to be in another unit than the other times", unit)
    is_late = high / _PER_SECOND[unit] > _YEAR_2100
    return unit, "that is wrong, as they pass the year 2100, give --time-unit" if is_late else None


def _as_dates(values: Floats) -> Floats:
    """Read YYMMDD, or YYYYMMDD with any of hh, mm and ss after it, as seconds. Anything else gives NaN."""
    digits = len(f"{values[0]:.0f}")
    if digits not in (6, 8, 10, 12, 14):
        return np.full(len(values), np.nan)
    whole = np.floor(values) if digits == 14 else values
    full = np.where((values >= 0) & (values < 10.0**digits) & (whole % 1 == 0), whole, 0).astype(np.int64)
    if digits == 6:
        full = full + np.where(full < 690_000, 20_000_000, 19_000_000)
    full *= 10 ** (14 - max(digits, 8))
    year = full // 10**10
    month, day, hour, minute, second = (full // 10**i % 100 for i in (8, 6, 4, 2, 0))
    months = (year - 1970) * 12 + month - 1
    first, following = _first_days(months), _first_days(months + 1)
    valid = (year >= 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    valid &= (hour < 24) & (minute < 60) & (second < 60)
    return np.where(valid, (first + day - 1) * 86400.0 + hour * 3600 + minute * 60 + second + (values - whole), np.nan)


def _first_days(months: Ints) -> Ints:
    """Return the day on which each month begins. Both are counted from the start of 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _shown(value: float) -> str:
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e20 else str(value)
