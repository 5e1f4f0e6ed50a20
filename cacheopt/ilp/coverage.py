"""Write the cost as a coverage function, the form that the ILP and our own solvers share.

    cost = constant + Σ weight[k, f]·x[k, f] − Σ value[f]·[some cell holds f] − Σ rate[e]·(top[e] − price paid)

Here x[k, f] is 1 if cell k holds file f. The last sum is over the demand entries e, each an area and a file. The price
paid is that of the cheapest link with a copy, or else top[e]. `ReducedNetwork` explains `top` and "compact".
In a compact network each entry has one link at most, so its saving is part of that pair's weight, and the last
sum is gone. In any other network `value` is 0. Where bandwidth is limited, the terms are the same, but an entry's
price is that of its shares in the cheapest routing.

Each saving is what a placement pays for lacking a copy. Capping them at a `ceiling` makes no placement dearer, and
changes none that costs less than the ceiling. It keeps one vast demand or price from drowning the others in rounding.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.ilp.network import ReducedNetwork
from cacheopt.model.certificate import Certificate
from cacheopt.model.entries import Entries, pairs_of
from cacheopt.model.instance import Instance
from cacheopt.model.prices import Prices

ROUNDOFF = 2.0**-53
"""The largest relative error of one operation on doubles."""
# A replay's periods share their prices. The inner key says whether bandwidth is limited.
_networks: WeakKeyDictionary[Prices, dict[bool, ReducedNetwork]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Coverage:
    """The terms of the formula above, for one instance.

    `demand` has a row for each of the reduced network's areas, and is multiplied by size if prices are per size.
    """

    instance: Instance
    network: ReducedNetwork
    demand: Entries
    ceiling: float

    @classmethod
    def of(cls, instance: Instance, ceiling: float = math.inf) -> "Coverage":
        """Put an instance into this form, with each saving capped at `ceiling`."""
        known, is_limited = _networks.setdefault(instance.prices, {}), instance.bandwidth is not None
        if is_limited not in known:
            known[is_limited] = ReducedNetwork.of(instance.prices, is_limited=is_limited)
        network, demand = known[is_limited], instance.entries
        if instance.per == "size":
            demand = demand._replace(value=demand.value * instance.size[demand.file])
        if len(network.origin) < instance.areas:
            demand = Entries.of_lists(network.merged[demand.row], demand.file, demand.value, instance.files)
        return cls(instance, network, demand, ceiling)

    def top(self, demand: Entries) -> Floats:
        """Return the most that each entry pays for a file that is held. `demand` is ours, or some of its files."""
        top = self.network.top[demand.row]
        if self.ceiling == math.inf:
            return top
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(top, self.network.least[demand.row] + self.ceiling / demand.value)

    @cached_property
    def value(self) -> Floats:
        """What each file's first copy saves, wherever it is."""
        return np.minimum(self._full_value, self.ceiling)

    @cached_property
    def _full_value(self) -> Floats:
        """The same as `value`, without the ceiling."""
        step = self.network.origin - self.network.top
        return self.demand.sum_by_file(self.demand.value * step[self.demand.row])

    @cached_property
    def use(self) -> Floats:
        """For each file, the bandwidth that a unit of its `demand` takes."""
        scale = self.instance.price_scale
        return np.divide(self.instance.request_load, scale, out=np.zeros(len(scale)), where=scale > 0)

    @cached_property
    def constant(self) -> float:
        """The cost of empty caches."""
        return float((self.demand.sum_by_file(self.demand.value * self.top(self.demand)) + self.value).sum())

    @cached_property
    def margin(self) -> float:
        """The most by which rounding can move a cost or a bound from these terms: see docs/proofs.md."""
        areas, cells = self.instance.areas, self.instance.cells
        reach = cells if self.value.any() else int(np.diff(self.network.links.start).max())
        return 8 * (self.instance.files + (reach + 1) * (areas + cells) + 16) * ROUNDOFF * self.constant

    @cached_property
    def pairs(self) -> Entries:
        """The weights that differ from the plain cost of a new copy, with a row for each cell.

        They are those of the pairs of cell and file that are held today, or whose weight depends on demand.
        """
        instance, network = self.instance, self.network
        area, rate = self.demand.row, self.demand.value
        extra = np.zeros(len(rate))
        if network.is_compact:
            extra = rate * (network.least[area] - self.top(self.demand))
        if network.surcharge is not None:
            extra += rate * network.surcharge[area]
        pairs = self.demand._replace(value=extra)

        held_matters = instance.held is not None and instance.fill.any()
        if instance.prices.has_areas or held_matters:
            cell = network.links.cheapest_cell()[area] if instance.prices.has_areas else area
            kept = extra != 0
            cell, file, extra = cell[kept], self.demand.file[kept], extra[kept]
            if held_matters:
                held_cell, held_file = pairs_of(instance.held_matrix)
                cell, file = np.append(cell, held_cell), np.append(file, held_file)
                extra = np.append(extra, np.zeros(len(held_cell)))
            pairs = Entries.of_lists(cell, file, extra, instance.files)
        for cell, file, weight in pairs.chunks():
            weight += instance.copy_cost(cell, file)
        return pairs

    def weight(self, files: Ints) -> Floats:
        """Return the weights of these files, with a row for each cell, and infinity where a file cannot fit."""
        instance, units = self.instance, self.instance.units
        if len(self.pairs.row) == instance.cells * instance.files:
            weight = self.pairs.value.reshape(-1, instance.cells).T.take(files, axis=1)
        else:
            weight = instance.copy_cost(np.arange(instance.cells)[:, None], files)
            pairs = self.pairs.take(files)
            weight[pairs.row, pairs.file] = pairs.value
        weight[units.size[files] > units.capacity[:, None]] = np.inf
        return weight

    def weight_of(self, cell: Ints, file: Ints) -> Floats:
        """Return the weights of some pairs of cell and file, whether or not they fit."""
        cells = self.instance.cells
        keys = np.append(self.pairs.file * cells + self.pairs.row, -1)  # the -1 is for searches that run off the end
        wanted = file * cells + cell
        at = np.searchsorted(keys[:-1], wanted)
        return np.where(keys[at] == wanted, np.append(self.pairs.value, 0)[at], self.instance.copy_cost(cell, file))

    def certificate(self, mu: Floats, t: Floats) -> Certificate:
        """Make the instance's certificate from μ in the solvers' unit of size, and a t for each entry of `demand`."""
        areas = len(self.network.origin)
        if areas < self.instance.areas:  # areas that were merged share their t
            own = self.instance.entries
            keys = self.demand.file * areas + self.demand.row
            t = t[np.searchsorted(keys, own.file * areas + self.network.merged[own.row])]
        return Certificate(mu / self.instance.units.unit, t)

    def compact_certificate(self, mu: Floats, share: Floats) -> Certificate:
        """Make the certificate of a compact network, in which each copy earns `share` of its file's value.

        Without links, μ is enough.
        """
        if not self.instance.prices.has_areas and not self.instance.prices.has_links:
            return Certificate(mu / self.instance.units.unit)
        paid = np.divide(share, self._full_value, out=np.zeros(len(share)), where=self._full_value > 0)
        step = self.network.origin - self.network.top
        return self.certificate(mu, self.top(self.demand) + step[self.demand.row] * paid[self.demand.file])
