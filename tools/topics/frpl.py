"""How well FRPL estimates demand and forecasts pedestrians."""

import pandas as pd

from cacheopt.presentation.tabular import Field, Tabular
from cacheopt.text import byte_count, percent
from tools.records import Records
from tools.studies.frpl_accuracy import CALIBRATION_HOURS, END_HOURS, LATER_HOURS, TRAINING_HOURS

QUESTION = "Is federated learning better than counting?"
_ESTIMATES = {
    "frpl": "our FRPL",
    "paper": "the paper's FRPL",
    "own": "a cell's own counts",
    "global": "all cells' counts",
}


def answer(records: Records) -> list[str]:
    world = pd.DataFrame(records.studies["frpl"]["synthetic"])
    means = world.groupby("rate")[["requests_per_cell", *_ESTIMATES]].mean()
    gain = 1 - means["frpl"] / means[["own", "global"]].min(axis=1)
    fields: list[Field] = [
        ("requests_per_cell", "requests seen in a cell", "{:,.0f}".format),
        *((key, name, lambda share: percent(share, 3)) for key, name in _ESTIMATES.items()),
    ]
    return [
        f"A little. Placing by our form of FRPL wastes {percent(gain.min(), 0)} to {percent(gain.max(), 0)} less than "
        "placing by the better kind of plain counts. The table has the waste in a synthetic world: how much more the "
        "placement for each estimate costs than the one for the true demand.",
        Tabular(fields, means.to_dict("records")).markdown(),
    ]


def page(records: Records) -> list[str]:
    study = records.studies["frpl"]
    lens, seeds = study["movielens"][0], {row["seed"] for row in study["synthetic"]}
    errors: dict[int, dict[str, str]] = {}
    for row in study["kaist"]:
        own = errors.setdefault(row["minutes"], {"minutes": str(row["minutes"])})
        own[row["forecast"]] = f"{row['error']:.3f} ({row['bias']:+.3f})"
    forecasts = dict.fromkeys(row["forecast"] for row in study["kaist"])
    fields: list[Field] = [("minutes", "minutes ahead", None), *((name, name, str) for name in forecasts)]
    return [
        "# FRPL's accuracy",
        "## Request density",
        f"The synthetic world has 8 cells and peer 240, and each estimate learns from {TRAINING_HOURS} hours. The "
        f"placement that is optimal for it is then costed under the true demand of the next {LATER_HOURS}. Gaps are to "
        f"the true optimum, as a mean over {len(seeds)} seeds. Our FRPL blends the paper's estimate with a cell's own "
        "counts, and that blend was tried on other seeds.",
        "On MovieLens 1M (8 cells by zip code, first half against second) the gaps are "
        f"{percent(lens['frpl'], 2)} for FRPL, {percent(lens['own'], 2)} for a cell's own counts and "
        f"{percent(lens['global'], 2)} for all cells' counts. Training exchanged "
        f"{byte_count(lens['exchanged_bytes'])}, where the raw samples are {byte_count(lens['raw_bytes'])}.",
        "## Pedestrian density",
        "The table has the mean absolute error, and in brackets the bias, in people per cell. The tracks are KAIST's, "
        f"with 3 × 3 cells. `literal` is the paper's eq. (4). Our `net-flow` is calibrated on the first "
        f"{CALIBRATION_HOURS} hours, and all are scored each minute from then to hour {END_HOURS}. `net-flow`'s median "
        "and the rule for the area were settled after a first look at these scores.",
        Tabular(fields, list(errors.values())).markdown(),
    ]
