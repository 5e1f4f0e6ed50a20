"""Run a solver, time it, and score what it returns."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

from cacheopt.arrays import Bools
from cacheopt.errors import describe
from cacheopt.model.certificate import Certificate
from cacheopt.model.cost import as_lists, describe_overflow, empty_cost, evaluate, trimmed_to_fit
from cacheopt.model.granularity import cost_unit, rounded_up
from cacheopt.model.instance import Instance
from cacheopt.model.plan import with_free_copies_kept
from cacheopt.model.routing import limits_can_bind
from cacheopt.runtime.clock import Clock, untimed
from cacheopt.runtime.crashes import traceback_of
from cacheopt.solvers import plugin
from cacheopt.solvers.history import Gain, Progress, best_so_far, show_gains
from cacheopt.solvers.interface import PROOF_GAP, SAME_COST, Answer, Settings, Skip, Solver, is_closed
from cacheopt.solvers.registry import SOLVERS, BuiltIn, plugin_target

CLAIM = "its bound is its own claim"
"""The message of a plug-in with a bound begins so. Records of earlier releases have no other mark of a claim."""
_ONLY_IF_SET = ("message", "bound_is_claim", "traceback", "history")


@dataclass(frozen=True, eq=False)
class Result:
    """A Result says what one solver achieved on one instance.

    The cost and the hit ratios are computed from the placement. Like it, they are None if the solver found none.

    Attributes:
        solver: the solver's name, as it was given.
        status: "optimal" (proved to a relative 1e-7), "feasible", "no-solution", "skipped" (the solver does not
            apply to the instance) or "error".
        cost: what the placement costs in one period: its requests, its storage and its fills.
        lower_bound: a cost that this solver says no placement can beat, or None if it has no bound.
        gap: (cost − B)/B, the most by which the cost can exceed the optimum. B is this solver's bound, or where
            several solvers are compared, the best of theirs. It is None without a bound.
        local_hit_ratio: the share of requests that the requester's own cell serves; with areas, the share that is
            served at the price of the area's cheapest link.
        network_hit_ratio: the share of requests that any cell serves.
        network_byte_hit_ratio: the share of requested size that any cell serves.
        byte_hit_ratio: the older name of `network_byte_hit_ratio`.
        mean_price: what a request pays on average, without storage and fills.
        seconds: wall time with model building, without imports, compilation and scoring.
        placement: a K×M boolean matrix that is true where cell k holds file f.
        message: why it was skipped or failed, or a remark.
        certificate: multipliers from which a bound can be checked, if the solver has them.
        bound_is_claim: whether `lower_bound` is a plug-in's own word, which nobody has checked. Such a bound makes
            no result optimal, and sets no other solver's gap.
        traceback: where a plug-in crashed, through its own code.
        history: a list of (seconds, cost, bound), with an entry whenever either improved, and None for what was not yet
            known. It ends with the result's own figures. Only `auto`, `lagrangian` and plug-ins that yield have more.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance(size=[3, 1], capacity=[1], demand=[[1, 3]], alpha=0)
        >>> result = cacheopt.optimize(instance)
        >>> result.status, result.cost, result.gap
        ('optimal', 1103.0, 0.0)
        >>> result.network_hit_ratio, result.network_byte_hit_ratio
        (0.75, 0.5)
        >>> result.placement.tolist()
        [[False, True]]
    """

    solver: str
    status: str
    cost: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    local_hit_ratio: float | None = None
    network_hit_ratio: float | None = None
    seconds: float = 0.0
    placement: Bools | None = None
    message: str | None = None
    byte_hit_ratio: float | None = None
    certificate: Certificate | None = None
    bound_is_claim: bool = False
    traceback: str | None = None
    mean_price: float | None = None
    history: Progress = field(default_factory=list)

    @property
    def network_byte_hit_ratio(self) -> float | None:
        """The share of requested size that any cell serves."""
        return self.byte_hit_ratio

    @property
    def proved_bound(self) -> float | None:
        """`lower_bound`, or None where that is only a claim."""
        return None if self.bound_is_claim else self.lower_bound

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as `solve --json` prints them, with each cell's files as a list of indices."""
        document = {own.name: getattr(self, own.name) for own in fields(self) if own.name != "certificate"}
        document["network_byte_hit_ratio"] = self.network_byte_hit_ratio
        if self.placement is not None:
            document["placement"] = as_lists(self.placement)
        return {key: value for key, value in document.items() if value or key not in _ONLY_IF_SET}


def run_solver(instance: Instance, name: str, settings: Settings) -> Result:
    """Run a built-in solver or a plug-in. Its failure is a Result, not an exception."""
    with open_solver(name) as solver:
        return run_function(instance, name, solver, settings, built_in=name in SOLVERS)


def run_callable(instance: Instance, function: Callable[..., Any], settings: Settings) -> Result:
    """Run a plug-in function in this process, with no deadline."""
    name = getattr(function, "__name__", "plug-in")

    def solver(instance: Instance, settings: Settings, _: Clock) -> Answer:
        return plugin.call(function, instance, settings)

    return run_function(instance, name, solver, settings, built_in=False)


def open_solver(name: str) -> AbstractContextManager[Solver]:
    """Give the solver of that name, for as many calls as the `with` block makes."""
    if target := plugin_target(name):
        return plugin.isolated(target)
    return nullcontext(partial(_finished, SOLVERS[name]))


def _finished(solver: BuiltIn, instance: Instance, settings: Settings, clock: Clock) -> Answer:
    """Run a built-in solver, round its bound up to a possible cost, and make its placement fit exactly.

    Solvers count sizes in 64 bits. Where those are too coarse, a cell may hold a hair too much.
    """
    if not (solver.heeds_limits and limits_can_bind(instance)):
        instance = instance.without_limits()
    answer = solver.solve(instance, settings, clock)
    if answer.lower_bound is not None:
        answer = replace(answer, lower_bound=rounded_up(answer.lower_bound, cost_unit(instance)))
    if answer.placement is None or instance.units.exact:
        return answer
    return replace(answer, placement=trimmed_to_fit(instance, answer.placement))


def run_function(instance: Instance, name: str, solver: Solver, settings: Settings, *, built_in: bool) -> Result:
    """Time a solver, then score its answer."""
    clock = Clock(settings.time_limit)
    try:
        answer = solver(instance, settings, clock)
    except Skip as reason:
        return Result(name, "skipped", seconds=clock.elapsed, message=str(reason))
    except Exception as error:
        return Result(name, "error", seconds=clock.elapsed, message=describe(error), traceback=traceback_of(error))
    seconds = clock.elapsed
    if built_in and answer.placement is not None:
        answer = replace(answer, placement=with_free_copies_kept(instance, answer.placement))
    # A plug-in that subtracts its saving from the empty caches' cost may be off by the last digits of that.
    result = _score(instance, name, answer, seconds, 0.0 if built_in else 1e-14 * empty_cost(instance))
    if result.status != "error":
        gains = best_so_far(answer.gains, Gain(seconds, "end", result.cost, result.lower_bound))
        result = replace(result, history=[(gain.seconds, gain.cost, gain.bound) for gain in gains])
        show_gains(name, gains)
    if built_in or result.lower_bound is None:
        return result
    rival = run_solver(instance, "greedy-density", settings)
    return _unless_disproved(_as_claim(result), rival.cost)


def _as_claim(result: Result) -> Result:
    """Mark a plug-in's bound, which we cannot check, as its own claim."""
    if result.status == "optimal":
        return replace(result, status="feasible", bound_is_claim=True, message=f"{CLAIM}, and so is its optimality")
    return replace(result, bound_is_claim=True, message=CLAIM)


def _score(instance: Instance, name: str, answer: Answer, seconds: float, excused: float) -> Result:
    """Turn an answer into a Result. A bound may pass its own placement's cost by `excused` before it is false."""
    bound = None if answer.lower_bound is None else max(0.0, float(answer.lower_bound))
    if answer.placement is None:
        return Result(name, "no-solution", lower_bound=bound, seconds=seconds, message=answer.message)
    with untimed():  # so that a campaign's deadline does not blame the solver for it
        score = evaluate(instance, answer.placement)
    if not score.feasible:
        fault = describe_overflow(instance, score.overflow)[0]
        return Result(name, "error", seconds=seconds, message=f"infeasible: {fault}")
    message = answer.message
    if bound is not None:
        if bound > score.cost * (1 + PROOF_GAP) + excused:
            return Result(name, "error", seconds=seconds, message=false_bound(bound, score.cost))
        if bound > score.cost or _leaves_no_other_cost(instance, bound, score.cost):
            bound = score.cost
        elif not is_closed(score.cost, bound) and is_closed(score.cost, bound + 2 * answer.margin):
            message = f"no proof: rounding and tolerances leave the bound uncertain by {answer.margin:.2g}"
    status = "optimal" if bound is not None and is_closed(score.cost, bound) else "feasible"
    return Result(
        solver=name,
        status=status,
        cost=score.cost,
        lower_bound=bound,
        gap=relative_gap(score.cost, bound),
        local_hit_ratio=score.local_hit_ratio,
        network_hit_ratio=score.network_hit_ratio,
        seconds=seconds,
        placement=answer.placement,
        message=message,
        byte_hit_ratio=score.byte_hit_ratio,
        mean_price=score.mean_price,
        certificate=answer.certificate and replace(answer.certificate, instance_hash=instance.content_hash),
    )


def _leaves_no_other_cost(instance: Instance, bound: float, cost: float) -> bool:
    """Say whether all costs are multiples of one unit, and `cost` is the first of them from `bound` on."""
    if not is_closed(cost, bound, SAME_COST):
        return False
    unit = cost_unit(instance)
    return cost - bound < unit / 2 and cost < unit * 2**40  # beyond that, rounding blurs the units


def _unless_disproved(result: Result, known_cost: float | None) -> Result:
    """Return the result, or an error if its bound is above the cost of a known placement."""
    if known_cost is not None and result.lower_bound is not None and result.lower_bound > known_cost * (1 + PROOF_GAP):
        message = false_bound(result.lower_bound, known_cost)
        return Result(result.solver, "error", seconds=result.seconds, message=message)
    return result


def compare(results: Sequence[Result], known_cost: float | None = None) -> list[Result]:
    """Set each gap against the best proved bound. A bound above any known cost is an error of its solver."""
    costs = [cost for cost in (known_cost, *(result.cost for result in results)) if cost is not None]
    checked = [_unless_disproved(result, min(costs, default=None)) for result in results]
    bound = best_bound(checked)
    return [replace(result, gap=relative_gap(result.cost, bound)) for result in checked]


def best_bound(results: Sequence[Result]) -> float | None:
    """Return the highest bound that is more than a claim."""
    return max((result.proved_bound for result in results if result.proved_bound is not None), default=None)


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    """Return (cost − bound)/bound, or None where that has no value. A gap below SAME_COST is given as 0."""
    if cost is None or bound is None or (bound <= 0 < cost):
        return None
    return 0.0 if is_closed(cost, bound, SAME_COST) else cost / bound - 1


def false_bound(bound: float, cost: float) -> str:
    return f"invalid bound: it claims {bound:.10g}, above the known cost {cost:.10g}"
