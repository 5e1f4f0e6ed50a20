"""Read a column as numbers."""

import re
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import brief
from cacheopt.files import limits
from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.sheet import Array, BadValue, Sheet, Unit, characters, whole_numbers
from cacheopt.files.tables.units import ValueUnits, split_unit

MISSING = ("", "-", "na", "n/a", "null", "none")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_SPACING = str.maketrans("", "", " \u00a0\u202f\u2019'")


class NumberReader:
    """Reads numbers with either decimal mark, thousands separators or a unit. Blanks become NaN."""

    def __init__(self, column: Column, options: TableOptions) -> None:
        self._role, self._blanks, self._options = column.role, column.blanks, options
        self._units = ValueUnits(column)
        self._separator = ","
        self._decimal = options.decimal
        self._worth = 1.0  # of the header's unit
        self._parts: list[Floats] = []
        self._with_unit = 0  # values that have had a unit of their own
        self.notes = self._units.notes

    @property
    def has_units(self) -> bool:
        return self._with_unit > 0

    def start(self, sheet: Sheet, unit: Unit | None = None) -> None:
        """Begin a file, which may have a decimal mark of its own, and a unit in its header."""
        self._separator, self._decimal = sheet.separator, self._options.decimal
        self._worth = float(unit.worth) if unit else 1.0

    def add(self, values: Array) -> None:
        """Take in a batch of the column's values, and convert them from the header's unit."""
        numbers = self.parse(values)
        if self._worth != 1:
            numbers = numbers * self._worth
            whole = np.rint(numbers)  # so that 0.1 MB is 100,000 bytes, and not a hair more
            numbers = np.where(np.abs(numbers - whole) < 1e-14 * whole, whole, numbers)
        self._parts.append(numbers)

    def finish(self) -> Floats:
        parts, self._parts = self._parts, []
        numbers = np.concatenate(parts, dtype=np.float64)
        if self.has_units and self._worth == 1 and self._with_unit < np.count_nonzero(numbers > 0) and self._units.base:
            self.notes.append(f"a {self._role} without a unit is taken to be in {self._units.base}")
        return numbers

    def parse(self, values: Array) -> Array:
        """Return the values as a NumPy array, of integers or of floats."""
        if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
            if values.type == pa.float32():  # its 0.1 is to be 0.1, and not 0.10000000149
                values = values.cast(pa.string())
            numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            is_good = np.abs(numbers) <= limits.MAX_NUMBER
            if self._blanks:
                is_good |= np.isnan(numbers)
            if len(bad := np.flatnonzero(~is_good)):
                value = numbers[bad[0]]
                raise BadValue(bad[0], "is empty" if np.isnan(value) else f"is {value:g}, not a finite number")
            return numbers
        texts = short_text(values)
        self._options.applied.add("decimal")
        if (whole := whole_numbers(texts)) is not None:
            return whole
        data = characters(texts)[0]
        has_comma, has_point = (data == ord(",")).any(), (data == ord(".")).any()
        if self._decimal is None and (has_comma or (self._separator in (";", "") and has_point)):
            self._decimal = self._find_decimal_mark(texts)
        has_thousands = has_point if self._decimal == "," else has_comma
        if not has_thousands:
            with suppress(pa.ArrowInvalid):
                return self._plain(pc.replace_substring(texts, ",", ".") if has_comma else texts)
        coded = texts.dictionary_encode()
        try:
            distinct, has_unit = self._as_people_write(coded.dictionary.to_pylist())
        except BadValue as bad:
            raise BadValue(pc.index(coded.indices, bad.index).as_py(), bad.cause) from None
        index = coded.indices.to_numpy()
        self._with_unit += int(has_unit[index].sum())
        return distinct[index]

    def _as_people_write(self, texts: list[str]) -> tuple[Floats, Bools]:
        """Read numbers one by one, and mark those that have a unit. That counts, and not the header's."""
        parts = [split_unit(text) for text in texts]
        worths = self._units.worths({unit for _, unit in parts})
        numbers = np.full(len(texts), np.nan)
        for i, (text, (number, unit)) in enumerate(zip(texts, parts)):
            if self._blanks and text.lower() in MISSING:
                continue
            if unit and unit not in worths:
                raise BadValue(i, f"is {brief(text)}, {self._units.fault(unit)}")
            numbers[i] = self._one(number)
            if unit:  # in decimal, so that 1.1 kB is 1,100 bytes and not a hair more
                numbers[i] = float(Decimal(str(numbers[i])) * Decimal(str(worths[unit]))) / self._worth
            if not abs(numbers[i]) <= limits.MAX_NUMBER:
                raise BadValue(i, f"is {brief(text)}, not a finite number" if text else "is empty")
        return numbers, np.array([bool(unit) for _, unit in parts])

    def _plain(self, texts: Array) -> Floats:
        """Read numbers as programs write them, and raise ArrowInvalid if any is written otherwise."""
        data, start = characters(texts)
        if self._blanks and (data.min(initial=0) < ord(".") or data.max() > ord("9") or not np.diff(start).all()):
            texts = pc.if_else(pc.is_in(pc.ascii_lower(texts), pa.array(MISSING)), None, texts)
        numbers = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        if np.count_nonzero(np.abs(numbers) <= limits.MAX_NUMBER) + texts.null_count < len(texts):
            raise pa.ArrowInvalid
        return numbers

    def _one(self, text: str) -> float:
        """Read one number without a unit, or return NaN if it is none."""
        decimal, thousands = (",", ".") if self._decimal == "," else (".", ",")
        if re.match(rf"\s*[+-]?[0-9]{{1,3}}([{thousands} \u00a0\u202f\u2019'][0-9]{{3}})+(?![0-9])", text):
            text = text.translate(_SPACING).replace(thousands, "")
        if thousands in text or "_" in text:
            return np.nan
        try:
            return float(text.replace(decimal, ".").replace("\u2212", "-"))
        except ValueError:
            return np.nan

    def _find_decimal_mark(self, texts: Array) -> str | None:
        """Tell the decimal mark from the first number that shows it.

        If none does, a comma between semicolons is one. Otherwise bare numbers are an error, and those with a unit are
        read as in English.
        """
        marked = pc.unique(texts.filter(pc.match_substring_regex(texts, "[.,]"))).to_pylist()
        for number, _ in map(split_unit, marked):
            marks = re.findall(r"[.,]", number)
            if len(marks) > 1 and len(set(marks)) == 1:  # 1,234,567
                return "," if marks[0] == "." else "."
            if not _EITHER.fullmatch(number):
                return str(marks[-1])
        is_comma = self._separator == ";" and "," in marked[0]
        if with_unit := [text for text in marked if split_unit(text)[1]]:
            taken, other = ("comma", "point") if is_comma else ("point", "comma")
            self.notes.append(
                f"{brief(with_unit[0])} may have decimals or thousands, and is read as --decimal {taken} would; "
                f"--decimal {other} reads it the other way"
            )
        if is_comma or with_unit:
            return "," if is_comma else "."
        raise BadValue(
            pc.index(texts, marked[0]).as_py(),
            f"is {brief(marked[0])}, which may have decimals or thousands; "
            "settle it with --decimal point or --decimal comma",
        )


def short_text(values: Array) -> Array:
    """Return any column as text. A dictionary may have values too long for a number or a time, which are cut."""
    if pa.types.is_dictionary(values.type):
        long = pc.greater(pc.utf8_length(values.dictionary), 100)
        cut = pc.binary_join_element_wise(pc.utf8_slice_codeunits(values.dictionary, 0, 100), "...", "")
        return pc.if_else(long, cut, values.dictionary).take(values.indices)
    return values if pa.types.is_string(values.type) else values.cast(pa.string()).fill_null("")
