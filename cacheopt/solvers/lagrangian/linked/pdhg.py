"""This module solves a linked problem's LP by the primal-dual hybrid gradient method (Chambolle and Pock 2011).

The LP may hold a fraction x of a copy. Each demand entry offers a price t, and a copy earns from every entry whose
offer is above its link's price. In a pass, an entry's t rises while its links below t hold less than one copy, and x
rises where a copy earns more than it costs. Then each cell's rent μ is set so that its copies just fill it. Where
many cells compete for each file, a μ that only follows the overflow would swing for thousands of passes.

The step in t is implicit, and so takes one number for each entry however many prices it has. The steps are diagonal
(Pock and Chambolle 2011), and a copy's step grows with the copy.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked import across_cells, along_links
from cacheopt.solvers.lagrangian.linked.blocks import IDLE, Blocks, Singles, lanes

_BALANCE = 1.0, 0.05  # of steps in t against those in x, first and last: high finds the bound sooner, low ends nearer
_MOST_BOOST = 100  # by which the balance may be raised above that schedule
_FIRST_MU = 0.75  # the LP's μ is about this share of that at which the greedy's cells break even
_MU_CHANGE = 0.2  # the largest share by which μ moves in a pass
_MU_INERTIA = 0.5  # as if this many files could always give way, so that μ stays calm where all copies are whole
_RESCALE = 25  # passes between two workings-out of the steps, each of which costs two passes
_EARLY_RESCALES = 1, 3, 7, 14


class PrimalDual:
    """This is the state of the iteration, in the blocks' own units.

    Attributes:
        copies: the fraction x of each copy.
        mu: each cell's rent.
        best_t: the t that gave the best bound so far.
        passes: how many have been made.
        late_gain: how much the bound rose in the last half of the last passes, in the instance's own unit.
    """

    def __init__(self, blocks: Blocks, start: Bools) -> None:
        """Start from any good placement."""
        self._blocks = blocks
        self._kernels = across_cells if across_cells.is_quicker(blocks) else along_links
        self._terms = self._kernels.terms_of(blocks)
        self.copies, self.passes, self.late_gain = blocks.by_pair(start), 0, 0.0
        self._t, self._t_step = lanes(len(blocks.area)), lanes(len(blocks.area))
        self._earned, self._earned_before = lanes(blocks.count, blocks.cells), lanes(blocks.count, blocks.cells)
        self._full_step, self._x_step = lanes(blocks.count, blocks.cells), lanes(blocks.count, blocks.cells)
        self._awake = np.ones(blocks.count, dtype=bool)
        self._saving = lanes(blocks.count)
        self._boost = 1.0
        self._earlier: tuple[Singles, Singles] | None = None
        self.mu = self._start()
        self._typical_mu = float(self.mu.mean()) or 1e-3
        self._best, self.best_t = -np.inf, self._t.copy()

    def _start(self) -> Floats:
        """Set a first t, and return a first μ.

        A long step up from 0 takes t to the price of each entry's first copy, and one down from the top to that of
        its second. These give what each copy would add or does save, and so where each cell would break even. t then
        starts between the two, where a file's copies earn what they cost.
        """
        blocks, copies = self._blocks, self.copies
        self._t_step[:] = 1e4
        at_first = self.respond(self._t, copies, 1)
        first = self._t.copy()
        self._t[:] = blocks.top[blocks.area, None]
        at_second = self.respond(self._t, copies, 1)
        gain = blocks.pairs(np.where(copies > 0, at_second, at_first) - blocks.weight)
        mu = _FIRST_MU * blocks.break_even(np.nan_to_num(gain))

        cost = (copies * (blocks.weight + mu.astype(np.float32)[:, None] * blocks.size[:, None])).sum(axis=1)
        low, high = (copies * at_first).sum(axis=1), (copies * at_second).sum(axis=1)
        share = np.clip(cost - low, 0, high - low) / np.maximum(high - low, 1e-12)
        self._t[:] = first + np.repeat(share, np.diff(blocks.terms[0]), axis=0) * (self._t - first)
        self._earned[:] = self.respond(self._t, copies, 0)
        return mu

    def respond(self, t: Singles, copies: Singles, stride: float) -> Singles:
        """Move any `t` by one step against copies that stay as they are. Returns what each copy then earns."""
        blocks = self._blocks
        earned, t_step = lanes(blocks.count, blocks.cells), np.float32(stride) * self._t_step
        awake, saving = np.ones(blocks.count, dtype=bool), lanes(blocks.count)
        blocks.each(lambda part: self._move_offers(part, copies, t, t_step, awake, earned, earned, saving))
        return earned

    def _move_offers(self, part: Ints, *state: Any) -> None:
        arguments = *state, self._kernels.scratch(self._blocks)
        self._kernels.move_offers(part, self._terms, *arguments)

    def iterate(self, passes: int, clock: Clock, since: float = 0.0) -> None:
        """Make that many passes, or as many as the clock allows, as the balance falls from `since` of its way."""
        capacity, change = self._blocks.capacity, np.zeros(len(self.mu))
        halfway = -np.inf
        for done in range(passes):
            progress = clock.progress(done / passes)
            if progress >= 1:
                break
            if done % _RESCALE == 0 or self.passes in _EARLY_RESCALES:
                change = self._settle(change)
                self._adapt_boost()
                balance = self._boost * _BALANCE[0] * (_BALANCE[1] / _BALANCE[0]) ** (since + (1 - since) * progress)
                self._rescale(balance)
            used, give = self._pass(change)
            self.passes += 1
            bound = -float(self._saving.sum(dtype=np.float64) + self.mu @ capacity)
            if bound > self._best and (done % 4 == 3 or progress > 0.9):
                self._best, self.best_t[:] = bound, self._t
            if progress <= 0.5:
                halfway = self._best
            self.late_gain = (self._best - halfway) * self._blocks.cost_unit if halfway > -np.inf else np.inf
            # One step of Newton's method takes the load to the capacity.
            scale = self._mu_scale()
            inertia = _MU_INERTIA * np.clip(capacity, 1e-9, 1) / (balance * scale)
            change = np.clip((used - capacity) / (give + inertia), -_MU_CHANGE * scale, _MU_CHANGE * scale)
            change = np.clip(change, -self.mu, 1e12 - self.mu)
            self.mu = self.mu + change
        self._settle(change)

    def _pass(self, change: Floats) -> Floats:
        """Move t and x, after the last `change` of μ. Returns each cell's load, and how fast that falls with μ."""
        blocks, x, awake = self._blocks, self.copies, self._awake
        change_32, mu = change.astype(np.float32), self.mu.astype(np.float32)
        self._earned, self._earned_before = earned, before = self._earned_before, self._earned

        def run(part: Ints) -> Floats:
            sums, steps = lanes(2, blocks.cells), (self._full_step, self._x_step)
            _settle_copies(part, blocks.size, x, self._x_step, change_32, awake)
            self._move_offers(part, x, self._t, self._t_step, awake, earned, before, self._saving)
            _move_copies(part, blocks.size, blocks.weight, x, *steps, earned, before, mu, sums, self._saving)
            return sums.sum(axis=2, dtype=np.float64)

        return np.nan_to_num(np.sum(blocks.each(run), axis=0))

    def _settle(self, change: Floats) -> Floats:
        """Finish the last pass, so that `copies` can be read. Returns the change of μ that is then left: none."""
        blocks, change_32 = self._blocks, change.astype(np.float32)
        blocks.each(lambda part: _settle_copies(part, blocks.size, self.copies, self._x_step, change_32, self._awake))
        return np.zeros_like(change)

    def _mu_scale(self) -> Floats:
        """Return μ, raised where it is too near 0 to serve as the scale of a step."""
        return np.maximum(self.mu, 0.3 * self.mu.mean() + 1e-3 * self._typical_mu)

    def _adapt_boost(self) -> None:
        """Raise the balance above its schedule for as long as t travels further than x, each measured in its steps.

        That is so where rents are tiny beside prices, as when all files fit. The idea is that of the primal weight
        in PDLP (Applegate et al. 2021).
        """
        if self._earlier is not None:
            t, x = self._earlier
            with np.errstate(over="ignore"):
                t_ways = self._blocks.rate * (self._t - t) ** 2 / np.maximum(self._t_step, 1e-12)
            t_way = t_ways.sum(dtype=np.float64)
            x_way = ((self.copies - x) ** 2 / np.maximum(self._x_step, 1e-12)).sum(dtype=np.float64)
            if 0 < x_way < np.inf and t_way < np.inf:
                self._boost = float(np.clip(self._boost * np.clip(np.sqrt(t_way / x_way), 0.4, 3), 1, _MOST_BOOST))
        if self.passes >= _EARLY_RESCALES[1]:
            self._earlier = self._t.copy(), self.copies.copy()

    def _rescale(self, balance: float) -> None:
        """Set the steps of x and t."""
        blocks, mu = self._blocks, self._mu_scale().astype(np.float32)
        kernels = self._kernels
        fixed = self._terms, blocks.size, blocks.weight, self.copies, self._t, mu, balance
        blocks.each(
            lambda part: kernels.set_steps(part, *fixed, self._full_step, self._t_step, kernels.scratch(blocks))
        )


@lean_kernel
def _move_copies(
    part: Ints, size: Singles, weight: Singles, x: Singles, full_step: Singles, x_step: Singles, earned: Singles,
    before: Singles, mu: Singles, sums: Singles, saving: Singles,
) -> None:  # fmt: skip
    """Take a step in x, which may leave it outside 0 to 1, and add the copies' profits to `saving`.

    `sums` gets each cell's load, and how fast that falls with μ.
    """
    cells = len(mu)
    for b in part:
        g, saved = load(size, b), load(saving, b)
        for k in range(cells):
            at = b * cells + k
            now, old = load(earned, at), load(x, at)
            profit = now - load(weight, at) - mu[k] * g
            step = least(old + IDLE, 1.0) * load(full_step, at)
            new = old + step * (profit + now - load(before, at))
            store(x, at, new)
            store(x_step, at, step)
            store(sums, k, load(sums, k) + g * least(most(new, 0.0), 1.0))
            store(sums, cells + k, load(sums, cells + k) + above(new, 0.0) * above(1.0, new) * step * g * g)
            saved += most(profit, 0.0)
        store(saving, b, saved)


@lean_kernel
def _settle_copies(part: Ints, size: Singles, x: Singles, x_step: Singles, change: Singles, awake: Bools) -> None:
    """Correct the last step in x for a change of μ, and bring x back between 0 and 1. A copy wakes its block."""
    cells = len(change)
    for b in part:
        g = load(size, b)
        held = g * 0.0
        for k in range(cells):
            at = b * cells + k
            copy = least(most(load(x, at) - load(x_step, at) * g * change[k], 0.0), 1.0)
            store(x, at, copy)
            held += copy
        awake[b] |= any_above(held, 0.0)
