import numpy as np
import pytest

from cacheopt import Instance

INF = np.inf


@pytest.mark.parametrize(
    ("peer", "has_peers", "link_prices"),
    [
        (None, False, []),
        (100, True, []),
        (101, False, []),
        ([[0, 101], [None, 0]], False, []),
        ([[0, 101], [7, 0]], True, [7]),
    ],
)
def test_peers_count_only_if_no_dearer_than_the_origin(peer, has_peers, link_prices):
    prices = Instance([1], [1, 1], [[1], [1]], beta_s=[5, 6], origin=100, peer=peer).prices
    assert (prices.has_areas, prices.has_peers, prices.has_links) == (False, has_peers, bool(link_prices))
    assert (prices.links.price.tolist(), prices.own.tolist(), prices.home.tolist()) == (link_prices, [5, 6], [0, 1])


def test_an_area_belongs_to_its_cheapest_link_even_if_that_is_never_used():
    links = [[9, 4], [None, None], [300, 200], [2, 2]]
    prices = Instance([1], [1, 1], np.ones((4, 1)), links=links, origin=100).prices
    assert (prices.has_areas, prices.has_peers, prices.has_links) == (True, False, True)
    assert (prices.home.tolist(), prices.own.tolist()) == ([1, -1, 1, 0], [4, INF, INF, 2])
