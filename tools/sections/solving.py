"""Write what RESULTS.md says about the solvers without limits on bandwidth, and about speed."""

import re

import pandas as pd

from cacheopt.harness import statistics
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.solvers.run import relative_gap
from cacheopt.studies.gap import report as gap_report
from cacheopt.studies.gap import sweeps as gap_sweeps
from cacheopt.text import counted, gap_percent, percent, proved_gap
from tools.records import Records
from tools.sections.tables import measured, significant

SWEEP = (
    "cacheopt sweep --sizes lognormal --peer 240 --vary capacity=1%,2%,5%,10%,20% "
    "--solver greedy,greedy-density,popular,local,lru"
)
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


def solver_table(runs: pd.DataFrame) -> str:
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


def library_finding(records: Records) -> str:
    gaps = _open_gaps(records)
    return (
        f"We have proved the optimum of {len(records.index) - len(gaps)} of the library's {len(records.index)} "
        f"instances, and on each of the other {len(gaps)} our best placement costs at most {proved_gap(gaps.max())} "
        "more than the optimum."
    )


def library(records: Records) -> list[str]:
    frame, group = records.frame, main_group(records.frame)
    open_gaps = _open_gaps(records)
    gaps = frame.dropna(subset="cost").groupby(["instance", "solver"])["gap"].mean().unstack()
    gaps["general"] = gaps[GENERAL].min(axis=1)
    gaps = gaps[gaps.index.isin(open_gaps.index)].dropna(subset="general")
    seconds = frame.loc[frame["solver"] == "lagrangian", "seconds"].median()
    widest = ", ".join(f"`{name}` ({proved_gap(gap)})" for name, gap in open_gaps.nlargest(3).items())
    cost = frame.groupby(["instance", "solver"])["cost"].mean().unstack()
    lost = [f"`{name}`" for name in cost.index[cost[GENERAL].min(axis=1) < cost["auto"] * (1 - 1e-7)]]
    long_count = len({run["instance_hash"] for run in records.long_runs})
    left_out = sorted(set(frame["instance"]) - set(group["instance"]))
    return [
        "## Solvers on the library",
        f"Where the optimum is not proved, our `lagrangian` has a median gap of "
        f"{gap_percent(gaps['lagrangian'].median())}, and the best of the general solvers one of "
        f"{gap_percent(gaps['general'].median())}. That is on the {len(gaps)} such instances where one of them finds "
        f"a placement at all. A median run of `lagrangian` takes {seconds:.2f} s. A general solver's mean cost beats "
        f"`auto`'s on {', '.join(lost) or 'no instance'}.",
        f"The runs are those of `cacheopt bench full networks`, with {counted(frame['seed'].nunique(), 'seed')} and "
        f"{frame['settings'][0]['time_limit']:g} s each. Solvers that use both cores ran alone, and the others two "
        f"at a time. The table has the {group['instance'].nunique()} instances that all take on, and so leaves out "
        f"{', '.join(f'`{name}`' for name in left_out)}, and `flow`, which needs equal sizes. A run without a "
        "placement counts as empty caches, and typical seconds are a geometric mean.",
        solver_table(group),
        "![Gap against time, and growth with size](results/solvers.png)",
        f"The library's best values also rest on a run of {records.long_runs[0]['settings']['time_limit']:g} s by "
        f"`auto` on each of {long_count} instances that these runs leave open or do not cover. Half of the "
        f"gaps that remain are at most {proved_gap(open_gaps.median())}, and the widest are on {widest}. For each "
        "instance, see `cacheopt list` or `cacheopt report results/runs.jsonl.gz --out report`.",
        f"The README's figure is `{SWEEP}`. Bands are 95% confidence intervals.",
    ]


def outside(records: Records) -> list[str]:
    contest = records.studies["networks"]["hashcode"]
    ours = [row for row in contest if row["solver"] == "auto"]
    (knapsacks,) = records.values("speed", "knapsacks: proved by auto")
    scores: list[Field] = [
        *((key, key, None) for key in ("instance", "solver", "status")),
        ("score", "score", "{:,}".format),
        ("bound", "highest possible score", "{:,}".format),
        ("seconds", "seconds", "{:.1f}".format),
    ]
    return [
        "## Other people's instances",
        f"`auto` proves the published optimum of {knapsacks:.0f} of Pisinger's 21 knapsacks, and the optimum of "
        f"{sum(row['status'] == 'optimal' for row in ours)} of the {len(ours)} instances that we have of Google's Hash "
        "Code 2017 contest. In the contest a higher score is better, and each solver had 10 s:",
        Tabular(scores, contest).markdown(),
        "A knapsack is a network of one cell. Every optimum that a solver proved is the published one.",
        measured(row for row in records.studies["speed"]["targets"] if "knapsacks" in row["what"]),
    ]


def networks(records: Records) -> list[str]:
    def worst(name: str) -> str:
        return proved_gap(max(records.values("networks", f"{name}: auto's proved gap at 10 s")) / 100)

    study = records.studies["networks"]
    contest = tuple(row["instance"] for row in study["hashcode"])
    return [
        "## Large networks",
        f"In 10 s `auto` proves a gap of {worst('distance')} for 125 real sites priced by distance, of "
        f"{worst('coverage')} for 816 users in their reach, and of {worst('mesh')} for a dense mesh of 500 cells.",
        "[benchmarks/networks.py](benchmarks/networks.py) makes five networks, and ranges are over their seeds. "
        "`distance` has the 125 sites, and `coverage` the users, each in reach of about four. "
        "`misses` is the same with one taste and equal sizes, `tree` has 85 caches on four levels, and `mesh` 1,000 "
        "areas with about 350,000 links. The last rows are of a log with Zipf 0.9 and log-normal bytes, which is "
        "learned as one period and solved with caches of 0.1% and peer 240.",
        measured(row for row in study["targets"] if not row["what"].startswith(contest)),
    ]


def shapes(records: Records) -> list[str]:
    median, decile, worst = (
        proved_gap(records.values("shapes", f"at 10 s, {name}")[0] / 100)
        for name in ("median", "ninth decile", "worst")
    )
    return [
        "## Networks of any shape",
        f"On 60 networks of random shapes that it was not tuned on, `auto`'s proved gap at 10 s is {median} in the "
        f"median, at most {decile} on nine in ten, and {worst} at worst.",
        "[benchmarks/shapes.py](benchmarks/shapes.py) draws seven kinds of network, with 10 to 500 cells that hold "
        "2 to 100 files each. The solvers were tuned on its seeds 0 to 59. A busy machine has an endless loop on each "
        "core. The table divides the gap on a busy machine by the gap on an idle one, or by 0.33% if that is larger. "
        "[Our method's page](docs/method.md#where-a-gap-remains) says where a wide gap lies.",
        measured(records.studies["shapes"]["targets"]),
    ]


def roads(records: Records) -> list[str]:
    median, worst = (proved_gap(records.values("roads", f"at 10 s, {name}")[0] / 100) for name in ("median", "worst"))
    return [
        "## Cells that overlap",
        f"Where cars meet many cells before their deadline, `auto`'s proved gap at 10 s is {median} in the median "
        f"and {worst} at worst, on 30 roads that it was not tuned on.",
        "[benchmarks/roads.py](benchmarks/roads.py) draws them. A town has 36 cells of 10 files, 200 equal files and "
        "one taste. The LP's bound is far too low on all of these, so the figures rest on [the bound with whole "
        "files](docs/method.md#whole-files), which no certificate covers. UflLib's instances are uncapacitated "
        "facility location, which is the same problem with one file.",
        measured(records.studies["roads"]["targets"]),
    ]


def small(records: Records) -> list[str]:
    (proved,) = records.values("small", "of all (54)")
    return [
        "## Small instances",
        f"At the size at which papers want the optimum, `auto` proves it within 5 s on {proved:.0f} of 54 instances.",
        "They have 4 to 25 cells and 20 to 300 files, and every third has limited bandwidth. `small` in "
        "[benchmarks/shapes.py](benchmarks/shapes.py) draws them, and the solvers were not tuned on these seeds.",
        measured(records.studies["small"]["targets"]),
    ]


def _greedies(records: Records) -> dict[str, dict[str, float]]:
    """Return each greedy's figures in the gap study. Where an optimum is not proved, they are to the bound."""
    rows = gap_sweeps.distinct(records.studies["gap"]["sweeps"])
    figures = {}
    for name in gap_sweeps.GREEDIES:
        summary = gap_sweeps.summarise(rows, name)
        figures[name] = {key: summary[f"cost_{key}"][1] - 1 for key in ("median", "p95", "worst")}
        figures[name] |= {f"saving_{key}": min(summary[f"saving_{key}"]) for key in ("median", "worst")}
    return figures


def greedy_finding(records: Records) -> str:
    figures = _greedies(records)
    return (
        f"The paper's greedy heuristic typically costs {percent(figures['greedy']['median'], 0)} more than the optimum "
        f"because it ignores how large files are, and ranking files by saving for their size brings that down to "
        f"{percent(figures['greedy-density']['median'], 0)}."
    )


def greedys_gap(records: Records) -> list[str]:
    study, figures = records.studies["gap"], _greedies(records)
    rows, base = gap_sweeps.distinct(study["sweeps"]), gap_sweeps.BASE
    fields: list[Field] = [
        ("greedy", "greedy", None),
        ("median", "median gap", percent),
        ("p95", "95th percentile of gaps", percent),
        ("worst", "widest gap", percent),
        ("saving_median", "median share of the optimal saving", percent),
        ("saving_worst", "least share of the optimal saving", percent),
    ]
    return [
        "## The greedy's gap",
        f"The paper's greedy costs {percent(figures['greedy']['median'])} more than the optimum in the median, and "
        f"{percent(figures['greedy']['worst'], 0)} more at worst. That is over {len(rows)} instances, of which "
        f"{sum(row['proved'] for row in rows)} have a proved optimum; for the others the lower bound stands in.",
        f"Each instance differs in one thing from a base of {base.cells} cells and {base.files} files, with log-normal "
        f"whole sizes (median {gap_sweeps.MEDIAN_SIZE}, σ {base.sigma}), caches of {base.capacity} of the library, "
        f"Zipf {base.zipf} and peer {base.peer:g}. A saving is against empty caches.",
        Tabular(fields, [{"greedy": name, **own} for name, own in figures.items()]).markdown(),
        "![The sweeps](results/gap.png)",
        "\n".join(f"- {line}" for line in gap_report.findings(study)),
    ]


def speed(records: Records) -> list[str]:
    largest = max(records.values("speed", "64 x 100,000: lagrangian's time"))
    replay = records.values("commands", "replay of LRU on a CSV of 10 million rows: time")[0]
    replays = records.studies["replay_speed"]["targets"]
    return [
        "## Speed and scale",
        f"`lagrangian` solves 64 cells and 100,000 files in {significant(largest)} s, and replaying LRU on a log of "
        f"ten million rows takes {significant(replay)} s.",
        "The command is `pytest --benchmark-only --full`, and 8 x 500 means 8 cells and 500 files. Ranges are over "
        "seeds, and over peer 0 and 240 where there is no grid. Log-normal means `cacheopt generate --sizes "
        "lognormal`. Rivals run without a warm start, in the same run as ours.",
        measured(row for row in records.studies["speed"]["targets"] if "knapsacks" not in row["what"]),
        "Whole commands, and the replay of one cache:",
        measured(records.studies["commands"]["targets"]),
        "Replays on networks, and `hindsight`. A rate is for a million requests for 2,000 files, and counts all but "
        "reading the log. `hindsight`'s ranges are over capacities from 0.001% to 30%, with and without storage.",
        measured(row | {"what": re.sub(" at .*%, storage .*", "", row["what"])} for row in replays),
    ]
