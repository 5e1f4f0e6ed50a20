"""Give roles to a table's columns by their names, and check each against the column's first values."""

import shlex
from collections.abc import Callable, Iterator

from cacheopt.errors import InputError, brief, unknown
from cacheopt.files.tables.columns import Candidate, Column, header_key
from cacheopt.files.tables.sheet import Row, Sheet, is_date_alone, is_day_number, is_moment, is_time_of_day

DATE = "date"
"""The role of a column that has the day, where `time` has only the time of day."""
_DAY_NAMES = ("date", "day", "datum", "requestdate", "logdate", "dt", "ds")
_CLOCK_NAMES = ("time", "timeofday", "clock", "requesttime")


class RoleSearch:
    """A RoleSearch gives roles to the columns of `header`, one by one. `data` is the sample's rows below it.

    The columns from `width` on are not in the file, but come from the names of its folders.

    Attributes:
        found: each role's column. If it has several, the later ones stand under ROLE+1, ROLE+2 and so on.
        notes: where a choice was made, or a column with a fitting name was passed over.
    """

    def __init__(self, sheet: Sheet, header: Row, data: list[Row], width: int, prefix: str) -> None:
        self._sheet = sheet
        self._header = header
        self._width = width
        self._prefix = prefix
        self._keys = list(map(header_key, header))
        self._values = [
            [row[i] for row in data if i < len(row) and row[i] not in ("", "-")] for i in range(len(header))
        ]
        self._doubts: dict[str, tuple[int, str]] = {}
        self.found: dict[str, int] = {}
        self.notes: list[str] = []

    @property
    def doubted(self) -> list[str]:
        """The columns that were passed over for their values."""
        return [self._header[at] for at, _ in self._doubts.values()]

    def take_named(self, role: str, name: str, *, is_id: bool) -> None:
        """Give a role to the column that the user named. Ids may be made of several, as in package+version."""
        header = self._header
        first, *others = name.split("+")
        if is_id and others and all([first, *others]) and name not in header:
            self.take_named(role, first, is_id=False)
            for number, other in enumerate(others, 1):
                self.take_named(f"{role}+{number}", other, is_id=False)
            return
        if name in header or header_key(name) in self._keys:
            at = header.index(name) if name in header else self._keys.index(header_key(name))
        elif name.isdecimal() and 1 <= int(name) <= len(header):
            at = int(name) - 1
        elif name == "none":
            return
        elif name.isdecimal():
            raise InputError(f"there is no column {name} for {role_of(role)}; they run from 1 to {len(header)}")
        else:
            raise unknown(
                f"column for {role_of(role)},", name, [name for name in header if name] or ["a number from 1"]
            )
        rival = next((rival for rival, taken in self.found.items() if taken == at), None)
        if rival is not None:
            fault = f"--columns gives column {brief(name)} two roles, {role_of(rival)} and {role_of(role)}"
            if "time" in (role, rival):
                fault += f"; for a trace without times, give {self._prefix}time=none"
            raise InputError(fault)
        self.found[role] = at

    def take_known(self, column: Column, *, may_join: bool) -> None:
        """Give a role to the column with the best name, among those whose values fit and are not mostly blank."""
        groups = [[at for at in group if self._is_credible(column, at)] for group in self._candidates(column)]
        fullest = max((len(self._values[at]) for group in groups for at in group), default=0)
        for group in groups:
            if matches := [at for at in group if 2 * len(self._values[at]) >= fullest]:
                self._take_one(column, matches, may_join)
                return

    def join_date(self) -> None:
        """Find the date for a time of day, or the time of day for a date: by its name, or else right beside it."""
        at = self.found["time"]
        if DATE in self.found:
            return
        if self._has_clock(at):
            day = self._partner(_DAY_NAMES, at - 1, self._has_days)
            if day is not None:
                self.found[DATE] = day
        elif self._has_days(at):
            clock = self._partner(_CLOCK_NAMES, at + 1, self._has_clock)
            if clock is not None:
                self.found |= {"time": clock, DATE: at}

    def has_days_since_1970(self, at: int) -> bool:
        """Tell whether a column has dates as R writes them. A spreadsheet's numbers of days are larger."""
        values = self._values[at]
        return (
            self._keys[at] == DATE
            and bool(values)
            and all(is_day_number(value) and float(value) < 25_000 for value in values)
        )

    def explain_missing(self, column: Column, *, is_waived: bool) -> None:
        """Raise an error for a required role that has no column. For another, note a column passed over."""
        role, doubt = column.role, None
        if role in self._doubts and self._doubts[role][0] not in self.found.values():
            at, reason = self._doubts[role]
            doubt = f"{brief(self._header[at])} is not taken for the {role}, as {reason}"
            doubt += f"; {self._flag(role, at)} takes it all the same"
        is_bare = sum(at < self._width for name, at in self.found.items() if name != "count") == self._width
        if not column.required or (column.row_order and (is_waived or is_bare)):
            if doubt:
                self.notes.append(doubt)
            return
        dated = [at for at in self._unused() if column.kind == "time" and self._most(at, is_moment)]
        advice = f"name it with {self._flag(role, dated[0] if dated else None)}"
        if doubt and not dated:
            advice = doubt
        if column.row_order:
            advice += ", or --columns time=none goes by row order"
        raise InputError(f"no {role} column in {brief(', '.join(self._header))}; {advice}")

    def _candidates(self, column: Column) -> Iterator[list[int]]:
        """Yield groups of free columns with equally good names, the best group first.

        The file's own names count first as they are, then without a unit, and if nested then by their last part.
        The names of folders come last, and never give a number: size=10 is more likely an experiment than a column.
        """
        own = [at for at in self._unused() if at < self._width and self._header[at] not in self._sheet.unreadable]
        readings = [{at: self._keys[at] for at in own}]
        if column.units:
            readings.append({at: column.split_unit(self._header[at])[0] for at in own})
        if self._sheet.is_nested:
            inner = (at for at in own if "header" not in self._keys[at])
            readings.append({at: header_key(self._header[at].rpartition(".")[2]) for at in inner})
        if column.kind != "number":
            readings.append({at: self._keys[at] for at in self._unused() if at >= self._width})
        for keys in readings:
            for names in column.ranked_names:
                if group := [at for at, key in keys.items() if key in names]:
                    yield group

    def _is_credible(self, column: Column, at: int) -> bool:
        """Tell whether the values at `at` fit the role, and remember the first reason why some did not."""
        if column.doubt is None:
            return True
        table = dict(zip(self._keys, self._values))
        reason = column.doubt(Candidate(self._keys[at], self._values[at], table, self._sheet.is_server_log))
        if reason:
            self._doubts.setdefault(column.role, (at, reason))
        return not reason

    def _take_one(self, column: Column, matches: list[int], may_join: bool) -> None:
        """Choose among columns with equally good names. Two may be a date and its time of day."""
        role = column.role
        if column.kind == "time" and len(matches) == 2 and may_join:
            for day, clock in matches, matches[::-1]:
                if self._has_days(day) and self._has_clock(clock):
                    self.found |= {role: clock, DATE: day}
                    return
        if len(matches) > 1 and not column.aside:
            if self._sheet.is_nested:  # such records often say one thing twice; the one that says more is the better
                matches = sorted(matches, key=lambda at: -len(set(self._values[at])))
            first, second = (brief(self._header[at]) for at in matches[:2])
            both = f"both {first} and {second} could be the {role}"
            if not self._sheet.is_nested:
                raise InputError(f"{both}; choose with {self._flag(role, matches[0])}")
            self.notes.append(f"{both}; the first is taken, and {self._flag(role, matches[1])} takes the other")
        self.found[role] = matches[0]

    def _flag(self, role: str, at: int | None) -> str:
        return columns_flag(self._prefix + role, self._header, at)

    def _unused(self) -> list[int]:
        return [at for at in range(len(self._header)) if at not in self.found.values()]

    def _partner(self, names: tuple[str, ...], beside: int, test: Callable[[int], bool]) -> int | None:
        """Find a free column that passes the test: one with one of these names, or else the one at `beside`."""
        free = self._unused()
        near = [at for at in free if self._keys[at] in names]
        if beside in free:
            near.append(beside)
        return next(filter(test, near), None)

    def _has_days(self, at: int) -> bool:
        """Tell whether a column has dates without a time of day. Under a date's name they may be numbers of days."""
        return self._most(at, is_date_alone) or (self._keys[at] in _DAY_NAMES and self._most(at, is_day_number))

    def _has_clock(self, at: int) -> bool:
        return self._most(at, is_time_of_day)

    def _most(self, at: int, test: Callable[[str], bool]) -> bool:
        """Tell whether most of a column's first values pass, so that a faulty one gets an error of its own."""
        values = self._values[at][:9]
        return 2 * sum(map(test, values)) > len(values)


def role_of(name: str) -> str:
    """Return the role of a key of `RoleSearch.found`."""
    return name.partition("+")[0]


def columns_flag(role: str, header: Row, at: int | None) -> str:
    """Write the flag that gives a role to a column, as it can be typed into a shell."""
    if at is None:
        return f"--columns {role}=NAME"
    name = header[at]
    is_clear = name and header.count(name) == 1 and "," not in name and len(name) < 60 and name.isprintable()
    return "--columns " + shlex.quote(f"{role}={name if is_clear else at + 1}")
