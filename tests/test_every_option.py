"""Each declared option has an effect or is remarked on, and means the same in the shell, in Python and in a sweep.

The options come from their declarations, so a new one is tested without being named here. It needs a line in SAMPLES
only if no value can be guessed for it.
"""

import json

import pandas as pd
import pytest

import cacheopt
from cacheopt.options.generate import GenerateOptions
from cacheopt.options.learn import FrplOptions, LearnOptions
from cacheopt.options.replay import ReplayOptions
from cacheopt.options.solving import SolveOptions
from cacheopt.options.sweeps import PolicySweepOptions, SolverSweepOptions
from cacheopt.tasks.varying import parameters_of
from cacheopt.traces.world import World

NOT_OF_THE_RESULT = {"name", "out", "plot", "labels", "log", "instances"}
MAY_BE_MOOT = {
    "users": "FRPL may rank the files the same",
    "seed": "nothing may be drawn",
    "time_limit": "the work may end before it",
    "gap": "the optimum may be found at once",
    "warm_start": "it changes the way, and not the optimum",
    "cbc_path": "another program finds the same optimum",
    "skip_bad_lines": "there may be none",
    "requests": "all may be cacheable",
    "decimal": "whole numbers read the same",
    "encoding": "ASCII reads the same",
    "time_unit": "only the order of the times may count",
    **dict.fromkeys(("eta", "rounds", "tolerance", "local_steps", "forecast"), "FRPL may end at the same demand"),
}
"""These may rightly leave the result as it is without a word."""
SAMPLES = {
    **{name: f"{name}.csv" for name in ("sites", "places", "edges", "users", "links", "capacities")},
    **dict.fromkeys(("placement", "today"), "plan.csv"),
    **dict.fromkeys(("capacity", "budget"), "33%"),
    "bandwidth": "13%",
    **dict.fromkeys(("peer", "origin", "local", "reach"), 333),
    **dict.fromkeys(("epsilon", "q", "target", "eta", "tolerance", "distance_price", "drift"), 0.3),
    **dict.fromkeys(("duration", "period", "step", "deadline"), "25min"),
    "link_price": "radio.py:price",
    "positions": "tracks.csv",
    "network": "other.json",
    "cells": 2,
    "files": 7,
    "rounds": 1,
    "people": 9,
    "year": 2001,
    "grid": "1x3",
    "tiers": "200,210",
    "origin_at": "b",
    "columns": "user=item,item=user",
    "time_zone": "Asia/Tokyo",
    "encoding": "cp1251",
    "policies": "fifo",
    "solvers": "genetic",
    "solver": "popular",
    "method": "frpl-paper",
    "cbc_path": "no-such-program",
}
ON_A_LOG = {"capacity": 4, "periods": 4}
LOGS = {
    "peers": ON_A_LOG | {"log": "town/requests.csv", "cells": 3, "peer": 240},
    "given": ON_A_LOG | {"log": "town/requests.csv", "network": "made.json"},
    "path": ON_A_LOG | {"log": "town/requests.csv", "edges": "edges.csv", "on_path": True},
    "moving": ON_A_LOG | {"log": "town", "reach": 600, "cells": 3},
    "synthetic": ON_A_LOG | {"log": "synthetic", "cells": 3, "people": 10, "duration": "2h", "files": 12},
}
RECIPES = {
    "peers": {"files": 9, "sizes": "small", "cells": 3, "capacity": 2},
    "coverage": {"files": 9, "topology": "coverage", "sizes": "lognormal", "capacity": "30%"},
    "path": {"files": 9, "sizes": "small", "edges": "edges.csv", "on_path": True, "capacity": 2},
}
POLICIES = "lru,qlru-delta,counts,eps-greedy"
SOLVERS = "popular,greedy,random,eps-greedy"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    World(people=12, files=12, hours=1, rate=12, seed=3).write(folder / "town")
    requests = pd.read_csv(folder / "town/requests.csv").sort_values("time")[:120]
    requests.assign(size=1 + requests["item"] % 3).to_csv(folder / "town/requests.csv", index=False)
    tracks = pd.read_csv(folder / "town/positions.csv")
    tracks.assign(user=13 - tracks["user"]).to_csv(folder / "tracks.csv", index=False)
    tables = {
        "sites": "x,y\n300,200\n800,600\n1300,300",
        "places": "x,y\n310,200\n700,500\n1000,400\n1200,300",
        "edges": "from,to,price\na,b,30\nb,c,50",
        "users": "user,gender,zip\n" + "\n".join(f"{user},{'FM'[user % 2]},{user * 7 % 5}" for user in range(1, 13)),
        "links": "area,cell,price\n0,0,10",
        "capacities": "cell,capacity\n0,1\n1,9\n2,2\na,1\nb,9\nc,2",
        "plan": "cell,file\n0,1\n0,2",
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text + "\n")
    (folder / "radio.py").write_text("def price(metres):\n    return metres / 2\n")
    cacheopt.save(
        cacheopt.generate(files=9, cells=3, capacity=4, sizes="small", peer=240, seed=5), folder / "made.json"
    )
    cacheopt.save(
        cacheopt.generate(files=9, cells=3, capacity=4, sizes="small").replace(meta={}, fill=30), folder / "other.json"
    )
    return folder


@pytest.fixture
def shell(cli, folder, monkeypatch):
    """Run a command with options as Python names them. Campaigns run in this process, which is quicker."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr("cacheopt.harness.campaign.Task.must_run_here", True)
    monkeypatch.setattr("cacheopt.harness.replays.ReplayTask.must_run_here", True)

    def run(command, declared, options, *more):
        words = []
        for name, value in options.items():
            words += [declared[name].flag] if value is True else [*filter(None, [declared[name].flag]), value]
        status, out, err = cli(command, *words, *more)
        if status == 2:
            raise cacheopt.InputError(err)
        return out

    return run


def values_for(option):
    """Some values other than the default."""
    if option.name in SAMPLES:
        return [SAMPLES[option.name]]
    if option.choices:
        return [choice for choice in option.choices if choice != option.default][-2:]
    return [True] if option.is_switch else [2 if option.default != 2 else 3]


def each_option_of(kind):
    return pytest.mark.parametrize("name", [name for name in kind.declared if name not in NOT_OF_THE_RESULT])


on_each_log = pytest.mark.parametrize(
    "log", [pytest.param(log, marks=[] if log == "peers" else [pytest.mark.full]) for log in LOGS]
)


def attempt(way, options):
    """The result and the notes, or None and the error."""
    try:
        return way(options)
    except cacheopt.InputError as error:
        return None, [str(error)]


_usual = {}


def check(option, settings, first, *others):
    """Add the option to each setting. The other ways must agree with the `first`, or else give NotImplemented."""
    silent = []
    for key, setting in settings.items():
        if (first.__qualname__, key) not in _usual:
            _usual[first.__qualname__, key] = first(setting)[0]
        has_a_say = setting.get(option.name) in values_for(option)
        for value in values_for(option):
            options = setting | {option.name: value}
            result, said = attempt(first, options)
            has_a_say |= result != _usual[first.__qualname__, key] or any(option.flag in text for text in said)
            for way in others:
                other, said = attempt(way, options)
                assert other is NotImplemented or other == result, f"{key}: {value} differs in {way.__name__}: {said}"
        if not has_a_say:
            silent.append(key)
    assert not silent or option.name in MAY_BE_MOOT, f"{option.flag} does nothing in {silent}"


def one_point(kind, name, options):
    """The arguments of a sweep of one point, which varies the option if it can."""
    options = dict(options)
    varied = name if name in parameters_of(kind) else "storage"
    return options | {"vary": {varied: [options.pop(varied, 1.5)]}, "seeds": 1}


@each_option_of(GenerateOptions)
def test_generate(shell, name):
    def python(options):
        instance = cacheopt.generate(**options)
        return instance.content_hash, instance.meta["notes"]

    def command(options):
        shell("generate", GenerateOptions.declared, options, "-o", f"{name}.out.json")
        return cacheopt.load(f"{name}.out.json").content_hash, []

    def sweep(options):
        if "cells" in options and "edges" in options:  # in a sweep, so many of the sites have a cache
            return NotImplemented, []
        runs = cacheopt.sweep(**one_point(SolverSweepOptions, name, options), solvers="local", reference_time=1e-3)
        return runs["instance_hash"][0], []

    check(GenerateOptions.declared[name], RECIPES, python, command, sweep)


@each_option_of(SolveOptions)
def test_solve(shell, name):
    def command(options):
        said = json.loads(shell("solve", SolveOptions.declared, options, "--json"))
        plans = ["--from gives a plan"] if "add" in said["results"][0] else []
        return [result["cost"] for result in said["results"]], said["notes"] + plans

    def bench(options):
        options = dict(options)
        seed = options.pop("seed", 0)
        runs = cacheopt.bench(**options, seeds=seed + 1)
        return runs.loc[runs["seed"] == seed, "cost"].tolist(), []

    def sweep(options):
        options = one_point(SolverSweepOptions, name, options)
        return cacheopt.sweep(options.pop("instances"), **options, reference_time=1e-3)["cost"].tolist(), []

    settings = {key: {"instances": key, "solvers": SOLVERS, "storage": 1.5} for key in ("made.json", "other.json")}
    check(SolveOptions.declared[name], settings, command, bench, sweep)


@each_option_of(ReplayOptions)
@on_each_log
def test_replay(shell, name, log):
    def figures(rows):
        return rows[["policy", "cost", "network_hit_ratio", "origin_bytes"]].fillna(-1).to_numpy().tolist()

    def python(options):
        rows = cacheopt.replay_log(**options)
        return figures(rows), rows.attrs["notes"]

    def command(options):
        return figures(
            pd.DataFrame(json.loads(shell("replay", ReplayOptions.declared, options, "--json"))["results"])
        ), []

    def sweep(options):
        has_real_sites = not {"sites", "edges", "network"}.isdisjoint(options)
        if name in ("target", "budget") or ("cells" in options and has_real_sites):
            return NotImplemented, []
        options = {{"solver": "solvers"}.get(key, key): value for key, value in options.items()}
        return figures(cacheopt.sweep(**one_point(PolicySweepOptions, name, options))), []

    def with_the_folders_tracks_named(options):
        result = attempt(python, {"positions": "town/positions.csv"} | options) if options["log"] == "town" else [None]
        return NotImplemented if result[0] is None else result[0], []

    policies = "frpl" if name == "users" else POLICIES
    settings = {f"{log}, {policies}": LOGS[log] | {"policies": policies}}
    check(ReplayOptions.declared[name], settings, python, command, sweep, with_the_folders_tracks_named)


@each_option_of(LearnOptions)
@on_each_log
def test_learn(shell, name, log):
    def made(instance):
        return (instance.content_hash, instance.meta["holdout"]), instance.meta["notes"]

    def python(options):
        instance = cacheopt.learn(**options)
        if name in ReplayOptions.declared and name not in ("periods", "budget") and instance.meta["requests"] == 120:
            shared = {key: value for key, value in options.items() if key != "method"}
            whole, earlier = (cacheopt.replay_log(**shared, policies="lru", stop=stop) for stop in (4, 3))
            later_hits = whole["network_hits"][0] - earlier["network_hits"][0]
            assert instance.meta["holdout"]["lru_hit_ratio"] == pytest.approx(later_hits / 30)
        return made(instance)

    def command(options):
        shell("learn", LearnOptions.declared, options, "-o", f"{name}.out.json")
        return made(cacheopt.load(f"{name}.out.json"))

    method = "frpl" if name in (*FrplOptions.declared, "users") else "counts"  # which is far quicker
    settings = {f"{log}, {method}": LOGS[log] | {"method": method}}
    check(LearnOptions.declared[name], settings, python, command)


@pytest.mark.parametrize("network", ["k4_m50", "k4_m50_coop", "bw_coverage6_m20"])
def test_a_sweep_at_the_value_that_an_instance_has_changes_nothing(shell, network):
    instance, on_it = cacheopt.load(network), LOGS["given"] | {"network": network, "policies": POLICIES}
    solved = [cacheopt.optimize(instance, solver).cost for solver in SOLVERS.split(",")]
    replayed = cacheopt.replay_log(**on_it)["cost"].tolist()
    for vary in {"cells": [instance.cells]}, {"per": [instance.per]}, {"storage": [instance.storage[0]]}:
        assert (
            cacheopt.sweep(network, vary=vary, solvers=SOLVERS, seeds=1, reference_time=1e-3)["cost"].tolist() == solved
        )
        assert cacheopt.sweep(vary=vary, **on_it)["cost"].tolist() == replayed
