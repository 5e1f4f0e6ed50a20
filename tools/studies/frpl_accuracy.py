"""Measure FRPL's accuracy: python -m tools.studies.frpl_accuracy DATA OUT, with kaist/ and ml-1m/ in DATA."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, Training
from cacheopt.frpl.learn import by_counts, by_frpl
from cacheopt.frpl.netflow import NetFlow
from cacheopt.harness.records import write_study
from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance
from cacheopt.options.reading import LogOptions
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.run import run_solver
from cacheopt.traces.inputs import load_scenario
from cacheopt.traces.layout import Layout, usual_area
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Positions, read_positions
from cacheopt.traces.scenario import Scenario, make_scenario
from cacheopt.traces.world import World

Row = dict[str, Any]
RATES = (0.5, 2, 6, 24, 96, 384)  # requests per person per hour
TRAINING_HOURS, LATER_HOURS = 4, 2
CALIBRATION_HOURS, END_HOURS = 3, 9  # of the KAIST tracks


def demands(scenario: Scenario, periods: Periods) -> tuple[dict[str, Floats], Row]:
    """Estimate demand in four ways, and return the estimates with what FRPL records of its training.

    They are FRPL with the blend, FRPL as in the paper, each cell's own counts, and the whole network's counts scaled to
    each cell's number of requests.
    """
    own = by_counts(scenario, periods).demand
    frpl = by_frpl(scenario, periods, Training(), blends=True)
    estimates = {
        "frpl": frpl.demand,
        "paper": by_frpl(scenario, periods, Training()).demand,
        "own": own,
        "global": np.outer(own.sum(axis=1), own.sum(axis=0)) / own.sum(),
    }
    return estimates, frpl.meta


def regrets(truth: Instance, estimates: dict[str, Floats]) -> Row:
    """Return by what share each estimate's own optimum costs more than the true optimum, under the true demand."""

    def true_cost(demand: Floats) -> float:
        result = run_solver(truth.replace(demand=demand), "auto", Settings())
        assert result.status == "optimal" and result.placement is not None
        return evaluate(truth, result.placement).cost

    best = true_cost(truth.demand)
    return {name: true_cost(demand) / best - 1 for name, demand in estimates.items()}


def synthetic(rates: Sequence[float], seeds: Sequence[int]) -> Iterator[Row]:
    """Yield the regrets on the synthetic world, whose true demand is known, for each rate of requests and seed."""
    for rate in rates:
        for seed in seeds:
            world = World(hours=TRAINING_HOURS + LATER_HOURS, rate=rate, sizes="equal", seed=seed)
            scenario = make_scenario(world.log(until=TRAINING_HOURS * 3600), 8, world.positions)
            assert scenario.layout is not None
            true = world.true_demand(scenario.layout, TRAINING_HOURS * 3600, world.hours * 3600)
            estimates, _ = demands(scenario, Periods.of(scenario.log.requests.time, seconds=3600))
            truth = Instance(scenario.log.size, np.full(8, 25), true, peer=240)
            about = {"rate": rate, "seed": seed, "requests_per_cell": len(scenario.log.requests) / 8}
            yield about | regrets(truth, estimates)


def movielens(folder: Path) -> Iterator[Row]:
    """Learn from the first half of the requests, and score on the second."""
    log = load_scenario(LogOptions(str(folder), cells=8)).log
    half = len(log.requests) // 2
    past = replace(log, requests=log.requests.take(np.arange(half)))
    periods = Periods.of(past.requests.time)
    future = log.requests.take(np.arange(half, len(log.requests))).counts(log.cells, log.files) / len(periods)
    estimates, meta = demands(Scenario.in_cells(past), periods)
    truth = Instance(log.size, np.full(8, 200), future, peer=240)
    training = {key: meta[key] for key in ("rounds_run", "exchanged_bytes", "raw_bytes")}
    yield regrets(truth, estimates) | training


def pedestrians(positions: Positions, minutes: int, cells: int = 9) -> Iterator[Row]:
    """Yield each forecast's error `minutes` ahead. It is calibrated on the first hours, and tried on the later ones."""
    layout = Layout.uniform(usual_area(positions.xy), cells)
    horizon = 60 * minutes
    split = CALIBRATION_HOURS * 3600
    flow = NetFlow(layout)
    federation = Federation(cells, 1, Context.of({}, (), cells, 1))
    for moment in np.arange(0, split - horizon, positions.step):
        flow.calibrate(positions.crowd(moment), positions.crowd(moment + horizon))
    errors: dict[str, list[Floats]] = {"same as now": [], "literal": [], "net-flow": []}
    for moment in range(split, END_HOURS * 3600, 60):
        crowd = positions.crowd(moment)
        later_cell = layout.locate(positions.crowd(moment + horizon).now)
        truth = np.bincount(later_cell[later_cell >= 0], minlength=cells)
        federation.watch(layout, crowd, np.empty(0, dtype=int))
        federation.train(Training())
        errors["same as now"].append(federation.present() - truth)
        errors["literal"].append(federation.literal_density(layout) - truth)
        errors["net-flow"].append(flow.forecast(crowd, horizon) - truth)
    for name, own in errors.items():
        yield {
            "minutes": minutes,
            "forecast": name,
            "error": np.abs(own).mean(),
            "bias": np.mean(own),
            "times": len(own),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    data = args.data
    tracks = read_positions(data / "kaist")
    tables = {
        "synthetic": list(synthetic(RATES, range(8))),
        "movielens": list(movielens(data / "ml-1m")),
        "kaist": [row for minutes in (1, 2, 5) for row in pedestrians(tracks, minutes)],
    }
    write_study(args.out, tables)


if __name__ == "__main__":
    main()
