"""An instance's arguments as pandas gives them: lined up by their labels, which become the ids."""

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
    "capacity": ("cell",),
    "psi": ("row",),
    "origin": ("row",),
    "links": ("row", "cell"),
    "peer": ("cell", "cell"),
    "held": ("cell", "file"),
    "beta_s": ("cell",),
    "beta_mk": ("cell",),
    "fill": ("cell",),
}
"""What each argument's rows and columns stand for. The first with labels sets the order, unless ids are given."""


def has_labels(arguments: Mapping[str, Any]) -> bool:
    pandas = sys.modules.get("pandas")  # whoever has a Series has imported it
    return pandas is not None and any(isinstance(arguments[key], pandas.Series | pandas.DataFrame) for key in _AXES)


def aligned(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The same with plain arrays, and with ids. pandas' default 0, 1, 2 counts as labels only where it fits others."""
    import pandas as pd

    plain, row = dict(arguments), "cell" if arguments["links"] is None else "area"
    uses: dict[str, list[tuple[str, int]]] = {"file": [], "cell": [], "area": []}
    for key, axes in _AXES.items():
        value = plain[key]
        if key == "links" and isinstance(value, pd.DataFrame) and set(value) == {"area", "cell", "price"}:
            plain[key] = {name: value[name].to_numpy() for name in value}
        elif isinstance(value, pd.Series | pd.DataFrame):
            value, axes = _shaped(key, value, axes, np.size(arguments["size"]))
            plain[key] = value
            for axis, kind in enumerate(axes):
                uses[row if kind == "row" else kind].append((key, axis))
    for kind, places in uses.items():
        if places:
            plain[f"{kind}_ids"] = _line_up(plain, places, kind)
    return {key: _values(value) if key in _AXES else value for key, value in plain.items()}


def _shaped(key: str, value: Any, axes: tuple[str, ...], files: int) -> tuple[Any, tuple[str, ...]]:
    if value.ndim == 1 and len(axes) == 2 and value.index.nlevels == 2 and value.index.is_unique:  # from a groupby
        return value.unstack(fill_value=np.inf if key in ("links", "peer") else 0), axes
    if value.ndim == 1 and len(axes) == 2:
        return value, axes[1:] if key in ("demand", "popularity") and len(value) == files else axes[:1]
    if value.ndim == 2 and len(axes) == 1 and 1 in value.shape:
        return value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0], axes
    return value, axes


def _line_up(plain: dict[str, Any], places: list[tuple[str, int]], kind: str) -> Any:
    """Put these axes into one order, and return the ids."""
    import pandas as pd

    indexes, given = [plain[key].axes[axis] for key, axis in places], plain[f"{kind}_ids"]
    is_default = [index.equals(pd.RangeIndex(len(index))) and index.name is None for index in indexes]
    labelled = [(key, index) for (key, _), index, default in zip(places, indexes, is_default) if not default]
    if not labelled:
        return given
    leader, order = labelled[0]
    if given is not None and np.ndim(given) == 1:
        leader, order = f"{kind}_ids", pd.Index(list(given))
    elif is_default[0] and set(_names(order)) == set(_names(indexes[0])):
        leader, order = places[0][0], indexes[0]
    wanted = _names(order)
    for (key, axis), index, default in zip(places, indexes, is_default):
        own = _names(index)
        if own == wanted or (default and set(own) != set(wanted)):
            continue
        for has, lacks, odd in (key, leader, set(own) - set(wanted)), (leader, key, set(wanted) - set(own)):
            if odd:
                raise InputError(
                    f"{has} has the {kind} {brief(min(odd))}, which {lacks} lacks; to go by position, pass .to_numpy()"
                )
        if len(set(own)) < len(own) or len(own) != len(wanted):
            raise InputError(f"{key} and {leader} cannot be lined up, as a {kind}'s label is repeated")
        position = {name: i for i, name in enumerate(own)}
        plain[key] = plain[key].take([position[name] for name in wanted], axis=axis)
    if given is not None or len(set(wanted)) < len(wanted) or "" in wanted:
        return given
    return order.tolist() if pd.api.types.is_integer_dtype(order) else wanted


def _names(index: Any) -> list[str]:
    """As text, since a header that was read from a file has "7" where a column has 7."""
    return [str(int(x) if isinstance(x, float) and x.is_integer() else x).strip() for x in index.tolist()]


def _values(value: Any) -> Any:
    return np.asarray(value) if hasattr(value, "axes") else value
