"""Solve the LP with routed shares by the primal-dual hybrid gradient method (Chambolle and Pock 2011).

The LP holds a fraction x of each copy, and sends a share y ≤ x of a demand entry along each of the copy's arcs. In a
pass, a share rises where its entry's offer t is above the link's price and toll, and x follows its shares as far as
they pay for it. Then t, the rents μ and the tolls ν each move against what their own constraint lacks. Their steps are
sized for the shares that are in use, since in a dense network most never are.

It works in rounds, on a list of pairs. After each round an exact bound shows which other pairs have become worth a
look, and those that are far from paying are dropped.
"""

from typing import Any, NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.model.entries import ranges
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock
from cacheopt.runtime.jit import lean_kernel
from cacheopt.solvers.lagrangian.limited.arcs import Arcs
from cacheopt.solvers.lagrangian.limited.relaxation import MOST_ARCS, TolledRelaxation, two_halves
from cacheopt.solvers.lagrangian.relaxation import Multipliers
from cacheopt.solvers.lagrangian.schedules import LIMITED_LP

_T_STEP, _THETA_STEP = LIMITED_LP.t_step, LIMITED_LP.theta_step  # a kernel can read a number, and no dataclass
_NEWTON = 6  # steps at most, to find one copy's fraction
_STORED, _CARRIED, _MU_SLOPE, _NU_SLOPE = range(4)  # a pass's sums for each cell: two loads, and how fast they can fall


class _Round(NamedTuple):
    """What a round's passes read and write.

    Attributes:
        size, use, step: for each file. `step` is how far its shares move for a unit of price.
        weight, inertia, x: for each pair.
        limit, theta: for each pair that could be asked for more than its cell's bandwidth, that bandwidth, and its own
            toll for carrying more than the fraction x of it. Any other pair has an infinite limit.
        shares: for each arc.
        t, mean_t, served, in_use: for each entry. The last two add up its shares, and count those in use.
    """

    size: Floats
    use: Floats
    step: Floats
    weight: Floats
    inertia: Floats
    x: Floats
    limit: Floats
    theta: Floats
    shares: Floats
    t: Floats
    mean_t: Floats
    served: Floats
    in_use: Floats


class PrimalDual:
    """The state of the iteration.

    Attributes:
        copies: the fraction x of each copy, as cells × files.
        t, mu, nu: the multipliers of the demand entries, of capacity and of bandwidth.
        passes: how many have been made.
    """

    def __init__(self, problem: TolledRelaxation, start: Bools, tolls: Floats, typical_price: float) -> None:
        """Start from a placement and its tolls. `typical_price` is about what a unit of demand pays above its least."""
        self._problem, self._typical_price, self._balance = problem, typical_price, LIMITED_LP.first_balance
        self.copies, self.passes = start.astype(np.float64), 0
        self._theta = np.zeros(start.shape)
        self.nu = LIMITED_LP.first_nu * tolls * problem.is_limited
        self._arcs = arcs = problem.arcs(start)
        toll = self.nu[arcs.cell] * problem.use[arcs.file]
        asked, paid = arcs.reach_price + toll.repeat(np.diff(arcs.reach_start)), arcs.top.copy()
        np.minimum.at(paid, arcs.reach_entry, asked)
        is_best = asked <= paid[arcs.reach_entry] + 0.01 * typical_price
        self._shares = is_best / np.maximum(1.0, np.bincount(arcs.reach_entry, is_best, len(paid)))[arcs.reach_entry]
        self.t = problem.top.copy()
        self.t[arcs.entry] = paid
        first = problem.tolled(self.t, self.nu)
        self.mu = LIMITED_LP.first_mu * first.mu
        self._choose_pairs(first)

    @property
    def has_large_copies(self) -> bool:
        """Whether some fraction of a copy would carry more than that fraction of its cell's bandwidth, if it could."""
        return bool((self._theta * self.copies).any())

    def iterate(self, passes: int, clock: Clock) -> Multipliers:
        """Make one round of so many passes, or as many as the clock allows. Returns the exact multipliers after it."""
        problem, arcs, parts = self._problem, self._arcs, two_halves(self._arcs)
        state, idle_slope = self._new_round()
        before = state._replace(x=state.x.copy(), shares=state.shares.copy(), t=state.t.copy())
        mu_before, nu_before, mean_nu = self.mu, self.nu, self.nu.copy()

        def run(files: Ints) -> Floats:
            sums = np.zeros((4, len(self.mu)))
            _pass(files, arcs, state, self.mu, self.nu, memory, sums)
            return sums

        for done in range(passes):
            memory = min(1.0, 4 / (done + 1))  # the means are over about the last quarter of the round
            sums = np.sum(threads.each(run, parts), axis=0)
            mu_slope, nu_slope = sums[_MU_SLOPE:] + idle_slope
            self.mu = np.maximum(0, self.mu + LIMITED_LP.mu_step * _ratio(sums[_STORED] - problem.capacity, mu_slope))
            overload = (sums[_CARRIED] - problem.limit) * problem.is_limited
            self.nu = np.maximum(0, self.nu + LIMITED_LP.nu_step * _ratio(overload, nu_slope))
            mean_nu += memory * (self.nu - mean_nu)
            self.passes += 1
            if clock.expired:
                break
        self._rebalance(before, state, mu_slope @ (self.mu - mu_before) ** 2 + nu_slope @ (self.nu - nu_before) ** 2)

        self.copies[arcs.cell, arcs.file], self._theta[arcs.cell, arcs.file] = state.x, state.theta
        self.t = problem.top.copy()
        self.t[arcs.entry] = state.mean_t
        multipliers = problem.tolled(self.t, mean_nu)
        self.t[arcs.entry] = state.t
        self._choose_pairs(multipliers)
        return multipliers

    def _new_round(self) -> tuple[_Round, Floats]:
        """Set a round's steps. Also returns what the arcs that are not in use add to each cell's two slopes.

        A popular file's offers stay close to the price, as many entries share a copy's cost. Its shares get longer
        steps, and its offers shorter ones.
        """
        problem, arcs = self._problem, self._arcs
        size, weight = problem.size.astype(np.float64), problem.weight[arcs.cell, arcs.file]
        pair, arc_rate = np.arange(len(weight)).repeat(np.diff(arcs.reach_start)), arcs.rate[arcs.reach_entry]
        rate = np.bincount(pair, arc_rate, len(weight))
        cost = weight + self.mu[arcs.cell] * size[arcs.file]
        spread = _ratio(np.bincount(arcs.file, cost, len(size)), np.bincount(arcs.file, rate, len(size)))
        step = self._balance / (self._typical_price * np.sqrt(np.clip(spread / self._typical_price, 0.01, 1)))
        moving = np.bincount(pair, arc_rate * (self._shares > 0), len(weight)) + 2 * LIMITED_LP.idle * rate
        moving = np.maximum(moving, 1e-3 * moving.sum() / max(1, len(moving)) + 1e-100) / step[arcs.file]
        slopes = size[arcs.file] ** 2 / moving, rate * (step * problem.use**2)[arcs.file]
        idle_slope = LIMITED_LP.idle * np.array([np.bincount(arcs.cell, slope, len(self.mu)) for slope in slopes])
        x, t = self.copies[arcs.cell, arcs.file], self.t[arcs.entry]
        by_entry = t, t.copy(), np.zeros(len(t)), np.zeros(len(t))
        is_large = problem.is_limited[arcs.cell] & (rate * problem.use[arcs.file] > problem.limit[arcs.cell])
        limit, theta = np.where(is_large, problem.limit[arcs.cell], np.inf), self._theta[arcs.cell, arcs.file]
        by_pair = weight, LIMITED_LP.inertia * moving, x, limit, theta
        return _Round(size, problem.use, step, *by_pair, self._shares, *by_entry), idle_slope

    def _rebalance(self, before: _Round, after: _Round, cells_travel: float) -> None:
        """Let the balance of the steps follow how far each side has travelled, as PDLP does (Applegate et al. 2021)."""
        arcs = self._arcs
        step = after.step.repeat(np.diff(arcs.entry_start))
        moved = np.bincount(arcs.reach_entry, (after.shares - before.shares) ** 2, len(step))
        in_use = np.bincount(arcs.reach_entry, after.shares > 0, len(step))
        primal = after.inertia @ (after.x - before.x) ** 2 + arcs.rate @ (moved / step)
        dual = cells_travel + arcs.rate @ (step * (in_use + 1) * (after.t - before.t) ** 2)
        if primal > 0 and dual > 0:
            change = np.clip((LIMITED_LP.travel * primal / dual) ** 0.35, 0.25, 2)
            self._balance = float(np.clip(self._balance * change, 1e-6, 1e6))

    def _choose_pairs(self, multipliers: Multipliers) -> None:
        """List the pairs that hold a part of a copy, and the best of those that nearly pay. Shares are kept."""
        problem, old, is_held = self._problem, self._arcs, self.copies > 0
        weight = np.where(np.isfinite(problem.weight), problem.weight, 0)
        rent = np.minimum(self.mu, multipliers.mu)[:, None] * problem.size
        is_near = ~is_held & (multipliers.profit + weight > (1 - LIMITED_LP.near) * (weight + rent))
        held_arcs = problem.count_arcs(is_held)
        most = min(max(LIMITED_LP.new_arcs, held_arcs), max(LIMITED_LP.new_arcs, MOST_ARCS - held_arcs))
        self._arcs = arcs = problem.arcs(
            is_held | problem.best_pairs(multipliers.profit, is_near, LIMITED_LP.new_fills, most)
        )

        shares = np.zeros(len(arcs.reach_entry))
        was, now = np.flatnonzero(is_held[old.cell, old.file]), np.flatnonzero(is_held[arcs.cell, arcs.file])
        kept = self._shares[ranges(old.reach_start[was], old.reach_start[was + 1])]
        shares[ranges(arcs.reach_start[now], arcs.reach_start[now + 1])] = kept
        self._shares = shares


def _ratio(above: Any, below: Any) -> Floats:
    """Divide, with 0 wherever the divisor is 0."""
    return np.divide(above, below, out=np.zeros(len(below)), where=below > 0)


@lean_kernel
def _pass(files: Ints, arcs: Arcs, state: _Round, mu: Floats, nu: Floats, memory: float, sums: Floats) -> None:
    """Move these files' copies, shares and offers, and add to each cell's `sums`.

    The loads are of each value as it would be after one more such step, which is what makes the method converge.
    """
    size, use, step, weight, inertia, x, limit, theta, shares, t, mean_t, served, in_use = state
    start, entry, price, rate = arcs.reach_start, arcs.reach_entry, arcs.reach_price, arcs.rate
    for f in files:
        for p in range(arcs.pair_start[f], arcs.pair_start[f + 1]):
            k, own = arcs.cell[p], range(np.uint64(start[p]), np.uint64(start[p + 1]))
            toll, stride, old = (nu[k] + theta[p]) * use[f], step[f], x[p]
            # Shares that want to be above x pull it up, and its cost pulls it down. Newton's method finds the balance.
            stiffness = inertia[p] * stride
            push = stiffness * old - stride * (weight[p] + mu[k] * size[f] - (theta[p] * limit[p] if theta[p] else 0.0))
            copy = old
            for _ in range(_NEWTON):
                pull, pulling = push, stiffness
                for arc in own:
                    wanted = shares[arc] + stride * (t[entry[arc]] - price[arc] - toll)
                    is_above = wanted > copy  # as a factor, so that there is no branch to mispredict
                    pull += is_above * rate[entry[arc]] * wanted
                    pulling += is_above * rate[entry[arc]]
                new = min(1.0, max(0.0, pull / pulling))
                is_close, copy = abs(new - copy) < 1e-3, new
                if is_close:
                    break
            if copy == 0 and old == 0:
                continue
            x[p], carried, moving = copy, 0.0, 0.0
            for arc in own:
                e = entry[arc]
                share = min(copy, max(0.0, shares[arc] + stride * (t[e] - price[arc] - toll)))
                ahead, is_used = 2 * share - shares[arc], share + shares[arc] > 0
                shares[arc] = share
                served[e] += ahead
                in_use[e] += is_used
                carried += rate[e] * ahead
                moving += is_used * rate[e]
            if limit[p] < np.inf:
                slope = stride * (use[f] ** 2 * (moving + stiffness / stride) + limit[p] ** 2 / (stiffness + moving))
                theta[p] = max(0.0, theta[p] + _THETA_STEP * (use[f] * carried - limit[p] * (2 * copy - old)) / slope)
            sums[_STORED, k] += size[f] * (2 * copy - old)
            sums[_CARRIED, k] += use[f] * carried
            sums[_MU_SLOPE, k] += size[f] ** 2 * stride / (stiffness + moving)
            sums[_NU_SLOPE, k] += use[f] ** 2 * stride * moving
        for e in range(np.uint64(arcs.entry_start[f]), np.uint64(arcs.entry_start[f + 1])):
            t[e] = min(arcs.top[e], t[e] + _T_STEP * (1 - served[e]) / (step[f] * (in_use[e] + 1)))
            mean_t[e] += memory * (t[e] - mean_t[e])
            served[e] = in_use[e] = 0
