"""The instance file: .json, .json.gz or .npz."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, located
from cacheopt.files.documents import Document, check_format, check_keys, read_document, stem, write_document
from cacheopt.problem.instance import Instance

FORMAT = "cacheopt-instance/1"
_KEYS = (
    "format",
    "name",
    "size",
    "capacity",
    "demand",
    "psi",
    "popularity",
    "cost",
    "cell_ids",
    "file_ids",
    "meta",
)
_COST_KEYS = ("alpha", "beta_s", "beta_mk", "beta_m", "peer", "origin")


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read an instance. Without a `name` it takes its file's."""
    with located(path):
        return from_document(read_document(Path(path)), stem(Path(path)))


def write_instance(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance in the form that the file's name asks for."""
    write_document(Path(path), to_document(instance))


def from_document(document: Document, name: str = "instance") -> Instance:
    if "format" in document:  # before the keys: a newer version may have new ones
        check_format(document, FORMAT)
    for key in _COST_KEYS:
        if key in document:
            raise InputError(f'"{key}" belongs inside "cost"')
    check_keys(document, _KEYS)
    check_format(document, FORMAT)
    for key in "size", "capacity":
        if key not in document:
            raise InputError(f'"{key}" is missing')
    cost = document.get("cost", {})
    if not isinstance(cost, dict):
        raise InputError("cost must be an object, {...}")
    check_keys(cost, _COST_KEYS, "cost key")
    arguments = {key: value for key, value in document.items() if key not in ("format", "cost")}
    if arguments.get("name") is None:
        arguments["name"] = name
    return Instance(**arguments, **cost)


def to_document(instance: Instance) -> Document:
    cost = {
        "alpha": _shortest(instance.alpha),
        "beta_s": _shortest(instance.beta_s),
        "beta_mk": _shortest(instance.beta_mk),
        "beta_m": np.float64(instance.beta_m),
        "peer": None if instance.peer is None else _shortest(instance.peer),
    }
    if instance.origin is not None:
        cost["origin"] = _shortest(instance.origin)
    document = {
        "format": FORMAT,
        "name": instance.name,
        "cost": cost,
        "meta": dict(instance.meta) or None,
        "cell_ids": instance.cell_ids,
        "capacity": instance.capacity,
        "psi": instance.psi,
        "file_ids": instance.file_ids,
        "size": instance.size,
        "popularity": instance.popularity,
        "demand": instance.demand if instance.popularity is None else None,
    }
    return {key: value for key, value in document.items() if value is not None}


def _shortest(prices: Floats) -> Any:
    """One number where all are the same, and null for no link."""
    if np.isinf(prices).any():
        return np.where(np.isinf(prices), np.array(None), prices).tolist()
    return prices[0] if prices.ndim == 1 and (prices == prices[0]).all() else prices
