"""An instance's arguments may be pandas objects. They are lined up by their labels, which become the ids."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from cacheopt.errors import InputError, brief

_AXES = {
    "demand": ("row", "file"),
    "popularity": ("row", "file"),
    "size": ("file",),
    "storage": ("file",),
    "alpha": ("file",),
    "load": ("file",),
    "capacity": ("cell",),
    "bandwidth": ("cell",),
    "psi": ("row",),
    "origin": ("row",),
    "links": ("row", "cell"),
    "peer": ("cell", "cell"),
    "held": ("cell", "file"),
    "beta_s": ("cell",),
    "beta_mk": ("cell",),
    "fill": ("cell",),
}
"""What each argument's rows and columns stand for. A "row" is an area if there are links, and else a cell.

The first argument with labels sets the order, unless ids are given.
"""


def has_labels(arguments: Mapping[str, Any]) -> bool:
    """Tell whether any argument is a Series or a DataFrame."""
    pandas = sys.modules.get("pandas")  # whoever has a Series has imported it
    return pandas is not None and any(isinstance(arguments[key], pandas.Series | pandas.DataFrame) for key in _AXES)


def aligned(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments as plain arrays in one order, with their labels as the ids.

    pandas' default index 0, 1, 2 counts as labels only where the others are the same numbers.
    """
    import pandas as pd

    plain = dict(arguments)
    row_kind = "cell" if arguments["links"] is None else "area"
    files = np.array(arguments["size"], dtype=object).size  # as objects, since nothing is checked yet
    # For each kind of thing, the arguments that list it, and along which of their axes.
    uses: dict[str, list[tuple[str, int]]] = {"file": [], "cell": [], "area": []}
    for key, axes in _AXES.items():
        value = plain[key]
        if key == "links" and isinstance(value, pd.DataFrame) and set(value) == {"area", "cell", "price"}:
            plain[key] = {name: value[name].to_numpy() for name in value}
        elif isinstance(value, pd.Series | pd.DataFrame):
            value, axes = _shaped(key, value, axes, files)
            plain[key] = value
            for axis, kind in enumerate(axes):
                uses[row_kind if kind == "row" else kind].append((key, axis))
    for kind, places in uses.items():
        if places:
            plain[f"{kind}_ids"] = _line_up(plain, places, kind)
    return {key: _values(value) if key in _AXES else value for key, value in plain.items()}


def _shaped(key: str, value: Any, axes: tuple[str, ...], files: int) -> tuple[Any, tuple[str, ...]]:
    """Return `value` in the shape that its argument needs, and what each of its axes then stands for."""
    if value.ndim == 1 and len(axes) == 2:
        if value.index.nlevels == 2 and value.index.is_unique:  # from a groupby
            return value.unstack(fill_value=np.inf if key in ("links", "peer") else 0), axes
        is_by_file = key in ("demand", "popularity") and len(value) == files
        return value, (axes[1:] if is_by_file else axes[:1])
    if value.ndim == 2 and len(axes) == 1:
        if value.shape[1] == 1:
            return value.iloc[:, 0], axes
        if value.shape[0] == 1:
            return value.iloc[0], axes
    return value, axes


def _line_up(plain: dict[str, Any], places: list[tuple[str, int]], kind: str) -> Any:
    """Put the axes at `places`, each an argument's key and an axis, into one order. Return the ids."""
    import pandas as pd

    given_ids = plain[f"{kind}_ids"]
    indexes = [plain[key].axes[axis] for key, axis in places]
    is_default = [index.equals(pd.RangeIndex(len(index))) and index.name is None for index in indexes]
    if all(is_default):
        return given_ids

    # The leader is the argument whose order the others take.
    first_labelled = is_default.index(False)
    leader, order = places[first_labelled][0], indexes[first_labelled]
    if given_ids is not None and np.array(given_ids, dtype=object).ndim == 1:
        leader, order = f"{kind}_ids", pd.Index(list(given_ids))
    elif is_default[0] and set(_names(order)) == set(_names(indexes[0])):
        leader, order = places[0][0], indexes[0]
    wanted = _names(order)

    for (key, axis), index, default in zip(places, indexes, is_default):
        own = _names(index)
        if own == wanted or (default and set(own) != set(wanted)):
            continue
        _refuse_extra(kind, key, leader, set(own) - set(wanted))
        _refuse_extra(kind, leader, key, set(wanted) - set(own))
        if len(set(own)) < len(own) or len(own) != len(wanted):
            raise InputError(f"{key} and {leader} cannot be lined up, as a {kind}'s label is repeated")
        position = {name: i for i, name in enumerate(own)}
        plain[key] = plain[key].take([position[name] for name in wanted], axis=axis)

    are_valid_ids = len(set(wanted)) == len(wanted) and "" not in wanted
    if given_ids is not None or not are_valid_ids:
        return given_ids
    return order.tolist() if pd.api.types.is_integer_dtype(order) else wanted


def _refuse_extra(kind: str, has: str, lacks: str, extra: set[str]) -> None:
    """Raise an error if there are `extra` labels, which the argument `has` has and the argument `lacks` lacks."""
    if extra:
        raise InputError(
            f"{has} has the {kind} {brief(min(extra))}, which {lacks} lacks; to go by position, pass .to_numpy()"
        )


def _names(index: Any) -> list[str]:
    """Return the labels as text, since a header that was read from a file has "7" where a column has 7."""
    labels = (int(label) if isinstance(label, float) and label.is_integer() else label for label in index.tolist())
    return [str(label).strip() for label in labels]


def _values(value: Any) -> Any:
    return np.asarray(value) if hasattr(value, "axes") else value
