"""The context of a request as one-hot features: who asked, by gender, age, occupation and region."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cacheopt.common import limits
from cacheopt.common.arrays import Id, Ints
from cacheopt.traces.log import Profiles

_AGE_BANDS = (18, 25, 35, 45, 50, 56)  # MovieLens's
_MOST_CATEGORIES = 32  # of one attribute; rarer values count as unknown


@dataclass(frozen=True, eq=False)
class Context:
    """Feature 0 is always on. The index `width` stands for "unknown", and turns no feature on.

    Attributes:
        attributes: the names of the attributes in use.
        width: the number of features.
        of_user: each user's feature for each attribute, with a last row for users never seen.
        first_cell: where the features for cells begin, if the cell stands in for a missing region.
    """

    attributes: tuple[str, ...]
    width: int
    of_user: Ints
    first_cell: int | None

    @classmethod
    def of(cls, profiles: Profiles, user_ids: Sequence[Id], cells: int, files: int) -> "Context":
        columns, width = [np.zeros(len(user_ids) + 1, dtype=np.int16)], 1
        for attribute, values in profiles.items():
            category = {user: _category(attribute, value) for user, value in values.items()}
            counts = Counter(category.values())
            common = sorted(counts, key=lambda name: (-counts[name], name))[:_MOST_CATEGORIES]
            feature = {name: width + i for i, name in enumerate(common)}
            own = (feature.get(category.get(str(user), ""), -1) for user in user_ids)
            columns.append(np.array([*own, -1], dtype=np.int16))
            width += len(common)
        by_cell = (
            "zip" not in profiles and 1 < cells <= _MOST_CATEGORIES and cells**2 * files <= limits.MAX_PAIRS
        )
        total = width + cells * by_cell
        table = np.column_stack(columns)
        attributes = (*profiles, *["cell"] * by_cell)
        return cls(attributes, total, np.where(table < 0, total, table), width if by_cell else None)

    def features(self, user: Ints, cell: int) -> Ints:
        """A row of feature indices for each user, who is in `cell`. User -1 is unknown."""
        rows = self.of_user[np.where(user < len(self.of_user), user, -1)].astype(np.int64)
        if self.first_cell is None:
            return rows
        return np.column_stack([rows, np.full(len(rows), self.first_cell + cell)])


def _category(attribute: str, value: str) -> str:
    if attribute == "zip":
        return value[:1].upper()
    if attribute == "age" and value.replace(".", "", 1).isdecimal():
        return f"band {bisect_right(_AGE_BANDS, float(value))}"
    return value.casefold()
