"""This module writes notes on ids that a reader would take for the same, though they are kept apart."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Id
from cacheopt.errors import brief
from cacheopt.files.tables.sheet import Array, characters

_ROUNDED = r"^[1-9](?:[.,][0-9]{1,5})?E\+[0-9]{2}$"  # as a spreadsheet shows a long number


def lookalike_notes(role: str, ids: Sequence[Id] | Array) -> list[str]:
    """Say which of these distinct ids differ only in case, in spacing or in characters that look the same.

    `role` is what the ids are ids of, such as "cell".
    """
    names = ids if isinstance(ids, pa.Array) else pa.array([str(name) for name in ids], pa.string())
    if not len(names):
        return []
    notes = []
    lower = pc.utf8_lower(names)
    if not lower.equals(names):
        if pair := _first_pair(names, lower):
            notes.append(f"{role} ids that differ only in case are kept apart, as {pair}")
        if len(rounded := names.filter(pc.match_substring_regex(names, _ROUNDED))):
            example = brief(rounded[0].as_py())
            notes.append(f"{role} ids such as {example} look rounded by a spreadsheet, and may have merged")
    if characters(names)[0].view("int8").min(initial=127) <= ord(" "):  # whatever is not ASCII is below 0
        visible = pc.replace_substring_regex(pc.utf8_normalize(names, "NFKC"), r"\p{Cf}", "")
        if pair := _first_pair(names, pc.replace_substring_regex(visible, r"[\s\p{Z}]+", " ")):
            notes.append(f"{role} ids that differ only in spacing or look-alike characters are kept apart, as {pair}")
    return notes


def _first_pair(names: Array, keys: Array) -> str | None:
    """Name the first two names that have one key, or return None if no two have."""
    if keys.equals(names):
        return None
    counts = pc.value_counts(keys)
    if len(counts) == len(names):
        return None
    shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))[0]
    return " and ".join(map(brief, names.filter(pc.equal(keys, shared))[:2].to_pylist()))
