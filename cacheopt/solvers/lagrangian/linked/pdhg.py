"""Solve a linked problem's LP by the primal-dual hybrid gradient method (Chambolle and Pock 2011).

The LP may hold a fraction x of a copy. Each demand entry offers a price t, and a copy earns from every entry whose
offer is above its link's price. In a pass, an entry's t rises while its links below t hold less than one copy, and x
rises where a copy earns more than it costs. Then each cell's rent μ is set so that its copies just fill it. Where
many cells compete for each file, a μ that only follows the overflow would swing for thousands of passes.

The step in t is implicit, and so takes one number for each entry however many prices it has. The steps are diagonal
(Pock and Chambolle 2011), and a copy's step grows with the copy.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints, Singles
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked import across_cells, along_links
from cacheopt.solvers.lagrangian.linked.blocks import IDLE, Blocks, Copies, Offers, lanes
from cacheopt.solvers.lagrangian.schedules import LINKED_LP


class PrimalDual:
    """The state of the iteration, in the blocks' own units.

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
        self._network: Any = self._kernels.network_of(blocks)
        self.copies, self.passes, self.late_gain = blocks.by_pair(start), 0, 0.0
        full_step, step, earned, before = (lanes(blocks.count, blocks.cells) for _ in range(4))
        self._primal = Copies(blocks.size, blocks.weight, self.copies, full_step, step)
        self._t, self._t_step = lanes(len(blocks.rows.area)), lanes(len(blocks.rows.area))
        awake = np.ones(blocks.count, dtype=bool)
        self._offers = Offers(self._t, self._t_step, earned, before, awake, lanes(blocks.count))
        # Each thread has its own room. The first block of its part tells which is which.
        self._scratch: list[Any] = [self._kernels.scratch_of(blocks) for _ in range(2)]
        self._sums = lanes(2, 2, blocks.cells)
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
        self._t[:] = blocks.top[blocks.rows.area, None]
        at_second = self.respond(self._t, copies, 1)
        gain = blocks.pairs(np.where(copies > 0, at_second, at_first) - blocks.weight)
        mu = LINKED_LP.first_mu * blocks.break_even(np.nan_to_num(gain))

        cost = (copies * (blocks.weight + mu.astype(np.float32)[:, None] * blocks.size[:, None])).sum(axis=1)
        low, high = (copies * at_first).sum(axis=1), (copies * at_second).sum(axis=1)
        share = np.clip(cost - low, 0, high - low) / np.maximum(high - low, 1e-12)
        self._t[:] = first + np.repeat(share, np.diff(blocks.rows.start), axis=0) * (self._t - first)
        self._offers.earned[:] = self.respond(self._t, copies, 0)
        return mu

    def respond(self, t: Singles, copies: Singles, stride: float) -> Singles:
        """Move any `t` by one step against copies that stay as they are. Returns what each copy then earns."""
        blocks = self._blocks
        earned, t_step = lanes(blocks.count, blocks.cells), np.float32(stride) * self._t_step
        offers = Offers(t, t_step, earned, earned, np.ones(blocks.count, dtype=bool), lanes(blocks.count))
        blocks.each(lambda part: self._move_offers(part, copies, offers))
        return earned

    def _move_offers(self, part: Ints, copies: Singles, offers: Offers) -> None:
        self._kernels.move_offers(part, self._network, copies, offers, self._scratch[part[0]])

    def iterate(self, passes: int, clock: Clock, since: float = 0.0) -> None:
        """Make that many passes, or as many as the clock allows, as the balance falls from `since` of its way."""
        capacity, change = self._blocks.capacity, np.zeros(len(self.mu))
        halfway, (first, last) = -np.inf, LINKED_LP.balance
        for done in range(passes):
            progress = clock.progress(done / passes)
            if progress >= 1:
                break
            if done % LINKED_LP.rescale_every == 0 or self.passes in LINKED_LP.early_rescales:
                change = self._settle(change)
                self._adapt_boost()
                balance = self._boost * first * (last / first) ** (since + (1 - since) * progress)
                self._rescale(balance)
            used, sensitivity = self._pass(change)
            self.passes += 1
            bound = -float(self._offers.saving.sum(dtype=np.float64) + self.mu @ capacity)
            if bound > self._best and (done % 4 == 3 or progress > 0.9):
                self._best, self.best_t[:] = bound, self._t
            if progress <= 0.5:
                halfway = self._best
            self.late_gain = (self._best - halfway) * self._blocks.cost_unit if halfway > -np.inf else np.inf
            # One step of Newton's method takes the load to the capacity.
            scale = self._mu_scale()
            most_change = LINKED_LP.mu_change * scale
            inertia = LINKED_LP.mu_inertia * np.clip(capacity, 1e-9, 1) / (balance * scale)
            change = np.clip((used - capacity) / (sensitivity + inertia), -most_change, most_change)
            change = np.clip(change, -self.mu, 1e12 - self.mu)
            self.mu = self.mu + change
        self._settle(change)

    def _pass(self, change: Floats) -> Floats:
        """Move t and x, after the last `change` of μ. Returns each cell's load, and how fast that falls with μ."""
        blocks, change_32, mu = self._blocks, change.astype(np.float32), self.mu.astype(np.float32)
        self._offers = offers = self._offers._replace(earned=self._offers.before, before=self._offers.earned)

        def run(part: Ints) -> Floats:
            sums = self._sums[part[0]]
            sums[:] = 0
            _settle_copies(part, self._primal, change_32, offers.awake)
            self._move_offers(part, self.copies, offers)
            _move_copies(part, self._primal, offers, mu, sums)
            return sums.sum(axis=2, dtype=np.float64)

        total = np.sum(blocks.each(run), axis=0)
        return total if np.isfinite(total).all() else np.nan_to_num(total)

    def _settle(self, change: Floats) -> Floats:
        """Finish the last pass, so that `copies` can be read. Returns the change of μ that is then left: none."""
        blocks, change_32 = self._blocks, change.astype(np.float32)
        blocks.each(lambda part: _settle_copies(part, self._primal, change_32, self._offers.awake))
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
                t_ways = self._blocks.rows.rate * (self._t - t) ** 2 / np.maximum(self._t_step, 1e-12)
            t_way = t_ways.sum(dtype=np.float64)
            x_way = ((self.copies - x) ** 2 / np.maximum(self._primal.step, 1e-12)).sum(dtype=np.float64)
            if 0 < x_way < np.inf and t_way < np.inf:
                self._boost = float(
                    np.clip(self._boost * np.clip(np.sqrt(t_way / x_way), 0.4, 3), 1, LINKED_LP.most_boost)
                )
        if self.passes >= LINKED_LP.early_rescales[1]:
            self._earlier = self._t.copy(), self.copies.copy()

    def _rescale(self, balance: float) -> None:
        """Set the steps of x and t."""
        blocks, mu = self._blocks, self._mu_scale().astype(np.float32)

        def set_steps(part: Ints) -> None:
            scratch = self._scratch[part[0]]
            self._kernels.set_steps(part, self._network, self._primal, self._offers, mu, balance, scratch)

        blocks.each(set_steps)


@lean_kernel
def _move_copies(part: Ints, copies: Copies, offers: Offers, mu: Singles, sums: Singles) -> None:
    """Take a step in x, which may leave it outside 0 to 1, and add the copies' profits to the offers' `saving`.

    `sums` gets each cell's load, and how fast that falls with μ.
    """
    size, weight, x, full_step, x_step = copies
    earned, before, saving, cells = offers.earned, offers.before, offers.saving, len(mu)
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
def _settle_copies(part: Ints, copies: Copies, change: Singles, awake: Bools) -> None:
    """Correct the last step in x for a change of μ, and bring x back between 0 and 1. A copy wakes its block."""
    size, x, x_step, cells = copies.size, copies.x, copies.step, len(change)
    for b in part:
        g = load(size, b)
        held = g * 0.0
        for k in range(cells):
            at = b * cells + k
            copy = least(most(load(x, at) - load(x_step, at) * g * change[k], 0.0), 1.0)
            store(x, at, copy)
            held += copy
        awake[b] |= any_above(held, 0.0)
