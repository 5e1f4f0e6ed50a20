"""Rows of totals, which reports and spreadsheets put among the data."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Bools, Floats
from cacheopt.files.tables.table import Table
from cacheopt.notes import note
from cacheopt.text import counted

_WORDS = (
    r"(grand |sub-? ?)?"
    r"(totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*|overall|all|razem|итого|всего|合计|总计|合計)"
)
_ONLY_THE_WORD = rf"^[(*_ ]*{_WORDS}( result| général| general)?[:)*_ ]*$"
_WITH_THE_WORD = rf"^{_WORDS}[ :].{{0,30}}$|^.{{0,30}} {_WORDS}$"
_MEAN = r"^(average|mean|avg):?$"
TOTAL = re.compile(f"{_ONLY_THE_WORD}|{_WITH_THE_WORD}|{_MEAN}", re.IGNORECASE)
"""What a row of totals may be called."""


def without_totals(table: Table, role: str) -> Table:
    """Leave out the rows that have a total's name, if their values in this role are the totals of the other rows.

    A row that has only the name or only the value is kept, with a note.
    """
    values = np.nan_to_num(table.values[role])
    is_total, is_like_total, is_mean = _rows_named(table, _ONLY_THE_WORD, _WITH_THE_WORD, _MEAN)
    is_dropped = _adding_up(values, is_total, is_like_total, is_mean)
    if (is_kept := is_total & ~is_dropped).any():
        note(f"{table.place(int(is_kept.argmax()))}: is named like a total, but is kept as it is not the others' sum")
    if is_dropped.any():
        rows = counted(int(is_dropped.sum()), "row")
        note(f"left out {rows} of totals, first {table.place(int(is_dropped.argmax()))}")
        return table.only(~is_dropped)
    if len(values) > 3 and values[-1] == values[:-1].sum() > values[:-1].max():
        note(f"{table.place(len(values) - 1)}: its {role} is the sum of all others; if it is a total, delete it")
    return table


def _adding_up(values: Floats, is_total: Bools, is_like_total: Bools, is_mean: Bools) -> Bools:
    """Mark those of the named rows whose values bear out their names.

    A name such as "Total Recall" must have the very sum. A plain "Total" may be more, as under a list of the top ten.
    """
    others = values[~(is_total | is_like_total | is_mean)]
    if len(others) < 2 or not others.any():
        return np.zeros(len(values), dtype=bool)
    is_mean = is_mean & (np.abs(values - others.mean()) <= 0.01 * others.mean())
    times = values[is_total | is_like_total].sum() / others.sum()  # 2, if there are subtotals and a total
    if round(times) >= 1 and abs(times - round(times)) < 1e-3:
        return is_total | is_like_total | is_mean
    return is_mean | (is_total & (values[is_total].sum() >= values[~(is_total | is_mean)].sum()))


def _rows_named(table: Table, *patterns: str) -> list[Bools]:
    """For each pattern, mark the rows whose file, cell or area matches it."""
    marks = [np.zeros(len(table.lines), dtype=bool) for _ in patterns]
    for role, ids in table.ids.items():
        if role in ("item", "cell", "area") and ids and isinstance(ids[0], str):
            matches = pc.match_substring_regex(pa.array(ids, pa.large_string()), TOTAL.pattern, ignore_case=True)
            named = pc.indices_nonzero(matches).to_pylist()
            for rows, pattern in zip(marks, patterns):
                if own := [at for at in named if re.match(pattern, str(ids[at]), re.IGNORECASE)]:
                    rows |= np.isin(table.values[role], own)
    return marks
