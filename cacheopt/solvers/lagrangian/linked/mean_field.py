"""Mean-field annealing (Peterson and Söderberg 1989), which turns the LP's fractions into nearly whole copies.

Each copy is taken as an independent chance. Its expected gain against its cost sets its next chance, through a
sigmoid that grows steeper, and μ moves so that each cell stays just full.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked.blocks import ONE, Blocks, Singles, lanes

_TEMPERATURE = 0.1, 0.003  # first and last, as a share of a copy's cost: a hotter start forgets more of the LP
_DAMPING = 0.1  # all copies move at once, so a longer step lets neighbours oscillate


def gains(blocks: Blocks, copies: Singles, out: Singles | None = None) -> Singles:
    """What each copy is expected to save, given the chances of all the others."""
    gain = lanes(blocks.count, blocks.cells) if out is None else out
    blocks.each(lambda part: _expect(part, blocks.terms, copies, gain, lanes(blocks.cells)))
    return gain


def anneal(blocks: Blocks, copies: Singles, mu: Floats, steps: int, clock: Clock) -> Singles:
    """The chances after that many steps, or fewer if the clock is short."""
    x, gain, mu = lanes(blocks.count, blocks.cells), lanes(blocks.count, blocks.cells), np.maximum(mu, 1e-9)
    x[:] = copies

    def respond(temperature: float, damping: float) -> Floats:
        def run(part: Ints) -> Floats:
            sums = lanes(2, blocks.cells)
            _respond(part, blocks.size, blocks.weight, gain, x, mu.astype(np.float32), temperature, damping, sums)
            return sums.sum(axis=2, dtype=np.float64)

        used, slope = np.nan_to_num(np.sum(blocks.each(run), axis=0))
        return mu * np.exp(temperature * np.clip((used - blocks.capacity) / (slope + 1e-9), -2, 2))

    for done in range(steps):
        if (progress := clock.progress(done / steps)) >= 1:
            break
        temperature = _TEMPERATURE[0] * (_TEMPERATURE[1] / _TEMPERATURE[0]) ** progress
        gains(blocks, x, gain)
        for damping in 0.0, 0.0, _DAMPING:  # two Newton steps on μ come first
            mu = respond(temperature, damping)
    return x


@lean_kernel
def _expect(part: Ints, terms: Any, x: Singles, gain: Singles, unserved: Singles) -> None:
    start, area, rate, link_start, cell, price, top = terms
    cells = x.shape[1]
    for b in part:
        first = b * cells
        for k in range(cells):
            store(gain, first + k, 0.0)
        for r in range(start[b], start[b + 1]):
            a, asked = area[r], load(rate, r)
            begin = end = link_start[a]
            none = at_most_one = above(asked, 0.0)  # the chances of so few copies on the links so far
            while end < link_start[a + 1] and any_above(at_most_one, 1e-3):
                store(unserved, end - begin, none * asked)
                copy = load(x, first + cell[end])
                at_most_one -= copy * (at_most_one - none)
                none -= none * copy
                end += ONE
            later = none * 0.0 + (top[a] if end == link_start[a + 1] else price[end])  # the price expected beyond
            while end > begin:
                end -= ONE
                at, saving = first + cell[end], later - price[end]
                store(gain, at, load(gain, at) + load(unserved, end - begin) * saving)
                later -= load(x, at) * saving


@lean_kernel
def _respond(
    part: Ints, size: Singles, weight: Singles, gain: Singles, x: Singles, mu: Singles,
    temperature: float, damping: float, sums: Singles,
) -> None:  # fmt: skip
    """Move x towards its sigmoid. `sums` gets each cell's load at the sigmoid, and that load's slope."""
    cells, steep = len(mu), np.float32(2 / (32 * temperature))
    for b in part:
        g = load(size, b)
        for k in range(cells):
            at = b * cells + k
            earns, costs = most(load(gain, at), 0.0), load(weight, at) + mu[k] * g + 1e-20
            lead = steep * (earns - costs) / (earns + costs)  # half of log(earns/costs), where it matters
            odds = 1.0 - least(most(lead, 0.0 - lead), 0.45)
            for _ in range(5):  # (1 − u/32)³² is near enough to e^(−u)
                odds *= odds
            odds *= above(odds, 1e-6)  # or chances would decay into slow subnormal numbers
            rare = odds / (1.0 + odds)
            chance = rare + above(lead, 0.0) * (1.0 - rare - rare)
            store(sums, k, load(sums, k) + g * chance)
            store(sums, cells + k, load(sums, cells + k) + g * rare * (1.0 - rare))
            if damping:
                moved = load(x, at) + damping * (chance - load(x, at))
                store(x, at, moved * above(moved, 1e-6))
