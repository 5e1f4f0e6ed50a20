"""Policies on networks, a split budget and a trained agent."""

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import percent
from tools.records import Records
from tools.studies import replays
from tools.studies.fills import FILL
from tools.topics.tables import more_or_less, with_band

QUESTION = "Which policy is best for a network of caches?"
_RIVALS = "lru", "gdsf", "s3fifo", "lcd", "probcache", "multi-lru", "qlru-delta"
_CASE: list[Field] = [("log", "log", None), ("network", "network", None)]


def _costs_on_networks(study: Document) -> list[Document]:
    """Return a row for each log and network, with each policy's cost per request. qLRU-Δ has its best q."""
    runs = pd.DataFrame(study["networks"])
    runs["each"] = runs["cost"] / runs["requests"]
    rows = []
    for (log, network), own in runs.groupby(["log", "network"], sort=False):
        costs = own.set_index("policy")["each"]
        best_q = costs[costs.index.str.startswith("qlru-delta")].idxmin()
        row = {"log": log, "network": network, **costs, "qlru-delta": costs[best_q], "q": best_q.split()[1]}
        row["rival"] = min((name for name in _RIVALS if name in row), key=row.__getitem__)
        row["over_rival"] = row["marginal"] / row[row["rival"]] - 1
        fills = own.set_index("policy").eval("fill_cost / cost")
        row["fills"] = {**fills, "qlru-delta": fills[best_q]}
        rows.append(row)
    return rows


def answer(records: Records) -> list[str]:
    rows = _costs_on_networks(records.studies["replays"])
    fields: list[Field] = [
        *_CASE,
        ("rival", "the best of them", None),
        ("over_rival", "marginal's cost against it", "{:+.1%}".format),
    ]
    return [
        "For two real logs on a tree and on overlapping cells, our `marginal` costs "
        f"{more_or_less(row['over_rival'] for row in rows)} than the best of seven published policies. "
        f"{_budget_finding(records)} {_agent_finding(records)}",
        Tabular(fields, rows).markdown(),
    ]


def page(records: Records) -> list[str]:
    rows = _costs_on_networks(records.studies["replays"])
    costs: list[Field] = [(name, name, "{:.1f}".format) for name in (*_RIVALS, "marginal", "static")]
    fills: list[Field] = [(name, name, percent) for name in ("multi-lru", "qlru-delta", "marginal", "static")]
    return [
        "# Policies on networks",
        "## A tree, and cells that overlap",
        f"The table has the cost of a request at the paper's prices and `--fill {FILL}`, "
        f"where each cell holds {replays.CAPACITY} of "
        "the library. The tree has 21 caches on three levels. Melbourne has 125 real sites, and 816 places with links "
        f"to those within {replays.REACH} m. Each user keeps to one area. `qlru-delta` has the best of "
        f"{len(replays.QS)} values of q, picked afterwards, and `static` has foresight. On overlapping cells, "
        "`lru` is the literature's multi-LRU-One and `multi-lru` is its multi-LRU-All. `probcache` has the weights of "
        "2012, and [not Icarus's](../docs/reactive-policies.md#strategies). Both logs are among "
        "[those that `marginal` was tuned on](policies.md#on-the-logs-that-ours-were-tuned-on).",
        Tabular([*_CASE, *costs, ("q", "qlru-delta's q", str)], rows).markdown(),
        "This share of each cost is paid for fills. The policies that are left out make none.",
        Tabular([*_CASE, *fills], [row | row["fills"] for row in rows]).markdown(),
        *_budgets(records),
        *_agent(records),
    ]


def _gains_of_a_split(records: Records) -> pd.DataFrame:
    """Return the change in cost and in origin traffic, from an equal split to the fitted one."""
    runs = pd.DataFrame(records.studies["replays"]["budgets"]).set_index(["per", "budget", "policy", "cut"])
    fitted, equal = (runs.loc[runs["split"] == split, ["cost", "origin_bytes"]] for split in ("fitted", "equal"))
    return fitted / equal - 1


def _budget_finding(records: Records) -> str:
    lru = _gains_of_a_split(records).xs("lru", level="policy").groupby(["per", "budget"])["cost"].mean()
    return f"LRU costs {more_or_less(lru)} when one total of capacity is split by demand, and not equally."


def _budgets(records: Records) -> list[str]:
    changes = _gains_of_a_split(records)
    rows = [
        {"per": per, "budget": budget}
        | {
            f"{policy} {name}": with_band(own.xs(policy, level="policy")[name])
            for policy in ("lru", "marginal")
            for name in changes.columns
        }
        for (per, budget), own in changes.groupby(["per", "budget"], sort=False)
    ]
    fields: list[Field] = [("per", "prices per", None), ("budget", "budget", None)]
    for policy in "lru", "marginal":
        fields += [
            (f"{policy} cost", f"{policy}: cost", str),
            (f"{policy} origin_bytes", f"{policy}: origin traffic", str),
        ]
    shares = ", ".join(percent(share, 0) for share in replays.SITE_SHARES)
    return [
        "## One budget for all sites",
        f"NASA's clients are dealt to five separate sites, with {shares} of them. `--budget` fits the split to the "
        "first half of the log. Each entry is its change from an equal split on the second half, with the 95% "
        f"confidence interval over {len(replays.CUTS)} deals. A budget is a share of the library.",
        Tabular(fields, rows).markdown(),
    ]


def _agents_runs(records: Records) -> pd.DataFrame:
    runs = pd.DataFrame(records.studies["agent"]["policies"])
    runs["each"] = runs["cost"] / runs["requests"]
    runs["over_lru"] = runs["cost"] / runs["seed"].map(runs[runs["policy"] == "lru"].set_index("seed")["cost"]) - 1
    return runs


def _agent_finding(records: Records) -> str:
    runs = _agents_runs(records)
    costs = runs[~runs["foresight"]].groupby("policy")["each"].mean()
    better = ", ".join(f"`{name}`" for name in costs.index[costs < costs["ppo"]])
    return (
        f"An agent trained by PPO costs {more_or_less(runs.loc[runs['policy'] == 'ppo', 'over_lru'])} than LRU, and "
        f"loses to {better or 'no policy without foresight'}."
    )


def _agent(records: Records) -> list[str]:
    runs, setting = _agents_runs(records), records.studies["agent"]["setting"]
    rows = [
        {"policy": f"{policy} (foresight)" if own["foresight"].any() else policy}
        | {"each": own["each"].mean(), "hits": own["network_hit_ratio"].mean()}
        | {"range": f"{own['over_lru'].min():+.1%} to {own['over_lru'].max():+.1%}"}
        for policy, own in runs.groupby("policy")
    ]
    fields: list[Field] = [
        ("policy", "policy", None),
        ("each", "cost of a request", "{:.1f}".format),
        ("hits", "hits", percent),
        ("range", "cost against LRU's", str),
    ]
    return [
        "## A learning agent",
        f"[examples/train_ppo.py](../examples/train_ppo.py) trains the PPO of Stable-Baselines3 {setting['library']} "
        f"for {setting['steps']:,} steps, on the first {setting['training_periods']} of {setting['periods']} periods "
        f"of the synthetic world with {setting['cells']} cells and {setting['files']} files. That took at most "
        f"{runs['training_seconds'].max():.0f} s. All policies then replay the whole log with free fills, and are "
        "scored on the other periods, so the rivals have learnt from the same requests as the agent. Means and "
        f"ranges are over {runs['seed'].nunique()} seeds, each with a world of its own.",
        Tabular(fields, sorted(rows, key=lambda row: row["each"])).markdown(),
    ]
