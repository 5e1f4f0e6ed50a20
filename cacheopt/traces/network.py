"""A network of caches, apart from the files that it holds and the requests that it serves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cacheopt.arrays import Floats, Id
from cacheopt.model.instance import Instance
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import RequestLog

NO_DEMAND: dict[str, list[float]] = {"row": [], "file": [], "rate": []}


@dataclass(frozen=True, eq=False)
class CacheNetwork:
    """All that `learn`, `replay` and `sweep` know of a network. `tasks/networks.py` makes it from their options.

    Attributes:
        model: the cells, areas, links, prices and limits, as an instance with one file and no demand. Its `meta` has
            the places of the cells and the areas, if they are known. Whatever an instance can say of a network is thus
            checked by it, and reaches every instance that is made on this one.
        layout: the part of the ground that belongs to each cell, if requests are put in cells by place.
        on_path: whether each area's links are the caches on its way to the origin, where a copy is then free.
        has_trips: whether the areas come from users' trips or radio prices. Most then have only a request or two, so
            an area's demand is estimated from the cells' taste, and not from its own requests.
    """

    model: Instance
    layout: Layout | None = None
    on_path: bool = False
    has_trips: bool = False

    @classmethod
    def of(cls, instance: Instance) -> Self:
        """Take an instance's network. Storage gets one price, the mean of its files', and so does any load."""
        storage = instance.storage.mean() if np.ptp(instance.storage) else instance.storage[0]
        meta = {"places": instance.meta["places"]} if "places" in instance.meta else {}
        load = None if instance.load is None else instance.load.mean()
        emptied: dict[str, Any] = {"size": [1], "demand": NO_DEMAND, "psi": None, "held": None, "file_ids": None}
        return cls(instance.replace(**emptied, storage=storage, load=load, meta=meta))

    @classmethod
    def of_cells(cls, ids: Sequence[Id], layout: Layout | None = None) -> Self:
        """Make a network of these cells at the paper's prices."""
        meta = {} if layout is None else {"places": {"cells": layout.sites.round(6).tolist()}}
        return cls(Instance([1], np.ones(len(ids)), NO_DEMAND, cell_ids=ids, meta=meta), layout)

    def instance(self, log: RequestLog, capacity: Any, **more: Any) -> Instance:
        """Make an instance of a log's files on this network, with one capacity or one for each cell, and `more`.

        Its cells have no ids unless those are given, so that a policy is free to make a smaller instance of it.
        """
        model, more = self.model, {"cell_ids": None, "name": "instance", "load": self.load_of(log)} | more
        return model.replace(size=log.size, capacity=np.full(model.cells, capacity), storage=model.storage[0], **more)

    def load_of(self, log: RequestLog) -> Floats | None:
        """Return each file's load: the log's, else the network's one for all, or None where the size counts."""
        if self.model.bandwidth is None:
            return None
        return np.full(log.files, self.model.load[0]) if log.load is None and self.model.load is not None else log.load
