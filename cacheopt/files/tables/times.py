"""Read a column of times: numbers, or dates with or without a zone."""

import re
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import brief
from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.dates import Lacks, read_dates, read_iso, read_timestamps
from cacheopt.files.tables.epochs import days_as_dates, in_seconds, in_stated_unit
from cacheopt.files.tables.numbers import NumberReader, short_text
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.sheet import Array, BadValue, Sheet, Unit, is_day_number, is_number
from cacheopt.files.zones import split_zone
from cacheopt.text import date

_DOTTED = re.compile(r"[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{2,4}(,?\s|$)|[0-9]{4}\.[0-9]{1,2}\.[0-9]{1,2}(\s|$)")
_COMPACT = re.compile(r"(19|20)[0-9]{2}[01][0-9][0-3][0-9] ?[0-2][0-9][0-5][0-9][0-5][0-9]([0-9]{3}|[0-9]{6})?")
_DAY = 86400


class TimeReader:
    """Read times as seconds since 1970, UTC.

    Where dates could be day-first or month-first, both readings are kept until one fails. `meaning` says in the end
    what numbers were taken for.
    """

    def __init__(self, options: TableOptions) -> None:
        self._options = options
        self._numbers = NumberReader(Column("time", "number"), options)
        orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
        self._readings: dict[str, list[tuple[Floats, Ints]]] = {order: [] for order in orders}
        self._numeric: bool | None = None
        self._may_mix = False
        self._units: list[Unit | None] = []  # in place of what a date lacks, a number has -1 - the index of its unit
        self._mark = -1
        self._doubt: tuple[int, str] | None = None
        self._rows = 0
        self.meaning = ""
        self.notes = self._numbers.notes

    def start(self, sheet: Sheet, unit: Unit | None) -> None:
        """Begin a file, which may have numbers where another has dates, and a unit in its header."""
        self._numbers.start(sheet)
        self._numeric = None
        self._may_mix = sheet.is_nested
        if unit is not None:
            unit = Unit(unit.name.lower(), unit.worth)
        if unit not in self._units:
            self._units.append(unit)
        self._mark = -1 - self._units.index(unit)

    def add(self, values: Array, days: Array | None = None) -> None:
        """Take in a batch of times. With `days`, they are times of day on those dates."""
        if days is not None:
            values = _with_days(short_text(values), self._as_dates(short_text(days)))
            self._numeric = False
        try:
            self._add(values, self._is_numeric(values))
        except BadValue:
            if not self._may_mix or days is not None or not pa.types.is_string(values.type):
                raise
            self._add_mixed(values)
        if self._rows == 0 or self._numeric is False:
            self._confirm_options(values)
        self._rows += len(values)

    def _as_dates(self, days: Array) -> Array:
        """Write out a column of dates that are all numbers of days."""
        if not is_day_number(days[0].as_py()):
            return days
        coded = days.dictionary_encode()
        numbers = coded.dictionary.to_pylist()
        if odd := [text for text in numbers if not is_day_number(text)]:
            raise BadValue(pc.index(days, odd[0]).as_py(), f"has the date {brief(odd[0])}, among numbers of days")
        dates, meaning = days_as_dates(np.array(numbers, dtype=float))
        if self._rows == 0:
            self.notes.append(f"dates such as {numbers[0]} were read as {meaning}")
        return pa.array(dates).take(coded.indices)

    def _add(self, values: Array, is_numeric: bool) -> None:
        """Add times that are all of one kind, in the quickest way that reads them."""
        if pa.types.is_timestamp(values.type):
            if values.null_count:
                raise BadValue(pc.index(values.is_null(), True).as_py(), "is empty")
            self._keep(read_timestamps(values))
        elif is_numeric:
            self._keep((self._numbers.parse(values), np.full(len(values), self._mark, dtype=np.int8)))
        elif plain := read_iso(texts := short_text(values)):
            self._keep(plain)
        else:
            self._add_dates(texts)

    def _add_mixed(self, texts: Array) -> None:
        """Add numbers and dates that stand in one column, as they may in JSON."""
        is_numeric = pc.match_substring_regex(texts, r"^[0-9.]+([eE][+-]?[0-9]+)?$").to_numpy(zero_copy_only=False)
        kinds = [rows for rows in (np.flatnonzero(is_numeric), np.flatnonzero(~is_numeric)) if len(rows)]
        for rows in kinds:
            try:
                self._add(texts.take(rows), bool(is_numeric[rows[0]]))
            except BadValue as bad:
                raise BadValue(rows[bad.index], bad.cause) from None
        order = np.argsort(np.concatenate(kinds))
        for parts in self._readings.values():
            seconds, lacks = (np.concatenate(part)[order] for part in zip(*parts[-len(kinds) :]))
            parts[-len(kinds) :] = [(seconds, lacks)]

    def _confirm_options(self, values: Array) -> None:
        """Count as applied the options that the first of these times shows to be true, though it needs none of them."""
        options = self._options
        if pa.types.is_timestamp(values.type):
            if values.type.unit == options.time_unit:
                options.applied.add("time_unit")
            if values.type.tz == str(options.time_zone):
                options.applied.add("time_zone")
        elif self._numeric is False:
            first = short_text(values[:1])[0].as_py()
            if not re.match(r"\[?[0-9]{4}", first):
                options.applied.add("date_order")
            if options.time_unit == "date":
                options.applied.add("time_unit")
            zone = split_zone(re.sub(r"^.*?[0-9]:[0-9:.,]+", "", first))[1]
            if zone is not None and options.time_zone is not None:
                seconds = next(iter(self._readings.values()))[-1][0][0]
                moment = datetime(1970, 1, 1) + timedelta(seconds=float(np.clip(seconds, 0, 2.5e11)))
                if zone.given in (None, options.time_zone.utcoffset(moment)) and zone.name not in ("Z", "UTC", "GMT"):
                    options.applied.add("time_zone")

    def finish(self) -> Floats:
        """Return all the times, once the unit of numbers and the order of day and month are settled."""
        if len(self._readings) > 1 and self._doubt is not None:
            raise BadValue(
                self._doubt[0],
                f"is {brief(self._doubt[1])}, and no row tells day from month; "
                "settle it with --date-order dmy or --date-order mdy",
            )
        _, parts = self._readings.popitem()
        seconds = np.concatenate([part[0] for part in parts], dtype=np.float64)
        lacks = np.concatenate([part[1] for part in parts])
        del parts
        self._readings.clear()
        for index, stated in enumerate(self._units):
            if (is_number := lacks == -1 - index).any():
                rows = slice(None) if is_number.all() else np.flatnonzero(is_number)
                try:
                    seconds[rows], self.meaning, notes = self._in_seconds(seconds[rows], stated)
                except BadValue as bad:
                    raise BadValue(np.flatnonzero(is_number)[bad.index], bad.cause) from None
                self.notes += notes
                lacks[rows] = Lacks.ZONE if self.meaning.startswith(("dates", "a spreadsheet")) else 0
        seconds = self._completed(seconds, lacks) if lacks.any() else seconds
        if self._options.year is not None and date(float(seconds.max())).startswith(f"{self._options.year}-"):
            self._options.applied.add("year")
        return seconds

    def _in_seconds(self, numbers: Floats, stated: Unit | None) -> tuple[Floats, str, list[str]]:
        """Convert numbers by --time-unit, else by the header's unit, else by a guess."""
        self._options.applied.add("time_unit")
        if stated is None or self._options.time_unit is not None:
            return in_seconds(numbers, self._options.time_unit)
        return in_stated_unit(numbers, stated)

    def _is_numeric(self, values: Array) -> bool:
        """Tell whether the times are numbers. For text, a file's first value decides."""
        if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
            return True
        if pa.types.is_timestamp(values.type):
            return False
        if self._numeric is None:
            first = short_text(values[:1])[0].as_py()
            self._numeric = is_number(first) and not (_DOTTED.match(first) or _COMPACT.fullmatch(first))
        return self._numeric

    def _keep(self, part: tuple[Floats, Ints]) -> None:
        for parts in self._readings.values():
            parts.append(part)

    def _add_dates(self, texts: Array) -> None:
        """Add dates in each order of day and month, and drop an order that fails on any of them."""
        if len(self._readings) > 1 and _DOTTED.match(texts[0].as_py()):  # no country writes month.day.year
            del self._readings["mdy"]
        readings = read_dates(texts, list(self._readings), self._options)
        failed = {}  # for each order, the first row that it cannot read
        for order, (seconds, _) in readings.items():
            if np.isnan(seconds).any():
                failed[order] = int(np.isnan(seconds).argmax())
        if len(failed) == len(readings):
            index = max(failed.values())
            text = texts[index].as_py()
            raise BadValue(index, f"is {brief(text)}, not a time" if text else "is empty")
        for order, reading in readings.items():
            if order in failed:
                del self._readings[order]
            else:
                self._readings[order].append(reading)
        if len(self._readings) > 1 and self._doubt is None:
            differ = np.flatnonzero(readings["dmy"][0] != readings["mdy"][0])
            self._doubt = (self._rows + differ[0], texts[int(differ[0])].as_py()) if len(differ) else None

    def _completed(self, seconds: Floats, lacks: Ints) -> Floats:
        """Make up for the dates, years and zones that are missing, and say so."""
        no_zone, no_year, no_date = ((lacks & int(part)) > 0 for part in (Lacks.ZONE, Lacks.YEAR, Lacks.DATE))
        if no_date.all():
            steps = np.diff(seconds, prepend=seconds[0])
            passes_midnight = steps < -_DAY / 2
            is_unordered = ((steps < -60) & ~passes_midnight).any()
            midnights = np.zeros(len(steps), dtype=int) if is_unordered else np.cumsum(passes_midnight)
            taken = f"{midnights[-1] + 1:,} days in a row" if midnights[-1] else "one day"
            self.notes.append(f"the times have no date, and are taken as {taken}; --columns date=NAME adds one")
            return seconds + _DAY * midnights
        if no_date.any():
            raise BadValue(int(no_date.argmax()), "has no date, though other rows have one")
        if no_year.any():
            self._options.applied.add("year")
            seconds[no_year] = _ending_in_its_year(seconds[no_year])
        if self._options.time_zone is not None:
            self._options.applied.add("time_zone")
            seconds[no_zone] = _from_local(seconds[no_zone], self._options.time_zone)
        elif no_zone.any() and not no_zone.all():
            self.notes.append(
                f"times without a zone, unlike the others, are taken as UTC ({no_zone.sum():,}); see --time-zone"
            )
        return seconds


def _with_days(clocks: Array, days: Array) -> Array:
    """Put each date before its time of day. A date may itself be written with the time of midnight."""
    is_blank = np.minimum(pc.binary_length(days), pc.binary_length(clocks)) == 0
    if is_blank.any():
        raise BadValue(is_blank.argmax(), "lacks its date or its time of day")
    days = pc.replace_substring_regex(days, r"[ T]00:00(:00(\.0+)?)?Z?$", "")
    return pc.binary_join_element_wise(days, clocks, " ")


def _ending_in_its_year(seconds: Floats) -> Floats:
    """Move dates that were all put in one year, so that the log ends in that year.

    A log of under a year begins after its longest pause. If that is not over New Year, it began the year before.
    """
    days = np.unique(seconds // _DAY)
    pauses = np.diff(days, append=days[0] + 365)
    if pauses[-1] == pauses.max():
        return seconds
    month = (seconds // _DAY).astype("datetime64[D]").astype("datetime64[M]")
    year = (month.astype("datetime64[s]") - (month - np.timedelta64(12, "M")).astype("datetime64[s]")).astype(float)
    return seconds - year * (seconds // _DAY > days[pauses.argmax()])


def _from_local(seconds: Floats, zone: tzinfo) -> Floats:
    """Turn a zone's local times into UTC. Of an hour that the clocks show twice, the first is taken."""
    quarters, index = np.unique(np.clip(seconds, -6e10, 2.5e11) // 900, return_inverse=True)
    offsets = (zone.utcoffset(datetime(1970, 1, 1) + timedelta(seconds=900 * quarter)) for quarter in quarters.tolist())
    return seconds - np.array([(offset or timedelta()).total_seconds() for offset in offsets])[index]
