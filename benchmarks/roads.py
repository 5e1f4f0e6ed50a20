"""Seeded instances of cars on a square grid of streets, with a cell at each crossing.

A request may wait for a minute, and so can be served by any cell that its car passes until then. Cars that pass the
same cells are one area. The faster they drive, the more the cells overlap. Seeds 0 to 29 are for tuning.
"""

import numpy as np

from cacheopt import Instance

BLOCK, REACH = 200.0, 110.0  # metres between two crossings, and from a cell
MOMENTS = np.arange(0.0, 61.0, 2.0)  # seconds after a request at which its car's place is looked at
REQUESTS = 10_000
_COMPASS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_TURNS = np.array([2.0, 1.0, 0.0, 1.0])  # the odds of going straight on, left, back and right


def _drive(rng, side, speed):
    """Return where one car is at each moment. It sets out somewhere on a block."""
    corners, heading = [rng.integers(side, size=2)], rng.integers(4)
    while len(corners) < int(speed * MOMENTS[-1] / BLOCK) + 3:
        is_in_town = np.isin(corners[-1] + _COMPASS, range(side)).all(axis=1)
        odds = np.roll(_TURNS, heading) * is_in_town
        heading = rng.choice(4, p=odds / odds.sum())
        corners.append(corners[-1] + _COMPASS[heading])
    driven = rng.random() + speed * MOMENTS / BLOCK
    x, y = BLOCK * np.transpose(corners)
    return np.interp(driven, range(len(x)), x + 1j * y)


def _waits(rng, side, speed, trips):
    """Return trips × cells: the seconds until the car is in the cell's reach, or infinity."""
    row, column = np.divmod(np.arange(side * side), side)
    places = np.array([_drive(rng, side, speed) for _ in range(trips)])
    in_reach = np.abs(places[:, :, None] - BLOCK * (row + 1j * column)) <= REACH
    return np.where(in_reach, MOMENTS[:, None], np.inf).min(axis=1)


def town(speed, seed=0, *, side=6, files=200, slots=10, trips=4000):
    """Make a town with equal files and one taste, whose cost is the number of misses. `speed` is in m/s."""
    is_met = np.isfinite(_waits(np.random.default_rng(seed), side, speed, trips))
    links, cars = np.unique(np.where(is_met, 0, np.inf), axis=0, return_counts=True)
    popularity = np.arange(1, files + 1) ** -0.8
    demand = np.outer(REQUESTS * cars / trips, popularity / popularity.sum())
    name = f"town at {speed:g} m/s, seed {seed}"
    return Instance(np.ones(files), np.full(side * side, slots), demand, links=links, origin=1, storage=0, name=name)


def road(seed):
    """Draw a town of 16 to 49 cells, its speed, its files and their sizes, local tastes, and a price for waiting."""
    rng = np.random.default_rng([seed, 3])
    side, speed, files = int(rng.integers(4, 8)), rng.uniform(3, 12), int(rng.integers(100, 600))
    waits, cells = _waits(rng, side, speed, 1500), side * side
    price_of_20_seconds = rng.choice([0, 10])
    prices = np.where(np.isfinite(waits), price_of_20_seconds * (np.minimum(waits, MOMENTS[-1]) // 20), np.inf)
    links, cars = np.unique(prices, axis=0, return_counts=True)

    size = np.ceil(1000 * rng.lognormal(0, rng.choice([0, 0.5]), files))
    liking = np.isfinite(links) @ rng.lognormal(0, rng.choice([0, 0.5]), (cells, files))  # of the cells on the way
    taste = liking * np.arange(1, files + 1) ** -rng.uniform(0.5, 1.1)
    demand = REQUESTS * cars[:, None] / cars.sum() * taste / taste.sum(axis=1, keepdims=True)
    capacity = np.full(cells, round(rng.uniform(0.02, 0.06) * size.sum()))
    name = f"road {seed}, {cells} cells, {speed:.0f} m/s, {'equal' if np.ptp(size) == 0 else 'unequal'} sizes"
    return Instance(size, capacity, demand, links=links, origin=100, storage=0, name=name)
