"""The LP of a linked problem as a saddle point, by primal-dual hybrid gradient (Chambolle and Pock 2011).

A copy x rises where it earns more than it costs. An entry's t rises while its links below t hold less than one
copy, and a cell's μ while it is overfull. The step in t is implicit, and so takes one number for each entry however
many prices it has. The steps are diagonal (Pock and Chambolle 2011), and weighted towards the copies in use.
"""

from typing import Any

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked.blocks import ONE, Blocks, Singles, lanes

_BALANCE = 1.5, 0.15  # of dual steps against primal ones, first and last: high finds the bound sooner, low ends nearer
_MU_BALANCE = 0.66  # the capacities' part of that
_MU_DAMPING = 0.5  # a full step lets μ oscillate where many cells compete for each file
_IDLE = 0.1  # the weight of a copy that is not in use: more brings new copies in sooner, and slows all else
_RESCALE = 20  # passes between two workings-out of the steps, each of which costs two passes
_State = tuple[Singles, Singles, Singles, Singles, Singles, Bools]


class PrimalDual:
    """The iteration's state, in the blocks' own units. `best_t` gave the best bound so far."""

    def __init__(self, blocks: Blocks, start: Bools, mu: Floats) -> None:
        """`start` is any good placement, and `mu` a guess."""
        self._blocks, self.copies, self.mu = blocks, blocks.by_pair(start), mu
        self._typical = float(mu.mean()) or 1e-3
        self._t, self._t_step = lanes(len(blocks.area)), lanes(len(blocks.area))
        self._earned, self._x_step = lanes(blocks.count, blocks.cells), lanes(blocks.count, blocks.cells)
        self._awake, self._ahead, self.passes = np.ones(blocks.count, dtype=bool), mu, 0
        # A long step up from 0 takes t to the price of each entry's first copy, and one down from the top to that of
        # its second. It starts between the two, where each file's copies earn what they cost.
        self._t_step[:] = 1e4
        self._pass()
        first = self._t.copy()
        self._t[:] = blocks.top[blocks.area, None]
        self._pass()
        cost = (self.copies * (blocks.weight + mu.astype(np.float32)[:, None] * blocks.size[:, None])).sum(axis=1)
        part = np.minimum(1, cost / np.maximum((self.copies * self._earned).sum(axis=1), 1e-12))
        self._t[:] = first + np.repeat(part, np.diff(blocks.terms[0]), axis=0) * (self._t - first)
        self._t_step[:] = 0
        self._best, self.best_t = -self._pass()[1] - float(mu @ blocks.capacity), self._t.copy()

    def respond(self, t: Singles, copies: Singles, stride: float) -> Singles:
        """Move some other `t` by one step against copies that stay as they are. Returns what each copy then earns."""
        blocks, earned, idle = self._blocks, np.zeros_like(self._earned), np.zeros_like(self._x_step)
        self._pass((copies, idle, t, np.float32(stride) * self._t_step, earned, np.ones(blocks.count, dtype=bool)))
        return earned

    def iterate(self, passes: int, clock: Clock, since: float = 0.0) -> None:
        """Make that many passes, or as many as the clock allows, as the balance falls from `since` of its way."""
        capacity = self._blocks.capacity
        for done in range(passes):
            if (progress := clock.progress(done / passes)) >= 1:
                return
            if done % _RESCALE == 0 or self.passes in (1, 2, 3, 5, 7, 10, 15):
                balance = _BALANCE[0] * (_BALANCE[1] / _BALANCE[0]) ** (since + (1 - since) * progress)
                mu_step = self._rescale(balance)
            used, saving = self._pass()
            self.passes += 1
            if (bound := -saving - float(self.mu @ capacity)) > self._best and (done % 4 == 3 or progress > 0.9):
                self._best, self.best_t[:] = bound, self._t
            mu = np.clip(self.mu + mu_step * np.minimum(np.nan_to_num(used) - capacity, 2 * capacity + 1), 0, 1e12)
            self.mu, self._ahead = mu, 2 * mu - self.mu

    def _pass(self, state: _State | None = None) -> tuple[Floats, float]:
        """Each cell's load, and the saving that the multipliers allow before this pass's step in μ."""
        blocks, mu, ahead = self._blocks, self.mu.astype(np.float32), self._ahead.astype(np.float32)
        state = state or (self.copies, self._x_step, self._t, self._t_step, self._earned, self._awake)
        saving = lanes(blocks.count)

        def run(part: Ints) -> Floats:
            used = lanes(blocks.cells)
            _step(part, blocks.terms, blocks.size, blocks.weight, *state, mu, ahead, used, saving, lanes(blocks.cells))
            return used.sum(axis=1, dtype=np.float64)

        return np.sum(blocks.each(run), axis=0), float(saving.sum(dtype=np.float64))

    def _rescale(self, balance: float) -> Floats:
        """Set the steps of x and t, and return those of μ."""
        blocks = self._blocks
        scale = np.maximum(self.mu, 0.3 * self.mu.mean() + 1e-3 * self._typical).astype(np.float32)
        state = self.copies, self._x_step, self._t, self._t_step

        def run(part: Ints) -> Floats:
            moving = lanes(blocks.cells)
            _set_steps(
                part, blocks.terms, blocks.size, blocks.weight, *state, scale, balance, moving, *lanes(2, blocks.cells)
            )
            return moving.sum(axis=1, dtype=np.float64)

        moving = np.maximum(np.nan_to_num(np.sum(blocks.each(run), axis=0)), 0.5 * blocks.capacity + 1e-9)
        return _MU_DAMPING * _MU_BALANCE * balance * scale / moving


@lean_kernel
def _step(
    part: Ints, terms: Any, size: Singles, weight: Singles, x: Singles, x_step: Singles, t: Singles, t_step: Singles,
    earned: Singles, awake: Bools, mu: Singles, ahead: Singles, used: Singles, saving: Singles, fresh: Singles,
) -> None:  # fmt: skip
    """A block with no copy and every t at its top is asleep: what its copies would earn does not change."""
    start, area, rate, link_start, cell, price, top = terms
    cells = len(mu)
    for b in part:
        g, first = load(size, b), b * cells
        saved = g * 0.0
        for k in range(cells):
            store(fresh, k, g * 0.0 if awake[b] else load(earned, first + k))
        for r in range(start[b], start[b + 1] if awake[b] else 0):
            a, step, asked = area[r], load(t_step, r), load(rate, r)
            # The new t solves t = old + step·(1 − the copies on links below t).
            target = load(t, r) + step
            new, end = least(target, top[a]) * above(asked, 0.0), link_start[a]
            while end < link_start[a + 1] and any_above(new, price[end]):
                target -= step * load(x, first + cell[end])
                new = least(new, most(target, price[end]))
                end += ONE
            new = most(new, min(price[link_start[a]], top[a]) if link_start[a] < link_start[a + 1] else top[a])
            store(t, r, new)
            saved += asked * (top[a] - new)
            for link in range(link_start[a], end):
                store(fresh, cell[link], load(fresh, cell[link]) + asked * most(new - price[link], 0.0))
        stirring = saved
        for k in range(cells):
            now, own = load(fresh, k), load(weight, first + k)
            slope = now + now - load(earned, first + k) - own - ahead[k] * g
            copy = least(most(load(x, first + k) + load(x_step, first + k) * slope, 0.0), 1.0)
            store(x, first + k, copy)
            store(earned, first + k, now)
            store(used, k, load(used, k) + copy * g)
            stirring += copy
            saved += most(now - own - mu[k] * g, 0.0)
        awake[b] = any_above(stirring, 0.0)
        store(saving, b, saved)


@lean_kernel
def _set_steps(
    part: Ints, terms: Any, size: Singles, weight: Singles, x: Singles, x_step: Singles, t: Singles, t_step: Singles,
    mu: Singles, balance: float, moving: Singles, each: Singles, stiffness: Singles,
) -> None:  # fmt: skip
    """An entry's t moves on the scale of its copies' cost for each request that shares it.

    Only links up to a little above t count.
    """
    start, area, rate, link_start, cell, price, top = terms
    cells = len(mu)
    for b in part:
        g, first = load(size, b), b * cells
        for k in range(cells):
            store(each, k, 1e-20)
            store(stiffness, k, _MU_BALANCE * balance * mu[k] * g + 1e-20)
        for second in range(2):
            for r in range(start[b], start[b + 1]):
                a, asked = area[r], load(rate, r)
                begin = end = link_start[a]
                if begin == link_start[a + 1]:
                    continue
                reach = (1.2 * load(t, r) - 0.2 * price[begin] + 1e-6) * above(asked, 0.0)
                count, scale = g * 0.0 + 1e-9, g * 0.0
                while end < link_start[a + 1] and any_above(reach, price[end]):
                    k, near = cell[end], above(reach, price[end])
                    if second:
                        near *= least(load(x, first + k) + _IDLE, 1.0)
                        count += near
                        scale += near * least(load(each, k), top[a] - price[end])
                    else:
                        store(each, k, load(each, k) + near * asked)
                    end += ONE
                if second:
                    scale = balance * scale / count
                    store(t_step, r, scale / most(count, 1.0))
                    for link in range(begin, end):
                        store(
                            stiffness,
                            cell[link],
                            load(stiffness, cell[link]) + asked * scale * above(reach, price[link]),
                        )
            for k in range(0 if second else cells):
                store(each, k, least((mu[k] * most(g, 1e-3) + load(weight, first + k)) / load(each, k), 1e12))
        for k in range(cells):
            copy = load(x, first + k)
            share = least(copy + _IDLE, 1.0)
            store(x_step, first + k, least(share / load(stiffness, k), 1e12))
            store(moving, k, load(moving, k) + g * share * above(copy, 0.0))
