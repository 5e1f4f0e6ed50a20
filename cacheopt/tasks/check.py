"""Scoring a placement from any source, and holding it against the bounds that are known."""

import math
from dataclasses import dataclass

from cacheopt.errors import InputError
from cacheopt.formats import hashcode
from cacheopt.formats.solution_file import Solution, read_solution
from cacheopt.harness import library
from cacheopt.model.certificate import read_certificate
from cacheopt.model.cost import Evaluation, describe_overflow, evaluate
from cacheopt.model.instance import Instance
from cacheopt.model.plan import describe_other_copies
from cacheopt.model.verify import certified_bound
from cacheopt.notes import note, take_notes
from cacheopt.options.solving import CheckOptions
from cacheopt.solvers.run import relative_gap
from cacheopt.tasks.changes import load_changed, read_plan

_COST_TOLERANCE = 1e-6  # for a stated cost that was rounded when written


@dataclass(frozen=True)
class Checked:
    """What was found out about a placement. One that does not fit has no gaps, no score and no record.

    Attributes:
        faults: a phrase for each thing that is wrong with it.
        is_for_another: whether its file says that it was made for another instance, or for other prices.
        certified_bound: what the certificate proves, if one was given.
    """

    instance: Instance
    evaluation: Evaluation
    faults: list[str]
    is_for_another: bool
    certified_bound: float | None
    notes: list[str]

    @property
    def library_gap(self) -> float | None:
        """The gap to the library's best bound, if it has this instance."""
        entry = library.known(self.instance.content_hash)
        return self._gap_to(entry.best_bound if entry else None)

    @property
    def certified_gap(self) -> float | None:
        return self._gap_to(self.certified_bound)

    @property
    def record(self) -> str | None:
        """What to say if it beats the library's best."""
        return library.new_record(self.instance, self.evaluation.cost) if self.evaluation.feasible else None

    @property
    def hash_code_score(self) -> int | None:
        if self.evaluation.feasible and hashcode.has_score(self.instance):
            return hashcode.score(self.instance, self.evaluation.cost)
        return None

    def _gap_to(self, bound: float | None) -> float | None:
        return relative_gap(self.evaluation.cost, bound) if self.evaluation.feasible else None


def check(options: CheckOptions) -> Checked:
    """Read the instance, the placement and any certificate, and score the placement."""
    instance = load_changed(options.instance, options).instance
    solution = _read(options, instance)
    options.tables.note_idle()
    evaluation = evaluate(instance, solution.placement)
    faults = _overfull_cells(instance, solution, evaluation)
    is_for_another = solution.instance_hash not in (None, instance.content_hash)
    stated = None if is_for_another else solution.cost
    if stated is not None and not math.isclose(stated, evaluation.cost, rel_tol=_COST_TOLERANCE):
        faults.append(f"the file states the cost {stated:.10g}, but it is {evaluation.cost:.10g}")
    bound = certified_bound(instance, read_certificate(options.bound, instance)) if options.bound else None
    return Checked(instance, evaluation, faults, is_for_another, bound, take_notes())


def _read(options: CheckOptions, instance: Instance) -> Solution:
    """Read the placement. Unless it was made for this very instance, its ids say which files it has."""
    try:
        plan = read_plan(options.solution, instance, (instance.content_hash,), options.tables)
    except InputError:  # its cells have other names, or it is faulty and fails again
        return read_solution(options.solution, instance, options.tables)
    if plan.is_by_ids and plan.instance_hash == instance.content_hash:
        return read_solution(options.solution, instance)
    if plan.other_copies:
        note(describe_other_copies(plan.other_copies, "instance"))
    return plan


def _overfull_cells(instance: Instance, solution: Solution, evaluation: Evaluation) -> list[str]:
    from cacheopt.formats.placement_table import numbering_hint

    faults = describe_overflow(instance, evaluation.overflow)
    if faults and (hint := numbering_hint(instance, solution.placement)):
        faults[-1] += f"; {hint}"
    return faults
