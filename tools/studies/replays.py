"""Replay real logs on networks and held out, and split a budget: python -m tools.studies.replays DATA OUT."""

import argparse
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cacheopt.harness.records import write_study
from cacheopt.options.replay import ReplayOptions
from cacheopt.tasks.replay import replay_log
from cacheopt.traces.scenario import stable_hash
from tools.studies.fills import FILL, IN_ONE_CELL

NASA = "nasa-http/nasa_19950801.tsv"
LOGS = {"MovieLens 1M": ("ml-1m", None), "NASA": (NASA, {"user": "host"})}
"""Each log's path within DATA, and its columns where they must be named."""
CRAN, CRAN_CAPACITIES = "cran/downloads_2012.csv.gz", ("1%", "5%")
CAPACITY = "2%"
QS = 0.001, 0.01, 0.1, 1.0
REACH = 150  # metres
SITE_SHARES = 0.6, 0.2, 0.1, 0.06, 0.04
"""NASA's clients are dealt to sites in these shares, by a hash of their names."""
BUDGETS = "5%", "10%", "25%"
CUTS = range(101, 106)
"""Each of these seeds deals the clients anew."""


def on_networks(data: Path) -> Iterator[dict[str, Any]]:
    """Yield a row for each log, network and reactive strategy, and for `static`."""
    sites = {"sites": data / "melbourne/sites.csv", "places": data / "melbourne/users.csv", "reach": REACH}
    networks: dict[str, tuple[dict[str, Any], list[str]]] = {
        "tree": ({"topology": "tree", "cells": 21}, ["lcd", "probcache"]),
        "Melbourne": (sites, ["multi-lru"]),
    }
    for log, (path, columns) in LOGS.items():
        for network, (options, own) in networks.items():
            policies = ["lru", "gdsf", "s3fifo", *own, "qlru-delta", "marginal", "static"]
            done = replay_log(
                ReplayOptions(data / path, CAPACITY, policies, fill=FILL, q=QS, columns=columns, **options)
            )
            yield from ({"log": log, "network": network} | row for row in done.rows)


def held_out(data: Path) -> Iterator[dict[str, Any]]:
    """Yield a row for each way to price, capacity and policy, in one cell, on a log that nothing was tuned on."""
    policies = [*IN_ONE_CELL, "qlru-delta"]
    for per in "request", "size":
        done = replay_log(ReplayOptions(data / CRAN, CRAN_CAPACITIES, policies, fill=FILL, per=per, q=QS))
        yield from ({"per": per, "size": size} | row for row, size in zip(done.rows, cycle(CRAN_CAPACITIES)))


def with_budgets(data: Path) -> Iterator[dict[str, Any]]:
    """Yield a row for each cut of NASA's log into separate sites, budget, way to price, policy and split."""
    log = pd.read_csv(data / NASA, sep="\t", encoding="latin1", usecols=["host", "time", "url", "bytes"])
    clients = log.pop("host")
    for cut in CUTS:
        place = clients.map({name: stable_hash(f"{cut}:{name}") / 2**56 for name in clients.unique()})
        log["site"] = np.searchsorted(np.cumsum(SITE_SHARES[:-1]), place)
        for budget in BUDGETS:
            for per in "request", "size":
                done = replay_log(ReplayOptions(log, policies="lru,marginal", budget=budget, peer=None, per=per))
                yield from ({"cut": cut, "budget": budget, "per": per} | row for row in done.rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    tables = {"networks": on_networks, "held_out": held_out, "budgets": with_budgets}
    write_study(args.out, {name: list(rows(args.data)) for name, rows in tables.items()})


if __name__ == "__main__":
    main()
