"""Changing a given instance by the names of the flags."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cacheopt.errors import InputError, located, unknown
from cacheopt.files.quantities import Capacity
from cacheopt.problem.generate import capacity_for
from cacheopt.problem.instance import Instance

PRICES = {"origin": "origin", "local": "beta_s", "storage": "alpha", "per": "per", "fill": "fill"}
"""Each flag's argument of Instance."""
CHANGES = (*PRICES, "peer", "capacity")


def changed(instance: Instance, options: Mapping[str, Any]) -> Instance:
    """An option that is None is not given, but for `peer`. A capacity is every cell's."""
    given = {key: value for key, value in options.items() if value is not None or key == "peer"}
    for key in given:
        if key not in CHANGES:
            raise unknown("option", key, CHANGES)
        if key in ("local", "peer") and instance.links is not None:
            raise InputError(f"--{key} is for cells without areas; here each link has its own price")
    if "capacity" in given:
        given["capacity"] = np.full(instance.cells, capacity_for(Capacity.parse(str(given["capacity"])), instance.size))
    if "peer" in given:
        with located("--peer"):
            instance = instance.replace(peer=given.pop("peer"))
    return instance.replace(**{PRICES.get(key, key): value for key, value in given.items()}) if given else instance
