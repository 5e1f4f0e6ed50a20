"""The ILP as an MPS or LP file, for other solvers.

Column x_k_f says that cell k holds file f, both counted from 0. The column `one` is fixed at 1 and
carries the objective's constant, which readers otherwise treat in different ways. Large sizes are written
in digits, with the columns carry_k_d.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

from cacheopt.errors import InputError
from cacheopt.files.output import whole_text
from cacheopt.ilp.build import build_ilp, count_nonzeros
from cacheopt.ilp.coverage import Coverage
from cacheopt.ilp.digits import DigitRows
from cacheopt.model.instance import Instance

_MOST_NONZEROS = 150_000_000  # building takes about 100 bytes for each


def export(instance: Instance, path: Path, form: str) -> DigitRows:
    """Write the instance's ILP as "mps" or "lp". Its optimum is the instance's optimal cost."""
    if (count := count_nonzeros(Coverage.of(instance))) > _MOST_NONZEROS:
        raise InputError(f"{instance.name}: its ILP has about {count:,} entries, over the limit of {_MOST_NONZEROS:,}")
    ilp = build_ilp(instance)
    model = DigitRows.of(ilp)
    columns = [f"x_{k}_{f}" for k, f in zip(ilp.cell, ilp.file)]
    columns += ["y_{}_{}".format(*divmod(pair, instance.files)) for pair in ilp.group_file]
    rows = [f"fit_{k}" for k in ilp.limited] + [f"held_{name[2:]}" for name in columns[ilp.pairs :]]
    columns += [f"carry_{ilp.limited[row]}_{digit}" for row, digit in model.split]
    rows += [f"fit_{ilp.limited[row]}_{digit}" for row, digit in model.split]
    with whole_text(path) as stream:
        lines = (_mps if form == "mps" else _lp)(model, ilp.constant, columns, rows)
        stream.writelines(f"{line}\n" for line in lines)
    return model


def _mps(model: DigitRows, constant: float, columns: list[str], rows: list[str]) -> Iterator[str]:
    matrix = model.rows.tocsc()
    yield from ("NAME cacheopt FREE", "ROWS", " N cost", *(f" L {row}" for row in rows), " E unit", "COLUMNS")
    yield from (f" one cost {constant!r}", " one unit 1", " marker 'MARKER' 'INTORG'")
    for j, (column, cost) in enumerate(zip(columns, model.cost.tolist())):
        yield f" {column} cost {cost!r}"
        span = slice(matrix.indptr[j], matrix.indptr[j + 1])
        yield from (f" {column} {rows[i]} {a}" for i, a in zip(matrix.indices[span], matrix.data[span].tolist()))
    yield from (" marker 'MARKER' 'INTEND'", "RHS", " rhs unit 1")
    yield from (f" rhs {row} {most}" for row, most in zip(rows, model.limit.tolist()) if most)
    yield from ("BOUNDS", *(f" UP bound {column} {most}" for column, most in zip(columns, model.upper)), "ENDATA")


def _lp(model: DigitRows, constant: float, columns: list[str], rows: list[str]) -> Iterator[str]:
    def terms(names: Iterable[str], factors: Iterable[float]) -> Iterator[str]:
        return (f"  {'-' if a < 0 else '+'} {abs(a)!r} {name}" for name, a in zip(names, factors))

    matrix, binary = model.rows, len(columns) - len(model.split)
    yield from ("Minimize", " cost:", *terms(["one", *columns], [constant, *model.cost.tolist()]))
    yield from ("Subject To", " unit: one = 1")
    for i, (row, most) in enumerate(zip(rows, model.limit.tolist())):
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        yield f" {row}:"
        yield from terms((columns[j] for j in matrix.indices[span]), matrix.data[span].tolist())
        yield f"  <= {most}"
    if model.split:
        yield from ("Bounds", *(f" {name} <= {most}" for name, most in zip(columns[binary:], model.upper[binary:])))
        yield from ("General", *(f" {column}" for column in columns[binary:]))
    yield from ("Binary", *(f" {column}" for column in columns[:binary]), "End")
