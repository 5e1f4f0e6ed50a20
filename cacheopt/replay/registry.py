"""The built-in policies."""

from typing import NamedTuple

from cacheopt.runtime import plugins

ENTRY_POINTS = "cacheopt.policies"


class Entry(NamedTuple):
    """A planned policy has a predictor, and a solver unless the user chooses it."""

    summary: str
    predictor: str | None = None
    solver: str | None = None
    foresight: bool = False


POLICIES = {
    "adaptive": Entry(
        "planned: our predictor, from recent popularity and the active users", "policies.adaptive.predictor:Adaptive"
    ),
    "frpl": Entry("planned: the paper's FRPL, then its greedy", "policies.planned:Frpl"),
    "counts": Entry("planned: each cell's past counts, then the greedy", "policies.planned:Counts"),
    "local": Entry("planned: each cell keeps its own most requested files", "policies.planned:Counts", "local"),
    "eps-greedy": Entry("planned: local, but random with probability epsilon", "policies.planned:Counts", "eps-greedy"),
    "random": Entry("planned: a new random set each period", "policies.planned:Counts", "random"),
    "lru": Entry("reactive: evicts the least recently used"),
    "fifo": Entry("reactive: evicts the oldest"),
    "lfu": Entry("reactive: evicts the least used since admission"),
    "sieve": Entry("reactive: FIFO that spares files with a hit"),
    "oracle": Entry("foresight: the best placement for each period's true demand", foresight=True),
    "belady": Entry("foresight: evicts what is needed latest; equal sizes only", foresight=True),
}
DEFAULT = ("adaptive", "frpl", "counts", "eps-greedy", "random", "lru", "sieve", "oracle")


def plugin_target(name: str) -> str | None:
    """Where a plug-in's code is, or None for a built-in policy. An unknown name is an InputError."""
    return None if name in POLICIES else plugins.locate(name, ENTRY_POINTS, "policy", POLICIES)
