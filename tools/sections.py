"""This module writes the text of RESULTS.md. Every measured figure in it is computed from the stored records."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.harness import report, statistics
from cacheopt.harness.library import FOLDER, LibraryEntry, read_index
from cacheopt.harness.records import read_runs, read_study
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.solvers.run import relative_gap
from cacheopt.studies.gap import report as gap_report
from cacheopt.studies.gap import sweeps as gap_sweeps
from cacheopt.studies.paper.claims import PAPER_RATIOS, claims
from cacheopt.text import counted, gap_percent, percent
from tools import learning, proofs, replays

ROOT = Path(__file__).resolve().parent.parent
RECORDS = ROOT / "results"
CAMPAIGN, LONG_RUNS = "runs.jsonl.gz", "long_runs.jsonl.gz"
SWEEP = (
    "cacheopt sweep --sizes lognormal --peer 240 --vary capacity=1%,2%,5%,10%,20% "
    "--solver greedy,greedy-density,popular,local,lru"
)
_GENERAL = ["cbc", "cpsat", "highs"]  # the general-purpose solvers


@dataclass(frozen=True)
class Records:
    """The records are all that is stored in results/: the library's scored runs as `frame`, and each study."""

    index: Mapping[str, LibraryEntry]
    frame: pd.DataFrame
    gap: Document
    speed: Document
    frpl: Document
    paper: Document
    networks: Document
    differential: Document
    certificates: Document
    fills: Document
    sweep: Document
    replays: Document
    mobility: Document
    agent: Document
    replay_speed: Document
    commands: Document
    shapes: Document
    long_runs: Sequence[Document]

    @classmethod
    def read(cls) -> "Records":
        index = read_index(FOLDER)
        frame = statistics.score_runs(read_runs(RECORDS / CAMPAIGN), index)
        return cls(
            index,
            frame,
            gap=read_study(RECORDS / "gap.json.gz"),
            speed=read_study(RECORDS / "speed.json"),
            frpl=read_study(RECORDS / "frpl.json"),
            paper=read_study(RECORDS / "paper.json.gz"),
            networks=read_study(RECORDS / "networks.json"),
            differential=read_study(RECORDS / "differential.json"),
            certificates=read_study(RECORDS / "certificates.json"),
            fills=read_study(RECORDS / "fills.json"),
            sweep=read_study(RECORDS / "sweep.json"),
            replays=read_study(RECORDS / "replays.json"),
            mobility=read_study(RECORDS / "mobility.json"),
            agent=read_study(RECORDS / "agent.json"),
            replay_speed=read_study(RECORDS / "replay_speed.json"),
            commands=read_study(RECORDS / "commands.json"),
            shapes=read_study(RECORDS / "shapes.json"),
            long_runs=read_runs(RECORDS / LONG_RUNS),
        )

    @property
    def quoted(self) -> dict[str, Document]:
        """Return each policy's hits at the period where the paper quotes its ratios."""
        return {row["policy"]: row for row in self.paper["5"] if row["quoted"]}


def render(records: Records) -> str:
    """Return the whole of RESULTS.md. Each section is a function that returns its paragraphs."""
    sections = _findings, _solvers, _outside, _networks, _proofs, _gap, _replay, _frpl, _paper, _speed, _method
    head = "# Results", "Written by `python -m tools.results` from the records in [results/](results)."
    return "\n\n".join([*head, *(part for section in sections for part in section(records))]) + "\n"


def with_findings(readme: str, records: Records) -> str:
    """Return the README with the findings between its two marks brought up to date."""
    before, _, rest = readme.partition("<!-- findings -->")
    after = rest.partition("<!-- /findings -->")[2]
    return f"{before}<!-- findings -->\n{_findings(records)[1]}\n<!-- /findings -->{after}"


def _findings(records: Records) -> list[str]:
    frame = records.frame.dropna(subset="cost")
    quoted = records.quoted
    proved = [entry.name for entry in records.index.values() if entry.proved]
    gaps = frame.groupby(["instance", "solver"])["gap"].mean().unstack()
    gaps["general"] = gaps[_GENERAL].min(axis=1)
    gaps = gaps.dropna(subset="general").drop(proved, errors="ignore")
    seconds = frame.loc[frame["solver"] == "lagrangian", "seconds"].median()
    rows = gap_sweeps.distinct(records.gap["sweeps"])
    greedy, density = (gap_sweeps.summarise(rows, name) for name in ("greedy", "greedy-density"))
    verdicts = [row["holds"] == "yes" for row in claims(records.paper).rows]
    lines = [
        f"Of the library's {len(records.index)} instances, {len(proved)} have a "
        f"proven optimum. On the {len(gaps)} open ones where a general solver finds a placement in 5 s, the best of "
        f"them has a median gap of {gap_percent(gaps['general'].median())}, and `lagrangian` "
        f"{gap_percent(gaps['lagrangian'].median())}. A median run of `lagrangian` takes {seconds:.2f} s.",
        proofs.finding(records.differential),
        _network_finding(records),
        _shapes_finding(records),
        f"The paper's greedy ignores file size. Over {len(rows)} instances it costs "
        f"{percent(greedy['cost_median'][1] - 1)} "
        f"more than the optimum in the median, and {percent(greedy['cost_worst'][1] - 1, 0)} at worst. Ranking by "
        f"saving per unit of size brings the median to {percent(density['cost_median'][1] - 1)}.",
        *learning.findings(quoted, records.fills),
        *replays.findings(records.replays, records.mobility),
        f"{sum(verdicts)} of the {len(verdicts)} claims that we tested from the paper's evaluation hold. FRPL gets "
        f"{quoted['frpl']['hits'] / quoted['random']['hits']:.2f} times the hits of random caching, where the paper "
        f"reports {PAPER_RATIOS['random']}.",
    ]
    return ["## Findings", "\n".join(f"- {line}" for line in lines)]


def _network_finding(records: Records) -> str:
    def worst(name: str, seconds: int) -> str:
        what = f"{name}: auto's proved gap at {seconds} s"
        return gap_percent(max(row["value"] for row in records.networks["targets"] if row["what"] == what) / 100)

    ours = [row for row in records.networks["hashcode"] if row["solver"] == "auto"]
    return (
        f"In 10 s `auto` proves a gap of {worst('distance', 10)} for 125 real sites priced by distance, and of "
        f"{worst('coverage', 10)} for 816 users in their reach. It proves the optimum of "
        f"{sum(row['status'] == 'optimal' for row in ours)} of the {len(ours)} Hash Code 2017 instances that we have."
    )


def _shapes_finding(records: Records) -> str:
    def gap(statistic: str) -> str:
        return gap_percent(
            next(row["value"] for row in records.shapes["targets"] if row["what"].endswith(statistic)) / 100
        )

    return (
        f"On 60 networks of random shapes that it was not tuned on, `auto`'s proved gap at 10 s is {gap('median')} in "
        f"the median, at most {gap('ninth decile')} on nine in ten, and {gap('worst')} at worst."
    )


def main_group(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the runs on the instances that every solver but `flow` takes on."""
    return max(statistics.groups(frame[frame["solver"] != "flow"]), key=lambda group: group["solver"].nunique())


def _solvers(records: Records) -> list[str]:
    frame = records.frame
    group = main_group(frame)
    unproved = [entry for entry in records.index.values() if not entry.proved]
    open_gaps = [(relative_gap(entry.best_cost, entry.best_bound) or 0, entry.name) for entry in unproved]
    widest = ", ".join(f"`{name}` ({gap_percent(gap)})" for gap, name in sorted(open_gaps, reverse=True)[:3])
    cost = frame.groupby(["instance", "solver"])["cost"].mean().unstack()
    lost = [f"`{name}`" for name in cost.index[cost[_GENERAL].min(axis=1) < cost["auto"] * (1 - 1e-7)]]
    table = statistics.solver_table(group)
    kept = (key for key, _, _ in table.fields if not key.endswith(("_spread", "_hit_ratio")))
    left_out = sorted(set(frame["instance"]) - set(group["instance"]))
    return [
        "## Solvers on the library",
        f"`cacheopt bench full networks`: {counted(frame['seed'].nunique(), 'seed')}, "
        f"{frame['settings'][0]['time_limit']:g} s a run. Solvers that use both cores ran alone, and the others two "
        f"at a time. The table has the {group['instance'].nunique()} instances that all take on, and so leaves out "
        f"{', '.join(f'`{name}`' for name in left_out)}, and `flow`, which needs equal sizes.",
        table.only(*kept).markdown(),
        report.LEGEND.replace("+/- is the standard deviation between seeds. ", ""),
        "![Gap against time, and growth with size](results/solvers.png)",
        f"The library's best values also rest on a run of {records.long_runs[0]['settings']['time_limit']:g} s by "
        f"`auto` on each of {len(records.long_runs)} open or new instances. "
        f"The widest open gaps are on {widest}. A general solver's mean cost beats `auto`'s on "
        f"{', '.join(lost) or 'no instance'}. "
        "For each instance, see `cacheopt list` or `cacheopt report results/runs.jsonl.gz --out report`.",
        f"The README's figure is `{SWEEP}`. Bands are 95% confidence intervals.",
    ]


def _outside(records: Records) -> list[str]:
    scores: list[Field] = [
        *((key, key, None) for key in ("instance", "solver", "status")),
        ("score", "score", "{:,}".format),
        ("bound", "its upper bound", "{:,}".format),
        ("seconds", "seconds", "{:.1f}".format),
    ]
    return [
        "## Outside yardsticks",
        "Hash Code 2017, with 10 s for each solver:",
        Tabular(scores, records.networks["hashcode"]).markdown(),
        "Knapsacks with published optima. Every optimum that a solver proved is the published one.",
        _measured(row for row in records.speed["targets"] if "knapsacks" in row["what"]),
    ]


def _measured(targets: Iterable[Mapping[str, Any]]) -> str:
    return target_table(list(targets)).only("what", "measured").markdown()


def _proofs(records: Records) -> list[str]:
    return [
        "## Can the bounds be trusted?",
        *proofs.campaign(records.differential),
        proofs.certificates(records.certificates),
    ]


def _networks(records: Records) -> list[str]:
    contest = tuple(row["instance"] for row in records.networks["hashcode"])
    return [
        "## Networks",
        "[benchmarks/networks.py](benchmarks/networks.py) makes the first five, and ranges are over their seeds. "
        "`distance` has 125 real sites priced by distance, and `coverage` 816 users in reach of about four each. "
        "`misses` is the same with one taste and equal sizes, `tree` has 85 caches on four levels, and `mesh` 1,000 "
        "areas with about 350,000 links to 500 cells. The log has Zipf 0.9, log-normal bytes, caches of 0.1% and "
        "peer 240, and is learned as one period.",
        _measured(row for row in records.networks["targets"] if not row["what"].startswith(contest)),
        "## Networks of any shape",
        "[benchmarks/shapes.py](benchmarks/shapes.py) draws seven kinds of network, with 10 to 500 cells that hold "
        "2 to 100 files each. The solvers were tuned on its seeds 0 to 59. A busy machine has an endless loop on each "
        "core. [docs/method.md](docs/method.md) says where a wide gap lies.",
        _measured(records.shapes["targets"]),
    ]


def _gap(records: Records) -> list[str]:
    return [
        "## The greedy's gap",
        gap_sweeps.overall_table(records.gap["sweeps"]).markdown(),
        gap_report.LEGEND,
        "![The sweeps](results/gap.png)",
        "\n".join(f"- {line}" for line in gap_report.findings(records.gap)),
    ]


def target_table(targets: Sequence[Mapping[str, Any]]) -> Tabular:
    """Make a row for each target of the benchmarks, with the range over its runs."""
    rows = []
    for what in dict.fromkeys(row["what"] for row in targets):
        own = [row for row in targets if row["what"] == what]
        unit, wanted = own[0]["unit"], own[0]["target"]
        unit = unit if unit in ("", "%", "x") else f" {unit}"
        low, high = (_significant(pick(row["value"] for row in own)) for pick in (min, max))
        rows.append(
            {
                "what": what,
                "measured": (low if low == high else f"{low} to {high}") + unit,
                "target": wanted and wanted.replace("<=", "at most").replace(">=", "at least") + unit,
                "met": wanted and f"{sum(row['met'] for row in own)} of {len(own)}",
            }
        )
    return Tabular([(key, key, None) for key in ("what", "measured", "target", "met")], rows)


def _significant(value: float) -> str:
    """Write a number whole if it is large, with two significant digits if it is below 1, and else with three."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 1:
        return f"{value:.3g}"
    rounded = float(f"{value:.2g}")
    return f"{rounded:.7f}".rstrip("0").rstrip(".")


def _speed(records: Records) -> list[str]:
    return [
        "## Speed and scale",
        "`pytest --benchmark-only --full`. Ranges are over seeds, and over peer 0 and 240 where there is no grid. "
        "Log-normal "
        "means `cacheopt generate --sizes lognormal`. Rivals run cold, in the same run as ours.",
        _measured(row for row in records.speed["targets"] if "knapsacks" not in row["what"]),
        "Whole commands, and the replay of one cache:",
        _measured(records.commands["targets"]),
        "Replays on networks, and `hindsight`. A rate is for a million requests for 2,000 files, and counts all but "
        "reading the log. `hindsight`'s ranges are over capacities from 0.001% to 30%, with and without storage.",
        _measured(
            row | {"what": re.sub(" at .*%, storage .*", "", row["what"])} for row in records.replay_speed["targets"]
        ),
    ]


def _replay(records: Records) -> list[str]:
    return [
        "## Policies on real traces",
        *learning.free_fills(records.quoted),
        *learning.paid_fills(records.fills),
        "## Policies on networks",
        *replays.on_networks(records.replays),
        "## What is knowing mobility worth?",
        *replays.worth_of_mobility(records.mobility),
        "## One budget for all sites",
        *replays.budgets(records.replays),
        "## A learning agent",
        *replays.agent(records.agent),
    ]


def _frpl(records: Records) -> list[str]:
    return ["## FRPL's accuracy", *learning.accuracy(records.frpl)]


def _paper(records: Records) -> list[str]:
    setting = records.paper["setting"][0]
    return [
        "## The paper's claims",
        f"`cacheopt reproduce` on MovieLens 1M: one cell and {setting['periods']} periods for Figs. 4 and 5, and "
        f"{setting['cells']} cells at "
        f"peer {setting['peer']:g} for the others. [docs/replay.md](docs/replay.md#reproducing-the-paper) says how "
        "we read each experiment, and when a claim holds. FRPL is the paper's plain form.",
        "![Figs. 4 and 5, with origin traffic between them](results/paper.png)",
        claims(records.paper).markdown(),
    ]


def _method(records: Records) -> list[str]:
    studies = records.frame.iloc[0], records.gap, records.speed, records.frpl, records.paper, records.networks
    return [
        "## Method, machine and limits",
        " ".join(dict.fromkeys(map(report.describe_environment, studies))),
        "- Seconds are wall time with model building, and without imports, compilation and scoring. Rows that name "
        "a command time the whole process.\n"
        "- CP-SAT runs eight threads, and `auto` and `lagrangian` use two cores. Results that a time "
        "limit cuts short vary from run to run.\n"
        "- Optimal means within a relative 1e-7 of a bound from which [a margin](docs/proofs.md#rounding) has been "
        "taken off.\n"
        "- The machine is shared, and its speed varies by a half from hour to hour. Ratios are taken within one run.\n"
        "- The table of solvers on the library, the greedy's gap, the campaign against false claims and most "
        "certificates were measured before the present method for networks with links. The README's sweep, the table "
        "of free fills, FRPL's accuracy and the paper's claims were also measured with an earlier version.\n"
        "- The library's demand is synthetic, because the real data may not be redistributed.\n"
        "- `adaptive`'s constants were chosen on the first 500 MovieLens periods, and those for fills on the first "
        "fifth of each trace. Both are part of what is scored. The blend was tried on other seeds than the table's.\n"
        "- `marginal`'s constants were chosen on synthetic logs and with the whole of the three real traces in view, "
        "so its figures on those are not held out. On CloudPhysics, other constants cost up to 4% more.\n"
        "- `net-flow`'s median and the rule for the area were settled after a first look at the KAIST scores.\n"
        "- Data: MovieLens 1M by GroupLens (Harper and Konstan); the KAIST tracks, apparently those of CRAWDAD "
        "ncsu/mobilitymodels (Rhee et al.); "
        "knapsacks by David Pisinger; the EUA data set by Lai et al., with ACMA's sites; Hash Code 2017 by Google; "
        "NASA's log from the Internet Traffic Archive; CloudPhysics' through libCacheSim.\n"
        "- [docs/development.md](docs/development.md#measuring-again) has the commands that make each record.",
    ]
