"""What is planning for people's trips worth, if requests may wait? python -m tools.studies.deadlines DATA OUT

Each plan is learnt from half of the people, and scored on the trips and requests of the other half. Every point is
measured twice: with prices that count misses, and with prices that are delays.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cacheopt
from cacheopt.harness.records import write_study
from cacheopt.options.replay import ReplayOptions
from cacheopt.options.world import WorldOptions
from cacheopt.replay.policies.stored import STORED
from cacheopt.tasks.networks import load_on_network
from cacheopt.tasks.replay import caches_of, start_replay
from cacheopt.traces.layout import Layout, usual_area
from cacheopt.traces.positions import Positions, read_positions
from cacheopt.traces.world import World

SEEDS = range(101, 104)
FILES, CAPACITY, REQUESTS = 200, 10, 24_000
SECONDS = 3
"""The time limit of `auto`, for a plan and for the bound."""
PLANS = "popular", "unmoving", "paper", "auto", "lru", "bound"
MEASURES = "hits", "delay"


@dataclass(frozen=True)
class Town:
    """Where people move, and the points that are measured there.

    Attributes:
        speeds: in metres a second. Recorded tracks are played faster or slower to reach them.
        speed, deadline: what stays fixed while the other varies. No speed means the recorded one.
        contact: the least contact time, where there is one.
        span: the seconds in which people ask, at the recorded speed.
    """

    reach: float
    speeds: Sequence[float]
    speed: float | None
    deadlines: Sequence[float]
    deadline: float
    contact: float
    span: float


TOWNS = {
    "streets": Town(110, (1.4, 5, 10, 20, 30), 10, (0, 15, 30, 60, 120), 60, 15, 3600),
    "SUMO": Town(110, (2, 5, 10, 20), None, (0, 15, 30, 60, 120), 60, 15, 3600),
    "KAIST": Town(250, (0.3, 1, 3, 10), None, (0, 300, 1800, 7200), 1800, 300, 14_400),
}


def mean_speed(tracks: Positions) -> float:
    """Return the metres that people cover for each second that they are seen, stops included. Stray fixes are cut."""
    within = np.delete(np.arange(len(tracks.time) - 1), tracks.start[1:-1] - 1)
    metres = tracks.surface.distances(tracks.places[within], tracks.places[within + 1])
    return float(np.minimum(metres / (tracks.time[within + 1] - tracks.time[within]), 40).mean())


def tracks_and_sites(name: str, speed: float | None, data: Path, seed: int) -> tuple[Positions, Any, float]:
    """Return a town's tracks at this speed, its sites, and the seconds in which people ask."""
    span = TOWNS[name].span
    if name == "streets":
        options = WorldOptions(mobility="manhattan", speed=speed, people=400, duration=span + 120, seed=seed)
        return World.of(options).positions, 200.0 * np.indices((9, 5)).reshape(2, -1).T, span
    tracks = read_positions(data / ("sumo/grid.fcd.xml.gz" if name == "SUMO" else "kaist"))
    sites = 200.0 * np.indices((6, 6)).reshape(2, -1).T
    if name == "KAIST":
        sites = Layout.uniform(usual_area(tracks.xy), 20).sites
    slowing = 1.0 if speed is None else mean_speed(tracks) / speed
    return replace(tracks, time=tracks.time * slowing), sites, span * slowing


def halves(tracks: Positions, sites: Any, span: float, seed: int) -> Iterator[dict[str, Any]]:
    """Draw requests on the tracks. Yield the log and its tables for a random half of the people, and for the other."""
    world = World(len(tracks.ids), FILES, span / 3600, 1.0, "equal", seed=seed, tracks=tracks)
    log = replace(world, rate=REQUESTS / world.hours_of_all).log()
    requests = pd.DataFrame({"time (s)": log.requests.time, "user": log.requests.user, "item": log.requests.item})
    user = np.repeat(np.arange(len(tracks.ids)), np.diff(tracks.start))
    positions = pd.DataFrame({"user": user, "time (s)": tracks.time, "x": tracks.xy[:, 0], "y": tracks.xy[:, 1]})
    users = pd.DataFrame({key: list(values.values()) for key, values in log.profiles.items()}).reset_index(names="user")
    for half in np.array_split(np.random.default_rng(seed).permutation(len(tracks.ids)), 2):
        own = requests[requests["user"].isin(half)]
        assert own["item"].nunique() == FILES
        yield {
            "log": own,
            "positions": positions[positions["user"].isin(half)],
            "sites": pd.DataFrame(sites, columns=["x", "y"]),
            "users": users,
        }


def mean_prices(seen: dict[str, Any], unseen: dict[str, Any], **options: Any) -> dict[str, float]:
    """Return what a request of `unseen` pays on average under each plan, after a fifth of them have warmed LRU up."""
    options |= {"capacity": CAPACITY, "storage": 0, "local": 0}
    learnt = cacheopt.learn(**seen, **options)
    at_once: dict[str, Any] = options | {"deadline": 0, "contact": 0}
    unmoving = cacheopt.learn(**seen, **at_once)
    plans = {
        "popular": cacheopt.optimize(learnt, "popular"),
        "unmoving": cacheopt.optimize(unmoving, time_limit=SECONDS),
        "paper": cacheopt.optimize(cacheopt.learn(**seen, **options, method="frpl-paper"), "greedy"),
        "auto": cacheopt.optimize(learnt, time_limit=SECONDS),
    }
    flags = ReplayOptions(**unseen, **options, periods=5, warm_up=1, time_limit=SECONDS)
    replay = start_replay(flags, *load_on_network(flags), {})
    caches = [own.caches for own in caches_of(replay, flags)]
    outcomes = {name: replace(replay, placement=plan.placement).run(STORED, caches)[0] for name, plan in plans.items()}
    outcomes["lru"], (best,) = replay.run("lru", caches)[0], replay.run("static", caches)
    prices = {name: outcome.total("cost") / outcome.total("requests") for name, outcome in outcomes.items()}
    return prices | {"bound": best.lower_bound / best.total("requests")}


def rows_of(name: str, data: Path, seed: int) -> Iterator[dict[str, Any]]:
    """Yield a row for each point of a town and each measure. A miss takes as long as the longest deadline."""
    town = TOWNS[name]
    points: list[tuple[str, float | None, float, float]] = [
        *(("speed", speed, town.deadline, contact) for speed, contact in product(town.speeds, (0, town.contact))),
        *(("deadline", town.speed, deadline, 0) for deadline in town.deadlines),
    ]
    for varied, speed, deadline, contact in points:
        tracks, sites, span = tracks_and_sites(name, speed, data, seed)
        seen, unseen = halves(tracks, sites, span, seed)
        point = {"town": name, "seed": seed, "varied": varied, "speed": speed or mean_speed(tracks)}
        point |= (waiting := {"deadline": deadline, "contact": contact})
        misses = mean_prices(seen, unseen, **waiting, reach=town.reach, origin=1)
        yield point | {"measure": "hits"} | {plan: 1 - share for plan, share in misses.items()}
        delays = mean_prices(seen, unseen, **waiting, reach=town.reach, origin=max(town.deadlines), wait_price=1)
        yield point | {"measure": "delay"} | delays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    rows = [row for seed, name in product(SEEDS, TOWNS) for row in rows_of(name, args.data, seed)]
    write_study(args.out, {"points": rows})


if __name__ == "__main__":
    main()
