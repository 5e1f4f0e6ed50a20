"""A user's reactive policy."""

import json

import pandas as pd
import pytest

import cacheopt
from tests.reference import ROOT

ONE_OF_TWO = cacheopt.Instance([1], [1, 1], [[1]], links=[[10, None]])
FIGURES = ["cost", "local_hits", "network_hits", "origin_bytes", "bytes_fetched"]


def test_the_example_equals_the_built_in_lcd(cli):
    example = f"{ROOT}/examples/my_reactive_policy.py:CopyDown"
    network = "--topology", "tree", "--cells", 13, "--branching", 3, "--fill", 50
    outcome = cli("replay", "synthetic", *network, "--capacity", "1%,5%", "--policy", f"{example},lcd", "--json")
    rows = [[row[name] for name in FIGURES] for row in json.loads(outcome.out)["results"]]
    assert rows[:2] == rows[2:] and rows[0] != rows[1]


class Everywhere:
    def __init__(self, network):
        pass

    def react(self, request, caches):
        for cell in request.links:
            caches[cell].refresh(request.file)
            if request.source is None:
                caches[cell].admit(request.file)


@pytest.mark.parametrize("network", [{"topology": "coverage"}, {"topology": "tree"}, {"peer": 240}, {"grid": (2, 3)}])
def test_copies_that_the_answer_does_not_bring_are_charged(network):
    frame = cacheopt.replay_log("synthetic", "2%", [Everywhere, "multi-lru"], cells=6, fill=70, stop=10, **network)
    assert frame[FIGURES].iloc[0].tolist() == frame[FIGURES].iloc[1].tolist()


@pytest.mark.parametrize(
    ("react", "said"),
    [
        (lambda request, caches: caches[0].add(1 - request.file), "was not asked for"),
        (lambda request, caches: caches[1].add(request.file), "not among the request's links"),
        (lambda request, caches: caches[0].add(request.file), "does not fit"),
        (lambda request, caches: caches[0].drop(request.file), "does not hold"),
        (lambda request, caches: setattr(caches[0], "_room", 9) or caches[0].add(request.file), "does not fit"),
    ],
)
def test_a_policy_cannot_cheat(react, said):
    policy = type("Cheat", (), {"__init__": lambda self, network: None, "react": staticmethod(react)})
    log = pd.DataFrame({"time": [2, 3], "item": ["a", "b"]})
    (row,) = cacheopt.replay_log(log, 1, [policy], network=ONE_OF_TWO).itertuples()
    assert row.status == "error" and said in row.message
