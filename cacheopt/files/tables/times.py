"""Reading a column of times: numbers since the epoch, or dates with or without a zone."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import brief
from cacheopt.files.tables.values import BadValue, NumberReader, is_number

_UNITS = ("s", "ms", "us", "ns")
_SPREADSHEET_1970 = 25569  # spreadsheets count days from the end of 1899
_DAY_AND_MONTH = re.compile(r"([0-9]{1,2})[./-]([0-9]{1,2})[./-]([0-9]{4}|[0-9]{2})(?![0-9]),?(.*)")
_DOTTED = re.compile(r"\s*[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{2,4}(\s|$)")
_COMPACT = re.compile(r"(19|20)[0-9]{2}[01][0-9][0-3][0-9][0-2][0-9][0-5][0-9][0-5][0-9]")
_WEB_LOG = re.compile(r"\[?([0-9]{2}/[A-Za-z]{3}/[0-9]{4}):([^\]]*)\]?")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")


class TimeReader:
    """Seconds since 1970, UTC; a date without a zone is taken as UTC.

    Where dates could be day-first or month-first, both readings are kept until one fails.
    """

    def __init__(self, numbers: NumberReader, date_order: str | None, unit: str | None) -> None:
        self._numbers, self._unit = numbers, unit
        self._numeric: bool | None = None
        self._readings: dict[str, list[Floats]] = {o: [] for o in ([date_order] if date_order else ["dmy", "mdy"])}
        self._doubt: tuple[int, str] | None = None
        self._rows = 0

    def add(self, texts: Sequence[str]) -> None:
        if self._numeric is None:
            first = texts[0].strip()
            self._numeric = is_number(first) and not (_DOTTED.match(first) or _COMPACT.fullmatch(first))
            if _DOTTED.match(first) and len(self._readings) > 1:  # no country writes month.day.year
                del self._readings["mdy"]
        if self._numeric:
            self._numbers.add(texts)
        else:
            self._add_dates([text.strip() for text in texts])
        self._rows += len(texts)

    def finish(self) -> tuple[Floats, None]:
        """The times. A BadValue from here counts rows from the first batch."""
        if self._numeric:
            return self._in_seconds(self._numbers.finish()[0]), None
        if len(self._readings) > 1 and self._doubt is not None:
            raise BadValue(
                self._doubt[0],
                f"is {brief(self._doubt[1])}, and no row tells day from month; "
                "settle it with --date-order dmy or --date-order mdy",
            )
        return np.concatenate(next(iter(self._readings.values()))), None

    def _in_seconds(self, values: Floats) -> Floats:
        if self._unit == "day":
            return np.round((values - _SPREADSHEET_1970) * 86400, 3)
        if self._unit is not None:
            return values / 1000.0 ** _UNITS.index(self._unit)
        if 2 * _SPREADSHEET_1970 > values.max() >= values.min() > _SPREADSHEET_1970 and (values % 1).any():
            cause = "may be seconds or a spreadsheet's days; settle it with --time-unit s or --time-unit day"
            raise BadValue(0, f"is {values[0]:.10g}, which {cause}")
        typical = abs(float(np.median(values[:: len(values) // 1000 + 1])))
        # 1e11 seconds is the year 5138, so more is milliseconds, then micro- and nanoseconds.
        return values / 1000.0 ** sum(typical > limit for limit in (1e11, 1e14, 1e17))

    def _add_dates(self, texts: list[str]) -> None:
        plain = _parse(texts, "ISO8601") if texts[0][:4].isdigit() else None
        if plain is not None and not np.isnan(plain).any():
            for parts in self._readings.values():
                parts.append(plain)
            return
        seconds = {order: _seconds(texts, order) for order in self._readings}
        failed = {order: int(np.isnan(s).argmax()) for order, s in seconds.items() if np.isnan(s).any()}
        if len(failed) == len(seconds):
            index = max(failed.values())
            raise BadValue(index, f"is {brief(texts[index])}, not a time" if texts[index] else "is empty")
        for order in seconds:
            if order in failed:
                del self._readings[order]
            else:
                self._readings[order].append(seconds[order])
        if len(self._readings) > 1 and self._doubt is None:
            differ = np.flatnonzero(seconds["dmy"] != seconds["mdy"])
            self._doubt = (self._rows + differ[0], texts[differ[0]]) if len(differ) else None


def _seconds(texts: list[str], order: str) -> Floats:
    """NaN for what is not a time."""
    rewritten = np.array([_year_first(text, order) for text in texts], dtype=object)
    seconds = np.full(len(texts), np.nan)
    for layout in "ISO8601", "%Y-%m-%d %I:%M:%S %p", "%Y-%m-%d %I:%M %p", "%d/%b/%Y %H:%M:%S %z", "mixed":
        # Without a year and a day, the last and most lenient layout would make them up.
        todo = [i for i in np.flatnonzero(np.isnan(seconds)) if len(rewritten[i]) >= 8]
        if todo:
            seconds[todo] = _parse(rewritten[todo].tolist(), layout)
    return seconds


def _year_first(text: str, order: str) -> str:
    if match := _DAY_AND_MONTH.fullmatch(text):
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        year = match[3] if len(match[3]) == 4 else ("20" if match[3] < "69" else "19") + match[3]
        return f"{year}-{month:0>2}-{day:0>2}{match[4]}" if int(month) <= 12 else ""
    if match := _WEB_LOG.fullmatch(text):
        return f"{match[1]} {match[2]}"
    if _CLOCK.fullmatch(text):
        return f"1970-01-01 {text}"
    return text if any(map(str.isdigit, text)) else ""


def _parse(texts: list[str], layout: str) -> Floats:
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(texts, format=layout, utc=True, errors="coerce").tz_localize(None).to_numpy()
    return np.asarray((dates - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
