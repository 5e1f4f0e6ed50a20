"""This module searches a core by simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

It takes one file at a time, and adds, drops and moves its copies. Capacities are soft: a cell's rent grows with its
overflow, but so gently that each file finds its own best cells. That also lets two threads share the files.
The cells end nearly full, and `packing` then makes them fit.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.annealing import accepts, between, random_bits, rent
from cacheopt.solvers.lagrangian.linked.core import Core, Pairs
from cacheopt.solvers.lagrangian.linked.tiles import (
    NEAR,
    add_copy,
    desk_of,
    drop_copy,
    lift_copy,
    put_back,
    saving,
    set_copies,
)

_COLDEST, _COOLING = 0.001, 25  # a run ends this much colder than it starts, but no colder than this share of a cost
_SOFTNESS = 250, 30  # the overflow, in files, that doubles a cell's rent: first and last
_FEEDBACK = 0.15  # how fast μ itself follows an overflow
_FEW_FILES = 12  # cells with fewer get firmer capacities
_TRIES = 3  # cells that are tried for each copy in a sweep
_SHARED = 8000  # pairs from which a second thread pays
_SLICE = 30_000  # pairs visited between two looks at the clock and at the other thread's loads


def anneal(
    core: Core, mu: Floats, hottest: float, sweeps: int, clock: Clock, rng: np.random.Generator
) -> tuple[Bools, int]:
    """Cool the core's start from the temperature `hottest`, over that many sweeps or over a shorter clock.

    Returns the mask of the copies, which nearly fit, and the number of sweeps made.
    """
    pairs, tiles, held = core.pairs, core.tiles, core.start.copy()
    if not core.count:
        return held, sweeps
    mu = np.maximum(mu, 1e-3 * mu.mean())
    # Costs, and so temperatures, vary with size. Their geometric mean with the typical cost works best.
    cost = pairs.weight + mu[pairs.cell] * pairs.size
    in_use = held & core.is_free
    scale = np.sqrt(cost * cost[in_use if in_use.any() else core.is_free].mean())
    size, overflow = core.typical_size(), core.overflow(held)
    room = float(np.clip(core.capacity.mean() / size / _FEW_FILES, 0.1, 1))

    gains = np.zeros(len(held)), np.zeros(len(held), dtype=np.int64), np.ones(core.shape[1], dtype=np.int64)
    parts = [core.files] if core.count < _SHARED else [core.files[0::2].copy(), core.files[1::2].copy()]
    scratches = [core.desks.scratch() for _ in parts]
    core.desks.clear()
    seeds = rng.integers(1, 2**63, (len(parts), 16), dtype=np.uint64)  # rows apart, as a cache line is shared whole

    def sweep(part: int) -> Floats:
        """Sweep one part of the files. It sees its share of the overflow, as if the other did as it does."""
        own, own_softness = overflow / len(parts), softness / len(parts)
        problem = pairs, tiles.terms, tiles.demand, tiles.near, core.desks.arrays, scratches[part]
        _sweep(parts[part], at_once, temperature, scale, mu, own_softness, own, held, gains, *problem, seeds[part])
        return own

    done, at_once = 0, max(1, min(_SLICE // core.count, sweeps // 100))
    while (progress := clock.progress(done / sweeps)) < 1:
        temperature = between((hottest, max(_COLDEST, hottest / _COOLING)), progress)
        softness = size * room * between(_SOFTNESS, progress)
        overflow = np.sum(threads.each(sweep, range(len(parts))), axis=0)
        mu = mu * np.exp(_FEEDBACK * np.clip(overflow / softness, -1, 1))
        done += at_once
    return held, done


@lean_kernel
def _sweep(
    files: Ints, sweeps: int, temperature: float, scale: Floats, mu: Floats, softness: float, overflow: Floats,
    held: Bools, gains: Any, pairs: Pairs, terms: Any, demand: Any, near: Ints, desks: Any, scratch: Any, seed: Any,
) -> None:  # fmt: skip
    """Try to flip each free pair of these files, and to move each free copy to a few other cells.

    A pair's own temperature is `scale` times the common one. Its gain is kept for as long as its version is its
    file's. A copy tries cells near its own, or where those have no free pair, any that has.
    """
    start, free_end, cell, _, size, weight = pairs
    gain, gain_version, version = gains
    has, pair_at = scratch[2], scratch[3]
    tiles_in_cell = len(terms[1]) // len(has)
    for _ in range(sweeps):
        for f in files:
            begin, end = start[f], free_end[f]
            g = float(size[begin])
            desk = desk_of(f, pairs, held, terms, demand, desks, scratch)
            work = len(terms[6]) + (start[f + 1] - begin) // 2  # of setting all its copies anew
            for p in range(begin, start[f + 1]):
                work += tiles_in_cell if held[p] else 0
                has[cell[p]] = held[p]
                pair_at[cell[p]] = p if p < end else -1
            for p in range(begin, end):
                k = cell[p]
                if gain_version[p] != version[f]:
                    gain[p] = saving(k, held[p], terms, desk) - weight[p]
                    gain_version[p] = version[f]
                sign = -1.0 if held[p] else 1.0
                change = rent(mu[k], overflow[k], sign * g, softness) - sign * gain[p]
                heat = temperature * scale[p]
                added = dropped = -1
                if accepts(change, heat, seed):
                    added, dropped = (-1, p) if held[p] else (p, -1)
                elif held[p]:
                    lift_copy(k, terms, desk)
                    for _ in range(_TRIES):
                        bits = random_bits(seed)
                        q = pair_at[near[k, bits % NEAR]]
                        if q < 0 or held[q]:
                            q = begin + ((bits >> 26) * (end - begin) >> 26)
                        if held[q]:
                            continue
                        j = cell[q]
                        cost = weight[q] + rent(mu[j], overflow[j], g, softness)
                        if accepts(change + cost - saving(j, held[q], terms, desk), heat, seed):
                            added, dropped = q, p
                            break
                    put_back(k, terms, desk)
                if dropped >= 0:
                    held[dropped] = has[k] = False
                    overflow[k] -= g
                    version[f] += 1
                    if not drop_copy(k, has, work, terms, desk):
                        set_copies(cell, held, begin, start[f + 1], terms, desk)
                if added >= 0:
                    held[added] = has[cell[added]] = True
                    overflow[cell[added]] += g
                    version[f] += 1
                    add_copy(cell[added], terms, desk)
            for p in range(begin, start[f + 1]):
                has[cell[p]] = False
                pair_at[cell[p]] = -1
