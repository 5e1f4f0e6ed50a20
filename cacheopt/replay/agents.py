"""What a learning agent sees of a replay, and how its scores become a placement."""

from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.errors import CacheoptError, InputError
from cacheopt.model.cost import trimmed_to_fit
from cacheopt.model.entries import pairs_of
from cacheopt.model.instance import Instance
from cacheopt.replay.simulation import Placed, Simulation, Stage
from cacheopt.runtime.jit import lean_kernel
from cacheopt.traces.counted import weights
from cacheopt.traces.log import Requests

CHANNELS = ("held", "size", "last", "recent", "ever", "own")
"""What an observation has for each cell and file, each from 0 to 1.

`held` is 1 for the cell's files, and `size` is the file's over the largest. The next three are what the cell, holding
the file alone, would have saved: in the last period, of late, and in all periods so far. `own` counts the requests of
all periods that the cell was nearest to. These four are relative to the cell's highest.
"""
_MEMORY = 0.9  # the weight that earlier periods keep, each period, in `recent`


class Observer:
    """Keeps what an agent may know of the periods that are over. `caches` gives the sizes and the prices."""

    def __init__(self, caches: Instance) -> None:
        self._caches = caches
        self._past = np.zeros((4, caches.cells, caches.files), dtype=np.float32)
        prices = caches.prices
        links = prices.peers
        self._links = links.start, links.cell, prices.origin[links.area] - links.price
        self._own_saving = np.zeros(caches.areas) if prices.local is None else (prices.origin - prices.local).clip(0)
        self._size = caches.size / (caches.size.max() or 1)

    def observe(self, rows: Requests) -> float:
        """Take in a period's requests. Return what they would have cost with empty caches."""
        area, item, count = rows.area.astype(np.int64), rows.item.astype(np.int64), weights(rows).astype(np.float64)
        charged = count * self._caches.price_scale[item]
        last, recent, ever, own = self._past
        last[:] = 0
        _add_savings(area, item, charged, self._links, self._own_saving, last)
        recent *= _MEMORY
        recent += last
        ever += last
        np.add.at(own, (rows.cell, item), count.astype(np.float32))
        return float(charged @ self._caches.prices.origin[area])

    def observation(self, caches: Instance) -> Any:
        """The CHANNELS for caches with these contents, as a flat array of 32-bit floats."""
        channels = np.empty((len(CHANNELS), caches.cells, caches.files), dtype=np.float32)
        channels[0], channels[1] = caches.held_matrix, self._size
        highest = self._past.max(axis=2, keepdims=True)
        np.divide(self._past, np.where(highest > 0, highest, 1), out=channels[2:])
        return channels.ravel()


class Step(NamedTuple):
    """What an action has led to in one period.

    Attributes:
        figures: the period's, as in a replay's periods.csv.
        by_cell: each cell's `requests`, `local_hits` and so on, as in a replay's `by_cell`. Its `saving` is that on
            the requests which it served, less its storage and fills, and its `reward` is that over the same scale.
        reward: what the period saved against empty caches, over the mean that those have cost in a period so far.
    """

    figures: dict[str, Any]
    by_cell: dict[str, Any]
    reward: float


class Episode:
    """Caches that start empty, and that an agent fills before each period. It has seen the periods of a warm-up."""

    def __init__(self, stage: Stage) -> None:
        self._stage, self._placed, self._observer = stage, Placed(stage), Observer(stage.caches)
        self._simulation = Simulation(stage, self._placed)
        self._empty_cost = sum(self._observer.observe(self._rows(period)) for period in range(stage.warm_up))

    @property
    def is_over(self) -> bool:
        return self._simulation.is_over

    def observation(self) -> Any:
        return self._observer.observation(self._placed.caches)

    def step(self, scores: Any) -> Step:
        """Fill the caches by these scores, and serve the next period."""
        simulation, caches = self._simulation, self._placed.caches
        if self.is_over:
            raise CacheoptError("the episode is over; call reset()")
        placement = placement_by_scores(caches, scores)
        if simulation.period < self._stage.warm_up:
            self._placed.place(placement)
            simulation.step(self._stage.warm_up)
        cell, file = pairs_of(placement)
        copies_cost = np.bincount(cell, caches.copy_cost(cell, file), caches.cells)
        simulation.forget()
        self._placed.place(placement)
        empty_cost = self._observer.observe(self._rows(simulation.period))
        figures = {name: values.item() for name, values in simulation.step().items()}
        self._empty_cost += empty_cost
        scale = self._empty_cost / simulation.period or float(caches.prices.origin.mean()) or 1.0
        saving = simulation.accounts.saved - copies_cost
        by_cell = {name: values.copy() for name, values in simulation.by_cell().items()}  # an agent may keep them
        by_cell |= {"saving": saving, "reward": saving / scale}
        return Step(figures, by_cell, (empty_cost - figures["cost"]) / scale)

    def _rows(self, period: int) -> Requests:
        return self._stage.requests.between(*self._stage.periods.start[period : period + 2])


def placement_by_scores(caches: Instance, scores: Any) -> Bools:
    """Each cell takes the files that score above 0, the highest first, and passes over those that no longer fit."""
    scores, shape = np.ascontiguousarray(scores, dtype=np.float32), (caches.cells, caches.files)
    if scores.shape not in (shape, (shape[0] * shape[1],)):
        raise InputError(f"an action has a score for each cell and file, so its shape is {shape}, not {scores.shape}")
    if np.isnan(scores).any():
        raise InputError("an action's scores must be numbers, and one is NaN")
    scores, placement, units = scores.reshape(shape), np.zeros(shape, dtype=bool), caches.units
    # Positive floats sort as their bits do. With the file in the low half of a key, ties go to the lower file, and one
    # plain sort does what a stable argsort would, several times as fast.
    keys = (-scores.view(np.int32).astype(np.int64) << 32) + np.arange(caches.files)
    order = np.sort(keys, axis=1) & 0xFFFFFFFF
    _take_best(order, (scores > 0).sum(axis=1), units.size, units.capacity, placement)
    return placement if units.exact else trimmed_to_fit(caches, placement)


@lean_kernel
def _add_savings(
    area: Ints, item: Ints, charged: Floats, links: tuple[Ints, Ints, Floats], own_saving: Floats, saved: Any
) -> None:
    start, cell, saving = links
    for i in range(len(item)):
        if own_saving[area[i]] > 0:  # only without areas, where the area is a cell
            saved[area[i], item[i]] += charged[i] * own_saving[area[i]]
        for link in range(start[area[i]], start[area[i] + 1]):
            saved[cell[link], item[i]] += charged[i] * saving[link]


@lean_kernel
def _take_best(order: Ints, wanted: Ints, size: Ints, capacity: Ints, placement: Bools) -> None:
    """Cell k goes through the first wanted[k] files of its row of `order`."""
    for cell in range(len(capacity)):
        room = capacity[cell]
        for file in order[cell, : wanted[cell]]:
            if size[file] <= room:
                placement[cell, file] = True
                room -= size[file]
