"""Read a column as ids."""

import unicodedata
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Id, Ints
from cacheopt.files.output import from_text
from cacheopt.files.tables.columns import Column
from cacheopt.files.tables.lookalikes import lookalike_notes
from cacheopt.files.tables.sheet import Array, BadValue, characters, whole_numbers
from cacheopt.runtime import threads

_SHARED = 200_000  # texts from which a second thread pays
_RANGES = 12  # more have smaller hash tables, and take more comparisons to tell apart
_WHOLE = r"^(?:0|-?[1-9][0-9]{0,19}|)$"
_WRITTEN_AS_REAL = r"^(?:-?(?:0|[1-9][0-9]{0,19})\.0+|-?[0-9]\.[0-9]+[eE][+-][0-9]{1,3}|)$"


class IdReader:
    """Turn each id of a column into an index, and a blank one into -1.

    Ids are kept as written, so 007 and 7 differ.
    """

    def __init__(self, column: Column) -> None:
        self._column = column
        self._parts: list[Array] = []  # each of whole numbers from 0, or a dictionary of text
        self.ids: list[Id] = []
        self.notes: list[str] = []

    def add(self, values: Array) -> None:
        """Take in a batch of the column's values."""
        if (whole := _natural(values)) is not None:
            self._parts.append(whole)
            return
        part = values if pa.types.is_dictionary(values.type) else _as_text(values).dictionary_encode()
        if not self._column.blanks and (blank := pc.index(part.dictionary, "").as_py()) >= 0:
            raise BadValue(pc.index(part.indices, blank).as_py(), "is empty")
        self._parts.append(part)

    def finish(self) -> Ints:
        """Return each row's index into `ids`, which are sorted, and are numbers if all are whole numbers."""
        parts, self._parts = self._parts, []
        if all(isinstance(part, np.ndarray) for part in parts):
            index, numbers = _ranked(parts)
            self.ids = numbers.tolist()
            return index
        parts = [
            _as_text(pa.array(part)).dictionary_encode() if isinstance(part, np.ndarray) else part for part in parts
        ]
        indices = [part.indices.to_numpy() for part in parts]
        texts = pa.chunked_array([_restored(part.dictionary, self._column.verbatim) for part in parts])
        starts = np.cumsum([0, *(len(part.dictionary) for part in parts)])
        del parts
        rank, names = _ranked_texts(texts)
        del texts
        if (whole := _as_whole(names, self._column.verbatim)) is not None:
            self.ids = [*sorted({number for number in whole if number is not None})]
            position: dict[Id | None, int] = {number: i for i, number in enumerate(self.ids)}
            rank = np.array([position.get(number, -1) for number in whole], dtype=np.int32)[rank]
        else:
            self.notes = lookalike_notes(self._column.role, names)
            blank = int(names[0].as_py() == "")
            self.ids = names[blank:].to_numpy(zero_copy_only=False).tolist()
            rank = rank - blank
        return np.concatenate([rank[start:].take(own) for start, own in zip(starts, indices)])


def joined_ids(columns: list[Array]) -> Array:
    """Join several columns to one of ids, as in ggplot2+0.9.1. It is blank where they all are.

    A plus sign in any but the last gets a backslash before it, so that different rows never make one id.
    """
    *first, last = map(_as_text, columns)
    escaped = (pc.replace_substring(pc.replace_substring(texts, "\\", "\\\\"), "+", "\\+") for texts in first)
    joined = pc.binary_join_element_wise(*escaped, last, "+")
    return pc.if_else(pc.equal(joined, "+" * len(first)), "", joined)


def _restored(texts: Array, verbatim: bool) -> Array:
    """Drop a protecting apostrophe. Unless `verbatim`, also make one character of an e and its accent."""
    odd = pc.or_(pc.invert(pc.string_is_ascii(texts)), pc.starts_with(texts, "'"))
    plain = [from_text(text) for text in texts.filter(odd).to_pylist()]
    if not verbatim:
        plain = [unicodedata.normalize("NFC", text) for text in plain]
    return pc.replace_with_mask(texts, odd, pa.array(plain, texts.type)) if plain else texts


def _ranked_texts(texts: Array) -> tuple[Ints, Array]:
    """Return each text's index among the distinct ones, and those in order.

    Many texts are first split into ranges of the alphabet, which two threads share.
    """
    ranges = _RANGES if len(texts) > _SHARED else 1
    pivots = sorted(texts[i].as_py() for i in np.linspace(0, len(texts) - 1, 50 * ranges, dtype=int))[50::50]
    which = np.zeros(len(texts), dtype=np.int8)  # each text's range
    rank = np.empty(len(texts), dtype=np.int32)
    for is_later in threads.shared_out(lambda pivot: pc.greater_equal(texts, pivot), pivots):
        which += is_later.to_numpy()

    def distinct(number: int) -> Array:
        own = which == number
        coded = texts.filter(own).cast(pa.large_string()).combine_chunks().dictionary_encode()
        order = pc.sort_indices(coded.dictionary).to_numpy()
        place = np.empty(len(order), dtype=np.int32)
        place[order] = np.arange(len(order))
        rank[own] = place.take(coded.indices.to_numpy())
        return coded.dictionary.take(order)

    names = threads.shared_out(distinct, range(ranges))
    rank += np.cumsum([0, *map(len, names)], dtype=np.int32).take(which)
    return rank, pa.concat_arrays(names)


def _as_text(values: Array) -> Array:
    """Return the values as text, with "" for a missing one, and 7 for 7.0 if all are whole."""
    if pa.types.is_floating(values.type):  # as pandas stores whole numbers with gaps
        values = pc.if_else(pc.is_nan(values), None, values.cast(pa.float64()))
        if pc.all(pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))).as_py():
            values = values.cast(pa.int64(), safe=False)
    return values.cast(pa.string()).fill_null("")


def _natural(values: Array) -> Ints | None:
    """Return the values as unsigned numbers if each is one and has no leading zero, and else None."""
    if pa.types.is_string(values.type):
        data, start = characters(values)
        if (numbers := whole_numbers(values)) is None:
            return None
        return None if ((data[start[:-1]] == ord("0")) & (np.diff(start) > 1)).any() else numbers
    if pa.types.is_integer(values.type) and not values.null_count and pc.min(values).as_py() >= 0:
        return values.cast(pa.uint64()).to_numpy()
    return None


def _ranked(parts: list[Ints]) -> tuple[Ints, Ints]:
    """Return each number's index among the distinct ones, and those in order."""
    largest = max(int(part.max()) for part in parts)
    count = sum(map(len, parts))
    if largest < 4 * count:  # a table of them all is then quicker than hashing
        seen = np.zeros(largest + 1, dtype=bool)
        for part in parts:
            seen[part] = True
        numbers = np.flatnonzero(seen)
        rank = np.cumsum(seen, dtype=np.int32) - 1
    else:
        coded = pa.chunked_array([part.astype(np.uint64, copy=False) for part in parts]).dictionary_encode()
        parts = [chunk.indices.to_numpy() for chunk in coded.chunks]
        numbers = coded.chunks[-1].dictionary.to_numpy()
        order = np.argsort(numbers)
        numbers = numbers[order]
        rank = np.empty(len(numbers), dtype=np.int32)
        rank[order] = np.arange(len(order))
    index = np.empty(count, dtype=np.int32)
    places = np.split(index, np.cumsum([len(part) for part in parts[:-1]], dtype=int))
    signed = [part.view(np.int64) if part.dtype == np.uint64 else part for part in parts]  # as NumPy 2.0 needs them
    threads.shared_out(lambda i: rank.take(signed[i], out=places[i], mode="clip"), range(len(parts)))
    return index, numbers


def _as_whole(names: Array, verbatim: bool) -> list[int | None] | None:
    """Return the names as whole numbers, with None for a blank, or return None if they are not all such.

    They must all be plain, or all be written as reals with no digit lost, as in 7.0 and 7.000e+00.
    """

    def all_match(pattern: str) -> bool:
        return all(pc.all(pc.match_substring_regex(part, pattern)).as_py() for part in (names[:10], names))

    if all_match(_WHOLE):
        return [int(name) if name else None for name in names.to_pylist()]
    if verbatim or not all_match(_WRITTEN_AS_REAL):
        return None
    reals = [Decimal(name) if name else None for name in names.to_pylist()]
    if any(real is not None and (real != int(real) or int(real.as_tuple().exponent) > 0) for real in reals):
        return None
    return [None if real is None else int(real) for real in reals]
