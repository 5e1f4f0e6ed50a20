"""Hold every solver's claims on an instance against the truth, and shrink one that breaks a claim."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cacheopt import Instance, Result, certified_bound, optimize, save
from cacheopt.files.output import safe_name
from cacheopt.solvers.interface import PROOF_GAP
from tools.differential.exact import optimum
from tools.differential.families import FAMILIES, draw

RUNS = ("auto", "lagrangian", "flow", "cbc", "cbc warm", "cpsat", "cpsat warm", "highs", "highs warm")
"""All the solvers that give a bound. Only the ILP solvers can start warm."""
_TINY_SECONDS = 10.0
_LIMITED_SECONDS = 1.0  # tiny too, but CP-SAT often uses all of its time on the last steps of a share
_MIDDLE_SECONDS = 0.4
_WITNESSES = "lagrangian", "highs"  # while a middle-sized failure is shrunk, these quick ones contradict it
_SCORING = 1e-13  # a placement's cost is itself a sum of doubles


class Verdict(NamedTuple):
    """A verdict has a run's status, and what was untrue in its result, if anything."""

    run: str
    status: str
    fault: str | None


def try_case(case: tuple[bool, int], runs: list[str], folder: Path) -> list[Verdict]:
    """Judge the runs on one case, and save a shrunk instance into `folder` for each that fails.

    The families take turns, so a case's number names its instance.
    """
    tiny, number = case
    seed, family = divmod(number, len(FAMILIES))
    instance = draw(FAMILIES[family], seed, tiny=tiny)
    verdicts = judge(instance, tiny=tiny, runs=runs, seed=seed)
    for run, _, fault in verdicts:
        if fault:
            witnesses = [run] if tiny else list(dict.fromkeys([run, *_WITNESSES]))
            small = shrink(instance, partial(_fails, run=run, runs=witnesses, tiny=tiny, seed=seed))
            name = f"{instance.name} {run}" if tiny else f"{instance.name} {run} middle"
            path = folder / f"{safe_name(name)}.json"
            save(small.replace(meta={"run": run, "seed": seed, "fault before shrinking": fault}), path)
            print(f"{path}: {fault}", file=sys.stderr)
    return verdicts


def _fails(instance: Instance, run: str, runs: list[str], tiny: bool, seed: int) -> bool:
    verdicts = judge(instance, tiny=tiny, runs=runs, seed=seed)
    return any(verdict.fault for verdict in verdicts if verdict.run == run)


def judge(instance: Instance, *, tiny: bool, runs: Sequence[str] = RUNS, seed: int = 0) -> list[Verdict]:
    """Solve an instance in each way, and hold the results against the truth.

    A tiny instance's truth is its optimum. Otherwise it is that no bound is above any solver's cost.
    """
    seconds = _TINY_SECONDS if tiny else _MIDDLE_SECONDS
    if tiny and instance.bandwidth is not None:
        seconds = _LIMITED_SECONDS
    results = {
        run: optimize(instance, run.split()[0], warm_start="warm" in run, time_limit=seconds, seed=seed) for run in runs
    }
    costs = [result.cost for result in results.values() if result.cost is not None]
    best = float(optimum(instance)) if tiny else min(costs, default=np.inf)
    return [Verdict(run, result.status, _fault(instance, result, best)) for run, result in results.items()]


def _fault(instance: Instance, result: Result, best: float) -> str | None:
    """Say what is untrue in a result, given the `best` cost that is known, or return None."""
    if result.status == "error":
        return result.message
    if result.cost is not None and result.cost < best * (1 - _SCORING):
        return f"its cost {result.cost!r} is below the optimum {best!r}"
    if result.status == "optimal" and (result.cost or 0) > best * (1 + PROOF_GAP + _SCORING):
        return f"it calls {result.cost!r} optimal, but {best!r} is possible"
    if (result.lower_bound or 0) > best * (1 + _SCORING):
        return f"its bound {result.lower_bound!r} is above {best!r}"
    if result.certificate and (bound := certified_bound(instance, result)) > best * (1 + _SCORING):
        return f"its certified bound {bound!r} is above {best!r}"
    return None


def shrink(instance: Instance, fails: Callable[[Instance], bool]) -> Instance:
    """Drop files and cells, and simplify demand and prices, for as long as the failure stays."""
    while smaller := next(filter(fails, _simpler(instance)), None):
        instance = smaller
    return instance


def _simpler(instance: Instance) -> Iterator[Instance]:
    """Yield each instance that is one step simpler than this one."""
    demand = instance.demand
    if instance.held is not None or instance.per == "size":
        yield instance.replace(held=None, fill=0, per="request")

    if instance.files > 1:
        yield from (_without_file(instance, f) for f in range(instance.files))
    if instance.cells > 1:
        yield from (_without_cell(instance, k) for k in range(instance.cells))
    if instance.peer is not None:
        yield instance.replace(peer=None)
    if (demand != demand.round()).any():
        yield instance.replace(demand=demand.round())


def _without_file(instance: Instance, file: int) -> Instance:
    by_file = ["size", "alpha", "demand", *(["load"] if instance.load is not None else [])]
    changes = {key: np.delete(getattr(instance, key), file, axis=-1) for key in by_file}
    if instance.held is not None:
        changes["held"] = np.delete(instance.held_matrix, file, axis=1)
    return instance.replace(**changes)


def _without_cell(instance: Instance, cell: int) -> Instance:
    kept = np.delete(np.arange(instance.cells), cell)
    changes: dict[str, Any] = {"capacity": instance.capacity[kept], "fill": instance.fill[kept]}
    if instance.bandwidth is not None:
        changes["bandwidth"] = instance.bandwidth[kept]
    if instance.held is not None:
        changes["held"] = instance.held_matrix[kept]
    if instance.links is not None:
        area, linked, price = (array[instance.links.cell != cell] for array in instance.links)
        return instance.replace(**changes, links=(area, linked - (linked > cell), price))
    changes |= {key: getattr(instance, key)[kept] for key in ("demand", "beta_s", "beta_mk")}
    if instance.peer is not None:
        changes["peer"] = instance.peer[np.ix_(kept, kept)] if instance.peer.ndim == 2 else instance.peer[kept]
    return instance.replace(**changes)
