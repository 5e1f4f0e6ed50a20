"""Search a core by simulated annealing.

It takes one file at a time, and adds, drops and moves its copies. Capacities are soft: a cell's rent grows with its
overflow, but so gently that each file finds its own best cells. That also lets two threads share the files.
The cells end nearly full, and `packing` then makes them fit.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.annealing import Rents, accepts, between, random_bits, rent
from cacheopt.solvers.lagrangian.linked.core import Core
from cacheopt.solvers.lagrangian.linked.tiles import (
    NEAR,
    NearestCache,
    Pairs,
    Scratch,
    Tiles,
    add_copy,
    drop_copy,
    lift_copy,
    nearest_of,
    put_back,
    saving,
    set_copies,
)
from cacheopt.solvers.lagrangian.schedules import LINKED_ANNEALING, SOFT_RENTS

_TRIES = 3  # cells that are tried for each copy in a sweep
_SHARED = 8000  # pairs from which a second thread pays
_SLICE = 30_000  # pairs visited between two looks at the clock and at the other thread's loads


class _Walk(NamedTuple):
    """The state of the annealing, which the threads share.

    Attributes:
        held: whether each pair holds a copy.
        scale: each pair's temperature, as a multiple of the common one.
        gain, gain_version: what each pair's copy saves beyond its weight, and its file's version at the time.
        version: for each file, a count of the changes to its copies.
    """

    held: Bools
    scale: Floats
    gain: Floats
    gain_version: Ints
    version: Ints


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
    room = SOFT_RENTS.firmness(core.capacity.mean() / size)

    versions = np.zeros(len(held), dtype=np.int64), np.ones(core.shape[1], dtype=np.int64)
    walk = _Walk(held, scale, np.zeros(len(held)), *versions)
    parts = [core.files] if core.count < _SHARED else [core.files[0::2].copy(), core.files[1::2].copy()]
    scratches = [Scratch.of(tiles) for _ in parts]
    core.cache.clear()
    seeds = rng.integers(1, 2**63, (len(parts), 16), dtype=np.uint64)  # rows apart, as a cache line is shared whole

    def sweep(part: int) -> Floats:
        """Sweep one part of the files. It sees its share of the overflow, as if the other did as it does."""
        rents = Rents(mu, overflow / len(parts), softness / len(parts))
        _sweep(parts[part], at_once, temperature, walk, rents, pairs, tiles, core.cache, scratches[part], seeds[part])
        return rents.overflow

    plan, done, at_once = LINKED_ANNEALING, 0, max(1, min(_SLICE // core.count, sweeps // 100))
    while (progress := clock.progress(done / sweeps)) < 1:
        temperature = between((hottest, max(plan.coldest, hottest / plan.cooling)), progress)
        softness = size * room * between(plan.softness, progress)
        overflow = np.sum(threads.each(sweep, range(len(parts))), axis=0)
        mu = SOFT_RENTS.followed(mu, overflow / softness)
        done += at_once
    return held, done


@lean_kernel
def _sweep(
    files: Ints, sweeps: int, temperature: float, walk: _Walk, rents: Rents, pairs: Pairs, tiles: Tiles,
    cache: NearestCache, scratch: Scratch, seed: Ints,
) -> None:  # fmt: skip
    """Try to flip each free pair of these files, and to move each free copy to a few other cells.

    A copy tries cells near its own, or where those have no free pair, any that has.
    """
    start, free_end, cell, _, size, weight = pairs
    held, scale, gain, gain_version, version = walk
    has, pair_at, overflow = scratch.marked, scratch.pair_at, rents.overflow
    tiles_in_cell = len(tiles.group) // len(has)
    for _ in range(sweeps):
        for f in files:
            begin, end = start[f], free_end[f]
            g = float(size[begin])
            nearest = nearest_of(f, pairs, held, tiles, cache, scratch)
            work = len(tiles.top) + (start[f + 1] - begin) // 2  # of setting all its copies anew
            for p in range(begin, start[f + 1]):
                work += tiles_in_cell if held[p] else 0
                has[cell[p]] = held[p]
                pair_at[cell[p]] = p if p < end else -1
            for p in range(begin, end):
                k = cell[p]
                if gain_version[p] != version[f]:
                    gain[p] = saving(k, held[p], tiles, nearest) - weight[p]
                    gain_version[p] = version[f]
                sign = -1.0 if held[p] else 1.0
                change = rent(rents, k, sign * g) - sign * gain[p]
                heat = temperature * scale[p]
                added = dropped = -1
                if accepts(change, heat, seed):
                    added, dropped = (-1, p) if held[p] else (p, -1)
                elif held[p]:
                    lift_copy(k, tiles, nearest)
                    for _ in range(_TRIES):
                        bits = random_bits(seed)
                        q = pair_at[tiles.near[k, bits % NEAR]]
                        if q < 0 or held[q]:
                            q = begin + ((bits >> 26) * (end - begin) >> 26)
                        if held[q]:
                            continue
                        j = cell[q]
                        cost = weight[q] + rent(rents, j, g)
                        if accepts(change + cost - saving(j, held[q], tiles, nearest), heat, seed):
                            added, dropped = q, p
                            break
                    put_back(k, tiles, nearest)
                if dropped >= 0:
                    held[dropped] = has[k] = False
                    overflow[k] -= g
                    version[f] += 1
                    if not drop_copy(k, has, work, tiles, nearest):
                        set_copies(f, pairs, held, tiles, nearest)
                if added >= 0:
                    held[added] = has[cell[added]] = True
                    overflow[cell[added]] += g
                    version[f] += 1
                    add_copy(cell[added], tiles, nearest)
            for p in range(begin, start[f + 1]):
                has[cell[p]] = False
                pair_at[cell[p]] = -1
