"""`auto` on instances that other people have published."""

from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import proved_gap
from tools.records import Records
from tools.topics.tables import significant, table

QUESTION = "Do we reach the optima that others have published?"
_PROOF, _ABOVE = "time to prove the published optimum", "cost above the published optimum"


def answer(records: Records) -> list[str]:
    above, contest = records.values("Avella and Boccia", _ABOVE), records.values("Hash Code", "auto")
    (knapsacks,) = records.values("knapsacks", "proved within 2 s each", "auto")
    uncapacitated, capacitated = (records.values(name, _PROOF) for name in ("UflLib", "OR-Library"))
    sets = (  # A benchmark that fails to prove an optimum leaves no row, so the record cannot say how many there are.
        ("Pisinger's knapsacks", 21, knapsacks),
        ("Facility location from UflLib", 6, len(uncapacitated)),
        ("Facility location with limits, from OR-Library", 8, len(capacitated)),
        ("Google's Hash Code 2017", len(contest), len(records.values("Hash Code proofs", "auto"))),
    )
    fields: list[Field] = [("set", "set", None), ("count", "instances", str), ("proved", "proved optimal", significant)]
    return [
        "Mostly. Knapsacks and facility location are special cases of our problem, and each optimum that `auto` proves "
        f"of them is the published one. On Avella and Boccia's {len(above)} much larger instances, its cost after 10 s "
        f"is at most {proved_gap(max(above) / 100)} above the published optimum.",
        Tabular(fields, [dict(zip(("set", "count", "proved"), row)) for row in sets]).markdown(),
    ]


def page(records: Records) -> list[str]:
    return [
        "# Other people's instances",
        "## Knapsacks",
        "A knapsack is a network of one cell. These are David Pisinger's 21 large ones. Every optimum that a solver "
        "proved is the published one.",
        table(records, "knapsacks", "solver"),
        "## Facility location",
        "Facility location is our problem with one file, and the solver is `auto`. UflLib's instances have no limits:",
        table(records, "UflLib"),
        "OR-Library's have limits on bandwidth:",
        table(records, "OR-Library"),
        "So have Avella and Boccia's, with 300 sites. Each had 10 s. For `i300_16` there is a placement that costs "
        "0.03 less than the published optimum, and a cost below that is shown as 0%.",
        table(records, "Avella and Boccia"),
        "## Hash Code 2017",
        "We have three instances of Google's contest on streaming videos. A higher score is better, each solver had "
        "10 s, and *none* means that it found no placement. The highest possible score is by `auto`'s bound.",
        table(records, "Hash Code"),
        "This is how long each took to prove the optimum, if it did:",
        table(records, "Hash Code proofs"),
    ]
