"""Changing a given instance by the names of the flags."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cacheopt.errors import InputError, located, unknown
from cacheopt.files.quantities import Capacity, Stay
from cacheopt.generators.generate import capacity_for
from cacheopt.model.instance import Instance

PRICES = {"origin": "origin", "local": "beta_s", "storage": "alpha", "per": "per", "fill": "fill"}
"""Each flag's argument of Instance."""
CHANGES = (*PRICES, "peer", "capacity")


def only_given(options: Mapping[str, Any]) -> dict[str, Any]:
    """An option that is None is not given, but for `peer`, where None means no links."""
    return {key: value for key, value in options.items() if value is not None or key == "peer"}


def changed(instance: Instance, options: Mapping[str, Any]) -> Instance:
    """A capacity is every cell's."""
    given = only_given(options)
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


def period_seconds(instance: Instance) -> float | None:
    """The span of time that the instance's demand stands for, if its `meta` says so."""
    seconds = instance.meta.get("period_seconds")
    return float(seconds) if isinstance(seconds, int | float) and 0 < seconds < 1e30 else None


def periods_of(stay: Stay, instance: Instance) -> float:
    """The number of periods over which a plan that stays so long spreads its fills."""
    if not instance.fill.any():
        raise InputError("--stay spreads the price of fills, and here they are free; give --fill too")
    if not stay.is_time:
        return stay.amount
    if (seconds := period_seconds(instance)) is None:
        raise InputError("it does not say how long its period is, so give --stay as a number of periods")
    return stay.amount / seconds
