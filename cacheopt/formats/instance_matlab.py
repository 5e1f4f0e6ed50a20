"""Turn an instance's document into MATLAB's variables, and back.

All that has indices in a document is a matrix in MATLAB, so nobody has to ask whether they count from 0 or from 1.
"""

from typing import Any

import numpy as np

from cacheopt.errors import InputError
from cacheopt.files import limits, matlab
from cacheopt.files.documents import Document, parse_json, to_json
from cacheopt.model.instance import Instance

_PRICES = ("alpha", "beta_s", "beta_mk", "beta_m", "peer", "origin", "per", "fill")


def from_variables(variables: dict[str, Any], default_format: str) -> Document:
    """Make a document from the variables of a .mat file."""
    document = {"format": default_format} | {key: value for key, value in variables.items() if key not in _PRICES}
    cost = _prices(variables)
    for key, value in (document | cost).items():
        if hasattr(value, "toarray") and key not in ("demand", "held"):
            hint = ", with Inf for no link" if key in ("links", "peer") else ""
            raise InputError(f"{key} is sparse; give a full matrix{hint}")
    document["cost"] = {key: _number(value) for key, value in cost.items()}
    for key in "links", "held":
        if key in document:
            document[key] = matlab.matrix(document[key], key)
    for key in "bandwidth", "load":
        if key in document:
            document[key] = _number(document[key])
    if isinstance(document.get("demand"), dict):
        raise InputError("demand must be a matrix in a .mat file, full or sparse")
    if "links" in document:
        document.setdefault("areas", len(document["links"]))
    for key in "cell_ids", "file_ids", "area_ids":
        if key in document:
            document[key] = _ids(document[key])
    meta = document.pop("meta", None)
    document["meta"] = parse_json(meta) if isinstance(meta, str) and meta else None
    return document


def _prices(variables: dict[str, Any]) -> dict[str, Any]:
    """Collect the prices, which may be variables of their own or fields of the struct `cost`."""
    cost = variables.get("cost")
    if not isinstance(cost, np.ndarray) and not cost:
        cost = {}
    if not isinstance(cost, dict):
        raise InputError("cost must be a struct")
    twice = [key for key in cost if key in variables]
    if twice:
        raise InputError(f"{twice[0]} is both a variable and a field of cost")
    return cost | {key: value for key, value in variables.items() if key in _PRICES}


def _ids(names: Any) -> Any:
    """Return ids as a flat list, from a matrix of numbers or from a cell array of texts and numbers."""
    if isinstance(names, np.ndarray):
        return names.ravel()
    if isinstance(names, list):
        return [_number(name) for name in names]
    return names


def to_variables(document: Document, instance: Instance) -> Document:
    """Make the variables of a .mat file from an instance and its document."""
    variables = dict(document)
    if instance.peer is not None:
        variables["cost"] = document["cost"] | {"peer": instance.peer}
    if instance.bandwidth is not None:
        variables["bandwidth"] = instance.bandwidth
    if instance.is_sparse:
        from scipy import sparse

        start, row, rate = instance.entries
        variables["demand"] = sparse.csc_matrix(
            (rate.copy(), row.copy(), start.copy()), (instance.areas, instance.files)
        )
    if instance.links is not None:
        if instance.areas * instance.cells > limits.MAX_PAIRS:
            raise InputError("has too many areas and cells for a matrix of links; name the output .npz")
        variables["links"] = np.full((instance.areas, instance.cells), np.inf)
        variables["links"][instance.links.area, instance.links.cell] = instance.links.price
    if instance.held is not None:
        variables["held"] = instance.held_matrix
    if "meta" in document:
        variables["meta"] = to_json(document["meta"])
    return variables


def _number(value: Any) -> Any:
    """Turn a 1×1 matrix, which is how MATLAB stores a number, into that number."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
