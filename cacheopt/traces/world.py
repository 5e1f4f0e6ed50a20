"""A seeded synthetic town whose true demand is known.

People move as `movement` has them, or along given tracks. A request is drawn from the person's taste, which gender,
age, occupation and home region shape, or now and then from the taste of the nearest hot spot, which no demographic
explains.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.arrays import Floats, Id, Ints
from cacheopt.errors import InputError
from cacheopt.files import limits
from cacheopt.files.output import write_csv
from cacheopt.generators.generate import draw_sizes
from cacheopt.geometry import PLANE
from cacheopt.options.reading import LogOptions
from cacheopt.options.world import WALKING_SPEED, CrowdOptions, WorldOptions
from cacheopt.traces import movement
from cacheopt.traces.layout import Layout, usual_area
from cacheopt.traces.log import Profiles, RequestLog, Requests
from cacheopt.traces.movement import AREA
from cacheopt.traces.positions import GAP_STEPS, Positions

HOT_SPOTS = 15
GROUP_SIZE = 4
PLACE_SHARE = 0.15  # of requests that follow the hot spot's taste
AGES = (1, 18, 25, 35, 45, 50, 56)  # MovieLens's bands
_CATEGORIES = (2, len(AGES), 8, 5)  # gender, age, occupation, region
_STEPS = (60, 30, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.02)  # seconds
_LONGEST_STRIDE = 40.0  # metres in a step, at the mean speed
_TASTE_SPREAD = (0.5, 0.7, 0.7, 0.4)  # σ of each attribute's effect on a file's log popularity


@dataclass(frozen=True)
class World:
    """Draws the town's people, their movement and their requests from a seed. WorldOptions explains the attributes.

    With `tracks` there is a person for each, and the world lasts for `hours` from their first position.
    """

    people: int = WorldOptions.people
    files: int = WorldOptions.files
    hours: float = WorldOptions.duration / 3600
    rate: float = WorldOptions.rate
    sizes: str = WorldOptions.sizes
    zipf: float = WorldOptions.zipf
    step: float = _STEPS[0]
    seed: int = WorldOptions.seed
    mobility: str = WorldOptions.mobility
    speed: float = WALKING_SPEED
    drift: float = WorldOptions.drift
    tracks: Positions | None = None

    @classmethod
    def of(cls, options: WorldOptions | LogOptions, tracks: Positions | None = None) -> "World":
        """Make the world that the options describe."""
        shape = options.values_given(*CrowdOptions.declared, "seed")
        if options.shapes_the_world:
            shape |= options.values_given("files")
        seconds = shape.pop("duration", options.duration)
        if tracks is not None:
            shape["people"] = len(tracks.ids)
            seconds = min(float(np.ptp(tracks.time)), seconds if "duration" in options.given else np.inf)
        elif options.speed is not None or options.is_changed("mobility"):
            speed = shape.get("speed", WALKING_SPEED)
            shape.setdefault("step", next(step for step in _STEPS if step * speed <= _LONGEST_STRIDE))
        return cls(hours=seconds / 3600, tracks=tracks, **shape)

    def __post_init__(self) -> None:
        limits.check_shape(1, self.people * self.files)
        samples = self.people * self.hours * 3600 / self.step if self.tracks is None else 0
        if max(samples, self.hours_of_all * self.rate) > limits.MAX_PAIRS:
            raise InputError(f"the world would have over {limits.MAX_PAIRS:,} positions or requests")
        if not self.hours_of_all:
            raise InputError("no track has two positions, so nobody is there for any time")

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, purpose])

    @cached_property
    def _spots(self) -> Floats:
        """The hot spots on the flat map. They are stretched over the area of given tracks."""
        regular = Layout.uniform(np.array([[0, 0], AREA]), HOT_SPOTS).sites
        spots = regular + self._rng(0).uniform(-90, 90, regular.shape)
        if self.tracks is None:
            return spots
        low, high = usual_area(self.tracks.xy)
        return low + spots / AREA * (high - low)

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
    def positions(self) -> Positions:
        if self.tracks is not None:
            return self.tracks
        rng, times = self._rng(4), np.arange(0, self.hours * 3600, self.step).round(6)
        if self.mobility == "hotspots":
            groups = movement.between_hot_spots(self._spots, self._homes, times, self.speed, rng)
            places = np.repeat(groups, GROUP_SIZE, axis=0)[: self.people] + rng.normal(0, 3, (self.people, 1, 2))
        else:
            move = movement.on_streets if self.mobility == "manhattan" else movement.by_random_waypoints
            places = move(self.people, times, self.speed, rng)
        start = np.arange(self.people + 1) * len(times)
        return Positions(range(1, self.people + 1), start, np.tile(times, self.people), places.reshape(-1, 2).round(1))

    @cached_property
    def _start(self) -> float:
        return 0.0 if self.tracks is None else float(self.tracks.time.min())

    @cached_property
    def _stays(self) -> Floats:
        """For each position of the given tracks, the seconds until the next. It is 0 if its person is away by then."""
        positions, end = self.positions, self._start + self.hours * 3600
        stays = np.diff(positions.time, append=0)
        stays[positions.start[1:] - 1] = 0
        stays[stays > GAP_STEPS * positions.step] = 0
        return np.minimum(stays, (end - positions.time).clip(0))

    @property
    def hours_of_all(self) -> float:
        """The hours for which people are there, added up."""
        return self.people * self.hours if self.tracks is None else float(self._stays.sum()) / 3600

    @cached_property
    def _trades(self) -> tuple[Floats, Ints]:
        """When two files trade their popularity, in rising order, and which two. No file trades twice in an hour."""
        rng, times, pairs = self._rng(7), [np.empty(0)], [np.empty((0, 2), dtype=np.int64)]
        for hour in range(math.ceil(self.hours) if self.drift else 0):
            count = min(int(self.drift * self.files / 2 + rng.random()), self.files // 2)
            pairs.append(rng.choice(self.files, (count, 2), replace=False))
            times.append(self._start + 3600 * (hour + np.sort(rng.random(count))))
        return np.concatenate(times), np.concatenate(pairs)

    def _eras(self, time: Floats) -> Iterator[tuple[slice, Ints]]:
        """Yield each run of these rising times between two trades, and the file that then has each first popularity."""
        file, role = np.arange(self.files), np.arange(self.files)
        moments, pairs = self._trades
        first = 0
        for end, pair in zip(np.searchsorted(time, moments).tolist(), pairs):
            if end > first:
                yield slice(first, end), file
            role[pair] = role[pair[::-1]]
            file[role[pair]] = pair
            first = end
        yield slice(first, None), file

    def _who_asks(self, count: int, rng: np.random.Generator) -> tuple[Floats, Ints, Ints]:
        """Draw the time of each request, its person, and that person's latest position."""
        positions = self.positions
        if self.tracks is None:
            time = np.floor(rng.uniform(0, self.hours * 3600, count))
            user = rng.integers(self.people, size=count)
            steps = np.searchsorted(positions.time[: positions.start[1]], time, side="right") - 1
            return time, user, positions.start[user] + steps
        sample = rng.choice(len(self._stays), count, p=self._stays / self._stays.sum())
        time = positions.time[sample] + np.floor(1000 * rng.random(count) * self._stays[sample]) / 1000
        return time, np.searchsorted(positions.start, sample, side="right") - 1, sample

    @property
    def _ids(self) -> Sequence[Id]:
        return range(1, self.people + 1) if self.tracks is None else self.tracks.ids

    @property
    def profiles(self) -> Profiles:
        labels = ("FM", AGES, range(_CATEGORIES[2]), [f"{region}0000" for region in range(1, 6)])
        return {
            attribute: {str(user): str(names[code]) for user, code in zip(self._ids, codes)}
            for attribute, names, codes in zip(("gender", "age", "occupation", "zip"), labels, self._traits.T)
        }

    def log(self, until: float = np.inf) -> RequestLog:
        """Draw the requests made before `until`. A better-liked file tends to get a higher rating."""
        rng = self._rng(5)
        count = max(1, rng.poisson(self.hours_of_all * self.rate))
        time, user, sample = self._who_asks(count, rng)
        spot = PLANE.nearest(self.positions.xy[sample], self._spots)
        taste = np.where(rng.random(count) < PLACE_SHARE, self.people + spot, user)
        drawn = np.searchsorted(self._tastes.cumsum(), taste + rng.random(count))  # each row adds 1
        item = np.clip(drawn - taste * self.files, 0, self.files - 1)
        liking = np.log(self._tastes[user, item] / self._tastes.mean(axis=0)[item])
        rating = np.clip(np.rint(3.4 + 0.3 * liking + rng.normal(0, 0.8, count)), 1, 5)
        past = time < until
        requests = Requests.in_order(time[past], item[past], None, user[past], rating[past])
        for rows, file in self._eras(requests.time):
            requests.item[rows] = file[requests.item[rows]]
        return RequestLog(
            name="synthetic",
            requests=requests,
            item_ids=range(1, self.files + 1),
            size=draw_sizes(self.sizes, self.files, self._rng(6)),
            sized=self.sizes != "equal",
            size_unit=1.0 if self.sizes == "bytes" else None,
            user_ids=self._ids,
            profiles=self.profiles,
        )

    def true_demand(self, layout: Layout, start: float, end: float) -> Floats:
        """Return the expected requests per hour between two times, as cells × files, given where people were."""
        return self.expected(lambda _, places: layout.nearest(places), len(layout), start, end) * 3600 / (end - start)

    def expected(self, area_of: Callable[[Ints, Floats], Ints], areas: int, start: float, end: float) -> Floats:
        """Return the expected requests between two times, as areas × files. It is for a world without given tracks.

        `area_of` takes some people and their places, and returns the area that each asks from.
        """
        from scipy import sparse

        positions = self.positions
        times = positions.time[: positions.start[1]]
        seconds = np.minimum(times + self.step, min(end, self.hours * 3600)) - np.maximum(times, start)
        step = np.repeat(np.flatnonzero(seconds > 0), self.people)
        person = np.arange(len(step)) % self.people
        places, requests = positions.places[positions.start[person] + step], self.rate * seconds[step] / 3600
        area, spot = area_of(person, places), self.people + PLANE.nearest(places, self._spots)
        table = np.zeros((areas, self.files))
        for own, file in self._eras(times[step]):
            for taste, share in (person, 1 - PLACE_SHARE), (spot, PLACE_SHARE):
                asking = sparse.csr_array((share * requests[own], (area[own], taste[own])), (areas, len(self._tastes)))
                table[:, file] += asking @ self._tastes
        return table

    def write(self, folder: Path) -> int:
        """Write requests.csv, users.csv, positions.csv and files.csv, which `learn` and `replay` read.

        Returns the number of requests.
        """
        log, positions, profiles = self.log(), self.positions, self.profiles
        requests, ids = log.requests, np.array(self._ids, dtype=object)
        heading = "time" if self._start < 20_000 else "time (s)"  # Later seconds could pass for days or for dates.
        time = requests.time.astype(int) if self.tracks is None else requests.time.round(6)
        columns = time, ids[requests.user], requests.item + 1, requests.rating.astype(int)
        write_csv(folder / "requests.csv", (heading, "user", "item", "rating"), _rows(*columns))
        users = zip(log.user_ids, *(profile.values() for profile in profiles.values()))
        write_csv(folder / "users.csv", ("user", *profiles), users)
        axes = ("lon", "lat") if positions.surface.is_earth else ("x", "y")
        who = np.repeat(ids, np.diff(positions.start))
        write_csv(folder / "positions.csv", ("user", heading, *axes), _rows(who, positions.time, *positions.places.T))
        sizes = {"size": log.size.astype(int).tolist()} if log.sized else {}
        write_csv(folder / "files.csv", ["item", *sizes], zip(log.item_ids, *sizes.values()))
        return len(requests)


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of some arrays as Python's own values, without holding all of those at once."""
    for first in range(0, len(columns[0]), 100_000):
        yield from zip(*(column[first : first + 100_000].tolist() for column in columns))
