"""Write the ILP as an MPS or LP file, for other solvers.

Column x_k_f says that cell k holds file f, both counted from 0. The column `one` is fixed at 1 and
carries the objective's constant, which readers otherwise treat in different ways. Large sizes are written
in digits, with the columns carry_k_d. Where bandwidth is limited, share_a_f_k is the share of area a's requests for
file f that cell k serves, and origin_a_f the origin's.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import InputError
from cacheopt.files.output import whole_text
from cacheopt.ilp.build import Ilp, build_ilp, count_nonzeros
from cacheopt.ilp.coverage import Coverage
from cacheopt.ilp.digits import DigitRows
from cacheopt.ilp.shares import Shares
from cacheopt.model.instance import Instance

_MOST_NONZEROS = 150_000_000  # building takes about 100 bytes for each


def export(instance: Instance, path: Path, form: str) -> DigitRows:
    """Write the instance's ILP as "mps" or "lp". Its optimum is the instance's optimal cost."""
    count = count_nonzeros(Coverage.of(instance))
    if count > _MOST_NONZEROS:
        raise InputError(f"{instance.name}: its ILP has about {count:,} entries, over the limit of {_MOST_NONZEROS:,}")
    ilp = build_ilp(instance)
    model = DigitRows.of(ilp)
    columns, rows = _names(ilp, model, instance.files)
    write_lines = _mps if form == "mps" else _lp
    with whole_text(path) as stream:
        stream.writelines(f"{line}\n" for line in write_lines(model, ilp.constant, columns, rows))
    return model


def _names(ilp: Ilp, model: DigitRows, files: int) -> tuple[list[str], list[str]]:
    """Return the names of the model's columns and those of its rows."""
    columns = [f"x_{k}_{f}" for k, f in zip(ilp.cell, ilp.file)]
    rows = [f"fit_{k}" for k in ilp.limited]
    for key in ilp.group_file:
        group, file = divmod(key, files)
        columns.append(f"y_{group}_{file}")
        rows.append(f"held_{group}_{file}")
    share_rows: list[str] = []
    if ilp.shares is not None:
        share_columns, share_rows = _share_names(ilp, ilp.shares)
        columns += share_columns
    for row, digit in model.split:
        columns.append(f"carry_{ilp.limited[row]}_{digit}")
        rows.append(f"fit_{ilp.limited[row]}_{digit}")
    return columns, rows + share_rows


def _share_names(ilp: Ilp, shares: Shares) -> tuple[list[str], list[str]]:
    """Return the names of the shares' columns and rows. Areas that are alike go by the first of them."""
    form = shares.form
    first_area = np.unique(form.network.merged, return_index=True)[1]
    entry = [f"{a}_{f}" for a, f in zip(first_area[form.demand.row].tolist(), form.demand.file.tolist())]
    arc = [f"{entry[e]}_{k}" for e, k in zip(shares.arcs.entry, shares.arcs.pair // form.instance.files)]
    columns = [f"share_{name}" for name in arc] + [f"origin_{entry[e]}" for e in shares.entries]
    rows = [f"served_{entry[e]}" for e in shares.entries] + [f"copy_{arc[i]}" for i in shares.tied]
    rows += [f"load_{k}" for k in shares.limited] + [f"load_{ilp.cell[j]}_{ilp.file[j]}" for j in shares.large]
    return columns, rows


def _mps(model: DigitRows, constant: float, columns: list[str], rows: list[str]) -> Iterator[str]:
    """Yield the lines of a free-format MPS file."""
    yield from ("NAME cacheopt FREE", "ROWS", " N cost")
    for row in rows:
        yield f" L {row}"
    yield " E unit"

    yield from ("COLUMNS", f" one cost {constant!r}", " one unit 1", " marker 'MARKER' 'INTORG'")
    matrix = model.rows.tocsc()

    def lines(chosen: Bools) -> Iterator[str]:
        for j in np.flatnonzero(chosen).tolist():
            yield f" {columns[j]} cost {model.cost[j].item()!r}"
            span = slice(matrix.indptr[j], matrix.indptr[j + 1])
            for i, coefficient in zip(matrix.indices[span], matrix.data[span].tolist()):
                yield f" {columns[j]} {rows[i]} {coefficient}"

    yield from lines(model.is_whole)
    yield " marker 'MARKER' 'INTEND'"
    yield from lines(~model.is_whole)

    yield from ("RHS", " rhs unit 1")
    for row, most in zip(rows, model.limit.tolist()):
        if most:
            yield f" rhs {row} {most}"

    yield "BOUNDS"
    for column, most in zip(columns, model.upper):
        yield f" UP bound {column} {most}"
    yield "ENDATA"


def _lp(model: DigitRows, constant: float, columns: list[str], rows: list[str]) -> Iterator[str]:
    """Yield the lines of a file in CPLEX's LP format."""
    yield from ("Minimize", " cost:")
    yield from _terms(["one", *columns], [constant, *model.cost.tolist()])

    yield from ("Subject To", " unit: one = 1")
    matrix = model.rows
    for i, (row, most) in enumerate(zip(rows, model.limit.tolist())):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        yield f" {row}:"
        yield from _terms((columns[j] for j in matrix.indices[span]), matrix.data[span].tolist())
        yield f"  <= {most}"

    first_carry = len(columns) - len(model.split)
    binaries = [column for column, is_whole in zip(columns[:first_carry], model.is_whole) if is_whole]
    carries = columns[first_carry:]
    if len(binaries) < len(columns):
        yield "Bounds"
        for column, most in zip(columns[len(binaries) :], model.upper[len(binaries) :]):
            yield f" {column} <= {most}"
    if carries:
        yield "General"
        yield from (f" {column}" for column in carries)
    yield "Binary"
    yield from (f" {column}" for column in binaries)
    yield "End"


def _terms(columns: Iterable[str], coefficients: Iterable[float]) -> Iterator[str]:
    """Yield the terms of a sum in the LP format, one on each line."""
    for column, coefficient in zip(columns, coefficients):
        sign = "-" if coefficient < 0 else "+"
        yield f"  {sign} {abs(coefficient)!r} {column}"
