"""Give turns to the searches of any form, so that the time goes to whatever closes the gap.

A form has one `Workspace`, which its searches share, and a list of `Search` classes. To add a search, write such a
class and put it in that list.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.lagrangian.incumbent import Incumbent
from cacheopt.solvers.lagrangian.schedules import Pace

_LEAST_SECONDS = 0.02  # for a turn


class Workspace(ABC):
    """What the searches of one form share. Its parts are built when a search first needs them.

    Attributes:
        best: the best placement and bound so far.
        overhead: about the seconds of a step that cannot be cut short.
    """

    def __init__(self, best: Incumbent, rng: np.random.Generator) -> None:
        self.best, self.rng, self.overhead = best, rng, 0.0

    def has_time(self, clock: Clock) -> bool:
        """Say whether there is need and time for another turn."""
        return not self.best.done and clock.remaining > 2 * self.overhead + _LEAST_SECONDS

    def longest_turn(self, clock: Clock) -> float:
        """Return the most seconds that any search may take for its next turn."""
        return clock.remaining - self.overhead

    def open_gap(self) -> float:
        """Return the part of the gap that no search is already known to be able to close."""
        return self.best.cost - self.best.bound

    @abstractmethod
    def reduced_costs(self) -> tuple[Floats, float] | None:
        """Return the K×M reduced costs and their bound, or None if the instance is too large for a general solver.

        A placement with a pair whose reduced cost is positive, or without one whose reduced cost is negative, costs at
        least the bound plus its absolute value. It is infinite for a pair that cannot fit or save anything.
        """


Shared = TypeVar("Shared", bound=Workspace)


class Search(ABC, Generic[Shared]):
    """One way to close the gap, by a cheaper placement or a higher bound.

    Attributes:
        name: what `--debug` calls it.
        pace: how it gets further turns. Without one it only starts.
        is_essential: whether it starts even if the gap is closed or time is up.
        is_ready: whether it can take a turn now.
        steps, seconds, gain: the work of its last turn, the time that it took, and how much it narrowed the gap.
    """

    name: str
    pace: Pace | None = None
    is_essential = False

    def __init__(self, shared: Shared) -> None:
        self.shared, self.best = shared, shared.best
        self.is_ready, self.steps, self.seconds, self.gain = False, 0, 0.0, 0.0

    @abstractmethod
    def start(self, clock: Clock) -> None:
        """Do this search's part of `lagrangian`: a fixed amount of work, unless the clock is too short for that."""

    def wants_turn(self) -> bool:
        return self.is_ready

    def prospect(self) -> float:
        """Return the most that this search could still gain."""
        return self.shared.open_gap()

    def promise(self, pace: Pace) -> float:
        """Return what the next turn is expected to gain in a second."""
        prospect = self.prospect()
        return (min(self.gain, prospect) + pace.optimism * prospect) / (self.seconds + 1e-3)

    def run(self, steps: int, clock: Clock) -> int:
        """Take at most so many steps within the clock, and return how many it took."""
        raise NotImplementedError(f"the search {self.name} has a pace, and so needs `run`")

    def take_turn(self, steps: int, clock: Clock) -> None:
        """Run, and remember what that gained. A turn that is cut short, or gains nothing, earns no precedence."""
        gap = self.best.cost - self.best.bound
        self.is_ready = True
        self.steps = self.run(steps, clock)
        self.gain = gap - (self.best.cost - self.best.bound)
        self.seconds = max(clock.elapsed, self.seconds) if self.gain > 0 else clock.elapsed + self.seconds


class Method:
    """A method is one form's searches on one instance. `lagrangian` starts it, and `auto` then resumes it."""

    def __init__(self, shared: Workspace, searches: Sequence[type[Search[Any]]]) -> None:
        self.shared, self.best = shared, shared.best
        self._searches = [search(shared) for search in searches]

    def start(self, clock: Clock) -> None:
        """Start each search, in the order of the list."""
        for search in self._searches:
            if search.is_essential or not (self.best.done or clock.expired):
                self.best.phase = search.name
                search.start(clock)

    def resume(self, clock: Clock) -> bool:
        """Give a turn to the search that has lately closed most of the gap in a second. Returns False if none can."""
        ready = {search: search.pace for search in self._searches if search.pace and search.wants_turn()}
        if not ready or not self.shared.has_time(clock):
            return False
        search = max(ready, key=lambda own: own.promise(ready[own]))
        pace = ready[search]
        steps, seconds = pace.growth * search.steps, pace.share * self.shared.longest_turn(clock)
        if 2 * pace.growth * search.seconds > pace.share * clock.remaining:  # one long run beats two short ones
            steps *= pace.last_turn
        self.best.phase = search.name
        search.take_turn(max(1, int(steps)), Clock(seconds))
        return True
