"""LP diving (Berthold 2006), for a peer matrix: solve the LP, then fix the cells a few at a time."""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.knapsack import break_even, pack
from cacheopt.solvers.lagrangian.pdhg import PrimalDual, best_for_shares
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Problem, profits
from cacheopt.solvers.lagrangian.search import Search

_PASSES = (300, 1500)  # least and most, for the bound; the dive takes as many again
_WORK = 8e9  # links × files × passes, between those limits
_ROUNDS = 16  # more let the LP adapt more often, with fewer passes each time
_LOYALTY = 0.3  # how far a cell's knapsack leans to the LP's copies, as a share of a file's price
_HOPELESS = 0.5  # a file drops out if even its first copy earns less than this share of its price


def place(problem: Problem, start: Bools, rng: np.random.Generator, clock: Clock) -> tuple[Multipliers, Bools]:
    """`start` is any placement. It gives the first multipliers, and is the answer if time runs out."""
    form, size, cells = problem.form, problem.size, problem.cells
    rough = Search(problem, start, np.ones(cells), rng)
    rough.polish(Clock(0.1 * clock.remaining), rounds=1)
    alone = form.groups.spread(form.value * (form.groups.count(rough.placement) == 1), cells)
    marginal = form.gain(rough.placement) + alone * rough.placement  # each copy's value, given all the others
    guess = np.array([break_even(row, size, capacity) for row, capacity in zip(marginal, problem.capacity)])
    first_copy = form.gain()
    files = np.flatnonzero((first_copy > _HOPELESS * guess[:, None] * size).any(axis=0))
    share = form.value.copy()  # right for a file that no cell holds
    if not len(files) or clock.expired:
        return best_for_shares(problem, share), rough.placement

    part = problem.only(files)
    typical = guess.mean() or float(first_copy.max(axis=0)[files].sum() / max(1, size[files].sum())) / 100
    lp = PrimalDual(part, guess, typical)
    passes = int(np.clip(_WORK / lp.pass_work, *_PASSES))
    lp.iterate(passes, Clock(0.45 * clock.remaining))
    share[:, files] = lp.share
    multipliers = best_for_shares(problem, share)

    placement = np.zeros_like(rough.placement)
    batches = np.array_split(np.argsort(-multipliers.mu, kind="stable"), min(cells, _ROUNDS))
    for done, batch in enumerate(batches):
        profit = profits(part, lp.share) + _LOYALTY * (lp.copies - 0.5) * lp.mu[:, None] * part.size
        for k in batch:
            placement[k, files] = take = pack(profit[k], part.size, part.capacity[k])[0]
            lp.fix(k, take)
        if clock.expired:
            return multipliers, rough.placement
        left = len(batches) - done - 1
        lp.iterate(passes // len(batches) if left else 0, Clock(0.6 * clock.remaining / (left + 1)))
    return multipliers, placement if problem.cost(placement) < rough.cost else rough.placement
