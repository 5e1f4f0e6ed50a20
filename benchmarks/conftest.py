"""Collects each solver's quality and each measured figure, for two tables at the end."""

import statistics
from functools import partial

import numpy as np
import pytest

from cacheopt import optimize, text
from cacheopt.harness.records import write_study
from cacheopt.presentation.tabular import aligned

TABLES = {"solvers": [], "figures": []}


@pytest.fixture
def quality(benchmark):
    """Keep figures with the benchmark. They are plain floats, as NumPy's would be lost."""

    def keep(instance, result, gap):
        figures = {
            "cost": result.cost,
            "gap": gap,
            "local_hit_ratio": result.local_hit_ratio,
            "network_hit_ratio": result.network_hit_ratio,
        }
        benchmark.extra_info.update(figures, status=result.status)
        TABLES["solvers"].append(
            {"instance": instance.name, "solver": result.solver, "seconds": result.seconds, **benchmark.extra_info}
        )

    return keep


@pytest.fixture
def row(benchmark):
    """Start a row of a published table: `row(table, instance)` returns a function that keeps one of its figures.

    That function takes the measure, the value and its unit, and a target if there is one. None stands for no result.
    A figure in percent is one of quality, unless `is_quality` says otherwise. Every miss of a target is shown. With
    --full a miss of quality also fails the benchmark; one of speed may be the machine's.
    """

    def keep(table, instance, measure, value, unit, *, at_most=None, at_least=None, is_quality=None):
        value = benchmark.extra_info[f"{instance}: {measure}"] = None if value is None else float(value)
        met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
        limits = {"at most": at_most, "at least": at_least}
        target = next((f"{side} {limit:g}" for side, limit in limits.items() if limit is not None), None)
        place = {"table": table, "instance": instance, "measure": measure}
        TABLES["figures"].append(place | {"value": value, "unit": unit, "target": target, "met": bool(met)})
        if not met and (unit == "%" if is_quality is None else is_quality):
            start.misses.append(f"{instance}: {measure} is {value:.4g}{unit}, and the target is {target}{unit}")

    def start(table, instance):
        return partial(keep, table, instance)

    start.misses = []
    return start


@pytest.fixture
def family(row):
    """Keep `auto`'s results on a family of instances: a row for each in the table `name`, and one that sums them up."""

    def keep(name, instances, results, *, median=None, ninth_decile=None, worst=None, seconds=None):
        for instance, result in zip(instances, results, strict=True):
            assert result.gap is not None and result.lower_bound <= result.cost, result.message
            figure = row(name, instance.name)
            figure("files", instance.files, "")
            figure("proved gap", 100 * result.gap, "%")
            figure("time", result.seconds, "s", at_most=seconds)
        gaps, figure = [100 * result.gap for result in results], row("families", name)
        figure("instances", len(results), "")
        figure("proved optimal", sum(result.status == "optimal" for result in results), "")
        figure("median proved gap", np.median(gaps), "%", at_most=median)
        figure("ninth decile of proved gaps", np.quantile(gaps, 0.9), "%", at_most=ninth_decile)
        figure("widest proved gap", max(gaps), "%", at_most=worst)

    return keep


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail on a miss only after the benchmark has run to its end, so that all its figures are kept."""
    yield
    misses = getattr(getattr(item, "funcargs", {}).get("row"), "misses", None)
    if misses and item.config.getoption("full"):
        pytest.fail("\n".join(misses), pytrace=False)


@pytest.fixture
def timed(benchmark, request):
    """Benchmark a solver after a first call that compiles it. Returns a result and the median seconds."""

    def run(instance, solver, rounds=5, **options):
        results, rounds = [], 1 if request.config.getoption("once") else rounds
        benchmark.pedantic(
            lambda: results.append(optimize(instance, solver, **options)), rounds=rounds, warmup_rounds=rounds > 1
        )
        assert results[-1].status != "error", results[-1].message
        return results[-1], statistics.median(result.seconds for result in results[-rounds:])

    return run


def pytest_terminal_summary(terminalreporter, config):
    if TABLES["solvers"]:
        rows = [
            (
                *(row[key] for key in ("instance", "solver", "status")),
                text.amount(row["cost"]),
                text.gap_percent(row["gap"]),
                *(text.percent(row[key]) for key in ("local_hit_ratio", "network_hit_ratio")),
                text.seconds(row["seconds"]),
            )
            for row in TABLES["solvers"]
        ]
        header = "instance", "solver", "status", "cost", "gap", "local hits", "network hits", "seconds"
        terminalreporter.section("solution quality")
        terminalreporter.line(aligned(header, rows, 3))
    if TABLES["figures"]:
        from tools.topics.tables import listing

        if path := config.getoption("record"):
            write_study(path, {"figures": TABLES["figures"]})
        terminalreporter.section("speed and scale")
        terminalreporter.line(listing(TABLES["figures"]))
