"""Lines of a table that are no records. They are an error, unless the user has them skipped."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheopt.arrays import Bools, Ints
from cacheopt.errors import InputError
from cacheopt.files.tables.numbers import short_text
from cacheopt.files.tables.sheet import DATED, Array


class BadLines:
    """Count the bad lines of one file, or refuse the first.

    `skip` is --skip-bad-lines, or None where the command has no such flag.
    """

    def __init__(self, skip: bool | None = None) -> None:
        self.skip = skip
        self._runs: list[tuple[int, int]] = []  # the first line and the count; two threads add to it

    @property
    def advice(self) -> str:
        """What to append to an error that the flag would avoid."""
        return "" if self.skip is None else "; --skip-bad-lines skips and counts such lines"

    @property
    def count(self) -> int:
        return sum(count for _, count in self._runs)

    @property
    def first(self) -> int:
        return min(self._runs)[0]

    def add(self, lines: Sequence[int] | Ints, fault: str = "") -> None:
        """Count these lines as skipped, or else raise an error that says the `fault` of the first."""
        if not self.skip:
            raise InputError(f"line {lines[0]}: {fault}{self.advice}")
        self.pass_over(lines)

    def pass_over(self, lines: Sequence[int] | Ints) -> None:
        self._runs.append((int(lines[0]), len(lines)))


def is_missing(values: Array, *, is_time: bool) -> Bools:
    """Mark the values that are blank, or for a time have not even the look of one."""
    if not (pa.types.is_string(values.type) or pa.types.is_dictionary(values.type)):
        return values.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    if not is_time:
        return pc.equal(short_text(values), "").to_numpy(zero_copy_only=False)
    look = rf"(?i)^(?:[+-]?[.,]?[0-9][0-9.,\s']*(?:e[+-]?[0-9]+)?$|[0-9]+[T年]|{DATED})"
    return np.logical_not(pc.match_substring_regex(short_text(values), look).to_numpy(zero_copy_only=False))
