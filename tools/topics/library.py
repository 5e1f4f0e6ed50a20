"""The solvers on the library's instances, and the library's best values."""

import pandas as pd

from cacheopt.harness import statistics
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.solvers.interface import PROOF_GAP
from cacheopt.solvers.run import relative_gap
from cacheopt.text import amount, counted, gap_percent, lower_bound, proved_gap
from tools.records import Records

QUESTION = "How near the optimum do the solvers come?"
GENERAL = ["cbc", "cpsat", "highs"]
_HEADINGS = {
    "solver": "solver",
    "runs": "runs",
    "failed": "without a placement",
    "proved": "proved optimal",
    "median_gap": "median gap",
    "gap": "mean gap",
    "seconds": "typical seconds",
}


def _ranking(runs: pd.DataFrame) -> str:
    """Return the ranking of the solvers in some scored runs, as Markdown."""
    table = statistics.solver_table(runs)
    return Tabular(
        [(key, _HEADINGS[key], show) for key, _, show in table.fields if key in _HEADINGS], table.rows
    ).markdown()


def main_group(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the runs on the instances that every solver but `flow` takes on."""
    return max(statistics.groups(frame[frame["solver"] != "flow"]), key=lambda group: group["solver"].nunique())


def _open_gaps(records: Records) -> pd.Series:
    """Return the gap of each library instance whose optimum is not proved, by the instance's name."""
    unproved = [entry for entry in records.index.values() if not entry.proved]
    return pd.Series({entry.name: relative_gap(entry.best_cost, entry.best_bound) for entry in unproved})


def finding(records: Records) -> str:
    gaps = _open_gaps(records)
    return (
        f"We have proved the optimum of {len(records.index) - len(gaps)} of the library's {len(records.index)} "
        f"instances, and on each of the other {len(gaps)} our best placement costs at most {proved_gap(gaps.max())} "
        "more than the optimum."
    )


def answer(records: Records) -> list[str]:
    frame = records.frame
    gaps = frame.dropna(subset="cost").groupby(["instance", "solver"])["gap"].mean().unstack()
    gaps["general"] = gaps[GENERAL].min(axis=1)
    gaps = gaps[gaps.index.isin(_open_gaps(records).index)].dropna(subset="general")
    cost = frame.groupby(["instance", "solver"])["cost"].mean().unstack()
    lost = [f"`{name}`" for name in cost.index[cost[GENERAL].min(axis=1) < cost["auto"] * (1 - PROOF_GAP)]]
    losses = f"A general solver's mean cost is below `auto`'s on {', '.join(lost)}."
    if not lost:
        losses = "No general solver's mean cost is below `auto`'s, on any instance of these runs."
    return [
        finding(records),
        f"Given {_seconds(frame):g} s and no limits on bandwidth, a general solver finds a placement for {len(gaps)} "
        f"of those open instances. The best of the three has a median gap of {gap_percent(gaps['general'].median())} "
        f"there, and `lagrangian` one of {gap_percent(gaps['lagrangian'].median())}. {losses}",
        "![Each solver's gap against its time, and how its time grows with size](results/solvers.png)",
    ]


def _seconds(runs: pd.DataFrame) -> float:
    return runs["settings"][0]["time_limit"]


def _by_instance(runs: pd.DataFrame, solvers: list[str]) -> str:
    """Return a table of each of these solvers' mean gap on each instance, as Markdown."""
    own = runs[runs["solver"].isin(solvers) & (runs["status"] != "skipped")]
    rows: dict[str, dict[str, str]] = {}
    for (instance, solver), seeds in own.groupby(["instance", "solver"], sort=False):
        shown = "none" if seeds["cost"].isna().all() else gap_percent(seeds["gap"].mean())
        rows.setdefault(instance, {"instance": instance})[solver] = shown
    fields: list[Field] = [("instance", "instance", None), *((name, name, str) for name in solvers)]
    return Tabular(fields, list(rows.values())).markdown()


def _best_values(records: Records) -> str:
    fields: list[Field] = [
        ("name", "instance", None),
        ("cells", "cells", "{:,}".format),
        ("files", "files", "{:,}".format),
        ("best_cost", "best cost", amount),
        ("best_bound", "best bound", lower_bound),
        ("gap", "proved gap", str),
    ]
    gaps = _open_gaps(records).map(proved_gap)
    rows = [vars(entry) | {"gap": gaps.get(name, "optimal")} for name, entry in records.index.items()]
    return Tabular(fields, rows).markdown()


def page(records: Records) -> list[str]:
    frame, group, limited = records.frame, main_group(records.frame), records.limited
    left_out = sorted(set(frame["instance"]) - set(group["instance"]))
    return [
        "# Solvers on the library",
        "## Without limits on bandwidth",
        f"The runs are those of `cacheopt bench full networks`, with {counted(frame['seed'].nunique(), 'seed')} and "
        f"{_seconds(frame):g} s each. Solvers that use both cores ran alone, and the others two at a time. Gaps are to "
        "the best bound that is known. A run without a placement counts as empty caches, and typical seconds are a "
        "geometric mean.",
        f"The ranking is over the {group['instance'].nunique()} instances that all solvers take on. So it leaves out "
        f"{', '.join(f'`{name}`' for name in left_out)}, and `flow`, which needs equal sizes.",
        _ranking(group),
        "These are the mean gaps by instance. *None* means that no seed gave a placement, and a dash that the solver "
        "skips the instance. `cacheopt report results/runs.jsonl.gz --out report` gives the same for every solver.",
        _by_instance(frame, ["auto", "lagrangian", *GENERAL, "greedy-density", "greedy"]),
        "## With limits",
        f"This is `cacheopt bench bandwidth`, with {_seconds(limited):g} s a run. A mean can rest on one instance, as "
        "the second table shows.",
        _ranking(limited),
        _by_instance(limited, list(limited["solver"].unique())),
        "## The best known values",
        "They rest on the runs above, and on a run of "
        f"{records.long_runs[0]['settings']['time_limit']:g} s by `auto` on each instance that those leave open or do "
        "not cover, two at a time. A best cost or bound is only ever replaced by a better one. `cacheopt list` says "
        "what each instance is.",
        _best_values(records),
    ]
