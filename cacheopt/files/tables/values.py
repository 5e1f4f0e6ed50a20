"""Reading a column's text as ids or numbers, a batch at a time."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.output import from_text
from cacheopt.files.quantities import parse_size

MISSING = frozenset(("", "-", "na", "n/a", "null", "none"))
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,19}")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 or 1.234
_SPACING = str.maketrans("", "", " \u00a0\u202f\u2019'")


class BadValue(Exception):
    """The value at `index` in a batch cannot be used."""

    def __init__(self, index: int, cause: str) -> None:
        self.index, self.cause = index, cause


class IdReader:
    """Ids are kept as written, so 007 and 7 differ. Each becomes an index; a blank one becomes -1."""

    def __init__(self, blanks: bool) -> None:
        self._blanks = blanks
        self._codes: defaultdict[str, int] = defaultdict(count().__next__)
        self._parts: list[Ints] = []

    def add(self, texts: Sequence[str]) -> None:
        stripped = list(map(str.strip, texts))
        self._parts.append(np.fromiter(map(self._codes.__getitem__, stripped), np.int32, len(stripped)))
        if "" in self._codes and not self._blanks:
            raise BadValue(stripped.index(""), "is empty")

    def finish(self) -> tuple[Ints, list[Id]]:
        """Each row's index, and the ids in order: as numbers if all of them are plain whole numbers."""
        names = [from_text(name) for name in self._codes]
        given = [name for name in names if name]
        if given and all(name.endswith(".0") and _WHOLE.fullmatch(name[:-2]) for name in given):
            names, given = [name[:-2] for name in names], [name[:-2] for name in given]
        whole = all(map(_WHOLE.fullmatch, given))
        ids: list[Id] = [*sorted(map(int, given))] if whole else [*sorted(set(given))]
        position = {str(name): i for i, name in enumerate(ids)}
        index = np.array([position.get(name, -1) for name in names], dtype=np.int32)
        return index[np.concatenate(self._parts)], ids


class NumberReader:
    """Numbers with either decimal mark, thousands separators or a byte unit. Blanks become NaN."""

    def __init__(self, blanks: bool, separator: str, decimal: str | None) -> None:
        self._blanks, self._separator, self._decimal = blanks, separator, decimal
        self._parts: list[Floats] = []

    def add(self, texts: Sequence[str]) -> None:
        self._parts.append(self.parse(texts))

    def finish(self) -> tuple[Floats, None]:
        return np.concatenate(self._parts), None

    def parse(self, texts: Sequence[str]) -> Floats:
        joined = "".join(texts)
        if self._decimal is None and ("," in joined or (self._separator == ";" and "." in joined)):
            self._decimal = self._find_decimal_mark(texts)
        if not (self._decimal == "," and "." in joined) and "_" not in joined:
            try:
                values = np.fromiter(map(float, texts), np.float64, len(texts))
                if (np.abs(values) <= limits.MAX_NUMBER).all():
                    return values
            except ValueError:
                pass
        parsed = {}
        for text in dict.fromkeys(texts):
            try:
                parsed[text] = self._one(text)
            except ValueError:
                cause = f"is {brief(text)}, not a finite number" if text.strip() else "is empty"
                raise BadValue(texts.index(text), cause) from None
        return np.fromiter(map(parsed.__getitem__, texts), np.float64, len(texts))

    def _one(self, text: str) -> float:
        if self._blanks and text.strip().lower() in MISSING:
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
            value = parse_size(text)
        if not abs(value) <= limits.MAX_NUMBER:
            raise InputError(text)
        return value

    def _find_decimal_mark(self, texts: Sequence[str]) -> str | None:
        doubtful = None
        for index, text in enumerate(texts):
            marks = re.findall(r"[.,]", text)
            if _EITHER.fullmatch(text.strip()):
                doubtful = index if doubtful is None else doubtful
            elif len(marks) > 1 and len(set(marks)) == 1:  # 1,234,567
                return "," if marks[0] == "." else "."
            elif marks:
                return str(marks[-1])
        assert doubtful is not None
        if self._separator == ";" and "," in texts[doubtful]:
            return ","
        raise BadValue(
            doubtful,
            f"is {brief(texts[doubtful])}, which may have decimals or thousands; "
            "settle it with --decimal point or --decimal comma",
        )


def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    return bool(re.fullmatch(r"\s*[+-]?[.,]?[0-9][0-9.,\s\u00a0\u202f']*([eE][+-]?[0-9]+)?\s*", text))
