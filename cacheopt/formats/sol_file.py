"""Read the solution that a mixed-integer (MIP) solver wrote for the exported ILP.

Column x_k_f says that cell k holds file f, both counted from 0. Solvers have no common format, but all name each column
and give its value beside it.
"""

import re

from cacheopt.arrays import Bools
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.encoding import is_text, read_text
from cacheopt.files.source import Source
from cacheopt.model.cost import empty_placement
from cacheopt.model.instance import Instance
from cacheopt.model.sparse_fields import TOLERANCE

_COLUMN = re.compile(r"\bx_([0-9]{1,12})_([0-9]{1,12})\b")
_CONSTANT_COLUMN = re.compile(r'\bone\s+\*?\s*1|name="one"')
_VALUE_AFTER = re.compile(r'[\s,;=*]+([^\s,;]+)|".*?\bvalue="([^"]*)"')
"""The value after a column's name, as CBC, Gurobi, HiGHS, SCIP, GLPK (with a star between) and CPLEX's XML have it."""
_END_OF_VALUES = ("# Rows", "# Dual", "# Basis", "</CPLEXSolution>")


def is_sol(source: Source, instance: Instance) -> bool:
    """Tell whether the file has the exported ILP's columns, rather than ids of the instance that look like them."""
    if not is_text(source.head(64)):
        return False
    head = next(read_text(source, limits.MAX_JSON_BYTES))
    if not (_COLUMN.search(head) or _CONSTANT_COLUMN.search(head)):
        return False
    names = (*(instance.cell_ids or ()), *(instance.file_ids or ()))
    looks_alike = any(name == "one" or _COLUMN.search(str(name)) for name in names)
    return not looks_alike or str(source).lower().endswith(".sol")


def read_sol(source: Source, instance: Instance) -> Bools:
    """Read the placement. A column that the file leaves out is 0."""
    placement = empty_placement(instance)
    lines = "".join(read_text(source, limits.MAX_JSON_BYTES)).splitlines()
    for number, line in enumerate(lines, 1):
        if line.strip().startswith(_END_OF_VALUES):
            break
        column = _COLUMN.search(line)
        if line.startswith("#") or not column:
            continue
        cell, file = int(column[1]), int(column[2])
        if cell >= instance.cells or file >= instance.files:
            last = f"x_{instance.cells - 1}_{instance.files - 1}"
            raise InputError(f"line {number}: {column[0]} is not in this instance, whose columns end at {last}")
        value = _value(line, column)
        try:
            placement[cell, file] = _bit(float(value))
        except ValueError:
            raise InputError(
                f"line {number}: {column[0]} is {brief(value)}, not 0 or 1; the solver must find a whole solution"
            ) from None
    return placement


def _value(line: str, column: re.Match[str]) -> str:
    """Find the text of the column's value in its line."""
    if after := _VALUE_AFTER.match(line, column.end()):
        return after[1] or after[2]
    before = line[: column.start()].split()  # the table that HiGHS calls pretty ends in value, type and name
    return before[-2] if len(before) > 1 else ""


def _bit(value: float) -> bool:
    if not min(abs(value), abs(value - 1)) <= TOLERANCE:
        raise ValueError(value)
    return value > 0.5
