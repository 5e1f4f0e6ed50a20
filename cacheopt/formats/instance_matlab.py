"""An instance's document as MATLAB's variables. All that has indices is a matrix there, so none counts from 0."""

from typing import Any

import numpy as np

from cacheopt.errors import InputError
from cacheopt.files import limits, matlab
from cacheopt.files.documents import Document, parse_json, to_json
from cacheopt.model.instance import Instance

_PRICES = ("alpha", "beta_s", "beta_mk", "beta_m", "peer", "origin", "per", "fill")


def from_variables(variables: dict[str, Any], default_format: str) -> Document:
    """Prices may be variables of their own, or fields of the struct `cost`."""
    document = {"format": default_format} | {key: value for key, value in variables.items() if key not in _PRICES}
    cost = document.get("cost") or {} if not isinstance(document.get("cost"), np.ndarray) else None
    if not isinstance(cost, dict):
        raise InputError("cost must be a struct")
    for key in set(cost) & set(variables):
        raise InputError(f"{key} is both a variable and a field of cost")
    cost = cost | {key: value for key, value in variables.items() if key in _PRICES}
    for key, value in (document | cost).items():
        if hasattr(value, "toarray") and key not in ("demand", "held"):
            raise InputError(
                f"{key} is sparse; give a full matrix" + ", with Inf for no link" * (key in ("links", "peer"))
            )
    document["cost"] = {key: _number(value) for key, value in cost.items()}
    for key in {"links", "held"} & set(document):
        document[key] = matlab.matrix(document[key], key)
    if isinstance(document.get("demand"), dict):
        raise InputError("demand must be a matrix in a .mat file, full or sparse")
    if "links" in document:
        document.setdefault("areas", len(document["links"]))
    for key in {"cell_ids", "file_ids", "area_ids"} & set(document):
        names = document[key]
        document[key] = (
            names.ravel()
            if isinstance(names, np.ndarray)
            else list(map(_number, names))
            if isinstance(names, list)
            else names
        )
    meta = document.pop("meta", None)
    return document | {"meta": parse_json(meta) if isinstance(meta, str) and meta else None}


def to_variables(document: Document, instance: Instance) -> Document:
    variables = dict(document)
    if instance.peer is not None:
        variables["cost"] = document["cost"] | {"peer": instance.peer}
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
    return variables | ({"meta": to_json(document["meta"])} if "meta" in document else {})


def _number(value: Any) -> Any:
    """MATLAB has no numbers but matrices."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
