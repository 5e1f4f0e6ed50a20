"""Holding every solver's claims on one instance against the truth, and shrinking an instance that breaks one."""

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

RUNS = (
    *("auto", "lagrangian", "flow"),
    *(f"{solver}{start}" for solver in ("cbc", "cpsat", "highs") for start in ("", " warm")),
)
"""Every solver that gives a bound. Only the ILP solvers can start warm."""
_SECONDS = {True: 10.0, False: 0.4}
_SCORING = 1e-13  # a placement's cost is itself a sum of doubles


class Verdict(NamedTuple):
    run: str
    status: str
    fault: str | None


def try_case(case: tuple[bool, int], runs: list[str], folder: Path) -> list[Verdict]:
    """The families take turns, so a case's number names its instance."""
    tiny, number = case
    seed, family = divmod(number, len(FAMILIES))
    instance = draw(FAMILIES[family], seed, tiny=tiny)
    verdicts = judge(instance, tiny=tiny, runs=runs, seed=seed)
    for run, _, fault in verdicts:
        if fault:
            small = shrink(instance, partial(_fails, run=run, runs=[run] if tiny else runs, tiny=tiny, seed=seed))
            path = folder / f"{safe_name(f'{instance.name} {run}' + ' middle' * (not tiny))}.json"
            save(small.replace(meta={"run": run, "seed": seed, "fault before shrinking": fault}), path)
            print(f"{path}: {fault}", file=sys.stderr)
    return verdicts


def _fails(instance: Instance, run: str, runs: list[str], tiny: bool, seed: int) -> bool:
    return any(v.fault and v.run == run for v in judge(instance, tiny=tiny, runs=runs, seed=seed))


def judge(instance: Instance, *, tiny: bool, runs: Sequence[str] = RUNS, seed: int = 0) -> list[Verdict]:
    """A tiny instance's truth is its optimum. Otherwise it is that no bound is above any solver's cost."""
    results = {
        run: optimize(instance, run.split()[0], warm_start="warm" in run, time_limit=_SECONDS[tiny], seed=seed)
        for run in runs
    }
    costs = [result.cost for result in results.values() if result.cost is not None]
    best = float(optimum(instance)) if tiny else min(costs, default=np.inf)
    return [Verdict(run, result.status, _fault(instance, result, best)) for run, result in results.items()]


def _fault(instance: Instance, result: Result, best: float) -> str | None:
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
    demand, peer, links = instance.demand, instance.peer, instance.links
    if instance.held is not None or instance.per == "size":
        yield instance.replace(held=None, fill=0, per="request")

    def held(axis: int, index: int) -> Any:
        return None if instance.held is None else np.delete(instance.held_matrix, index, axis)

    for f in range(instance.files if instance.files > 1 else 0):
        own = {key: np.delete(getattr(instance, key), f, axis=-1) for key in ("size", "alpha", "demand")}
        yield instance.replace(**own, held=held(1, f))
    for k in range(instance.cells if instance.cells > 1 else 0):
        kept = np.delete(np.arange(instance.cells), k)
        keys = ("capacity", "fill", *(("demand", "beta_s", "beta_mk") if links is None else ()))
        own = {key: getattr(instance, key)[kept] for key in keys}
        if links is None:
            yield instance.replace(
                **own, held=held(0, k), peer=None if peer is None else peer[np.ix_(*[kept] * peer.ndim)]
            )
        else:
            area, cell, price = (array[links.cell != k] for array in links)
            yield instance.replace(**own, held=held(0, k), links=(area, cell - (cell > k), price))
    if peer is not None:
        yield instance.replace(peer=None)
    if (demand != demand.round()).any():
        yield instance.replace(demand=demand.round())
