"""Finding a table's header, and the wanted columns, from its first rows."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from cacheopt.errors import InputError, brief, unknown
from cacheopt.files.tables.columns import Column, TableOptions, header_key
from cacheopt.files.tables.sheet import Row, Sheet, Wanted, is_data, is_date_alone, is_time_of_day

Headerless = Mapping[int, Sequence[str]]
"""The roles in order for a file without a header, by its number of columns."""
DATE = "date"
"""The role of a column that has the day, where `time` has only the time of day."""
_TITLE_ROWS = 30
_SUM = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean)\b.{0,20}", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The data starts past line `after`. `header` is blank where there is none. `found` has each role's place."""

    after: int
    header: Row
    found: Mapping[str, int]
    needed: int
    notes: Sequence[str]

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.after, len(self.header), list(self.found.values()), self.needed)

    @property
    def headings(self) -> dict[str, str]:
        """What each role's column is called, from left to right."""
        return {role: self.header[i] or f"column {i + 1}" for role, i in sorted(self.found.items(), key=lambda x: x[1])}

    def diagnosis(self, row: Row, *, is_first: bool) -> str | None:
        """What a row that cannot be read seems to be instead of data."""
        if any(self.header) and list(map(header_key, row)) == list(map(header_key, filter(None, self.header))):
            return "it repeats the header: give the parts as separate files"
        if any(_SUM.fullmatch(field) for field in row):
            return "it looks like a row of totals: delete it"
        if is_first and row and not any(map(is_data, row)):
            return "it looks like a row of units, or a second header: delete it"
        return None


def find_layout(sheet: Sheet, columns: Sequence[Column], options: TableOptions, headerless: Headerless) -> Layout:
    roles = [column.role for column in columns] + [DATE] * any(column.kind == "time" for column in columns)
    chosen = {role: options.columns[role] for role in roles if role in options.columns}
    if sheet.names is None:
        line, header, implied = _header(sheet, columns, chosen, options.prefix, headerless)
    else:
        line, header, implied = 0, sheet.names, []
    if any(re.search(r"\n\s*[0-9]+[^\w\s]", name) for name in header):
        raise InputError(f"line {line}: a quote in the header is never closed, and would swallow this row")
    data = [row for number, row in sheet.sample if number > line]
    place = f"{sheet.unit} {max(line, 1)}: " if sheet.names is None else ""
    search = _Search(implied or header, data, options.prefix, place)
    for role, name in chosen.items():
        search.take_named(role, name)
    for column in columns:
        if column.role not in chosen:
            search.take_known(column, may_join=DATE not in chosen)
    if "time" in search.found and DATE not in chosen:
        search.join_date()
    for column in columns:
        search.require(column, is_waived=chosen.get(column.role) == "none")

    found, notes = search.found, []
    if not found:
        raise InputError(
            f"{place}none of the columns {', '.join(roles)} is in {brief(', '.join(header))}; see --columns"
        )
    for above, row in sheet.sample[:_TITLE_ROWS]:
        if above < line and len(row) == len(header) and "time" in found and is_data(row[found["time"]]):
            raise InputError(f"{sheet.unit} {above}: looks like data, but stands above the header on line {line}")
    if sheet.separator == " " and data and max(map(len, data)) < len(header):
        notes.append(
            "the header has more words than the rows have fields; if a name has a space, give --columns by number"
        )
    aside = {column.role for column in columns if column.aside}
    needed = max((i + 1 for role, i in found.items() if role not in aside), default=0)
    return Layout(line, header, found, needed, notes)


def _header(
    sheet: Sheet, columns: Sequence[Column], chosen: Mapping[str, str], prefix: str, headerless: Headerless
) -> tuple[int, Row, Row]:
    """The line before the data, the header, and the roles in order if there is none but `headerless` has them."""
    wanted = {name for c in columns if not c.aside for name in (c.role, *c.names.split(), *c.fallback.split())}
    wanted |= {header_key(name) for name in chosen.values() if not name.isdecimal() and name != "none"}

    def recognised(row: Row) -> int:
        return len(wanted & set(map(header_key, row)))

    line, header = max(sheet.sample[:_TITLE_ROWS], key=lambda entry: recognised(entry[1]))
    widths = Counter(len(row) for _, row in sheet.sample)
    # A header whose separator is unknown, or is hidden by quotes, makes no list of ids.
    is_unsplit = recognised(re.split(r"[^\w/.-]+", sheet.sample[0][1][0][:1000])) > 1
    is_narrow = (
        len(header) == 1 and line == sheet.sample[0][0] if recognised(header) else 2 * widths[1] > widths.total()
    )
    is_list = 1 in headerless and is_narrow and not is_unsplit
    if is_list and not any(name.isdecimal() and int(name) > 1 for name in chosen.values()):
        sheet.as_one_column()
        line, header = sheet.sample[0]
        rest = [row[0] for _, row in sheet.sample[1:]]
        is_heading = recognised(header) or header_key(header[0]) == "id" or (rest and all(map(is_data, rest)))
        if is_heading and not is_data(header[0]):
            return line, header, [] if chosen or recognised(header) else list(headerless[1])
        return line - 1, [""], [] if any(map(str.isdecimal, chosen.values())) else list(headerless[1])
    if recognised(header) == 0 or (recognised(header) == 1 and any(map(is_data, header))):
        usual = min(widths, key=lambda width: (-widths[width], width))
        width = len(sheet.sample[-1][1]) if len(sheet.sample) < 3 else usual
        # A comment above rows without a header is no header either.
        top = [entry for entry in sheet.sample[:_TITLE_ROWS] if len(entry[1]) > 1]
        line, header = next((e for e in top if len(e[1]) == width or e[1][0][:1] not in ("#", "%")), sheet.sample[0])
        if any(map(is_data, header)) or len(sheet.sample) == 1 or _is_repeated(header, sheet):
            roles = list(headerless.get(width, ())) if not any(map(str.isdecimal, chosen.values())) else []
            if not roles and not chosen:
                needed = [column.role for column in columns if column.required]
                example = ",".join(f"{prefix}{role}={i}" for i, role in enumerate(needed, 1))
                raise InputError(f"{sheet.unit} {line}: no header row; name the columns, as in --columns {example}")
            return line - 1, [""] * width, roles
    return line, _whole_names(header, sheet, line) if sheet.separator == " " else header, []


def _is_repeated(first: Row, sheet: Sheet) -> bool:
    """Whether a field of this row comes again in its column, as a heading's would not."""
    return any(
        row is not first and row != first and any(map(str.__eq__, filter(None, first), row)) for _, row in sheet.sample
    )


def _whole_names(header: Row, sheet: Sheet, line: int) -> Row:
    """Between spaces, a comment sign before the names and a unit in brackets after one are no columns."""
    width = max((len(row) for number, row in sheet.sample if number > line), default=len(header))
    if len(header) > width and re.fullmatch(r"[#%/]+|[#%]\w+:", header[0]):
        header = header[1:]
    names: Row = []
    for word in header:
        if names and len(header) > width and re.fullmatch(r"\(.*\)|\[.*\]", word):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


class _Search:
    """Gives roles to the columns of `header`, one by one. `data` is the sample's rows below it."""

    def __init__(self, header: Row, data: list[Row], prefix: str, place: str) -> None:
        self._header, self._data, self._prefix, self._place = header, data, prefix, place
        self._keys = list(map(header_key, header))
        self.found: dict[str, int] = {}

    def take_named(self, role: str, name: str) -> None:
        header = self._header
        if name in header or header_key(name) in self._keys:
            at = header.index(name) if name in header else self._keys.index(header_key(name))
        elif name.isdecimal() and 1 <= int(name) <= len(header):
            at = int(name) - 1
        elif name == "none":
            return
        elif name.isdecimal():
            raise InputError(f"{self._place}there is no column {name} for {role}; they run from 1 to {len(header)}")
        else:
            raise unknown(f"column for {role},", name, [name for name in header if name] or ["a number from 1"])
        for other in (other for other, taken in self.found.items() if taken == at):
            advice = f"; for a trace without times, give {self._prefix}time=none" * ("time" in (role, other))
            raise InputError(f"--columns gives column {brief(name)} two roles, {other} and {role}{advice}")
        self.found[role] = at

    def take_known(self, column: Column, *, may_join: bool) -> None:
        role = column.role
        matches = self._unused({role, *column.names.split()}) or self._unused(set(column.fallback.split()))
        if column.kind == "time" and len(matches) == 2 and may_join:
            for day, clock in matches, matches[::-1]:
                if self._all(day, is_date_alone) and self._all(clock, is_time_of_day):
                    self.found |= {role: clock, DATE: day}
                    return
        if len(matches) > 1 and not column.aside:
            first, second = (brief(self._header[i]) for i in matches[:2])
            pick = self._header[matches[0]] if first != second else matches[0] + 1
            raise InputError(
                f"{self._place}both {first} and {second} could be the {role}; "
                f"choose with --columns {self._prefix}{role}={pick}"
            )
        if matches:
            self.found[role] = matches[0]

    def join_date(self) -> None:
        """Find the date for a time of day, or the time of day for a date: by its name, or else right beside it."""
        at = self.found["time"]
        if DATE not in self.found and self._all(at, is_time_of_day):
            for day in self._partners({"date", "day", "datum", "requestdate", "logdate"}, at - 1, is_date_alone):
                self.found[DATE] = day
        elif DATE not in self.found and self._all(at, is_date_alone):
            for clock in self._partners({"time", "timeofday", "clock", "requesttime"}, at + 1, is_time_of_day):
                self.found |= {"time": clock, DATE: at}

    def require(self, column: Column, *, is_waived: bool) -> None:
        role = column.role
        if not column.required or role in self.found:
            return
        if column.row_order and (is_waived or len(self.found) == len(self._header)):
            return
        advice = f"--columns {self._prefix}{role}=NAME" + f", or give {role}=none to go by row order" * column.row_order
        raise InputError(f"{self._place}no {role} column in {brief(', '.join(self._header))}; name it with {advice}")

    def _unused(self, keys: set[str]) -> list[int]:
        return [i for i, key in enumerate(self._keys) if key in keys and i not in self.found.values()]

    def _partners(self, keys: set[str], beside: int, test: Callable[[str], bool]) -> list[int]:
        near = [beside] * (beside >= 0 and beside not in self.found.values())
        return [i for i in self._unused(keys) + near if self._all(i, test)][:1]

    def _all(self, at: int, test: Callable[[str], bool]) -> bool:
        """Whether most of a column's first values pass, so that a faulty one gets an error of its own."""
        values = [row[at] for row in self._data[:9] if at < len(row)]
        return 2 * sum(map(test, values)) > len(values)
