"""Read and write instance files: .json, .json.gz, .npz and .mat. Hash Code's can be read too.

Each of ours holds one document, a dict with the keys that docs/formats.md lists.
"""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, located
from cacheopt.files import matlab
from cacheopt.files.documents import Document, Lists, check_format, check_keys, read_document, stem, write_document
from cacheopt.files.source import Source
from cacheopt.formats import hashcode
from cacheopt.formats.instance_matlab import from_variables, to_variables
from cacheopt.model.instance import Instance

FORMATS = FORMAT, FORMAT_2, FORMAT_3, FORMAT_4 = tuple(f"cacheopt-instance/{version}" for version in (1, 2, 3, 4))
"""Version 2 adds areas, sparse demand, prices by size and fills, version 3 bandwidth, and version 4 a load. Each is
written only where its additions are used."""
_KEYS = ("format", "name", "size", "capacity", "demand", "psi", "popularity", "cost", "cell_ids", "file_ids", "meta")
_COST_KEYS = ("alpha", "beta_s", "beta_mk", "beta_m", "peer", "origin")
_KEYS_2 = ("areas", "links", "area_ids", "held")
_COST_KEYS_2 = ("per", "fill")


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read an instance of ours, or of Hash Code's. Without a `name` it takes its file's."""
    with located(path):
        source, name = Source(Path(path)), stem(Path(path))
        if matlab.is_mat(source):
            return from_document(from_variables(matlab.read_mat(source), FORMAT_4), name)
        if hashcode.is_instance(source):
            return hashcode.read_instance(source, name)
        return from_document(read_document(Path(path)), name)


def write_instance(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance in the form that the file's name asks for."""
    document = to_document(instance)
    if matlab.is_named(Path(path)):
        with located(path):
            document = to_variables(document, instance)
    write_document(Path(path), document)


def from_document(document: Document, name: str = "instance") -> Instance:
    """Make the instance that a document describes. It is called `name` unless the document has a name."""
    _check_layout(document)
    arguments = {key: value for key, value in document.items() if key not in ("format", "cost")}
    if arguments.get("name") is None:
        arguments["name"] = name
    return Instance(**arguments, **document.get("cost", {}))


def _check_layout(document: Document) -> None:
    """Require the keys that the document's version needs and allows, each in its place. `Instance` checks values."""
    if "format" in document:  # before the keys: a newer version may have new ones
        check_format(document, *FORMATS)
    for key in *_COST_KEYS, *_COST_KEYS_2:
        if key in document:
            raise InputError(f'"{key}" belongs inside "cost"')
    check_keys(document, (*_KEYS, *_KEYS_2, "bandwidth", "load"))
    check_format(document, *FORMATS)
    for key in "size", "capacity":
        if key not in document:
            raise InputError(f'"{key}" is missing')
    cost = document.get("cost", {})
    if not isinstance(cost, dict):
        raise InputError("cost must be an object, {...}")
    for key in "held", "bandwidth", "load":
        if key in cost:
            raise InputError(f'"{key}" belongs beside "cost", not inside it')
    if "load" in document and document["format"] != FORMAT_4:
        raise InputError(f'load needs "format": "{FORMAT_4}"')
    if "bandwidth" in document and document["format"] not in (FORMAT_3, FORMAT_4):
        raise InputError(f'bandwidth needs "format": "{FORMAT_3}"')
    check_keys(cost, (*_COST_KEYS, *_COST_KEYS_2), "cost key")
    newer = [key for key in (*document, *cost) if key in (*_KEYS_2, *_COST_KEYS_2)]
    if isinstance(document.get("demand"), dict):
        newer.append("sparse demand")
    if newer and document["format"] == FORMAT:
        raise InputError(f'{newer[0]} needs "format": "{FORMAT_2}"')
    if "links" in document and "areas" not in document:
        raise InputError('"areas" is missing: it is the number of areas that "links" has')


def to_document(instance: Instance) -> Document:
    """Describe an instance as a document, in the lowest version that can hold it."""
    cost: Document = {"alpha": _shortest(instance.alpha)}
    if instance.links is None:
        cost |= {
            "beta_s": _shortest(instance.beta_s),
            "beta_mk": _shortest(instance.beta_mk),
            "beta_m": np.float64(instance.beta_m),
            "peer": None if instance.peer is None else _shortest(instance.peer),
        }
    if instance.origin is not None:
        cost["origin"] = _shortest(instance.origin)
    if instance.per != "request":
        cost["per"] = instance.per
    if instance.fill.any():
        cost["fill"] = _shortest(instance.fill)
    demand: Any = None
    if instance.is_sparse:
        demand = Lists(row=instance.entries.row, file=instance.entries.file, rate=instance.entries.value)
    elif instance.popularity is None:
        demand = instance.demand
    has_newer_keys = instance.links is not None or instance.held is not None or any(key in cost for key in _COST_KEYS_2)
    version = FORMAT_2 if has_newer_keys or instance.is_sparse else FORMAT
    if instance.bandwidth is not None:
        version = FORMAT_3 if instance.load is None else FORMAT_4
    document = {
        "format": version,
        "name": instance.name,
        "cost": cost,
        "meta": dict(instance.meta) or None,
        "cell_ids": instance.cell_ids,
        "capacity": instance.capacity,
        "bandwidth": None if instance.bandwidth is None else _shortest(instance.bandwidth),
        "held": instance.held,
        "areas": None if instance.links is None else instance.areas,
        "area_ids": instance.area_ids,
        "links": None if instance.links is None else Lists(instance.links._asdict()),
        "psi": instance.psi,
        "file_ids": instance.file_ids,
        "size": instance.size,
        "load": None if instance.load is None else _shortest(instance.load),
        "popularity": instance.popularity,
        "demand": demand,
    }
    return {key: value for key, value in document.items() if value is not None}


def _shortest(prices: Floats) -> Any:
    """Return prices or limits as a file has them: one number where all are the same, and null for infinity."""
    if np.isinf(prices).any():
        return np.where(np.isinf(prices), np.array(None), prices).tolist()
    return prices[0] if prices.ndim == 1 and (prices == prices[0]).all() else prices
