"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) on the core of a linked problem.

Capacities are soft: a cell's μ grows exponentially with its overflow, at first so gently that each file finds its
own best cells. That also lets two threads share the files. At the end each cell is packed as a knapsack.
"""

import math
from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import starts
from cacheopt.model.units import loads
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import kernel, lean_kernel, read_only
from cacheopt.solvers.lagrangian.knapsack import pack
from cacheopt.solvers.lagrangian.linked.relaxation import Relaxation

_TEMPERATURE = 0.025, 0.002  # first and last, as a share of a copy's cost: a hotter start needs a longer run
_SOFTNESS = 200, 25, 3  # overflow, in files, that multiplies μ by e: first, at _HARDENING, last
_HARDENING = 0.85  # of the run: later leaves files freer for longer, and more for the knapsacks to mend
_FEEDBACK = 0.03  # how fast μ itself follows an overflow
_FEW_FILES = 12  # a cell with fewer loses much to the last knapsack, so runs try capacities of varied firmness
_TRIES = 3  # moves to another cell that are tried for each copy in a sweep
_SLICE = 60_000  # pairs visited between two looks at the clock and at the other thread's loads
_STATES = 500  # in the last knapsacks: more pack better, and take longer
_PACKING_SECONDS = 1e-6  # that each pair is allowed for those
SHARED = 8000
"""Pairs from which a second thread pays."""


class _Part:
    """The core pairs of some files. An incidence is a link that beats an entry's fixed copies, with its saving."""

    def __init__(self, problem: Relaxation, files: Ints, free: Bools, fixed: Bools) -> None:
        local, self.cell = np.nonzero(free[:, files].T)
        self.file, count = files[local], len(local)
        self.size, self.weight = problem.size[self.file], problem.weight[self.cell, self.file]
        self.by_file = starts(np.bincount(local, minlength=len(files)))
        self.in_cell = np.argsort(self.cell, kind="stable")
        self.by_cell = starts(np.bincount(self.cell, minlength=len(free)))
        number = np.where(fixed[:, files].T, -2, -1).astype(np.int32, order="C")
        number[local, self.cell] = np.arange(count)
        terms = read_only(*problem.demand, *problem.form.network.links, problem.top)
        self.graph = _incidences(files, number, count, terms)
        self.x, self.best = np.zeros(count, dtype=bool), np.zeros((len(self.graph[3]) - 1, 2), dtype=np.float32)
        self.cell, self.gain, self.fresh = self.cell.copy(), np.zeros(count), np.zeros(count, dtype=bool)
        self.scratch = np.zeros(len(self.best), dtype=np.float32)

    def set(self, pairs: Ints, x: Bools) -> None:
        _flip_all(pairs[x != self.x[pairs]], self.x, self.best, self.graph)

    def of_cell(self, cell: int) -> Ints:
        return self.in_cell[self.by_cell[cell] : self.by_cell[cell + 1]]

    def gains(self, pairs: Ints) -> Floats:
        return _gains(pairs, self.x, self.best, self.graph) - self.weight[pairs]


class Core:
    """The pairs that are `free`, with all others as in `start`."""

    def __init__(self, problem: Relaxation, start: Bools, free: Bools) -> None:
        self._problem, self.free, self.fixed = problem, free, start & ~free
        self._residual = problem.capacity - loads(self.fixed, problem.size)
        files = np.flatnonzero(free.any(axis=0))
        shares = [files] if free.sum() < SHARED else [files[0::2].copy(), files[1::2].copy()]
        self._parts = threads.each(lambda own: _Part(problem, own, free, self.fixed), shares)
        self.pairs = sum(len(part.x) for part in self._parts)

    def anneal(self, start: Bools, mu: Floats, sweeps: float, clock: Clock, rng: np.random.Generator) -> Bools:
        """A placement that fits, from one that need not. It cools over the sweeps, or over a shorter clock."""
        parts, cells = self._parts, len(mu)
        self._start_from(start)
        # Costs, and so temperatures, vary with size. Their geometric mean with the typical cost works best.
        mu = np.maximum(mu, 1e-3 * mu.mean())
        rents = [part.weight + mu[part.cell] * part.size for part in parts]
        used = np.concatenate([part.x for part in parts])
        used |= not used.any()
        rent = float(np.concatenate(rents)[used].mean()) if self.pairs else 0.0
        size = max(1.0, float(np.concatenate([part.size for part in parts])[used].mean())) if self.pairs else 1.0
        firmer = float(np.clip(self._problem.capacity.mean() / size / _FEW_FILES, 0.1, 1)) ** rng.uniform(1, 2.5)
        scales = [np.sqrt(own * rent) for own in rents]
        states = [rng.integers(1, 2**63, 1, dtype=np.uint64) for _ in parts]
        overflow = sum(np.bincount(part.cell, part.size * part.x, cells) for part in parts) - self._residual

        def sweep(number: int) -> Floats:
            """It sees its share of the overflow, and the other thread is taken to do as it does."""
            part, own = parts[number], overflow / len(parts)
            pairs = part.cell, part.size, part.weight, scales[number], part.by_file
            state = part.x, part.best, part.gain, part.fresh, part.scratch, states[number]
            _sweep(at_once, temperature, softness / len(parts), mu, own, np.empty(cells), *state, pairs, part.graph)
            return own

        packing = _PACKING_SECONDS * (self.pairs + 300 * cells)
        done, at_once = 0, max(1, min(_SLICE // max(1, self.pairs), int(min(sweeps, 1e9)) // 40))
        while (progress := clock.progress(done / sweeps, packing)) < 1:
            temperature = _TEMPERATURE[0] * (_TEMPERATURE[1] / _TEMPERATURE[0]) ** progress
            softness = size * firmer * math.exp(np.interp(progress, (0, _HARDENING, 1), np.log(_SOFTNESS)))
            overflow = np.sum(threads.each(sweep, range(len(parts))), axis=0)
            mu = mu * np.exp(_FEEDBACK * np.clip(overflow / softness, -1, 1))
            done += at_once
        return self._packed(np.argsort(-overflow), clock)

    def repack(self, start: Bools, rng: np.random.Generator, clock: Clock) -> Bools:
        """The placement that the cells reach from `start` by repacking in turn."""
        self._start_from(start)
        return self._packed(rng.permutation(len(start)), clock)

    def _start_from(self, start: Bools) -> None:
        for part in self._parts:
            part.set(np.arange(len(part.x)), start[part.cell, part.file])
            part.fresh[:] = False

    def _packed(self, order: Ints, clock: Clock) -> Bools:
        """Let each cell repack against the others, the most overfull first, until none changes."""
        for _ in range(3):
            changed = False
            for cell in order:
                own = [(part, part.of_cell(cell)) for part in self._parts]
                gain = np.concatenate([part.gains(pairs) for part, pairs in own])
                size = np.concatenate([part.size[pairs] for part, pairs in own])
                old = np.concatenate([part.x[pairs] for part, pairs in own])
                take = pack(gain, size, self._residual[cell], _STATES)[0]
                if size[old].sum() > self._residual[cell] or gain[take].sum() > gain[old].sum():
                    changed = True
                    for (part, pairs), x in zip(own, np.split(take, [len(own[0][1])])):
                        part.set(pairs, x)
            if not changed or clock.expired:
                break
        placement = self.fixed.copy()
        for part in self._parts:
            placement[part.cell[part.x], part.file[part.x]] = True
        return placement


@kernel
def _incidences(files: Ints, number: Ints, pairs: int, terms: Any) -> Any:
    """Sparse rows twice: each pair's entries with its savings, and each entry's pairs, the largest saving first.

    `number` has each file's and cell's pair, or -2 for a fixed copy and -1 for none.
    """
    start, area, rate, link_start, cell, price, top = terms
    by_pair, by_entry = np.zeros(pairs + 2, dtype=np.int64), np.zeros(1, dtype=np.int64)
    entry, pair = np.empty(0, dtype=np.uint32), np.empty(0, dtype=np.uint32)
    saving, entry_saving = np.empty(0, dtype=np.float32), np.empty(0, dtype=np.float32)
    for filling in range(2):
        entries, count = 0, 0
        for i in range(len(files)):
            for e in range(start[files[i]], start[files[i] + 1]):
                begin = end = link_start[area[e]]
                while end < link_start[area[e] + 1] and number[i, cell[end]] != -2:
                    end += 1
                paid, before = min(top[e], price[end] if end < link_start[area[e] + 1] else np.inf), count
                for link in range(begin, end):
                    p = number[i, cell[link]]
                    if p >= 0 and price[link] < paid:
                        if filling:
                            pair[count] = p
                            entry[by_pair[p + 1]] = entries
                            entry_saving[count] = saving[by_pair[p + 1]] = min(1e30, rate[e] * (paid - price[link]))
                        by_pair[p + 2 - filling] += 1
                        count += 1
                entries += count > before
                if filling:
                    by_entry[entries] = count
        if not filling:
            for p in range(pairs):
                by_pair[p + 2] += by_pair[p + 1]
            by_entry = np.zeros(entries + 1, dtype=np.int64)
            entry, pair = np.empty(count, dtype=np.uint32), np.empty(count, dtype=np.uint32)
            saving, entry_saving = np.empty(count, dtype=np.float32), np.empty(count, dtype=np.float32)
    return by_pair, entry, saving, by_entry, pair, entry_saving


@lean_kernel
def _flip(p: int, x: Bools, best: Any, graph: Any) -> None:
    """Add or drop a copy. `best` has each entry's two largest savings among the copies that there are."""
    by_pair, entry, saving, by_entry, pair, entry_saving = graph
    x[p] = not x[p]
    for i in range(by_pair[p], by_pair[p + 1]):
        e = entry[i]
        if x[p]:
            best[e, 1] = max(best[e, 1], min(saving[i], best[e, 0]))
            best[e, 0] = max(best[e, 0], saving[i])
        elif saving[i] >= best[e, 1]:
            best[e, 0] = best[e, 1] = found = 0
            for j in range(by_entry[e], by_entry[e + 1]):
                if x[pair[j]]:
                    best[e, found] = entry_saving[j]
                    found += 1
                    if found == 2:
                        break


@lean_kernel
def _gain(p: int, has: bool, best: Any, by_pair: Ints, entry: Ints, saving: Any) -> float:
    """What a copy saves, given the others."""
    total, rival = np.float32(0), np.uint64(has)
    for i in range(np.uint64(by_pair[p]), np.uint64(by_pair[p + 1])):
        total += max(saving[i] - best[entry[i], rival], np.float32(0))
    return float(total)


@lean_kernel
def _flip_all(pairs: Ints, x: Bools, best: Any, graph: Any) -> None:
    for p in pairs:
        _flip(p, x, best, graph)


@kernel
def _gains(pairs: Ints, x: Bools, best: Any, graph: Any) -> Floats:
    gain = np.empty(len(pairs))
    for i in range(len(pairs)):
        gain[i] = _gain(pairs[i], x[pairs[i]], best, graph[0], graph[1], graph[2])
    return gain


@lean_kernel
def _gain_instead(q: int, p: int, best: Any, scratch: Any, by_pair: Ints, entry: Ints, saving: Any) -> float:
    """What copy q would save once copy p is gone."""
    total = np.float32(0)
    for i in range(np.uint64(by_pair[p]), np.uint64(by_pair[p + 1])):
        scratch[entry[i]] = saving[i]
    for i in range(np.uint64(by_pair[q]), np.uint64(by_pair[q + 1])):
        e = entry[i]
        total += max(saving[i] - best[e, np.uint64(scratch[e] >= best[e, 0])], np.float32(0))
    for i in range(np.uint64(by_pair[p]), np.uint64(by_pair[p + 1])):
        scratch[entry[i]] = 0
    return float(total)


@lean_kernel
def _uniform(state: Any) -> float:
    """Marsaglia's xorshift: above 0 and below 1."""
    s = state[0]
    s ^= s << np.uint64(13)
    s ^= s >> np.uint64(7)
    s ^= s << np.uint64(17)
    state[0] = s
    return (np.int64(s >> np.uint64(12)) + 0.5) * 2.0**-52


@lean_kernel
def _accepts(change: float, heat: float, state: Any) -> bool:
    """Metropolis's rule."""
    return change < 12 * heat and change < -heat * math.log(_uniform(state))


@lean_kernel
def _sweep(
    sweeps: int, temperature: float, softness: float, mu: Floats, overflow: Floats, penalty: Floats,
    x: Bools, best: Any, gain: Floats, fresh: Bools, scratch: Any, state: Any, pairs: Any, graph: Any,
) -> None:  # fmt: skip
    """Try to flip each pair, and to move each copy to a cell that serves one of its entries.

    A cell's penalty is μ·softness·exp(overflow/softness). A gain is kept until its file changes.
    """
    cell, size, weight, scale, by_file = pairs
    by_pair, entry, saving, by_entry, pair, _ = graph
    for k in range(len(mu)):
        penalty[k] = mu[k] * softness * math.exp(max(-30.0, min(30.0, overflow[k] / softness)))
    for _ in range(sweeps):
        for f in range(len(by_file) - 1):
            first, end = by_file[f], by_file[f + 1]
            g = size[first]
            up = math.expm1(min(30.0, g / softness))
            down = -up / (1 + up)
            for p in range(first, end):
                if not fresh[p]:
                    gain[p] = _gain(p, x[p], best, by_pair, entry, saving) - weight[p]
                    fresh[p] = True
                heat = temperature * scale[p]
                change = gain[p] + penalty[cell[p]] * down if x[p] else penalty[cell[p]] * up - gain[p]
                taken, q = _accepts(change, heat, state), p
                for _ in range(_TRIES if x[p] and not taken and by_pair[p] < by_pair[p + 1] else 0):
                    e = entry[by_pair[p] + int(_uniform(state) * (by_pair[p + 1] - by_pair[p]))]
                    q = int(pair[by_entry[e] + int(_uniform(state) ** 2 * (by_entry[e + 1] - by_entry[e]))])
                    if not x[q]:
                        moved = change + penalty[cell[q]] * up + weight[q]
                        moved -= _gain_instead(q, p, best, scratch, by_pair, entry, saving)
                        if _accepts(moved, heat, state):
                            taken = True
                            break
                if taken:
                    for turn in range(1 + (q != p)):
                        z = q if turn else p
                        _flip(z, x, best, graph)
                        overflow[cell[z]] += g if x[z] else -g
                        penalty[cell[z]] *= 1 + (up if x[z] else down)
                    for z in range(first, end):
                        fresh[z] = False
