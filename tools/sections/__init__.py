"""Write the text of RESULTS.md. Every measured figure in it is computed from the stored records.

A section is a function that returns its paragraphs, and its first sentence is its answer.
"""

from cacheopt.harness import report
from tools.records import Records
from tools.sections import bandwidth, learning, movement, proofs, replays, solving

_SECTIONS = (
    solving.library,
    solving.outside,
    solving.networks,
    solving.shapes,
    solving.roads,
    solving.small,
    bandwidth.section,
    bandwidth.any_shape,
    proofs.section,
    solving.greedys_gap,
    learning.policies,
    replays.on_networks,
    replays.worth_of_mobility,
    replays.budgets,
    replays.agent,
    learning.accuracy,
    learning.papers_claims,
    solving.speed,
)
_INTRODUCTION = (
    "`python -m tools.results` writes this page from the records in `results/`. A *gap* is how much more a placement "
    "costs than a proved lower bound, so it is at least the distance from the optimum. The *general solvers* are CBC, "
    "CP-SAT and HiGHS. [The glossary](docs/glossary.md) has the other terms."
)
_METHOD = (
    "Seconds are wall time with model building, and without imports, compilation and scoring. Rows that name a "
    "command time the whole process.",
    "CP-SAT runs eight threads, and `auto` and `lagrangian` use two cores. Results that a time limit cuts short vary "
    "from run to run.",
    "Optimal means within a relative 1e-7 of a bound, less [a margin](docs/proofs.md#rounding) for rounding.",
    "Proved gaps are rounded up in the text, so that no claim is too strong, and to the nearest figure in tables.",
    "The machines are shared, and can be twice as slow in one hour as in another. Ratios are taken within one run.",
    "The library's demand is synthetic, because the real data may not be redistributed.",
    "`adaptive`'s constants were chosen on the first 500 MovieLens periods, and those for fills on the first fifth of "
    "each trace. Both are part of what is scored. The blend was tried on other seeds than the table's.",
    "`marginal`'s constants were chosen on synthetic logs and with the whole of the three real traces in view, so its "
    "figures on those are not held out. On CloudPhysics, other constants cost up to 4% more.",
    "`net-flow`'s median and the rule for the area were settled after a first look at the KAIST scores.",
    "Data: MovieLens 1M by GroupLens (Harper and Konstan); the KAIST tracks, apparently those of CRAWDAD "
    "ncsu/mobilitymodels (Rhee et al.); knapsacks by David Pisinger; facility location from OR-Library (J. E. "
    "Beasley) and from UflLib (Hoefer); the EUA data set by Lai et al., with ACMA's sites; Sprint's backbone from "
    "Rocketfuel (Spring, Mahajan and Wetherall); Hash Code 2017 by Google; NASA's log from the Internet Traffic "
    "Archive; CloudPhysics' through libCacheSim; the downloads from RStudio's CRAN mirror, through the R package "
    "packageRank; cars simulated with Eclipse SUMO.",
    "[The architecture page](docs/development.md#measuring-again) has the commands that make each record.",
)


def render(records: Records) -> str:
    """Return the whole of RESULTS.md."""
    parts = ["# Results", _INTRODUCTION, "## Findings", _findings(records)]
    for section in *_SECTIONS, _method:
        parts += section(records)
    return "\n\n".join(parts) + "\n"


def with_findings(readme: str, records: Records) -> str:
    """Return the README with the findings between its two marks brought up to date."""
    before, _, rest = readme.partition("<!-- findings -->")
    after = rest.partition("<!-- /findings -->")[2]
    return f"{before}<!-- findings -->\n{_findings(records)}\n<!-- /findings -->{after}"


def _findings(records: Records) -> str:
    findings = (
        solving.library_finding,
        solving.greedy_finding,
        movement.finding,
        bandwidth.finding,
        learning.policies_finding,
        learning.paper_finding,
    )
    return "\n".join(f"- {finding(records)}" for finding in findings)


def _method(records: Records) -> list[str]:
    """Say on which machine and with which versions each record was made, and what limits the figures have."""
    runs = {"runs": records.frame.iloc[0], "limited_runs": records.limited.iloc[0], "long_runs": records.long_runs[0]}
    made_on: dict[str, list[str]] = {}
    for name, record in (runs | dict(records.studies)).items():
        made_on.setdefault(report.describe_environment(record), []).append(f"`{name}`")
    return [
        "## Method, machine and limits",
        "Each record in `results/` says where it was measured. Compare times only within one record.",
        "\n".join(f"- {', '.join(names)}: {environment}" for environment, names in made_on.items()),
        "Keep these in mind when you read the figures:",
        "\n".join(f"- {note}" for note in _METHOD),
    ]
