"""Find a table's header, and the wanted columns, from its first rows."""

import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import count
from statistics import multimode

from cacheopt.errors import InputError, brief, located
from cacheopt.files.tables.columns import Column, header_key
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.search import DATE, RoleSearch, role_of
from cacheopt.files.tables.sheet import Row, Sheet, Unit, Wanted, is_data, is_moment
from cacheopt.files.tables.totals import TOTAL
from cacheopt.notes import note
from cacheopt.text import counted

Headerless = Mapping[int, Sequence[str]]
"""The roles in order for a file without a header, by its number of columns."""
_TITLE_ROWS = 30
_UNIT = re.compile(r"[(\[].*[)\]]|[mun]?s|sec(onds)?|[kmg]i?b|bytes|km|deg(rees)?|utc|string|int|float", re.IGNORECASE)


@dataclass(frozen=True)
class Structure:
    """A Structure says where a file's data is, and which column has which role.

    Attributes:
        wanted: what to ask the sheet for.
        header: the names in the file, which are blank where there is no header.
        found: the place of each role that the file has a column for.
        constants: the value of each role that the name of a folder gives.
        headings: what each role's column is called, from left to right.
        units: the unit that a role's header states.
        unused: the names of the columns without a role.
        doubted: those of them that were passed over for their values.
    """

    wanted: Wanted
    header: Row
    found: Mapping[str, int]
    constants: Mapping[str, str]
    headings: Mapping[str, str]
    units: Mapping[str, Unit]
    unused: Row
    doubted: Row
    notes: Sequence[str]

    @property
    def roles(self) -> list[str]:
        return [*self.found, *self.constants]

    def diagnosis(self, row: Row, *, is_first: bool) -> str | None:
        """Say what a row that cannot be read seems to be instead of data. One bad value suggests nothing."""
        if any(self.header) and list(map(header_key, row)) == list(map(header_key, filter(None, self.header))):
            return "it repeats the header: give the parts as separate files"
        has_gaps = "" in row or len(row) < len(self.header) - 1
        if any(TOTAL.match(field) and (has_gaps or at in self.wanted.numeric) for at, field in enumerate(row)):
            return "it looks like a row of totals: delete it"
        numbers = [row[at] for at in self.wanted.numeric if at < len(row)]
        if is_first and any(map(_UNIT.fullmatch, numbers)) and not any(map(is_data, row)):
            return "it looks like a row of units: delete it"
        return None


def find_structure(
    sheet: Sheet, columns: Sequence[Column], options: TableOptions, headerless: Headerless, partition: Mapping[str, str]
) -> Structure:
    """Find the header and the columns. `partition` is the columns that the names of the file's folders add."""
    chosen = _chosen(columns, options)
    if sheet.names is None:
        line, header, implied = _header(sheet, columns, chosen, options.prefix, headerless)
    else:
        line, header, implied = 0, sheet.names, []
    if any(re.search(r"\n\s*[0-9]+[^\w\s]", name) for name in header):
        raise InputError(f"line {line}: a quote in the header is never closed, and would swallow this row")
    width = len(header)
    added = _added_columns(partition, header)
    data = [row for number, row in sheet.sample if number > line]
    rows = data
    if added:
        padding = [""] * width
        rows = [[*(row + padding)[:width], *added.values()] for row in data]
    search = RoleSearch(sheet, [*(implied or header), *added], rows, width, options.prefix)
    with located(f"{sheet.unit} {max(line, 1)}") if sheet.names is None else nullcontext():
        _give_roles(search, columns, chosen)
        found = {role: at for role, at in search.found.items() if at < width}
        if not found:
            roles = ", ".join(column.role for column in columns)
            raise InputError(f"none of the columns {roles} is in {brief(', '.join(header))}; see --columns")

    names = [name or f"column {at + 1}" for at, name in enumerate([*header, *added])]
    headings = {
        role: "+".join(names[own] for part, own in search.found.items() if role_of(part) == role)
        for role in sorted(search.found, key=search.found.__getitem__)
        if role == role_of(role)
    }
    unused = [name for at, name in enumerate(names) if at not in search.found.values()]
    units, notes = _units(columns, headings, options)
    if "time" in found and "time" not in units and search.has_days_since_1970(found["time"]) and not options.time_unit:
        units["time"] = Unit("days", 86400)
        notes.append(f"the numbers under {brief(headings['time'])} were read as days since 1970; see --time-unit")
    notes += [*search.notes, *sheet.remarks(unused), *_above_the_data(sheet, line, header, found)]
    if sheet.separator == " " and data and max(map(len, data)) < width:
        notes.append(
            "the header has more words than the rows have fields; if a name has a space, give --columns by number"
        )
    aside = {column.role for column in columns if column.aside}
    needed = max((at + 1 for role, at in found.items() if role not in aside), default=0)
    numeric = {found[column.role] for column in columns if column.role in found and column.kind != "id"}
    return Structure(
        wanted=Wanted(line, width, list(found.values()), needed, numeric, all(column.verbatim for column in columns)),
        header=header,
        found=found,
        constants={role: added[names[at]] for role, at in search.found.items() if at >= width},
        headings=headings,
        units=units,
        unused=[name for name in unused if name not in sheet.unlisted],
        doubted=search.doubted,
        notes=notes,
    )


def _chosen(columns: Sequence[Column], options: TableOptions) -> dict[str, str]:
    """Return the column that the user names for each of these roles."""
    aliases = {column.role: column.alias for column in columns}
    if any(column.kind == "time" for column in columns):
        aliases[DATE] = ""
    chosen = {}
    for role, alias in aliases.items():
        given = role if role in options.columns else alias
        if given in options.columns:
            chosen[role] = options.columns[given]
            options.applied.add(options.prefix + given)
    return chosen


def _added_columns(partition: Mapping[str, str], header: Row) -> dict[str, str]:
    """Return the partition's columns that the file lacks. A year, a month and a day make one date."""
    added = dict(partition)
    if all(added.get(part, "").isdecimal() for part in ("year", "month", "day")):
        added["date"] = "-".join(added.pop(part).zfill(2) for part in ("year", "month", "day"))
    return {key: value for key, value in added.items() if key not in header}


def _give_roles(search: RoleSearch, columns: Sequence[Column], chosen: Mapping[str, str]) -> None:
    """Give roles first to the columns that the user names, and then to those with known names."""
    for role, name in chosen.items():
        search.take_named(role, name, is_id=any(column.role == role and column.kind == "id" for column in columns))
    for column in columns:
        if column.role not in chosen:
            search.take_known(column, may_join=DATE not in chosen)
    if "time" in search.found and DATE not in chosen:
        search.join_date()
    elif "time" not in search.found and DATE in search.found:  # a date alone is a time
        search.found["time"] = search.found.pop(DATE)
    for column in columns:
        if column.role not in search.found:
            search.explain_missing(column, is_waived=chosen.get(column.role) == "none")


def _units(
    columns: Sequence[Column], headings: Mapping[str, str], options: TableOptions
) -> tuple[dict[str, Unit], list[str]]:
    """Return the units that the headers of numbers and times state, and a note on each that is not understood."""
    units, notes = {}, []
    for column in columns:
        if column.kind == "id" or column.role not in headings:
            continue
        unit = column.split_unit(headings[column.role])[1]
        ignored = f"the {brief(unit)} in the header {brief(headings[column.role])} is not used"
        if header_key(headings[column.role]) == "timesteptime":  # SUMO's
            units[column.role] = Unit("s", 1)
        elif unit.lower() in column.units:
            units[column.role] = Unit(unit, column.units[unit.lower()])
        elif unit and column.kind == "number":
            notes.append(f"{ignored}: the numbers are taken as they stand")
        elif unit.upper() not in ("", "UTC", "GMT") and not (options.time_unit or options.time_zone):
            notes.append(f"{ignored}; see --time-unit and --time-zone")
    return units, notes


def _above_the_data(sheet: Sheet, line: int, header: Row, found: Mapping[str, int]) -> list[str]:
    """Refuse data above the header, and note any other rows there. `line` is the last before the data."""
    above = [(number, row) for number, row in sheet.sample if number < line or (number == line and not any(header))]
    for number, row in above:
        if number < line and len(row) == len(header) and "time" in found and is_data(row[found["time"]]):
            raise InputError(f"{sheet.unit} {number}: looks like data, but stands above the header on line {line}")
    if not above:
        return []
    return [f"passed over {counted(len(above), sheet.unit)} above the table, from {brief(' '.join(above[0][1]))}"]


def _header(
    sheet: Sheet, columns: Sequence[Column], chosen: Mapping[str, str], prefix: str, headerless: Headerless
) -> tuple[int, Row, Row]:
    """Find the header: the row near the top with the most known names.

    Returns the line before the data, the header, and the roles in order if there is no header but `headerless` has
    them.
    """
    known = {name for column in columns if not column.aside for names in column.ranked_names for name in names}
    named = [part for name in chosen.values() for part in {name, *name.split("+")}]
    known |= {header_key(name) for name in named if not name.isdecimal() and name != "none"}
    line, header = max(sheet.sample[:_TITLE_ROWS], key=lambda entry: _recognised(entry[1], known))
    recognised = _recognised(header, known)
    numbers = [int(name) for name in named if name.isdecimal()]
    if 1 in headerless and max(numbers, default=1) <= 1 and _is_list(sheet, line, header, known):
        sheet.as_one_column()
        line, header = sheet.sample[0]
        if not _starts_with_heading(sheet, known):
            return line - 1, [""], [] if numbers else list(headerless[1])
        return line, header, [] if chosen or _recognised(header, known) else list(headerless[1])
    if not chosen and "from" in headerless.get(len(header), ()) and _is_first_edge(sheet, line, header, known):
        if recognised:
            note(f"{sheet.unit} {line}, {brief(' '.join(header))}, is taken for an edge and not for a header")
        return line - 1, [""] * len(header), list(headerless[len(header)])
    if recognised == 0 or (recognised == 1 and any(map(is_data, header))):
        width = _usual_width(sheet)
        line, header = _first_row(sheet, width)
        is_line_of_counts = len(header) != width and all(map(str.isdecimal, header)) and len(sheet.sample) > 2
        if is_line_of_counts and "from" in headerless.get(width, ()):
            return line, [""] * width, [] if numbers else list(headerless[width])
        if any(map(is_data, header)) or len(sheet.sample) == 1 or _is_repeated(header, sheet):
            roles = [] if numbers else list(headerless.get(width, ()))
            if not roles and not chosen:
                example = _likely_columns(header, columns, prefix)
                raise InputError(f"{sheet.unit} {line}: no header row; name the columns, as in --columns {example}")
            return line - 1, [""] * width, roles
    if sheet.separator == " ":
        header = _whole_names(header, sheet, line)
    return line, header, []


def _recognised(row: Row, known: set[str]) -> int:
    """Count the known names in a row."""
    return len(known & set(map(header_key, row)))


def _is_first_edge(sheet: Sheet, line: int, header: Row, known: set[str]) -> bool:
    """Tell whether the likeliest header of a table of edges is an edge.

    Its nodes then have names like those below it, or come again there. Only a heading of one letter may be a node.
    """
    ends, price = header[:2], header[2:]
    if any(map(is_data, ends)) or not all(map(is_data, price)) or line != _first_row(sheet, len(header))[0]:
        return False
    if any(len(name) > 1 and header_key(name) in known for name in ends):
        return False
    nodes = {name for number, row in sheet.sample if number > line for name in row[:2]}
    are_letters = all(len(name) == 1 and name.isalpha() for name in {*nodes, *ends})
    is_one_case = len({name.isupper() for name in {*nodes, *ends}}) == 1
    return bool(price) or not nodes.isdisjoint(ends) or (are_letters and is_one_case and header_key(ends[0]) != "u")


def _is_list(sheet: Sheet, line: int, header: Row, known: set[str]) -> bool:
    """Tell whether the file is a list of ids, one on each line. `header` is its likeliest header, on `line`."""
    first_line, first_row = sheet.sample[0]
    words = re.split(r"[^\w/.-]+", first_row[0][:1000])
    if _recognised(words, known) > 1:  # a header whose separator is unknown, or is hidden by quotes
        return False
    if _recognised(header, known):
        return len(header) == 1 and line == first_line
    return 2 * sum(len(row) == 1 for _, row in sheet.sample) > len(sheet.sample)


def _starts_with_heading(sheet: Sheet, known: set[str]) -> bool:
    """Tell whether the first line of a list is a heading: a known name, or a word above nothing but numbers."""
    first, *rest = (row[0] for _, row in sheet.sample)
    if is_data(first):
        return False
    return header_key(first) in {*known, "id"} or (bool(rest) and all(map(is_data, rest)))


def _usual_width(sheet: Sheet) -> int:
    """Return the commonest number of fields, and the smallest on a tie. Of one or two rows, the last decides."""
    widths = [len(row) for _, row in sheet.sample]
    return widths[-1] if len(widths) < 3 else min(multimode(widths))


def _first_row(sheet: Sheet, width: int) -> tuple[int, Row]:
    """Return the table's first row and its line, passing over titles and comments."""
    for line, row in sheet.sample[:_TITLE_ROWS]:
        is_comment = row[0].startswith(("#", "%")) and len(row) != width
        if len(row) > 1 and not is_comment:
            return line, row
    return sheet.sample[0]


def _likely_columns(row: Row, columns: Sequence[Column], prefix: str) -> str:
    """Suggest a value for --columns that numbers the required roles: a date or a URL by its look, others in order."""
    looks = {"time": is_moment, "item": lambda value: bool(re.match(r"/|https?://", value))}
    needed = [column.role for column in columns if column.required]
    places = {}
    for role in needed:
        if role in looks and (fitting := [at for at, value in enumerate(row) if looks[role](value)]):
            places[role] = fitting[0]
    for role in needed:
        if role not in places:
            places[role] = next(at for at in count() if at not in places.values())
    return ",".join(f"{prefix}{role}={places[role] + 1}" for role in needed)


def _is_repeated(first: Row, sheet: Sheet) -> bool:
    """Tell whether a field of this row comes again in its column, as a heading's would not."""
    fields = [field for field in first if field]
    others = [row for _, row in sheet.sample if row != first]
    return any(field == below for row in others for field, below in zip(fields, row))


def _whole_names(header: Row, sheet: Sheet, line: int) -> Row:
    """Mend a header that was split at spaces.

    A comment sign before the names is no column, and nor is a unit in brackets after one.
    """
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
