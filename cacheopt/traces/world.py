"""This module makes a seeded synthetic town whose true demand is known.

Groups of alike people walk between hot spots, mostly those near their home. A request is drawn from the
person's taste, which gender, age, occupation and home region shape, or now and then from the taste of
the hot spot that they are at, which no demographic explains.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.output import write_csv
from cacheopt.generators.generate import draw_sizes
from cacheopt.options.reading import LogOptions
from cacheopt.options.world import CrowdOptions, WorldOptions
from cacheopt.traces.layout import Layout
from cacheopt.traces.log import Profiles, RequestLog, Requests
from cacheopt.traces.positions import Positions

AREA = np.array([1600.0, 800.0])  # metres
HOT_SPOTS = 15
GROUP_SIZE = 4
WALKING_SPEED = 1.3  # metres a second
MEAN_STAY = 1800.0  # seconds
PLACE_SHARE = 0.15  # of requests that follow the hot spot's taste
AGES = (1, 18, 25, 35, 45, 50, 56)  # MovieLens's bands
_CATEGORIES = (2, len(AGES), 8, 5)  # gender, age, occupation, region
_TASTE_SPREAD = (0.5, 0.7, 0.7, 0.4)  # σ of each attribute's effect on a file's log popularity


@dataclass(frozen=True)
class World:
    """A World draws the town's people, their walks and their requests from a seed.

    `rate` is in requests per person per hour, and `step` is the seconds between two positions.
    """

    people: int = WorldOptions.people
    files: int = WorldOptions.files
    hours: float = WorldOptions.duration / 3600
    rate: float = WorldOptions.rate
    sizes: str = WorldOptions.sizes
    zipf: float = WorldOptions.zipf
    step: float = WorldOptions.step
    seed: int = WorldOptions.seed

    @classmethod
    def of(cls, options: WorldOptions | LogOptions) -> "World":
        """Make the world that the options describe."""
        shape = options.values_given(*CrowdOptions.declared, "seed")
        if options.shapes_the_world:
            shape |= options.values_given("files")
        return cls(hours=shape.pop("duration", options.duration) / 3600, **shape)

    def __post_init__(self) -> None:
        limits.check_shape(1, self.people * self.files)
        samples = self.people * self.hours * 3600 / self.step
        requests = self.people * self.hours * self.rate
        if max(samples, requests) > limits.MAX_PAIRS:
            raise InputError(f"the world would have over {limits.MAX_PAIRS:,} positions or requests")

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose])

    @cached_property
    def _spots(self) -> Floats:
        regular = Layout.uniform(np.array([[0, 0], AREA]), HOT_SPOTS).sites
        return regular + self._rng(0).uniform(-90, 90, regular.shape)

    @cached_property
    def _homes(self) -> Ints:
        """Each group's home hot spot."""
        rng = self._rng(1)
        groups = math.ceil(self.people / GROUP_SIZE)
        return rng.choice(HOT_SPOTS, groups, p=rng.dirichlet(np.full(HOT_SPOTS, 6.0)))

    @cached_property
    def _traits(self) -> Ints:
        """Each person's gender, age, occupation and region, as indices. Each hot spot has its own mix of people."""
        rng = self._rng(2)
        home = np.repeat(self._homes, GROUP_SIZE)[: self.people]
        mixes = (rng.dirichlet(np.full(count, 0.3), HOT_SPOTS).cumsum(axis=1) for count in _CATEGORIES)
        return np.column_stack([(mix[home, :-1] < rng.random((self.people, 1))).sum(axis=1) for mix in mixes])

    @cached_property
    def _tastes(self) -> Floats:
        """The probability of each file, in a row for each person and then one for each hot spot."""
        rng = self._rng(3)
        base = -self.zipf * np.log(rng.permutation(self.files) + 1.0)
        personal = np.zeros((self.people, self.files))
        for spread, categories, trait in zip(_TASTE_SPREAD, _CATEGORIES, self._traits.T):
            personal += rng.normal(0, spread, (categories, self.files))[trait]
        local = rng.normal(0, 1.5, (HOT_SPOTS, self.files))
        weight = np.exp(base + np.vstack([personal, local]))
        return weight / weight.sum(axis=1, keepdims=True)

    @cached_property
    def _times(self) -> Floats:
        return np.arange(0, self.hours * 3600, self.step)

    @cached_property
    def _walks(self) -> Floats:
        """Where everyone is at each time, as a people × times × 2 array."""
        rng = self._rng(4)
        distance = np.linalg.norm(self._spots[:, None] - self._spots, axis=2)
        appeal = np.exp(-distance / 150).cumsum(axis=1)
        walks = np.empty((len(self._homes), len(self._times), 2))
        for walk, home in zip(walks, self._homes):
            clock, stops = [-2 * MEAN_STAY], [home]
            while clock[-1] < self._times[-1]:
                following = int(np.searchsorted(appeal[home], rng.random() * appeal[home, -1]))
                leaving = clock[-1] + rng.exponential(MEAN_STAY)
                clock += [leaving, leaving + distance[stops[-1], following] / WALKING_SPEED]
                stops += [stops[-1], following]
            for axis in 0, 1:
                walk[:, axis] = np.interp(self._times, clock, self._spots[stops, axis])
        walks += rng.normal(0, 25, (len(walks), 1, 2))
        return np.round(np.repeat(walks, GROUP_SIZE, axis=0)[: self.people] + rng.normal(0, 3, (self.people, 1, 2)), 1)

    @cached_property
    def _at_spot(self) -> Ints:
        """The hot spot nearest to everyone at each time, as a people × times array."""
        return Layout(self._spots, np.array([[0, 0], AREA]), range(HOT_SPOTS)).nearest(self._walks)

    @cached_property
    def positions(self) -> Positions:
        start = np.arange(self.people + 1) * len(self._times)
        return Positions(
            range(1, self.people + 1), start, np.tile(self._times, self.people), self._walks.reshape(-1, 2)
        )

    @property
    def profiles(self) -> Profiles:
        labels = ("FM", AGES, range(_CATEGORIES[2]), [f"{region}0000" for region in range(1, 6)])
        return {
            attribute: {str(user): str(names[code]) for user, code in enumerate(codes, 1)}
            for attribute, names, codes in zip(("gender", "age", "occupation", "zip"), labels, self._traits.T)
        }

    def log(self, until: float = np.inf) -> RequestLog:
        """Draw the requests made before `until`. A better-liked file tends to get a higher rating."""
        rng = self._rng(5)
        count = max(1, rng.poisson(self.people * self.hours * self.rate))
        time = np.floor(rng.uniform(0, self.hours * 3600, count))
        user = rng.integers(self.people, size=count)
        spot = self._at_spot[user, (time // self.step).astype(int)]
        taste = np.where(rng.random(count) < PLACE_SHARE, self.people + spot, user)
        drawn = np.searchsorted(self._tastes.cumsum(), taste + rng.random(count))  # each row adds 1
        item = np.clip(drawn - taste * self.files, 0, self.files - 1)
        liking = np.log(self._tastes[user, item] / self._tastes.mean(axis=0)[item])
        rating = np.clip(np.rint(3.4 + 0.3 * liking + rng.normal(0, 0.8, count)), 1, 5)
        past = time < until
        return RequestLog(
            name="synthetic",
            requests=Requests.in_order(time[past], item[past], None, user[past], rating[past]),
            item_ids=range(1, self.files + 1),
            size=draw_sizes(self.sizes, self.files, self._rng(6)),
            sized=self.sizes != "equal",
            size_unit=1.0 if self.sizes == "bytes" else None,
            user_ids=range(1, self.people + 1),
            profiles=self.profiles,
        )

    def true_demand(self, layout: Layout, start: float, end: float) -> Floats:
        """Return the expected requests per hour between two times, as cells × files, given where people walked."""
        during = (self._times >= start) & (self._times < end)
        cell = layout.nearest(self._walks[:, during])
        presence = np.zeros((len(layout), len(self._tastes)))
        np.add.at(presence, (cell, np.arange(self.people)[:, None]), 1 - PLACE_SHARE)
        np.add.at(presence, (cell, self.people + self._at_spot[:, during]), PLACE_SHARE)
        return presence @ self._tastes * self.rate / during.sum()

    def write(self, folder: Path) -> None:
        """Write requests.csv, users.csv, positions.csv and files.csv, which `learn` and `replay` read."""
        log, positions, profiles = self.log(), self.positions, self.profiles
        requests = log.requests
        rows = np.column_stack([requests.time, requests.user + 1, requests.item + 1, requests.rating]).astype(int)
        write_csv(folder / "requests.csv", ("time", "user", "item", "rating"), rows.tolist())
        write_csv(
            folder / "users.csv",
            ("user", *profiles),
            zip(log.user_ids, *(profile.values() for profile in profiles.values())),
        )
        who = np.repeat(log.user_ids, len(self._times)).tolist()
        write_csv(
            folder / "positions.csv",
            ("user", "time", "x", "y"),
            zip(who, positions.time.tolist(), *positions.xy.T.tolist()),
        )
        columns = {"item": log.item_ids}
        if log.sized:
            columns["size"] = log.size.astype(int).tolist()
        write_csv(folder / "files.csv", list(columns), zip(*columns.values()))
