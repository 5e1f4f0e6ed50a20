"""A user's predictor: its errors against a recount, what it may see, and what becomes of its faults."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cacheopt
from cacheopt.options.reading import LogOptions
from cacheopt.tasks.networks import load_on_network
from tests.reference import ROOT

WORLD = {"log": "synthetic", "people": 24, "files": 15, "duration": "1h", "rate": 20, "period": "10min", "capacity": 5}
NETWORKS = {
    "cells": {"cells": 3, "peer": 240},
    "tree": {"topology": "tree", "cells": 5},
    "trips": {"cells": 4, "reach": 400, "mobility": "waypoint", "speed": 9, "deadline": 90},
}


def recording(seen, by_area=True):
    """A predictor of the mean counts so far and of the last crowd, which records each prediction with its period."""

    class Mean:
        exchanged_bytes = 7

        def __init__(self, network):
            self.shape = network.areas if by_area else network.cells, network.files
            self.sum, self.periods, self.people = np.zeros(self.shape), 0, np.zeros(network.cells)

        def observe(self, period):
            counts = (period.requests.demand if by_area else period.requests.counts)(*self.shape)
            seen.append((*self.predict(), counts, period))
            self.sum, self.periods = self.sum + counts, self.periods + 1
            self.people = self.people if period.people is None else period.people

        def predict(self):
            return self.sum / max(self.periods, 1), self.people

    return Mean


@pytest.mark.parametrize("network", NETWORKS)
def test_the_errors_equal_a_recount_and_counts_keeps_the_same_contract(network):
    seen, options = [], WORLD | NETWORKS[network] | {"warm_up": 2}
    policies = {"own": recording(seen), "by cell": recording([], by_area=False)}
    own, by_cell = cacheopt.replay_log(**options, policies=policies).to_dict("records")
    predicted, people, counts, periods = zip(*seen[2:])
    assert own["demand_rmse"] == pytest.approx(np.sqrt(np.mean(np.subtract(predicted, counts) ** 2)))
    assert own["exchanged_bytes"] == 7 and (own["true_demand_rmse"] is None) == (network == "trips")
    if network == "tree":
        assert own["people_mae"] is None
    else:
        present = [np.bincount(p.crowd.cell[p.crowd.cell >= 0], minlength=len(p.people)) for p in periods]
        assert own["people_mae"] == pytest.approx(np.abs(np.subtract(people, present)).mean())
    (built_in,) = cacheopt.replay_log(**options, policies="counts").to_dict("records")
    same = by_cell if network == "trips" else own
    assert [built_in[name] for name in ("cost", "demand_rmse")] == pytest.approx([same["cost"], same["demand_rmse"]])


def test_demand_by_cell_is_scored_by_area():
    seen, options = [], WORLD | NETWORKS["trips"]
    row = cacheopt.replay_log(**options, policies=[recording(seen, by_area=False)]).iloc[0]
    areas = load_on_network(LogOptions(**{key: options[key] for key in options if key != "capacity"}))[0].log.areas
    asked, squares = np.zeros((areas, 4)), []
    for by_cell, _, _, period in seen:
        squares.append((asked / asked.sum(axis=0).clip(1) @ by_cell - period.requests.demand(areas, 15)) ** 2)
        np.add.at(asked, (period.requests.area, period.requests.cell), 1)
    assert row["demand_rmse"] == pytest.approx(np.sqrt(np.mean(squares)))


@pytest.mark.parametrize("network", ["cells", "tree"])
def test_the_counts_differ_from_the_true_rates_by_poisson_noise(network):
    """A Poisson count's variance is its mean, so the squared errors add up to about the number of requests."""
    options = {key: value for key, value in WORLD.items() if key != "capacity"} | NETWORKS[network]
    scenario, periods = load_on_network(LogOptions(**options | {"rate": 2000, "drift": 0.5, "files": 60}))
    log, squares = scenario.log, 0
    for number, end in enumerate(periods.end):
        counts = log.requests.between(*periods.start[number : number + 2]).demand(log.areas, log.files)
        squares += ((counts - scenario.true_demand(end - 600, end)) ** 2).sum()
    assert squares == pytest.approx(len(log.requests), rel=0.35)


def test_the_error_to_the_true_rates_is_theirs_for_a_predictor_of_nothing():
    class Nothing(recording([])):
        def predict(self):
            return np.zeros(self.shape), None

    options = WORLD | NETWORKS["cells"]
    scenario, periods = load_on_network(LogOptions(**{key: options[key] for key in options if key != "capacity"}))
    true = [scenario.world.true_demand(scenario.layout, end - 600, end) / 6 for end in periods.end]
    row = cacheopt.replay_log(**options, policies=[Nothing]).iloc[0]
    assert row["true_demand_rmse"] == pytest.approx(np.sqrt(np.mean(np.square(true))))


def test_no_prediction_depends_on_a_later_request():
    log = pd.DataFrame({"time": range(40), "item": list("abacabad") * 5})
    other, predictions = log.assign(item=[*log["item"][:20], *"d" * 20]), ([], [])
    for own, seen in zip((log, other), predictions):
        cacheopt.replay_log(own, 1, [recording(seen)], periods=4)
    first, second = ([entry[0].tolist() for entry in seen] for seen in predictions)
    assert first[:3] == second[:3] and first[3] != second[3]


@pytest.mark.parametrize("network", NETWORKS)
def test_learn_takes_the_prediction_for_the_period_after_the_log(network):
    options = WORLD | NETWORKS[network]
    own, counted = (
        cacheopt.learn(**options, method=method) for method in (recording([], network != "trips"), "counts")
    )
    assert own.demand == pytest.approx(counted.demand) and own.meta["method"] == "Mean"
    assert own.meta["holdout"] == pytest.approx(counted.meta["holdout"], nan_ok=True, rel=0.05)


def test_frpl_keeps_its_loss_in_each_round():
    meta = cacheopt.learn(**WORLD, cells=3, eta=0.5).meta
    assert len(meta["request_loss"]) == meta["rounds_run"] > 3 and (np.diff(meta["request_loss"]) <= 0).all()


@pytest.mark.full
def test_the_federated_example_in_a_sweep(cli):
    example = f"{ROOT / 'examples' / 'federated.py'}:TopCounts"
    flags = "--people 24 --files 30 --duration 1h --period 10min --cells 2 --seeds 1 --vary capacity=3 --out out"
    assert cli("sweep", "--policy", f"{example},frpl,lru", *flags.split()).status == 0
    runs = pd.read_csv("out/sweep.csv")
    assert runs["exchanged_bytes"][0] % 8 == 0 and runs["demand_rmse"].notna().tolist() == [True, True, False]
    assert Path("out/true_demand_rmse.png").exists()


@pytest.mark.parametrize(
    ("returned", "said"),
    [
        ("[1, 2]", "predict must return the demand in the shape (1, 2), and not the shape (2,)"),
        ("None", "and not None"),
        ("[[1, -2]]", "predict has -2 at [0, 1] of the demand"),
        ("[[1, float('nan')]]", "predict has nan at [0, 1]"),
        ("[[1, 2]], [3, 4]", "predict must return the people in each cell in the shape (1,)"),
        ("1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_fault_gets_one_line_and_a_crash_its_traceback(cli, caplog, returned, said):
    name = f"p{abs(hash(returned))}.py"
    methods = "__init__(self, network): pass", "observe(self, period): pass", f"predict(self): return {returned}"
    Path(name).write_text("class P:\n" + "".join(f"    def {method}\n" for method in methods))
    Path("log.csv").write_text("time,item\n1,a\n2,b\n")
    (row,) = json.loads(cli("replay", "log.csv", "--capacity", 1, "--policy", f"{name}:P", "--json").out)["results"]
    is_crash = "Error" in said
    assert row["status"] == "error" and said in row["message"] and (f'{name}", line 4' in caplog.text) == is_crash
    status, _, err = cli("learn", "log.csv", "--capacity", 1, "--method", f"{name}:P", "-o", "x.json")
    assert status == (1 if is_crash else 2) and said in err and (err.count("\n") > 1) == is_crash
