"""The paper's claims, against what its experiments give."""

from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.studies.paper.claims import claims
from cacheopt.studies.paper.experiments import FIGURE_5_SIZE
from cacheopt.text import percent
from tools.records import Records
from tools.topics.tables import change

QUESTION = "Do the paper's claims hold?"


def finding(records: Records) -> str:
    verdicts = [row["holds"] == "yes" for row in claims(records.studies["paper"]).rows]
    frpl, counts = (
        percent(records.quoted[name]["hits"] / records.quoted[name]["requests"]) for name in ("frpl", "counts")
    )
    comparison = "the same share as" if frpl == counts else f"against {counts} for"
    return (
        f"Of the paper's {len(verdicts)} claims that we tested, {verdicts.count(False)} do not hold, and on its own "
        f"data its learning method serves {frpl} of requests from the cache, {comparison} simply counting past "
        "requests."
    )


def answer(records: Records) -> list[str]:
    return [finding(records), "![The paper's Figs. 4 and 5, with origin traffic between them](results/paper.png)"]


def page(records: Records) -> list[str]:
    study, quoted = records.studies["paper"], records.quoted
    setting = study["setting"][0]
    rows = [
        row | {"hits": row["hits"] / row["requests"], "over": row["origin_bytes"] / quoted["lru"]["origin_bytes"]}
        for row in quoted.values()
    ]
    fields: list[Field] = [
        ("policy", "policy", None),
        ("hits", "hits", percent),
        ("origin_bytes", "films from the origin", "{:,.0f}".format),
        ("over", "films from the origin, against LRU's", change),
    ]
    return [
        "# The paper's claims",
        f"This is `cacheopt reproduce` on MovieLens 1M: one cell and {setting['periods']} periods for Figs. 4 and 5, "
        f"and {setting['cells']} cells at peer {setting['peer']:g} for the others. "
        "[The manual](../docs/replay.md#reproducing-the-paper) says how we read each experiment, and when a claim "
        "holds. FRPL is the paper's plain form.",
        claims(study).markdown(),
        "## Hits and origin traffic",
        f"This is the setting of Fig. 5: a cache of {FIGURE_5_SIZE} films, fills that are free, and the first "
        f"{quoted['lru']['period']} periods. The origin sends misses and fills. `oracle` has foresight.",
        Tabular(fields, rows).markdown(),
    ]
