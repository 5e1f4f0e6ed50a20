"""Test whether the user's solver or policy really differs from each rival."""

import warnings
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.arrays import Floats
from cacheopt.files.output import remove_outdated
from cacheopt.presentation.tabular import Field, Labels, Tabular, label_of
from cacheopt.solvers.interface import PROOF_GAP
from cacheopt.solvers.registry import SOLVERS
from cacheopt.text import gap_percent

LEVEL = 0.05  # a difference counts if its p-value is below this
_FEWEST_PAIRS = 3
POINTS = "point"
"""The `unit` of a sweep in which every seed has the same instances."""


def paired_tests(
    frame: pd.DataFrame, unit: str, labels: Labels = None, *, kind: str = "solver", built_in: Container[str] = SOLVERS
) -> Tabular:
    """Test each plug-in against each other solver, by a two-sided paired t-test on the logarithms of their costs.

    Only instances that both ran on count. `unit` is the column of `frame` that gives one pair for each of its values.
    Runs of one unit are averaged first, as they are not independent. Holm's method adjusts a plug-in's p-values.
    The POINTS of one instance are no sample, so there the wins are only counted.
    `kind` is the column that names who ran, and any name that is not `built_in` is a plug-in's.
    """
    costs = frame.groupby([unit, "instance_hash", kind], sort=False)["scored_cost"].mean().unstack()
    names = list(frame[kind].unique())
    plugins = [name for name in names if name.partition(" ")[0] not in built_in]
    rows = []
    for plugin in plugins:
        tests = []
        for rival in names:
            if rival != plugin and len(log_ratios := _log_ratios(costs, plugin, rival)):
                tests.append(
                    {kind: label_of(plugin, labels), "rival": label_of(rival, labels)} | _test(log_ratios, unit)
                )
        tested = sorted((test for test in tests if test["p"] is not None), key=lambda test: test["p"])
        untested = [test for test in tests if test["p"] is None]
        _adjust_by_holm(tested)
        for test in tests:
            test["verdict"] = _verdict(test, unit)
        rows += sorted(tested + untested, key=lambda test: test["change"])
    fields: list[Field] = [
        (kind, kind, None),
        ("rival", "against", None),
        ("verdict", "it is", None),
        ("change", "cost", _signed_percent),
        ("wins", "wins", str),
        ("ties", "ties", str),
        ("losses", "losses", str),
        ("p", "p", lambda p: "<0.001" if p < 0.001 else f"{p:.3f}"),
    ]
    return Tabular(fields, rows)


def write_tests(tests: Tabular, folder: Path) -> None:
    """Write the table of `paired_tests`, if it has rows. For LaTeX it has only the main columns."""
    if tests.rows:
        tests.write(folder, "tests", tests.without("wins", "ties", "losses"))
    elif (folder / "tests.tex").exists() and (folder / "tests.md").exists():
        remove_outdated(folder / "tests", ".md", ".tex", ".csv")


def legend(unit: str) -> str:
    """Return the sentences that explain the table of `paired_tests`."""
    if unit == POINTS:
        return (
            "Cost is the geometric mean change over the points. They are all of one instance, so there is no test. For "
            f"one, give generate's flags in place of the instance, with --seeds {_FEWEST_PAIRS} or more."
        )
    return (
        f"A paired t-test on log costs, with one pair for each {unit}, adjusted by Holm's method; p below {LEVEL} "
        f"counts, and it takes {_FEWEST_PAIRS} pairs. Cost is the geometric mean change."
    )


def _log_ratios(costs: pd.DataFrame, plugin: str, rival: str) -> Floats:
    """Return, for each unit, the logarithm of the plug-in's cost over the rival's. A tie is exactly 0."""
    both = costs[[plugin, rival]].dropna()
    tiny = 1e-12 * both.max(axis=1) + 1e-300  # a cost may be 0
    logs = np.log((both[plugin] + tiny) / (both[rival] + tiny)).groupby(level=0).mean().to_numpy()
    return np.where(np.abs(logs) <= PROOF_GAP, 0, logs)


def _test(log_ratios: Floats, unit: str) -> dict[str, Any]:
    """Count wins, ties and losses, and test them. The p-value is None if all are ties, or if they are too few."""
    p = None
    if unit != POINTS and len(log_ratios) >= _FEWEST_PAIRS and log_ratios.any():
        from scipy.stats import ttest_1samp

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of ratios that are all alike, whose p is rightly 0
            p = float(ttest_1samp(log_ratios, 0).pvalue)
    return {
        "wins": int((log_ratios < 0).sum()),
        "ties": int((log_ratios == 0).sum()),
        "losses": int((log_ratios > 0).sum()),
        "change": float(np.expm1(log_ratios.mean())),
        "p": p,
    }


def _adjust_by_holm(tests: list[dict[str, Any]]) -> None:
    """Raise each p-value for the number of tests made, by Holm's method. The tests must come by rising p-value."""
    highest = 0.0
    for rank, test in enumerate(tests):
        highest = max(highest, min(1.0, (len(tests) - rank) * test["p"]))
        test["p"] = highest


def _verdict(test: dict[str, Any], unit: str) -> str:
    if unit == POINTS and (test["wins"] or test["losses"]):
        if test["wins"] and test["losses"]:
            return "cheaper or dearer, by the point"
        return f"{'cheaper' if test['wins'] else 'dearer'} at {'some points' if test['ties'] else 'every point'}"
    if test["p"] is None:
        return "too few to tell" if test["wins"] or test["losses"] else "the same"
    if test["p"] >= LEVEL:
        return "no clear difference"
    return "cheaper" if test["change"] < 0 else "dearer"


def _signed_percent(change: float) -> str:
    if change > 0:
        return f"+{gap_percent(change)}"
    if change < 0:
        return f"-{gap_percent(-change)}"
    return gap_percent(change)
