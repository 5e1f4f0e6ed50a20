"""The quick ways for dense links and for many fractional sizes, against the plain ones."""

from fractions import Fraction

import numpy as np

from cacheopt import Instance, route
from cacheopt.model.units import _whole_numbers


def test_dense_links_are_routed_to_the_cheapest_holder_and_on_a_tie_the_lowest():
    rng = np.random.default_rng(0)
    links = np.where(rng.random((30, 120)) < 0.8, rng.integers(1, 40, (30, 120)), np.inf)
    placement = rng.random((120, 50)) < 0.015
    instance = Instance(np.ones(50), np.full(120, 50), np.ones((30, 50)), links=links, origin=100)
    prices = np.where(placement, links[:, :, None], np.inf)
    assert (route(instance, placement) == np.where(np.isfinite(prices.min(axis=1)), prices.argmin(axis=1), -1)).all()


def test_each_size_stands_for_its_shortest_decimal():
    values = np.append(np.random.default_rng(0).lognormal(0, 12, 3000), [0, 5e-324, 0.1, 1e15, 1e22, 2.0**70, 1.7e308])
    whole, digits = _whole_numbers(values)
    wanted = [Fraction(value if value.is_integer() else repr(value)) for value in values.tolist()]
    assert [Fraction(number, 10**digits) for number in whole] == wanted
