"""Notes on ids that a reader would take for the same, though they are kept apart, in one table or in two."""

import re
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Id
from cacheopt.errors import brief, listed
from cacheopt.files.tables.sheet import Array, characters
from cacheopt.notes import note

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


def note_unjoined(
    role: str, ids: Sequence[Id], table: object, others: Iterable[Id], other_table: object, fate: str
) -> None:
    """Count and name the `ids` of one table that the other lacks. `fate` says what becomes of them."""
    known = set(map(str, others))
    if missing := [name for name in map(str, ids) if name not in known]:
        note(
            f"{other_table} lacks {len(missing):,} of the {len(ids):,} {role}s in {table} ({listed(missing, 3)}), "
            f"so {fate}{near_miss(missing, known)}"
        )


def near_miss(ids: Iterable[Id], known: Iterable[Id]) -> str:
    """Return the end of a message if one of the `ids` is known but for case, spacing, leading zeros or a final .0."""

    def loosely(name: str) -> str:
        return re.sub(r"\s+|(?<![0-9])0+(?=[0-9])|\.0+$", "", name.casefold())

    names = set(map(str, known))
    alike = {loosely(name): name for name in sorted(names)}
    for name in map(str, ids):
        if name not in names and loosely(name) in alike:
            return f"; it has {brief(alike[loosely(name)])}, which is not {brief(name)}"
    return ""


def _first_pair(names: Array, keys: Array) -> str | None:
    """Name the first two names that have one key, or return None if no two have."""
    if keys.equals(names):
        return None
    counts = pc.value_counts(keys)
    if len(counts) == len(names):
        return None
    shared = counts.field("values").filter(pc.greater(counts.field("counts"), 1))[0]
    return " and ".join(map(brief, names.filter(pc.equal(keys, shared))[:2].to_pylist()))
