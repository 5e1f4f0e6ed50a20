"""How long solvers and commands take, and how much memory."""

from tools.records import Records
from tools.topics.tables import significant, table

QUESTION = "How fast is it?"


def answer(records: Records) -> list[str]:
    solving, replaying = max(records.values("scale", "time", "lagrangian")), max(records.values("reading", "time"))
    return [
        f"`lagrangian` solves 64 cells and 100,000 files in at most {significant(solving)} s, and replaying LRU on a "
        f"log of ten million rows takes {significant(replaying)} s. Each rival below ran in the same run as ours, on "
        "two cores.",
        table(records, "lead", "ours against a rival"),
    ]


def page(records: Records) -> list[str]:
    return [
        "# Speed and scale",
        "The command is `pytest --benchmark-only --full`. Rivals run without a warm start.",
        "## Solvers",
        "The instances are those of `cacheopt generate --sizes lognormal`. Ranges are over seeds, and over peer 0 and "
        "240 where there is no grid. The solver is `lagrangian`. Each general solver has 10 s, and on 500 files its "
        "cost is held against `auto`'s at 10 s.",
        table(records, "lagrangian"),
        "With 64 cells and 100,000 files:",
        table(records, "scale", "solver"),
        "On a grid of 16 cells with 500 files, `lagrangian` is held against the LP bound, as HiGHS finds it:",
        table(records, "small grid"),
        "## Commands",
        table(records, "commands", "cacheopt"),
        table(records, "large logs", "command"),
        "The cars are 2,000 under 100 cells, with a deadline of 60 s.",
        "## Reading a log",
        "This is the whole command that replays LRU on ten million rows:",
        table(records, "reading", "log"),
        table(records, "other forms", "log"),
        "## Policies",
        "LRU in one cache of 200 files, on a million requests:",
        table(records, "LRU", "log"),
        "These are the requests that a policy serves in a second on a network, for a million requests for 2,000 files. "
        "All counts but reading the log. `tree` has 21 caches, and `cover` Melbourne's 125 sites.",
        table(records, "rates", "network"),
        "The Gymnasium environment:",
        table(records, "environment"),
        "## The yardstick `hindsight`",
        "This is how much more its schedule costs than its bound, with a storage price and without:",
        table(records, "hindsight", "capacity"),
        "On ten million requests for 200,000 files, with a capacity of 1%:",
        table(records, "long hindsight"),
    ]
