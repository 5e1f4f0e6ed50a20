"""What planning for people's trips is worth."""

from pathlib import Path
from typing import Any

import pandas as pd

from cacheopt.files.documents import Document
from cacheopt.presentation.plots import COLUMN, figure, look, shared_legend
from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import duration, percent
from tools.records import Records
from tools.studies import deadlines, mobility
from tools.studies.deadlines import PLANS, TOWNS
from tools.topics.tables import more_or_less, with_band

QUESTION = "What is it worth to know where people go?"
_LOOKS_LIKE = {"unmoving": "local", "paper": "greedy"}
_NAMES = {
    "popular": "popular",
    "unmoving": "planned as if nobody moved",
    "paper": "the paper's greedy on FRPL",
    "auto": "auto",
    "lru": "LRU",
    "bound": "bound on any fixed placement",
}
_MEASURES = {"hits": ("Hits (%)", 100), "delay": ("Mean delay (s)", 1)}
_POINT = ["town", "measure", "varied", "speed", "deadline", "contact"]


def _means(records: Records) -> pd.DataFrame:
    """The mean over seeds at each point."""
    points = pd.DataFrame(records.studies["deadlines"]["points"]).round({"speed": 1})
    return points.groupby(_POINT, sort=False)[list(PLANS)].mean().reset_index()


def _draw_panel(ax: Any, points: pd.DataFrame, varied: str, measure: str) -> None:
    label, factor = _MEASURES[measure]
    for plan in PLANS:
        style = {"color": "0.4", "linestyle": ":"} if plan == "bound" else look(_LOOKS_LIKE.get(plan, plan))
        ax.plot(points[varied], factor * points[plan], label=_NAMES[plan], **style)
    ax.set(xlabel="Speed (m/s)" if varied == "speed" else "Deadline (s)", ylabel=label)


def draw(folder: Path, records: Records) -> None:
    """Draw each measure for every town, and hits against speed on the streets by themselves."""
    means = _means(records)
    for measure in _MEASURES:
        with figure(folder / f"movement_{measure}.png", rows=len(TOWNS), columns=3, width=2 * COLUMN) as axes:
            for row, (name, town) in zip(axes.reshape(-1, 3), TOWNS.items()):
                own = means[(means["town"] == name) & (means["measure"] == measure)]
                panels = (
                    ("speed", 0, f"deadline {town.deadline:g} s"),
                    ("speed", town.contact, f"and contact {town.contact:g} s"),
                    ("deadline", 0, f"{own['speed'].iloc[-1]:g} m/s"),
                )
                for ax, (varied, contact, title) in zip(row, panels):
                    _draw_panel(ax, own[(own["varied"] == varied) & (own["contact"] == contact)], varied, measure)
                    ax.set_title(f"{name}, {title}")
            shared_legend(axes)
    with figure(folder / "speed.png") as axes:
        _draw_panel(axes[0], _on_streets(means), "speed", "hits")
        shared_legend(axes)


def _on_streets(means: pd.DataFrame) -> pd.DataFrame:
    return means.query("town == 'streets' and measure == 'hits' and varied == 'speed' and contact == 0")


def finding(records: Records) -> str:
    point = _on_streets(_means(records)).query("speed == 20").iloc[0]
    return (
        f"If requests may wait {point['deadline']:g} s, planning for the trips of cars at {point['speed']:g} m/s "
        f"serves {percent(point['auto'], 0)} of them from the caches, where a plan that ignores movement serves "
        f"{percent(point['unmoving'], 0)}. If they cannot wait, knowing where people go is worth next to nothing."
    )


def answer(records: Records) -> list[str]:
    return [
        f"{finding(records)} The hits are on people that no plan has seen.",
        "![Hits against the speed of cars on a grid of streets](results/speed.png)",
    ]


def page(records: Records) -> list[str]:
    return ["# Users who move", *_with_a_deadline(records), *_without_a_deadline(records)]


def _with_a_deadline(records: Records) -> list[str]:
    """Return the paragraphs on plans for requests that may wait."""
    means = _means(records)
    seeds = {point["seed"] for point in records.studies["deadlines"]["points"]}
    rows = means.query("measure == 'hits' and varied == 'deadline'")
    rows = rows[rows["deadline"] == rows["town"].map({name: town.deadline for name, town in TOWNS.items()})]
    fields: list[Field] = [
        ("town", "town", None),
        ("speed", "speed (m/s)", "{:g}".format),
        ("deadline", "deadline", duration),
    ]
    fields += [(plan, _NAMES[plan], percent) for plan in PLANS]
    campus = rows[rows["town"] == "KAIST"].iloc[0]
    touching = means.query("town == 'streets' and measure == 'hits' and contact > 0")
    best, fastest = touching.loc[touching["auto"].idxmax()], touching.iloc[-1]
    lead = (means["auto"] - means["paper"])[means["measure"] == "hits"]
    streets, kaist = TOWNS["streets"], TOWNS["KAIST"]
    return [
        "## If requests may wait",
        "These are the hits on people that no plan has seen:",
        Tabular(fields, rows.to_dict("records")).markdown(),
        "On KAIST's campus people mostly sit still, and at this deadline planning for their trips changes the hits "
        f"by {100 * (campus['auto'] - campus['unmoving']):+.1f} points.",
        "![Hits against speed and against the deadline](movement_hits.png)",
        f"Speed can also hurt. If a download needs {streets.contact:g} s of contact with one cell, `auto`'s hits on "
        f"the streets are highest at {best['speed']:g} m/s, with {percent(best['auto'], 0)}, and fall to "
        f"{percent(fastest['auto'], 0)} at {fastest['speed']:g} m/s. Over all points, `auto` has from "
        f"{100 * lead.min():+.1f} to {100 * lead.max():+.1f} points more hits than the paper's greedy on FRPL's "
        "demand, so nearly all of the gain comes from knowing the trips, and little from solving better.",
        "![Mean delay against speed and against the deadline](movement_delay.png)",
        f"Each cell holds {deadlines.CAPACITY} of {deadlines.FILES} equal files, and about {deadlines.REQUESTS:,} "
        "requests are drawn by the synthetic world's tastes. A plan is learnt from a random half of the people, and "
        "scored on the last four fifths of the others' requests, so LRU is warm. Each point is the mean of "
        f"{len(seeds)} seeds. `auto` has {deadlines.SECONDS} s. The bound is proved for the scored requests "
        "themselves, so no plan that has not seen them can be expected to reach it. For the delay, a cell in reach "
        "answers at once, and a miss takes as long as the town's longest deadline. Plans are then made for that "
        "measure.",
        "The streets are `--mobility manhattan` and SUMO's a simulated 6 × 6 grid, each with a cell at every "
        f"crossing that reaches {streets.reach:g} m. KAIST is 92 people's first four hours on a campus, under 20 "
        f"cells that reach {kaist.reach:g} m. Recorded tracks are played faster or slower to vary their mean speed, "
        "which includes stops.",
    ]


def _mobility_changes(study: Document) -> pd.DataFrame:
    """Return each seed's cost as a change from that for the usual crowd. A crowd has the stay that is best for it."""
    runs = pd.DataFrame(study["plans"]).fillna({"stay": 0})
    runs["mean"] = runs.groupby(["world", "fill", "plan", "stay"])["cost"].transform("mean")
    runs = runs[runs["mean"] == runs.groupby(["world", "fill", "plan"])["mean"].transform("min")]
    costs = runs.pivot_table("cost", ["world", "fill", "seed"], "plan", sort=False)
    return costs.div(costs["usual"], axis=0) - 1


def _without_a_deadline(records: Records) -> list[str]:
    """Return the paragraphs on planning for each crowd, where requests cannot wait."""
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
        {"world": world, "fill": str(fill)} | {plan: with_band(own[plan]) for plan in headings}
        for (world, fill), own in _mobility_changes(study).groupby(["world", "fill"], sort=False)
    ]
    fields: list[Field] = [("world", "world", None), ("fill", "price of a fill", None)]
    fields += [(plan, heading, str) for plan, heading in headings.items()]
    links = " and ".join(f"{value:.1f}" for value in runs.groupby("world", sort=False)["links"].mean())
    return [
        "## If requests cannot wait",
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
