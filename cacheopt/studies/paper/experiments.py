"""Run the paper's experiments, and give tables of numbers. docs/replay.md lists how we read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cacheopt.arrays import Ints
from cacheopt.errors import CacheoptError
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.frpl.federation import Training
from cacheopt.frpl.learn import by_counts, by_frpl
from cacheopt.model.cost import evaluate
from cacheopt.model.instance import Instance, Peer
from cacheopt.replay.engine import Replay, run_policies
from cacheopt.replay.outcome import Outcome
from cacheopt.runtime.clock import Clock
from cacheopt.solvers import greedy
from cacheopt.solvers.baselines import first_fit, most_wanted
from cacheopt.solvers.interface import Settings
from cacheopt.traces.log import RequestLog
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario, make_scenario
from cacheopt.traces.world import World

Rows = list[dict[str, Any]]
PAPER_PERIODS = 3400
PAPER_STOP = 2500  # the period at which the paper quotes its ratios of hits
_PAPER_PERIOD_REQUESTS = 294
SIZES = range(50, 501, 50)  # files
FIGURE_5_SIZE = 200
SHARES = (5, 10, 20, 32.5, 50)  # percent of the library
RATIOS = (1, 2, 3, 4, 5)  # β_Mk / β_S
ALPHAS = (0.15, 1.5, 15)
_RIVALS = ("frpl-paper", "local", "eps-greedy")
_POINTS = 68  # on a curve


def synthetic_log(seed: int) -> RequestLog:
    """Make ten days of requests in a town, for a library of files of equal size."""
    return World(files=2000, hours=240, rate=0.4, sizes="equal", step=600, seed=seed).log()


@dataclass(frozen=True)
class Experiments:
    """The experiments on one log. Figs. 4 and 5 use one cell, and Figs. 6 to 8 use `cells` of them."""

    log: RequestLog
    cells: int | None = None
    peer: Peer = 0
    periods: int | None = None
    seed: int = 0

    def run(self) -> dict[str, Rows]:
        """Run all experiments, and return a table for each figure and one of the `setting`."""
        cells = self.cells or (4 if self.log.cell_ids is None else None)
        network = make_scenario(self.log, cells)
        limits.check_shape(network.log.cells, network.log.files)
        tables = {"6a": self._iterations(network)} | self._four_hours(network) | self._normalised(network)
        setting = {
            "trace": self.log.name,
            "requests": len(self.log.requests),
            "cells": network.log.cells,
            "periods": self._period_count,
            "peer": self.peer,
        }
        return self._one_cell() | tables | {"setting": [setting]}

    @property
    def _period_count(self) -> int:
        """Return the paper's number of periods, or fewer so that a period has as many requests as there."""
        return self.periods or min(PAPER_PERIODS, max(1, len(self.log.requests) // _PAPER_PERIOD_REQUESTS))

    def _replay(self, scenario: Scenario, count: int | None = None, hours: float | None = None) -> Replay:
        periods = Periods.of(scenario.log.requests.time, count, hours and 3600 * hours)
        return Replay(scenario, periods, Settings(seed=self.seed))

    def _one_cell(self) -> dict[str, Rows]:
        """Measure each policy's hit ratio at each size of the cache (Fig. 4), and its hits over time (Fig. 5)."""
        replay = self._replay(make_scenario(replace(self.log, cell_ids=None), 1), self._period_count)
        caches = [replay.caches(Capacity(round(size * float(self.log.size.mean()), 6))) for size in SIZES]
        names = "oracle", "adaptive", "frpl-paper", "counts", "lru", "eps-greedy", "random"
        stop = max(1, round(len(replay.periods) * PAPER_STOP / PAPER_PERIODS))
        moments = sorted({stop, *np.linspace(1, len(replay.periods), _POINTS).astype(int).tolist()})
        efficiency: Rows = []
        cumulative: Rows = []
        for outcome, size in _paired(run_policies(replay, names, caches, (0.01, 0.1, 0.8)), SIZES):
            efficiency.append(
                {
                    "policy": outcome.policy,
                    "size": size,
                    "efficiency": outcome.ratio("local_hits"),
                    "origin_bytes": outcome.total("origin_bytes"),
                }
            )
            if size == FIGURE_5_SIZE:
                kept = "local_hits", "requests", "origin_bytes"
                hits, requests, origin = (np.cumsum(outcome.series[name]).tolist() for name in kept)
                cumulative += [
                    {
                        "policy": outcome.policy,
                        "period": t,
                        "hits": hits[t - 1],
                        "requests": requests[t - 1],
                        "origin_bytes": origin[t - 1],
                        "quoted": t == stop,
                    }
                    for t in moments
                ]
        return {"4": efficiency, "5": cumulative}

    def _iterations(self, network: Scenario) -> Rows:
        """Learn from the first half of the log, and score each step of the placement on the second half (Fig. 6a)."""
        log = network.log
        half = (len(log.requests) + 1) // 2
        past = Scenario.in_cells(replace(log, requests=log.requests.take(np.arange(half))))
        periods = Periods.of(past.log.requests.time, max(1, self._period_count // 2))
        caches = Replay(past, periods).caches(Capacity(SHARES[0], "%")).replace(peer=self.peer)
        later = log.requests.take(np.arange(half, len(log.requests)))
        future = caches.with_demand(later.counts(log.cells, log.files) / len(periods))
        orders = {
            "frpl": greedy.picks(caches.with_demand(by_frpl(past, periods, Training()).demand), Clock()),
            "local": _local_order(caches.with_demand(by_counts(past, periods).demand)),
        }
        steps = np.unique(np.linspace(0, max(map(len, orders.values())), _POINTS).astype(int)).tolist()
        return [
            {
                "policy": name,
                "iteration": n,
                "cost": evaluate(future, greedy.placement_of(future, order[:n])).cost,
            }
            for name, order in orders.items()
            for n in steps
        ]

    def _four_hours(self, network: Scenario) -> dict[str, Rows]:
        """Measure the cost with a new plan every four hours, by size of the caches (Fig. 7a) and by prices (7b)."""
        replay = self._replay(network, hours=4)
        variants = [("7a", "share", share, self._caches(replay, share)) for share in SHARES]
        variants += [("7b", "ratio", ratio, self._caches(replay, SHARES[1], ratio)) for ratio in RATIOS]
        outcomes = run_policies(replay, _RIVALS, [caches for *_, caches in variants], (0.1, 0.8))
        tables: dict[str, Rows] = {"7a": [], "7b": []}
        for outcome, (figure, key, value, _) in _paired(outcomes, variants):
            tables[figure].append(
                {"policy": outcome.policy, key: value, "cost": outcome.total("cost") / len(replay.periods)}
            )
        return tables

    def _normalised(self, network: Scenario) -> dict[str, Rows]:
        """Measure the cost over that of empty caches, against the share of requests that cells serve (Fig. 8)."""
        grid = [(share, ratio, alpha) for alpha in ALPHAS for ratio in (RATIOS[1], RATIOS[-1]) for share in SHARES[::2]]
        table_iii = [(share, None, 1.5) for share in SHARES]  # at the prices of the paper's Table III
        tables: dict[str, Rows] = {"8a": [], "8b": [], "8c": []}
        for figure, hours, names, variants in (
            ("8a", 15, _RIVALS[:1], grid),
            ("8b", 20, _RIVALS[:1], grid),
            ("8c", 20, _RIVALS, table_iii),
        ):
            replay = self._replay(network, hours=hours)
            caches = [self._caches(replay, *variant) for variant in variants]
            outcomes = run_policies(replay, names, caches, (0.1, 0.8))
            for outcome, ((share, ratio, alpha), own) in _paired(outcomes, list(zip(variants, caches))):
                empty = float(own.prices.origin[0]) * outcome.total("requests")
                about = {"policy": outcome.policy, "share": share, "ratio": ratio, "alpha": alpha}
                measured = {"efficiency": outcome.ratio("network_hits"), "cost": outcome.total("cost") / empty}
                tables[figure].append(about | measured)
        return tables

    def _caches(self, replay: Replay, share: float, ratio: float | None = None, alpha: float = 1.5) -> Instance:
        """Make caches that hold `share` percent of the library, with the price `ratio` β_Mk/β_S if one is given.

        A ratio is set by lowering β_S: only so can the cost fall as it rises, which the paper reports.
        """
        caches = replay.caches(Capacity(share, "%")).replace(peer=self.peer)
        return caches.replace(alpha=alpha, beta_s=caches.beta_s if ratio is None else caches.beta_mk / ratio)


def _paired(outcomes: list[Outcome], variants: Sequence[Any]) -> list[tuple[Outcome, Any]]:
    """Pair each outcome with the variant that it ran on. `frpl-paper` is renamed `frpl`, as no other form runs here."""
    for outcome in outcomes:
        if outcome.status != "ok":
            raise CacheoptError(f"{outcome.policy}: {outcome.message}")
    outcomes = [replace(outcome, policy=outcome.policy.removesuffix("-paper")) for outcome in outcomes]
    return [(outcome, variants[i % len(variants)]) for i, outcome in enumerate(outcomes)]


def _local_order(instance: Instance) -> Ints:
    """Return local caching as a list of picks: the cells take turns, each adding its next most requested file."""
    units = instance.units
    own = [
        first_fit(most_wanted(row), units.size, own_capacity)
        for row, own_capacity in zip(instance.demand, units.capacity)
    ]
    pairs = np.concatenate([cell * instance.files + files for cell, files in enumerate(own)])
    turn = np.concatenate([np.arange(len(files)) for files in own])
    return pairs[np.argsort(turn, kind="stable")]
