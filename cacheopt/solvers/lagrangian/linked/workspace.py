"""Hold what the searches in a network with links share: the LP, its best multipliers, and the core."""

from functools import cached_property

import numpy as np

from cacheopt.arrays import Bools, Floats, Singles
from cacheopt.model.units import loads
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.lagrangian.linked.blocks import Blocks
from cacheopt.solvers.lagrangian.linked.core import Core
from cacheopt.solvers.lagrangian.linked.packing import Packing
from cacheopt.solvers.lagrangian.linked.pdhg import PrimalDual
from cacheopt.solvers.lagrangian.linked.tiles import Tiles
from cacheopt.solvers.lagrangian.linked.whole_files import WholeFiles
from cacheopt.solvers.lagrangian.relaxation import Multipliers, Relaxation
from cacheopt.solvers.lagrangian.rounding import free_pairs, rounded
from cacheopt.solvers.lagrangian.schedules import START, WHOLE_FILES
from cacheopt.solvers.lagrangian.turns import Workspace

_SMALL = 20_000  # pairs: up to here a general solver makes good use of the second core


class Linked(Workspace):
    """The workspace of a network with links.

    Attributes:
        problem, blocks, lp: the relaxation, its layout and the LP's iteration. The LP's search sets them.
        multipliers: those with the best bound, or None if there was no need or no time for the LP.
        core: the pairs that the searches may change, or None if it must be chosen anew.
        knapsack_gain: what whole files last added to the LP's bound.
        whole_estimate: what branching could raise the bound with whole files to, once that has rents of its own.
    """

    problem: Relaxation
    blocks: Blocks
    lp: PrimalDual
    multipliers: Multipliers | None = None
    core: Core | None = None
    knapsack_gain = 0.0
    whole_estimate = -np.inf

    def reduced_costs(self) -> tuple[Floats, float] | None:
        if self.multipliers is None or not self.is_small:
            return None
        return self.problem.all_reduced_costs(self.multipliers), self.multipliers.bound

    def open_gap(self) -> float:
        gap = self.best.cost - self.best.bound
        return float(np.clip(self.best.cost - self.whole_estimate, 0.02 * gap, gap))

    @property
    def is_pool_better(self) -> bool:
        """Whether the pool of whole sets explains enough of the LP's gap to be the better guide for annealing."""
        if self.multipliers is None:
            return False
        lp_bound = self.multipliers.bound + self.knapsack_gain
        return self.whole_estimate - lp_bound > WHOLE_FILES.promising * (self.best.cost - lp_bound)

    @property
    def is_small(self) -> bool:
        return self.best.placement.size <= _SMALL

    @property
    def effort(self) -> float:
        return START.effort(self.best.placement.size)

    @property
    def mu(self) -> Floats:
        """The LP's μ, for a unit of the problem's own sizes."""
        return self.lp.mu / self.blocks.size_unit

    @property
    def placement(self) -> Bools:
        """The best placement of the relaxation's files."""
        return self.best.placement[:, self.problem.files]

    @cached_property
    def expectation(self) -> Expectation:
        return Expectation(self.best.form)

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles.of(self.problem, self.blocks, self.rng)

    @cached_property
    def whole_files(self) -> WholeFiles:
        assert self.multipliers is not None
        return WholeFiles(self.problem, self.multipliers, self.rng)

    def take_multipliers(self, t: Singles, clock: Clock) -> None:
        """Work out the exact bounds at this t, with fractions of files and with whole ones, and offer them."""
        began, best = clock.elapsed, self.best
        new = self.problem.multipliers(self.blocks.prices(t))
        best.offer_own_bound(new.bound, new.certificate)
        if self.multipliers is None or new.bound > self.multipliers.bound:
            self.multipliers = new
        self.overhead = clock.elapsed - began
        if self.problem.is_whole and not (best.done or clock.expired):
            slack = 0.005 * (best.cost - best.bound)
            bound, placement = self.problem.knapsack_bound(new, slack, Clock(0.2 * clock.remaining))
            best.offer_own_bound(bound)
            self.knapsack_gain = bound - new.bound
            if placement.size <= _SMALL:
                self.offer(placement)

    def choose_core(self, start: Bools | None = None) -> Core:
        """Choose the core around a start, or else around a new rounding of the LP."""
        self.core = self.core_around(rounded(self.blocks.pairs(self.lp.copies), self.rng) if start is None else start)
        return self.core

    def core_around(self, start: Bools) -> Core:
        assert self.multipliers is not None
        start, copies = start & np.isfinite(self.problem.weight), self.blocks.pairs(self.lp.copies)
        return Core(self.problem, self.tiles, start, free_pairs(self.problem, self.multipliers, copies, start))

    def offer_if_it_fits(self, own: Bools) -> None:
        if (loads(own, self.problem.size) <= self.problem.capacity).all():
            self.offer(own)

    def offer_packed(self, core: Core, held: Bools, mu: Floats, clock: Clock) -> None:
        """Make the copies in a mask fit, and offer them.

        Trading mostly packs better. But where cells hold many small files it may shift too much to the last cells.
        """
        for trading in True, False:
            packing = Packing(core, held.copy(), mu)
            packing.make_fit(clock, trading=trading)
            packing.polish(clock)
            self.offer(core.placement(packing.held))
            if clock.expired or self.best.done:
                return

    def offer(self, own: Bools) -> None:
        """Offer a placement of the relaxation's files."""
        placement = self.problem.placement(own)
        self.best.offer(placement, self.expectation.cost(placement))
