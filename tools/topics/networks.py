"""`auto` on networks of many shapes and sizes."""

from cacheopt.text import proved_gap
from tools.records import Records
from tools.topics.tables import table

QUESTION = "Will that hold on my network?"


def answer(records: Records) -> list[str]:
    median, worst = (max(records.values("families", f"{kind} proved gap")) / 100 for kind in ("median", "widest"))
    return [
        "Expect a small proved gap. A proved optimum is common only on small instances. On four families of random "
        f"networks that `auto` was not tuned on, the median gap is at most {proved_gap(median)}, and the widest is "
        f"{proved_gap(worst)}. It had 5 s for a small instance, and 10 s for any other.",
        table(records, "families", "family"),
    ]


def page(records: Records) -> list[str]:
    return [
        "# Networks of many shapes",
        "The solver is `auto`, and it has 10 s, unless a table says otherwise. The random networks have seeds from "
        "1000, and the solvers were tuned on lower ones. "
        "[Our method's page](../docs/method.md#where-a-gap-remains) says where a wide gap lies. The shapes with limits "
        "are on [the page on bandwidth](bandwidth.md#random-shapes-with-limits).",
        "## Large networks",
        "[benchmarks/networks.py](../benchmarks/networks.py) makes five. `distance` has Melbourne's 125 real sites, "
        "priced by distance, and `coverage` 816 users, each in reach of about four of them. `misses` is the same with "
        "one taste and equal sizes. `tree` has 85 caches on four levels, and `mesh` has 500 cells and 1,000 areas with "
        "about 350,000 links. The grid is from the library.",
        table(records, "networks", "network"),
        table(records, "mesh", "network"),
        "A log of ten million rows, with Zipf 0.9 and log-normal bytes, is learned as one period. `lagrangian` solves "
        "it with caches of 0.1% and peer 240:",
        table(records, "large log"),
        "Sprint's backbone has prices by its latencies, 1,000 files, and caches of only a few:",
        table(records, "Sprint"),
        "## A busy machine, and short time limits",
        "A busy machine has an endless loop on each core.",
        table(records, "busy", "network"),
        "These awkward instances have a time limit of 2 s, which a run may pass by 2 s:",
        table(records, "time limits", "run"),
        "## Random shapes",
        "[benchmarks/shapes.py](../benchmarks/shapes.py) draws seven kinds of network, with 10 to 500 cells that hold "
        "2 to 100 files each. The ten widest are solved again on a busy machine.",
        table(records, "random shapes"),
        "## Roads",
        "On a road, cars meet many cells before their deadline. [benchmarks/roads.py](../benchmarks/roads.py) draws "
        "them. The LP's bound is far too low there, so the figures rest on [the bound with whole "
        "files](../docs/method.md#whole-files), which no certificate covers. A town has 36 cells of 10 files, 200 "
        "equal files and one taste:",
        table(records, "towns", "a town with cars at"),
        table(records, "roads"),
        "## Small instances",
        "These are of the size at which papers want the optimum: 4 to 25 cells and 20 to 300 files. `small` in "
        "[benchmarks/shapes.py](../benchmarks/shapes.py) draws them, and each has 5 s. A gap of 0% is a proof.",
        table(records, "small instances"),
    ]
