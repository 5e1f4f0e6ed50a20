"""The greedy solvers are the paper's Algorithm 2, which adds one copy at a time, and three variants of it."""

from functools import cache

from cacheopt.arrays import Bools, Ints
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.cost import empty_placement, evaluate
from cacheopt.model.instance import Instance
from cacheopt.model.routing import cost_range
from cacheopt.model.units import loads
from cacheopt.runtime import threads
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.solvers import lazy_greedy
from cacheopt.solvers.expectation import Expectation
from cacheopt.solvers.interface import STOPPED, Answer, Settings

_SHARED = 50_000  # demand entries from which a second thread pays
_MANY_LINKS = 20  # for each area: with more, compiling a kernel for the cost pays


def solve(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Add the fitting pair that lowers the cost most, eq. (16), until none lowers it."""
    return _answer(placement_of(instance, picks(instance, clock)), clock)


def solve_fill(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Follow the other reading of Algorithm 2: go on until nothing fits, even where the cost rises."""
    return _answer(placement_of(instance, picks(instance, clock, fill=True)), clock)


def solve_density(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Pick by gain per unit of size, and return the better of that and `greedy`."""
    form = Coverage.of(instance)
    placements = both_ways(form, clock)
    if len(placements) == 1:
        return _answer(placements[0], clock)
    if len(instance.prices.links.cell) > _MANY_LINKS * instance.areas:
        return _answer(min(placements, key=Expectation(form).cost), clock)
    return _answer(min(placements, key=lambda placement: evaluate(instance, placement).cost), clock)


def solve_routing(instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Pick by gain per unit of size within the limits on bandwidth. Return the better of that and `greedy-density`."""
    ignoring = solve_density(instance.without_limits(), settings, clock)
    if instance.bandwidth is None or ignoring.placement is None:
        return ignoring
    with untimed():
        from cacheopt.solvers.lagrangian.limited.picking import place
        from cacheopt.solvers.lagrangian.limited.relaxation import TolledRelaxation
    heeding = place(TolledRelaxation(Coverage.of(instance)), clock)
    return _answer(_cheaper(instance, ignoring.placement, heeding), clock)


def _cheaper(instance: Instance, one: Bools, other: Bools) -> Bools:
    """Return the placement that costs less under limits. They are routed exactly only if that decides."""
    (least, most), (other_least, other_most) = cost_range(instance, one), cost_range(instance, other)
    if most < other_least or other_most < least:
        return one if most < other_least else other
    return min(one, other, key=lambda placement: evaluate(instance, placement).cost)


def both_ways(form: Coverage, clock: Clock) -> list[Bools]:
    """Return the greedy's placements by density and by gain, or just one if all sizes are equal.

    On a large instance the two run side by side.
    """
    instance, terms = form.instance, lazy_greedy.terms_of(form)
    seconds = clock.remaining

    def run(by_density: bool, own: Clock | None = None) -> Bools:
        return placement_of(instance, lazy_greedy.picks(instance, terms, own or Clock(seconds), False, by_density))

    if (instance.size == instance.size[0]).all():
        return [run(False, clock)]
    if len(instance.entries.row) < _SHARED:
        return [run(True, clock), run(False, clock)]
    return threads.each(run, [True, False])


def filled(form: Coverage, placement: Bools, clock: Clock) -> list[Bools]:
    """Return `greedy-fill`'s placement, unless `greedy`'s `placement` leaves no room for another copy."""
    instance, size = form.instance, form.instance.units.size
    room = instance.units.capacity - loads(placement, size)
    if not any((size[~row] <= own).any() for row, own in zip(placement, room)):
        return []
    return [placement_of(instance, picks(instance, clock, fill=True))]


@cache
def prepare() -> None:
    """Compile in this thread, whose clocks stop for that, before another thread needs the kernels."""
    with untimed():
        picks(Instance([1], [1], [1]), Clock())


def _answer(placement: Bools, clock: Clock) -> Answer:
    return Answer(placement, message=STOPPED if clock.expired else None)


def placement_of(instance: Instance, picked: Ints) -> Bools:
    """Return the placement that holds the pairs that `picks` gave."""
    placement = empty_placement(instance)
    placement.ravel()[picked] = True
    return placement


def picks(instance: Instance, clock: Clock, *, fill: bool = False, by_density: bool = False) -> Ints:
    """Return the pairs in the order picked, each as cell·M + file. Ties go to the lowest cell, then file."""
    return lazy_greedy.picks(instance, lazy_greedy.terms_of(Coverage.of(instance)), clock, fill, by_density)
