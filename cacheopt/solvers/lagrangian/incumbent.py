"""Keep the best placement and bound so far, and the history of both."""

from cacheopt.arrays import Bools
from cacheopt.ilp.coverage import Coverage
from cacheopt.model.certificate import Certificate
from cacheopt.model.cost import empty_placement, evaluate, trimmed_to_fit
from cacheopt.model.granularity import cost_unit, rounded_up
from cacheopt.solvers.history import History
from cacheopt.solvers.interface import SAME_COST, Answer, is_closed


class Incumbent:
    """The incumbent is the best placement so far, with the best bound.

    `placement` always fits. `bound` always holds for the whole problem, with `margin` taken off already.
    Each gain goes into the `history`, under the name of the `phase` that is at work.
    """

    def __init__(self, form: Coverage, gap: float, history: History) -> None:
        self.history, self.phase = history, ""
        self.form, self.gap, self.unit = form, max(gap, SAME_COST), cost_unit(form.instance)
        self.placement, self.cost = empty_placement(form.instance), form.constant
        self.bound, self.margin = 0.0, form.margin
        self.certificate: Certificate | None = None
        self._certified = -float("inf")

    @property
    def done(self) -> bool:
        """Say whether the gap asked for is proved, or all that is left of it is rounding."""
        rounding = 2 * self.form.margin
        return is_closed(self.cost, self.bound, self.gap) or is_closed(self.cost, self.bound + rounding, SAME_COST)

    def answer(self, message: str | None = None) -> Answer:
        return Answer(self.placement, self.bound, message, self.margin, self.certificate, self.history.gains)

    def take_over(self, earlier: "Incumbent") -> None:
        """Start from all that an earlier run on the same instance found."""
        self.offer(earlier.placement)
        self.offer_bound(earlier.bound, earlier.margin)
        self.certificate, self._certified = earlier.certificate, earlier._certified

    def offer(self, placement: Bools | None, cost: float | None = None) -> None:
        """Keep a placement if it is better. A caller that knows its cost saves working that out."""
        instance = self.form.instance
        if placement is None:
            return
        if not instance.units.exact and instance.units.overflow(placement):
            placement, cost = trimmed_to_fit(instance, placement), None
        if cost is None:
            cost = evaluate(instance, placement).cost
        if cost < self.cost:
            self.placement, self.cost = placement, cost
            self.history.add(self.phase, cost=cost)

    def offer_bound(self, bound: float | None, margin: float, certificate: Certificate | None = None) -> None:
        """Keep a bound for the whole problem, from which `margin` has been taken off, if it is better."""
        if bound is None:
            return
        if certificate is not None and bound > self._certified:
            self.certificate, self._certified = certificate, bound
        if (bound := rounded_up(bound, self.unit)) > self.bound:
            self.bound, self.margin = bound, margin
            self.history.add(self.phase, bound=bound)

    def offer_own_bound(self, bound: float, certificate: Certificate | None = None) -> None:
        """Offer a bound that was computed from `form`, with no margin taken off yet."""
        self.offer_bound(bound - self.form.margin, self.form.margin, certificate)
