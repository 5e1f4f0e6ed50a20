"""The policy `hindsight`: each cell follows the schedule that is nearly the best for all its requests."""

import math

import numpy as np

from cacheopt.arrays import Bools, Ints
from cacheopt.ilp.coverage import ROUNDOFF
from cacheopt.model.prices import ORIGIN
from cacheopt.replay.policies.hindsight import best_schedule
from cacheopt.replay.policy import Proof
from cacheopt.replay.reactive.compiled import Stretch
from cacheopt.replay.reactive.scripted import Script, Scripted
from cacheopt.replay.reactive.store import whole_sizes
from cacheopt.replay.simulation import Stage
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.interface import Skip


class Hindsight(Scripted):
    """Isolated cells that know their future. `proof` has a cost that no reactive policy can undercut.

    The cells share the `time_limit` by their numbers of requests. With less time, schedule and bound are further apart.
    """

    def __init__(self, stage: Stage, time_limit: float = math.inf) -> None:
        clock = Clock(time_limit)
        caches, prices = stage.caches, stage.caches.prices
        if prices.has_peers or (prices.has_areas and (np.diff(prices.links.start) > 1).any()):
            raise Skip("it plans one cell, or isolated cells (--peer null), and these serve the same requests")
        super().__init__(stage)
        size, capacity, _ = whole_sizes(caches)
        scale = caches.price_scale[self.item]
        self._cell = np.where(np.isfinite(prices.own), prices.home, ORIGIN)[self.area]  # only such a link can admit
        unserved = prices.origin[self.area] * scale
        saving = unserved - np.where(np.isfinite(prices.own), prices.own, prices.origin)[self.area] * scale
        self._keep, self._was_kept = np.zeros((2, len(self.item)), dtype=bool)
        most_saved = 0.0
        order = np.argsort(self._cell.astype(np.int16), kind="stable")
        starts = np.searchsorted(self._cell[order], np.arange(caches.cells + 1))
        for cell in range(caches.cells):
            own = order[starts[cell] : starts[cell + 1]]
            item, period_start = self.item[own], np.searchsorted(own, stage.periods.start)
            seconds = clock.remaining * len(own) / (len(order) - starts[cell]) if len(own) else 0.0
            storage = float(caches.alpha[0])
            schedule = best_schedule(item, size, int(capacity[cell]), saving[own], storage, period_start, seconds)
            self._keep[own], self._was_kept[own] = schedule.keep, _kept_before(item, schedule.keep)
            most_saved += schedule.most_saved
        total = float(unserved.sum())
        rounding = 4 * (len(self.item) + caches.cells + 8) * ROUNDOFF * total
        self.proof = Proof(max(0.0, total - most_saved - rounding), "any reactive policy")

    def script(self, stretch: Stretch) -> Script:
        rows = slice(stretch.start[0], stretch.start[-1])
        request = rows.start + np.flatnonzero(self._keep[rows] != self._was_kept[rows])
        return Script(
            request, self._cell[request].astype(np.int64), self.item[request].astype(np.int64), self._keep[request]
        )


def _kept_before(item: Ints, keep: Bools) -> Bools:
    """For each request, whether its file was kept after the one before. No file is kept after its last request."""
    order, was_kept = np.argsort(item, kind="stable"), np.zeros(len(item), dtype=bool)
    was_kept[order[1:]] = keep[order[:-1]]
    return was_kept
