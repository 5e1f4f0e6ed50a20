"""Collects each solver's quality and each speed target, for two tables at the end."""

import statistics

import pytest

from cacheopt import optimize, text
from cacheopt.formats import hashcode
from cacheopt.harness.records import write_study
from cacheopt.presentation.tabular import aligned

TABLES = {"solvers": [], "targets": [], "hashcode": [], "rivals": []}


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
def target(benchmark):
    """Keep a figure beside its target. A figure in percent is one of quality, unless `is_quality` says otherwise.

    Every miss is shown. With --full a miss of quality also fails the benchmark; one of speed may be the machine's.
    """

    def keep(what, value, unit, *, at_most=None, at_least=None, is_quality=None):
        benchmark.extra_info[what] = float(value)
        met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
        wanted = f"<= {at_most:g}" if at_most is not None else None if at_least is None else f">= {at_least:g}"
        TABLES["targets"].append(
            {"what": what, "value": float(value), "unit": unit, "target": wanted, "met": bool(met)}
        )
        if not met and (unit == "%" if is_quality is None else is_quality):
            keep.misses.append(f"{what}: {value:.4g}{unit}, and the target is {wanted}{unit}")

    keep.misses = []
    return keep


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Fail on a miss only after the benchmark has run to its end, so that all its figures are kept."""
    yield
    misses = getattr(getattr(item, "funcargs", {}).get("target"), "misses", None)
    if misses and item.config.getoption("full"):
        pytest.fail("\n".join(misses), pytrace=False)


@pytest.fixture
def contest():
    """Keep a solver's Hash Code score and its bound."""

    def keep(instance, result):
        score, bound = (cost and hashcode.score(instance, cost) for cost in (result.cost, result.lower_bound))
        about = {"instance": instance.name, "solver": result.solver, "status": result.status}
        TABLES["hashcode"].append(about | {"score": score, "bound": bound, "seconds": result.seconds})

    return keep


@pytest.fixture
def rival():
    """Keep how far a solver's cost is above a bound of ours."""

    def keep(instance, result, bound):
        about = {"instance": instance.name, "solver": result.solver, "status": result.status}
        TABLES["rivals"].append(about | {"gap": result.cost and result.cost / bound - 1, "seconds": result.seconds})

    return keep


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
    if TABLES["targets"]:
        from tools.sections.tables import target_table

        terminalreporter.section("speed and scale")
        terminalreporter.line(target_table(TABLES["targets"]).plain())
        if path := config.getoption("record"):
            write_study(path, TABLES)
