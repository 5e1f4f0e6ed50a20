"""The page on the machine, and on the limits that hold for all figures."""

from cacheopt.harness import report
from tools.records import Records

_READING = (
    "A *target* is a figure that we have set ourselves. A table says so wherever one is missed.",
    "A range in a table is over seeds, unless its page says otherwise. A dash means that a thing was not measured.",
    "Seconds are wall time with model building, and without imports, compilation and scoring. Rows that name a "
    "command time the whole process.",
    "CP-SAT runs eight threads, and `auto` and `lagrangian` use two cores. Results that a time limit cuts short vary "
    "from run to run.",
    "Optimal means within a relative 1e-7 of a bound, less [a margin](../docs/proofs.md#rounding) for rounding. "
    "A proved gap that small is shown as 0%.",
    "Proved gaps are rounded up, so that no claim is too strong.",
    "The machines are shared, and can be twice as slow in one hour as in another. So compare times only within one "
    "record. Ratios are taken within one run.",
    "The library's demand is synthetic, because the real data may not be redistributed.",
)
_DATA = (
    "MovieLens 1M is by GroupLens (Harper and Konstan).",
    "The KAIST tracks are apparently those of CRAWDAD ncsu/mobilitymodels (Rhee et al.).",
    "The cars are simulated with Eclipse SUMO.",
    "The knapsacks are by David Pisinger, and the instances of Hash Code 2017 by Google.",
    "Those of facility location are from OR-Library (J. E. Beasley), from UflLib (Hoefer), and by Avella and Boccia.",
    "Melbourne is the EUA data set by Lai et al., with ACMA's sites.",
    "Sprint's backbone is from Rocketfuel (Spring, Mahajan and Wetherall).",
    "NASA's log is from the Internet Traffic Archive, and CloudPhysics' comes through libCacheSim.",
    "The downloads from RStudio's CRAN mirror come through the R package packageRank.",
)


def page(records: Records) -> list[str]:
    runs = {"runs": records.frame.iloc[0], "limited_runs": records.limited.iloc[0], "long_runs": records.long_runs[0]}
    made_on: dict[str, list[str]] = {}
    for name, record in (runs | dict(records.studies)).items():
        made_on.setdefault(report.describe_environment(record), []).append(f"`{name}`")
    return [
        "# Machine, limits and data",
        "Every figure in [the results](../RESULTS.md) is computed from a *record*, which is a file in `results/` that "
        "one command wrote. [The architecture page](../docs/development.md#measuring-again) lists those commands.",
        "## The machine",
        "Each record says where it was measured. One is measured again when the code behind it changes.",
        "\n".join(f"- {', '.join(names)}: {environment}" for environment, names in made_on.items()),
        "## Reading the figures",
        "\n".join(f"- {note}" for note in _READING),
        "## Data",
        "\n".join(f"- {credit}" for credit in _DATA),
    ]
