"""A million requests by 2,000 cars under 100 cells, with a deadline of 60 s, as whole commands."""

import json

import pytest

from benchmarks.processes import command

pytestmark = [pytest.mark.benchmark(group="users who move"), pytest.mark.full]
NETWORK = "--cells", 100, "--reach", 110, "--deadline", 60, "--capacity", "2%"


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """Folders with an hour of cars, by their millions of requests."""
    folders = {millions: tmp_path_factory.mktemp("cars") for millions in (0.1, 1, 10)}
    for millions, folder in folders.items():
        cars = "--mobility", "manhattan", "--speed", 10, "--people", 2000, "--duration", "1h", "--seed", 101
        command("world", *cars, "--rate", 500 * millions, "-o", folder)
    return folders


def test_replay(benchmark, row, towns):
    def replay(millions):
        usage = command("replay", towns[millions], *NETWORK, "--policy", "lru", "--json")
        assert json.loads(usage.out)["results"][0]["requests"] == pytest.approx(millions * 1e6, rel=0.02)
        return usage

    replay(0.1)  # which compiles
    few, million, many = replay(0.1), benchmark.pedantic(replay, (1,), rounds=1), replay(10)
    figure, growth = row("large logs", "replay of lru: a million requests by cars"), "time over that for a tenth"
    figure("time", million.seconds, "s", at_most=20)
    figure("memory", million.gigabytes, "GB", at_most=2)
    figure(growth, million.seconds / few.seconds, "x", at_most=12)
    figure = row("large logs", "replay of lru: ten million requests by cars")
    figure("time", many.seconds, "s")
    figure("memory", many.gigabytes, "GB")
    figure(growth, many.seconds / million.seconds, "x", at_most=12)


def test_learn(benchmark, row, towns, tmp_path):
    usage = benchmark.pedantic(command, ("learn", towns[1], *NETWORK, "-o", tmp_path / "cars.json"), rounds=1)
    assert "Held-out check" in usage.out
    row("large logs", "learn: a million requests by cars")("time", usage.seconds, "s", at_most=60)
