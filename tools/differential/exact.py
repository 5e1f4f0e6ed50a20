"""Find the optimum by enumeration, in rational arithmetic, with none of the package's code for costs."""

from fractions import Fraction

import networkx as nx
import numpy as np

from cacheopt.arrays import Ints
from cacheopt.model.instance import Instance

_ORIGIN = -1


def optimum(instance: Instance) -> Fraction:
    """Return the exact least cost of a tiny instance.

    Doubles only rank the placements. Their sums have no negative term, so those near the least hold the best. A set of
    cells or of files is written as the bits of a number.
    """
    cells, files = range(instance.cells), range(instance.files)
    holders = [{k for k in cells if bits >> k & 1} for bits in range(2**instance.cells)]
    # table[f][bits] is the cost of file f if those cells hold it, and sets[f] has those bits for every placement.
    table = [[_file_cost(instance, f, held) for held in holders] for f in files]
    choices = np.meshgrid(*(_fitting(instance, k) for k in cells), indexing="ij", sparse=True)
    sets = [sum((choice >> f & 1) << k for k, choice in enumerate(choices)) for f in files]
    total = sum(np.array(table[f], dtype=float)[sets[f]] for f in files)
    if instance.bandwidth is not None:
        order = np.argsort(total, axis=None)
        return _routed_optimum(instance, holders, table, np.stack(sets).reshape(len(sets), -1)[:, order])
    nearest = np.unique(np.stack(sets)[:, total <= np.min(total) * (1 + 1e-14)], axis=1)
    return min(sum((table[f][bits] for f, bits in enumerate(column)), Fraction()) for column in nearest.T[:500])


def _routed_optimum(instance: Instance, holders: list[set[int]], table: list[list[Fraction]], sets: Ints) -> Fraction:
    """Route the placements, a column of `sets` each, in the order of their cost without limits, until none can win.

    Requests never cost less with fewer copies, so one that has been routed also bounds all of its subsets.
    """
    routed: list[tuple[Ints, Fraction]] = []  # each placement with the cost of its requests
    best = sum((own[0] for own in table), Fraction())  # of empty caches
    without_demand = instance.replace(demand=np.zeros((instance.areas, instance.files)))
    copies_table = [[_file_cost(without_demand, f, held) for held in holders] for f in range(instance.files)]
    for column in sets.T:
        unlimited = sum((table[f][bits] for f, bits in enumerate(column)), Fraction())
        copies = sum((copies_table[f][bits] for f, bits in enumerate(column)), Fraction())
        if unlimited > best * (1 + 1e-13):
            break
        if any(copies + requests >= best and not (column & ~other).any() for other, requests in routed):
            continue
        cost = unlimited + _cost_of_limits(instance, [holders[bits] for bits in column])
        routed.append((column, cost - copies))
        best = min(best, cost)
    return best


def _cost_of_limits(instance: Instance, holders: list[set[int]]) -> Fraction:
    """Return what the limits add to a placement's cost, from NetworkX's network simplex on exact fractions."""
    assert instance.bandwidth is not None
    graph, total = nx.DiGraph(), Fraction()
    loads = instance.size if instance.load is None else instance.load
    for area, file in zip(*np.nonzero(instance.demand * loads)):
        load, scale = _decimal(loads[file]), _decimal(instance.size[file]) if instance.per == "size" else 1
        volume = Fraction(instance.demand[area, file]) * load
        least = Fraction(_price(instance, area, holders[file]))
        total += volume
        graph.add_node((area, file), demand=-volume)
        offers = {cell: _price(instance, area, {cell}) for cell in holders[file]} | {
            _ORIGIN: _price(instance, area, set())
        }
        for source, offer in offers.items():
            price = Fraction(offer)
            graph.add_edge((area, file), source, weight=(price - least) * scale / load)
    graph.add_node(_ORIGIN, demand=total)
    for cell, limit in enumerate(instance.bandwidth.tolist()):
        graph.add_edge(cell, _ORIGIN, capacity=min(total, Fraction(min(limit, 1e300))))
    return Fraction(nx.network_simplex(graph)[0])


def _decimal(number: float) -> Fraction:
    return Fraction(repr(float(number)))


def _fitting(instance: Instance, cell: int) -> list[int]:
    """List the sets of files that fit into a cell, as bits."""
    loads = [Fraction()]
    for size in map(_decimal, instance.size):
        loads += [load + size for load in loads]
    capacity = _decimal(instance.capacity[cell])
    return [bits for bits, load in enumerate(loads) if load <= capacity]


def _file_cost(instance: Instance, file: int, holders: set[int]) -> Fraction:
    """Return the cost of one file's copies, fills and requests, if these cells hold it."""
    scale = _decimal(instance.size[file]) if instance.per == "size" else 1
    new = [k for k in holders if instance.held is None or file not in instance.held[k]]
    fills = sum(Fraction(instance.fill[k]) for k in new)
    requests = sum(
        Fraction(instance.demand[area, file]) * Fraction(_price(instance, area, holders))
        for area in range(instance.areas)
    )
    return len(holders) * Fraction(instance.alpha[file]) + scale * (fills + requests)


def _price(instance: Instance, area: int, holders: set[int]) -> float:
    """Return the least price of a request from this area, for a file that these cells hold."""
    if instance.links is not None:
        assert instance.origin is not None
        offers = [price for linked, cell, price in zip(*instance.links) if linked == area and cell in holders]
        return min([instance.origin[area], *offers])
    if area in holders:  # in these families the origin is never cheaper
        return instance.beta_s[area]
    origin = instance.beta_m + instance.beta_mk[area] + instance.beta_s[area]
    peer = instance.peer
    if peer is None:
        return origin
    return min([origin, *(peer[area, k] if peer.ndim == 2 else peer[area] for k in holders)])
