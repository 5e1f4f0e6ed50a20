"""This module finds the optimum by enumeration, in rational arithmetic, with none of the package's code for costs."""

from fractions import Fraction

import numpy as np

from cacheopt.model.instance import Instance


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
    nearest = np.unique(np.stack(sets)[:, total <= np.min(total) * (1 + 1e-14)], axis=1)
    return min(sum((table[f][bits] for f, bits in enumerate(column)), Fraction()) for column in nearest.T[:500])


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
    if area in holders:
        return instance.beta_s[area]
    origin = instance.beta_m + instance.beta_mk[area] + instance.beta_s[area]
    peer = instance.peer
    if peer is None:
        return origin
    return min([origin, *(peer[area, k] if peer.ndim == 2 else peer[area] for k in holders)])
