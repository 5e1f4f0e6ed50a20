"""This module reads a column as numbers."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.quantities import parse_size
from cacheopt.files.tables.options import TableOptions
from cacheopt.files.tables.sheet import Array, BadValue, Sheet, Unit, characters, whole_numbers

MISSING = ("", "-", "na", "n/a", "null", "none")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_SPACING = str.maketrans("", "", " \u00a0\u202f\u2019'")


class NumberReader:
    """This reads numbers with either decimal mark, thousands separators or a byte unit. Blanks become NaN."""

    def __init__(self, blanks: bool, options: TableOptions) -> None:
        self._blanks, self._options = blanks, options
        self._separator = ","
        self._decimal = options.decimal
        self._worth = 1.0  # of the header's unit
        self._parts: list[Floats] = []
        self.notes: list[str] = []
        self.has_units = False  # whether any value has had a unit of its own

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
        return np.concatenate(parts, dtype=np.float64)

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
        distinct = np.empty(len(coded.dictionary))
        for i, text in enumerate(coded.dictionary.to_pylist()):
            try:
                distinct[i] = self._one(text)
            except ValueError:
                cause = f"is {brief(text)}, not a finite number" if text else "is empty"
                raise BadValue(pc.index(coded.indices, i).as_py(), cause) from None
        return distinct[coded.indices.to_numpy()]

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
        """Read one number as people write it, and raise ValueError if it is none."""
        if self._blanks and text.lower() in MISSING:
            return np.nan
        decimal, thousands = (",", ".") if self._decimal == "," else (".", ",")
        if re.match(rf"\s*[+-]?[0-9]{{1,3}}([{thousands} \u00a0\u202f\u2019'][0-9]{{3}})+(?![0-9])", text):
            text = text.translate(_SPACING).replace(thousands, "")
        if thousands in text or "_" in text:
            raise ValueError(text)
        text = text.replace(decimal, ".").replace("\u2212", "-")
        try:
            value = float(text)
        except ValueError:
            value = parse_size(text) / self._worth  # its own unit counts, and not the header's
            self.has_units = True
        if not abs(value) <= limits.MAX_NUMBER:
            raise InputError(text)
        return value

    def _find_decimal_mark(self, texts: Array) -> str | None:
        """Tell the decimal mark from the first number that shows it. If none does, raise BadValue."""
        marked = pc.unique(texts.filter(pc.match_substring_regex(texts, "[.,]"))).to_pylist()
        for text in marked:
            marks = re.findall(r"[.,]", text)
            if len(marks) > 1 and len(set(marks)) == 1:  # 1,234,567
                return "," if marks[0] == "." else "."
            if not _EITHER.fullmatch(text):
                return str(marks[-1])
        if self._separator == ";" and "," in marked[0]:
            return ","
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
