"""What is knowing mobility worth? python -m tools.studies.mobility DATA OUT

People walk under cells that overlap. Before each period the caches are planned for what each person is expected to ask
for, and the plans differ in one thing alone: where they take the people to be. All are scored on the real requests.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from cacheopt.arrays import Floats
from cacheopt.files.quantities import Capacity
from cacheopt.frpl.netflow import NetFlow
from cacheopt.harness.records import write_study
from cacheopt.model.instance import Instance
from cacheopt.options.reading import SYNTHETIC, LogOptions
from cacheopt.replay.engine import Replay
from cacheopt.replay.simulation import Placed, Simulation
from cacheopt.runtime.clock import Clock
from cacheopt.solvers.greedy import solve_density
from cacheopt.solvers.interface import Settings
from cacheopt.tasks.networks import load_on_network
from cacheopt.traces.layout import usual_area
from cacheopt.traces.log import RequestLog, Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Positions, read_positions
from cacheopt.traces.scenario import Scenario
from cacheopt.traces.world import World

CROWDS = "usual", "now", "forecast", "next"
"""Where people are taken to be: as on average so far, as last seen, by FRPL's forecast, or as they truly will be."""
FILL = 383
STAYS = 1, 4, 16
"""With paid fills, a plan spreads their price over so many periods. Each crowd is tried with each."""
PERIOD = 600.0  # seconds
CELLS, CAPACITY, FILES = 12, "5%", 500
REACH = 0.9
"""A cell's reach, over the side of a square with a cell's share of the ground. Two or three cells then overlap."""
WORLDS = "MovieLens on KAIST", "synthetic"
SEEDS = range(101, 106)
_LOOKS = 10  # moments in a period at which people's places are taken
_PAST_PERIODS = 72  # the most that make the usual crowd and calibrate the forecast
_PAST_REQUESTS = 200_000  # the most that make the tastes


class Crowds:
    """The CROWDS of each period, as the share of it that each track spends in each area.

    An area here is a set of cells that some place has in reach, and `links` has a row of 0 and 1 for each.
    """

    def __init__(self, scenario: Scenario, reach: float, start: float) -> None:
        assert scenario.positions is not None and scenario.layout is not None
        self._scenario, self._positions, self._layout = scenario, scenario.positions, scenario.layout
        in_reach = self._layout.surface.distances(self._positions.places[:, None], self._layout.places) <= reach
        self.links, self._area = np.unique(in_reach, axis=0, return_inverse=True)
        past = [time for time in start - PERIOD * np.arange(_PAST_PERIODS, 0, -1) if self._shares([time]).any()]
        self._usual = np.mean([self._during(time) for time in past], axis=0)
        self._flow = NetFlow(self._layout)
        for time in past[:-1]:
            self._calibrate(time + PERIOD)

    def at(self, time: float) -> dict[str, Floats]:
        """The crowds for the period that starts at `time`. It must be called for each period in turn."""
        self._calibrate(time)
        crowd = self._scenario.crowd(time)
        assert crowd is not None
        # FRPL forecasts a number of people for each cell. Those who are in the cell now stand for them.
        cell = self._layout.locate(crowd.now)
        present = np.bincount(cell[cell >= 0], crowd.people[cell >= 0], len(self._layout))
        growth = np.append(self._flow.forecast(crowd, PERIOD) / np.maximum(present, 1), 1.0)
        now = self._shares([time])
        return dict(zip(CROWDS, (self._usual, now, now * growth[cell, None], self._during(time))))

    def _calibrate(self, time: float) -> None:
        earlier, later = self._scenario.crowd(time - PERIOD), self._scenario.crowd(time)
        assert earlier is not None and later is not None
        self._flow.calibrate(earlier, later)

    def _during(self, start: float) -> Floats:
        return self._shares(start + PERIOD * (np.arange(_LOOKS) + 0.5) / _LOOKS)

    def _shares(self, times: Any) -> Floats:
        tracks = np.arange(len(self._positions.ids))
        shares = np.zeros((len(tracks), len(self.links)))
        for time in times:
            sample = self._positions.latest(tracks, time)
            shares[tracks[sample >= 0], self._area[sample[sample >= 0]]] += 1 / len(times)
        return shares


def tastes(log: RequestLog, past: Requests) -> Floats:
    """Each user's chance to ask for each file: its popularity, raised or lowered for each group that they are in."""
    popularity = (past.totals_by(past.item, log.files) + 0.5) / (len(past) + 0.5 * log.files)
    taste, prior = np.tile(popularity, (len(log.user_ids), 1)), 2 * log.files
    for attribute in "gender", "age", "occupation":
        names = [log.profiles.get(attribute, {}).get(str(user), "") for user in log.user_ids]
        group = np.unique(names, return_inverse=True)[1]
        counts = replace(past, cell=group[past.user]).counts(group.max() + 1, log.files)
        taste *= ((counts / popularity + prior) / (counts.sum(axis=1, keepdims=True) + prior))[group]
    return taste / taste.sum(axis=1, keepdims=True)


def persistence(past: Requests, users: int) -> float:
    """The slope of a user's requests in a period against their requests in the period before."""
    period = ((past.time - past.time[0]) // PERIOD).astype(np.int64)
    counts = sparse.csr_array((np.ones(len(past)), (period, past.user)), shape=(period[-1] + 1, users))
    mean = len(past) / (counts.shape[0] * users)
    covariance = (counts[1:] * counts[:-1]).sum() / ((counts.shape[0] - 1) * users) - mean**2
    variance = (counts * counts).sum() / (counts.shape[0] * users) - mean**2
    return float(np.clip(covariance / variance, 0, 1)) if variance > 0 else 0.0


def compared(scenario: Scenario, reach: float, start: float, end: float) -> Iterator[dict[str, Any]]:
    """Learn from the requests before `start`, and replay those up to `end`. Yield the cost of each way to plan."""
    log = scenario.log
    assert scenario.track is not None and scenario.positions is not None
    users, (first, last) = len(log.user_ids), np.searchsorted(log.requests.time, [start, end])
    ends = np.arange(start, end, PERIOD) + PERIOD
    periods = Periods(np.searchsorted(log.requests.time[first:last], [start, *ends]), ends, PERIOD)
    replay = Replay(scenario, periods, first_row=first)
    past = log.requests.between(max(0, first - _PAST_REQUESTS), first)
    taste, slope = tastes(log, past), persistence(past, users)
    usual_rate = len(past) / users * PERIOD / (start - past.time[0])
    crowds = Crowds(scenario, reach, start)

    caches = {fill: replay.caches(Capacity.parse(CAPACITY)).replace(fill=fill) for fill in (0, FILL)}
    network = Instance(
        log.size,
        caches[0].capacity,
        np.zeros((len(crowds.links), log.files)),
        links=np.where(crowds.links, caches[0].prices.links.price.min(), np.inf),
        origin=caches[0].prices.origin.max(),
    )
    ways = [*product(CROWDS, [0], [1]), *product(CROWDS, [FILL], STAYS)]
    placed = {way: Placed(replay.stage(caches[way[1]])) for way in ways}
    simulations = {way: Simulation(replay.stage(caches[way[1]]), placed[way]) for way in ways}
    costs = dict.fromkeys(ways, 0.0)
    for number, time in enumerate(ends - PERIOD):
        latest = log.requests.between(*np.searchsorted(log.requests.time, [time - PERIOD, time]))
        rate = slope * latest.totals_by(latest.user, users) + (1 - slope) * usual_rate
        on_track = sparse.csr_array((rate, (scenario.track, np.arange(users))), (len(scenario.positions.ids), users))
        by_track = on_track @ taste
        demands = {crowd: shares.T @ by_track for crowd, shares in crowds.at(time).items()}
        for way in ways:
            crowd, fill, stay = way
            price = fill / stay if number else 0  # the first plan fills the caches, whatever the stay
            instance = network.replace(demand=demands[crowd], fill=price, held=placed[way].caches.held_matrix)
            placement = solve_density(instance, Settings(), Clock()).placement
            assert placement is not None
            placed[way].place(placement)
            costs[way] += float(simulations[way].step()["cost"][0])

    links = np.diff(caches[0].prices.links.start)[replay.requests.area].mean()
    about = {"requests": replay.requests.total, "reach": reach, "links": float(links)}
    for (crowd, fill, stay), cost in costs.items():
        yield about | {"plan": crowd, "fill": fill, "stay": stay, "cost": cost}
    for policy, fill in product(("static", "marginal", "lru"), caches):
        (outcome,) = replay.run(policy, [caches[fill]])
        yield about | {"plan": policy, "fill": fill, "stay": None, "cost": outcome.total("cost")}


def on_movielens(data: Path, seed: int) -> Iterator[dict[str, Any]]:
    """MovieLens's busiest 24 hours, with its users laid on the KAIST tracks."""
    reach = _reach_in_metres(read_positions(data / "kaist"))
    scenario, _ = load_on_network(
        LogOptions(data / "ml-1m", positions=data / "kaist", cells=CELLS, reach=reach, files=FILES, seed=seed)
    )
    time = scenario.log.requests.time
    start = float(time[(np.searchsorted(time, time + 86400) - np.arange(len(time))).argmax()])
    return compared(scenario, reach, start, start + 86400)


def on_the_synthetic_world(seed: int) -> Iterator[dict[str, Any]]:
    """The last two of the world's four hours."""
    reach = _reach_in_metres(World(seed=seed).positions)
    return compared(load_on_network(LogOptions(SYNTHETIC, cells=CELLS, reach=reach, seed=seed))[0], reach, 7200, 14400)


def _reach_in_metres(positions: Positions) -> float:
    low, high = usual_area(positions.xy)
    return REACH * float(np.sqrt(np.prod(high - low) / CELLS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    rows = []
    for seed in SEEDS:
        for world, own in zip(WORLDS, (on_movielens(args.data, seed), on_the_synthetic_world(seed))):
            rows += [{"world": world, "seed": seed} | row for row in own]
    write_study(args.out, {"plans": rows})


if __name__ == "__main__":
    main()
