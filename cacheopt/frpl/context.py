"""Encode a request's context: the gender, age, occupation and region of who asked, and their rating.

The features are one-hot: each value of an attribute has a feature of its own, which is either on or off.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.files import limits
from cacheopt.traces.log import Profiles

_AGE_BANDS = (18, 25, 35, 45, 50, 56)  # MovieLens's
_STARS = 5
_MOST_CATEGORIES = 32  # of one attribute; rarer values count as unknown


@dataclass(frozen=True, eq=False)
class Context:
    """A context numbers the features, and says which of them each request turns on.

    Feature 0 is always on. The index `width` stands for "unknown", and turns no feature on.

    Attributes:
        attributes: the names of the attributes in use.
        width: the number of features.
        of_user: each user's feature for each attribute, with a last row for users never seen.
        first_cell: where the features for cells begin, if the cell stands in for a missing region.
        first_rating: where those for 1 to 5 stars begin; they are the last, or absent.
    """

    attributes: tuple[str, ...]
    width: int
    of_user: Ints
    first_cell: int | None
    first_rating: int

    @classmethod
    def of(cls, profiles: Profiles, user_ids: Sequence[Id], cells: int, files: int, rated: bool = False) -> "Context":
        """Number the features: first the constant, then the users' attributes, the cells and the ratings."""
        attributes = list(profiles)
        columns = [np.zeros(len(user_ids) + 1, dtype=np.int16)]
        width = 1
        for attribute, values in profiles.items():
            category = {user: _category(attribute, value) for user, value in values.items()}
            counts = Counter(category.values())
            common = sorted(counts, key=lambda name: (-counts[name], name))[:_MOST_CATEGORIES]
            feature = {name: width + i for i, name in enumerate(common)}
            own = (feature.get(category.get(str(user), ""), -1) for user in user_ids)
            columns.append(np.array([*own, -1], dtype=np.int16))
            width += len(common)

        first_cell = None
        if "zip" not in profiles and 1 < cells <= _MOST_CATEGORIES and cells**2 * files <= limits.MAX_PAIRS:
            attributes.append("cell")
            first_cell = width
            width += cells

        first_rating = width
        if rated:
            attributes.append("rating")
            width += _STARS

        table = np.column_stack(columns)
        return cls(tuple(attributes), width, np.where(table < 0, width, table), first_cell, first_rating)

    def features(self, user: Ints, cell: int, rating: Floats | None = None) -> Ints:
        """Return a row of feature indices for each user, who is in `cell`. User -1 and rating NaN are unknown."""
        columns = [self.of_user.take(np.where(user < len(self.of_user), user, -1), axis=0)]
        if self.first_cell is not None:
            columns.append(np.full(len(user), self.first_cell + cell))
        if rating is not None and self.first_rating < self.width:
            stars = np.clip(np.ceil(rating), 1, _STARS)
            columns.append(np.nan_to_num(self.first_rating + stars - 1, nan=self.width).astype(int))
        return np.column_stack(columns).astype(np.int64, copy=False)


def _category(attribute: str, value: str) -> str:
    """Return the group that a value falls in: a zip code's first character, an age's band, or else the value."""
    if attribute == "zip":
        return value[:1].upper()
    if attribute == "age" and value.replace(".", "", 1).isdecimal():
        return f"band {bisect_right(_AGE_BANDS, float(value))}"
    return value.casefold()
