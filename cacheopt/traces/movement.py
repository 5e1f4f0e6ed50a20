"""How the people of the synthetic world move. Each way gives a people × times × 2 array of places, in metres.

All start in their steady state, so the first minute looks like any later one.
"""

from collections.abc import Iterator

import numpy as np

from cacheopt.arrays import Floats, Ints

AREA = np.array([1600.0, 800.0])
BLOCK = 200.0  # between two streets
MEAN_STAY = 1800.0  # seconds at a hot spot
_HEADINGS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


def between_hot_spots(spots: Floats, homes: Ints, times: Floats, speed: float, rng: np.random.Generator) -> Floats:
    """Each group goes from hot spot to hot spot, mostly near its home, and stays at each for a while."""
    distance = np.linalg.norm(spots[:, None] - spots, axis=2)
    appeal = np.exp(-distance / 150).cumsum(axis=1)
    walks = np.empty((len(homes), len(times), 2))
    for walk, home in zip(walks, homes):
        clock, stops = [-2 * MEAN_STAY], [home]
        while clock[-1] < times[-1] and speed > 0:
            following = int(np.searchsorted(appeal[home], rng.random() * appeal[home, -1]))
            leaving = clock[-1] + rng.exponential(MEAN_STAY)
            clock += [leaving, leaving + distance[stops[-1], following] / speed]
            stops += [stops[-1], following]
        for axis in 0, 1:
            walk[:, axis] = np.interp(times, clock, spots[stops, axis])
    return walks + rng.normal(0, 25, (len(walks), 1, 2))


def by_random_waypoints(people: int, times: Floats, speed: float, rng: np.random.Generator) -> Floats:
    """Everyone goes straight to a random point of the area, and then on to the next without a pause."""
    return _along(_waypoints(people, rng), _speeds(people, speed, rng), times, rng)


def on_streets(people: int, times: Floats, speed: float, rng: np.random.Generator) -> Floats:
    """Everyone drives along a grid of streets. At a crossing they go straight on half of the time, and never back."""
    return _along(_crossings(people, rng), _speeds(people, speed, rng), times, rng)


def _speeds(people: int, mean: float, rng: np.random.Generator) -> Floats:
    """Give each person one speed for good, evenly from half to one and a half times the mean.

    A new speed for each leg would let the mean decay, as slow legs last longer (Yoon, Liu and Noble 2003).
    """
    return mean * (0.5 + (rng.permutation(people) + 0.5) / people)


def _along(corners: Iterator[Floats], speeds: Floats, times: Floats, rng: np.random.Generator) -> Floats:
    """Move people along their routes, from a random point of the first leg. `corners` yields everyone's next one."""
    route = [next(corners), next(corners)]
    first_leg = np.linalg.norm(route[1] - route[0], axis=1)
    behind = rng.random(len(speeds)) * first_leg
    way = [-behind, first_leg - behind]  # how far everyone has come at each corner
    while (way[-1] < speeds * times[-1]).any():
        route.append(next(corners))
        way.append(way[-1] + np.linalg.norm(route[-1] - route[-2], axis=1))
    routes, ways = np.stack(route, axis=1), np.stack(way, axis=1)
    places = np.empty((len(speeds), len(times), 2))
    for person, speed in enumerate(speeds):
        for axis in 0, 1:
            places[person, :, axis] = np.interp(speed * times, ways[person], routes[person, :, axis])
    return places


def _waypoints(people: int, rng: np.random.Generator) -> Iterator[Floats]:
    """At any moment a long leg is the likelier, so the first is drawn by its length (Navidi and Camp 2004)."""
    legs = np.empty((0, 2, 2))
    while len(legs) < people:
        drawn = rng.uniform(0, AREA, (people, 2, 2))
        length = np.linalg.norm(drawn[:, 1] - drawn[:, 0], axis=1)
        legs = np.concatenate([legs, drawn[rng.random(people) * np.linalg.norm(AREA) < length]])
    yield legs[:people, 0]
    yield legs[:people, 1]
    while True:
        yield rng.uniform(0, AREA, (people, 2))


def _crossings(people: int, rng: np.random.Generator) -> Iterator[Floats]:
    """With these chances to turn, every street is equally busy in the long run, so the first is drawn evenly."""
    last = (AREA // BLOCK).astype(int)

    def open_ways(at: Ints) -> Floats:
        ahead = at[:, None] + _HEADINGS
        return ((ahead >= 0) & (ahead <= last)).all(axis=2).astype(float)

    grid = np.indices(last + 1).reshape(2, -1).T
    streets = np.argwhere(open_ways(grid))
    crossing, heading = streets[rng.integers(len(streets), size=people)].T
    at, everyone = grid[crossing], np.arange(people)
    while True:
        yield BLOCK * at
        at = at + _HEADINGS[heading]
        weight = open_ways(at)
        weight[everyone, (heading + 2) % 4] = 0
        straight = weight[everyone, heading]
        weight[everyone, heading] = straight * (weight.sum(axis=1) - straight)  # as much as all the turns together
        chances = weight.cumsum(axis=1)
        heading = (chances <= rng.random((people, 1)) * chances[:, -1:]).sum(axis=1)
