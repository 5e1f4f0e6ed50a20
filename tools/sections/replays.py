"""Write what RESULTS.md says about replays on networks, mobility, budgets and a trained agent."""

import pandas as pd
from scipy.special import stdtrit

from cacheopt.files.documents import Document
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import percent
from tools.records import Records
from tools.sections import movement
from tools.sections.tables import more_or_less
from tools.studies import mobility, replays
from tools.studies.fills import FILL

_RIVALS = "lru", "gdsf", "s3fifo", "lcd", "probcache", "multi-lru", "qlru-delta"


def _with_band(changes: pd.Series) -> str:
    """Write the mean of some relative changes, and half of its 95% confidence interval."""
    band = stdtrit(len(changes) - 1, 0.975) * changes.sem()
    return f"{100 * changes.mean():+.2f}% ± {100 * band:.2f}"


def _costs_on_networks(study: Document) -> list[Document]:
    """Return a row for each log and network, with each policy's cost per request. qLRU-Δ has its best q."""
    runs = pd.DataFrame(study["networks"])
    runs["each"] = runs["cost"] / runs["requests"]
    rows = []
    for (log, network), own in runs.groupby(["log", "network"], sort=False):
        costs = own.set_index("policy")["each"]
        best_q = costs[costs.index.str.startswith("qlru-delta")].idxmin()
        row = {"log": log, "network": network, **costs, "qlru-delta": costs[best_q], "q": best_q.split()[1]}
        row["over_field"] = row["marginal"] / min(row[name] for name in _RIVALS if name in row) - 1
        fills = own.set_index("policy").eval("fill_cost / cost")
        row["fills"] = {**fills, "qlru-delta": fills[best_q]}
        rows.append(row)
    return rows


def on_networks(records: Records) -> list[str]:
    """Return the paragraphs on the reactive strategies."""
    rows = _costs_on_networks(records.studies["replays"])
    fields: list[Field] = [
        ("log", "log", None),
        ("network", "network", None),
        *((name, name, "{:.1f}".format) for name in _RIVALS),
        ("q", "qlru-delta's q", str),
        *((name, name, "{:.1f}".format) for name in ("marginal", "static")),
        ("over_field", "marginal against the best rival", "{:+.2%}".format),
    ]
    return [
        "## Policies on networks",
        "For two real logs on a tree and on overlapping cells, our `marginal` costs "
        f"{more_or_less(row['over_field'] for row in rows)} than the best of seven published policies.",
        f"The table has the cost of a request at the paper's prices and `--fill {FILL}`, "
        f"where each cell holds {replays.CAPACITY} of "
        "the library. The tree has 21 caches on three levels. Melbourne has 125 real sites, and 816 places with links "
        f"to those within {replays.REACH} m. Each user keeps to one area. `qlru-delta` has the best of "
        f"{len(replays.QS)} values of q, picked afterwards, and `static` has foresight. On overlapping cells, "
        "`lru` is the literature's multi-LRU-One and `multi-lru` is its multi-LRU-All. `probcache` has the weights of "
        "2012, and [not Icarus's](docs/reactive-policies.md#strategies).",
        Tabular(fields, rows).markdown(),
        "This share of each cost is paid for fills. The policies that are left out make none.",
        Tabular(
            [*fields[:2], *((name, name, percent) for name in ("multi-lru", "qlru-delta", "marginal", "static"))],
            [row | row["fills"] for row in rows],
        ).markdown(),
    ]


def _mobility_changes(study: Document) -> pd.DataFrame:
    """Return each seed's cost as a change from that for the usual crowd. A crowd has the stay that is best for it."""
    runs = pd.DataFrame(study["plans"]).fillna({"stay": 0})
    runs["mean"] = runs.groupby(["world", "fill", "plan", "stay"])["cost"].transform("mean")
    runs = runs[runs["mean"] == runs.groupby(["world", "fill", "plan"])["mean"].transform("min")]
    costs = runs.pivot_table("cost", ["world", "fill", "seed"], "plan", sort=False)
    return costs.div(costs["usual"], axis=0) - 1


def worth_of_mobility(records: Records) -> list[str]:
    """Return the paragraphs on planning for each crowd."""
    study = records.studies["mobility"]
    means = _mobility_changes(study).groupby(["world", "fill"]).mean()
    runs = pd.DataFrame(study["plans"])
    headings = {
        "now": "plan for the crowd now",
        "forecast": "plan for FRPL's forecast",
        "next": "plan for the true next crowd",
        **{name: name for name in ("static", "marginal", "lru")},
    }
    rows = [
        {"world": world, "fill": str(fill)} | {plan: _with_band(own[plan]) for plan in headings}
        for (world, fill), own in _mobility_changes(study).groupby(["world", "fill"], sort=False)
    ]
    fields: list[Field] = [("world", "world", None), ("fill", "price of a fill", None)]
    fields += [(plan, heading, str) for plan, heading in headings.items()]
    links = " and ".join(f"{value:.1f}" for value in runs.groupby("world", sort=False)["links"].mean())
    return [
        "## What is knowing mobility worth?",
        movement.finding(records),
        *movement.with_a_deadline(records),
        "### If requests cannot wait",
        f"A plan that knows where people will be next costs {more_or_less(means['next'])} than one for where they "
        f"usually are, and a plan for FRPL's forecast {more_or_less(means['forecast'])}.",
        f"People walk under {mobility.CELLS} cells that overlap, each with {mobility.CAPACITY} of {mobility.FILES} "
        f"files. Every {mobility.PERIOD / 60:.0f} minutes `greedy-density` plans the caches for what each person is "
        "expected to ask for, which is learnt from earlier requests by gender, age and occupation. The plans differ "
        "only in where they take people to be. In the usual crowd, each person is where they have been on average. "
        "Each entry is the change in cost from planning for that, with "
        f"its 95% confidence interval over {runs['seed'].nunique()} seeds. The last three columns are for scale.",
        Tabular(fields, rows).markdown(),
        "The first world is MovieLens's busiest 24 hours, with its users laid at random on the 92 KAIST tracks, so a "
        "person's taste has nothing to do with their walk. The second is the last two of the synthetic world's four "
        f"hours, where it has. A request has {links} cells in reach on average. With paid fills, each crowd gets the "
        f"best of spreading their price over {', '.join(map(str, mobility.STAYS))} periods, picked afterwards. FRPL "
        "forecasts a number for each cell, by which the people there now are scaled.",
    ]


def budgets(records: Records) -> list[str]:
    """Return the paragraphs on what a fitted split gains."""
    runs = pd.DataFrame(records.studies["replays"]["budgets"]).set_index(["per", "budget", "policy", "cut"])
    figures = ["cost", "origin_bytes"]
    changes = runs.loc[runs["split"] == "fitted", figures] / runs.loc[runs["split"] == "equal", figures] - 1
    rows = [
        {"per": per, "budget": budget}
        | {
            f"{policy} {name}": _with_band(own.xs(policy, level="policy")[name])
            for policy in ("lru", "marginal")
            for name in figures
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
    lru = changes.xs("lru", level="policy").groupby(["per", "budget"])["cost"].mean()
    return [
        "## One budget for all sites",
        f"LRU costs {more_or_less(lru)} when one total of capacity is split by demand, and not equally.",
        f"NASA's clients are dealt to five separate sites, with {shares} of them. `--budget` fits the split to the "
        "first half of the log. Each entry is its change from an equal split on the second half, with the 95% "
        f"confidence interval over {len(replays.CUTS)} deals. A budget is a share of the library.",
        Tabular(fields, rows).markdown(),
    ]


def agent(records: Records) -> list[str]:
    """Return the paragraphs on where PPO lands."""
    study = records.studies["agent"]
    runs, setting = pd.DataFrame(study["policies"]), study["setting"]
    runs["each"] = runs["cost"] / runs["requests"]
    runs["over_lru"] = runs["cost"] / runs["seed"].map(runs[runs["policy"] == "lru"].set_index("seed")["cost"]) - 1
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
    costs = runs[~runs["foresight"]].groupby("policy")["each"].mean()
    better = ", ".join(f"`{name}`" for name in costs.index[costs < costs["ppo"]])
    return [
        "## A learning agent",
        f"An agent trained by PPO costs {more_or_less(runs.loc[runs['policy'] == 'ppo', 'over_lru'])} than LRU, and "
        f"loses to {better or 'no policy without foresight'}.",
        f"[examples/train_ppo.py](examples/train_ppo.py) trains the PPO of Stable-Baselines3 {setting['library']} for "
        f"{setting['steps']:,} steps, on the first {setting['training_periods']} of {setting['periods']} periods of "
        f"the synthetic world with {setting['cells']} cells and {setting['files']} files. That took at most "
        f"{runs['training_seconds'].max():.0f} s. All policies then replay the whole log with free fills, and are "
        "scored on the other periods, so the rivals have learnt from the same requests as the agent. Means and "
        f"ranges are over {runs['seed'].nunique()} seeds, each with a world of its own.",
        Tabular(fields, sorted(rows, key=lambda row: row["each"])).markdown(),
    ]
