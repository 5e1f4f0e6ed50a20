"""A bound and a placement with a peer matrix: solve the LP, then settle the cells a few at a time."""

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.knapsack import break_even, pack
from cacheopt.solvers.lagrangian.pdhg import Saddle, prices_at
from cacheopt.solvers.lagrangian.relaxation import Duals, Problem, profits
from cacheopt.solvers.lagrangian.search import Search

_PASSES = (300, 1500)  # least and most, for the bound; the dive takes as many again
_WORK = 8e9  # links × files × passes, between those limits
_ROUNDS = 16
_LOYALTY = 0.3  # how far a cell's knapsack leans to the LP's copies, as a share of a file's price
_HOPELESS = 0.5  # a file drops out if even its first copy earns less than this share of its price


def place(problem: Problem, start: Bools, rng: np.random.Generator, clock: Clock) -> tuple[Duals, Bools]:
    """`start` is any placement. It gives the first prices, and is the answer if time runs out."""
    form, size, cells = problem.form, problem.size, problem.cells
    rough = Search(problem, start, np.ones(cells), rng)
    rough.polish(Clock(0.1 * clock.remaining), rounds=1)
    alone = form.groups.spread(form.value * (form.groups.count(rough.held) == 1), cells)
    marginal = form.gain(rough.held) + alone * rough.held  # each copy's worth, given all the others
    guess = np.array([break_even(row, size, room) for row, room in zip(marginal, problem.capacity)])
    first_copy = form.gain()
    files = np.flatnonzero((first_copy > _HOPELESS * guess[:, None] * size).any(axis=0))
    share = form.value.copy()  # right for a file that no cell holds
    if not len(files) or clock.expired:
        return prices_at(problem, share), rough.held

    part = problem.only(files)
    typical = guess.mean() or float(first_copy.max(axis=0)[files].sum() / max(1, size[files].sum())) / 100
    saddle = Saddle(part, guess, typical)
    passes = int(np.clip(_WORK / saddle.pass_work, *_PASSES))
    saddle.iterate(passes, Clock(0.45 * clock.remaining))
    share[:, files] = saddle.share
    prices = prices_at(problem, share)

    held = np.zeros_like(rough.held)
    batches = np.array_split(np.argsort(-prices.room, kind="stable"), min(cells, _ROUNDS))
    for done, batch in enumerate(batches):
        profit = profits(part, saddle.share) + _LOYALTY * (saddle.copies - 0.5) * saddle.price[:, None] * part.size
        for k in batch:
            held[k, files] = take = pack(profit[k], part.size, part.capacity[k])[0]
            saddle.fix(k, take)
        if clock.expired:
            return prices, rough.held
        left = len(batches) - done - 1
        saddle.iterate(passes // len(batches) if left else 0, Clock(0.6 * clock.remaining / (left + 1)))
    return prices, held if problem.cost(held) < rough.cost else rough.held
