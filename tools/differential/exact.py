"""The optimum by enumeration, in rational arithmetic, with no code of the package's."""

from fractions import Fraction

import numpy as np

from cacheopt.model.instance import Instance


def optimum(instance: Instance) -> Fraction:
    """Doubles only rank the placements. Their sums have no negative term, so those near the least hold the best."""
    cells, files = range(instance.cells), range(instance.files)
    holders = [{k for k in cells if bits >> k & 1} for bits in range(2**instance.cells)]
    table = [[_file_cost(instance, f, held) for held in holders] for f in files]
    choices = np.meshgrid(*(_fitting(instance, k) for k in cells), indexing="ij", sparse=True)
    sets = [sum((choice >> f & 1) << k for k, choice in enumerate(choices)) for f in files]
    total = sum(np.array(table[f], dtype=float)[sets[f]] for f in files)
    nearest = np.unique(np.stack(sets)[:, total <= np.min(total) * (1 + 1e-14)], axis=1)
    return min(sum((table[f][bits] for f, bits in enumerate(column)), Fraction()) for column in nearest.T[:500])


def _decimal(number: float) -> Fraction:
    return Fraction(repr(float(number)))


def _fitting(instance: Instance, cell: int) -> list[int]:
    """The sets of files that fit, as bits."""
    loads = [Fraction()]
    for size in map(_decimal, instance.size):
        loads += [load + size for load in loads]
    capacity = _decimal(instance.capacity[cell])
    return [bits for bits, load in enumerate(loads) if load <= capacity]


def _file_cost(instance: Instance, file: int, holders: set[int]) -> Fraction:
    scale = _decimal(instance.size[file]) if instance.per == "size" else 1
    new = [k for k in holders if instance.held is None or file not in instance.held[k]]
    paid = sum(Fraction(instance.fill[k]) for k in new) + sum(
        Fraction(instance.demand[area, file]) * Fraction(_price(instance, area, holders))
        for area in range(instance.areas)
    )
    return len(holders) * Fraction(instance.alpha[file]) + scale * paid


def _price(instance: Instance, area: int, holders: set[int]) -> float:
    if instance.links is not None:
        assert instance.origin is not None
        return min([instance.origin[area], *(p for a, k, p in zip(*instance.links) if a == area and k in holders)])
    if area in holders:
        return instance.beta_s[area]
    origin, peer = instance.beta_m + instance.beta_mk[area] + instance.beta_s[area], instance.peer
    return min([origin, *(peer[area, k] if peer.ndim == 2 else peer[area] for k in holders if peer is not None)])
