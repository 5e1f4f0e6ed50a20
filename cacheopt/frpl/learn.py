"""From a scenario to demand, by plain counts or by FRPL, and on to an instance."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import located
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.frpl.blend import STRENGTHS, Blend
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, History, Training
from cacheopt.frpl.netflow import NetFlow
from cacheopt.generators.generate import capacity_for, rounded
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance, Peer
from cacheopt.runtime import threads
from cacheopt.runtime.progress import track
from cacheopt.traces.counted import parts_in_time, weights
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Crowd
from cacheopt.traces.scenario import Scenario

FORECASTS = ("net-flow", "literal")
_CALIBRATION_MOMENTS = 200
_TRIALS_APART = 5  # of those moments
_FOLDS = 4


@dataclass(frozen=True, eq=False)
class Learned:
    """λ per period and ψ, with what `meta` records and what the plot shows."""

    demand: Any  # a K×M array, or Entries
    psi: Floats
    meta: dict[str, Any]
    federation: Federation | None = None
    history: History = field(default_factory=History)
    crowd: Crowd | None = None


def by_counts(scenario: Scenario, periods: Periods, *, may_be_sparse: bool = False) -> Learned:
    """Each cell's own requests over the number of periods. If allowed, they are sparse where that is much smaller."""
    log, psi = scenario.log, active_people(scenario, periods)
    counts = Entries.of_lists(log.requests.cell, log.requests.item, weights(log.requests), log.files)
    demand = counts._replace(value=counts.value / len(periods))
    is_sparse = may_be_sparse and demand.is_worth_keeping(log.cells)
    meta = {"method": "counts", "rate": float(demand.value.sum() / psi.sum())}
    return Learned(demand if is_sparse else demand.matrix(log.cells), psi, meta)


def active_people(scenario: Scenario, periods: Periods) -> Floats:
    """The mean number of users with a request in each cell in a period. An unnamed request is one user."""
    log, requests = scenario.log, scenario.log.requests
    named = requests.user >= 0
    visits = np.unique(((periods.index * len(log.user_ids) + requests.user) * log.cells + requests.cell)[named])
    unnamed = np.bincount(requests.cell[~named], weights(requests)[~named], minlength=log.cells)
    return (np.bincount(visits % log.cells, minlength=log.cells) + unnamed) / len(periods)


def by_frpl(
    scenario: Scenario,
    periods: Periods,
    training: Training,
    forecast: str = FORECASTS[0],
    seed: int = 0,
    *,
    blends: bool = False,
) -> Learned:
    """λ* = ψ*·p by eq. (6), times the measured requests per person, for the period after the log.

    If it `blends`, each cell's p and its number of requests also lean on its own past.
    """
    log, layout = scenario.log, scenario.layout
    with located(log.name):
        limits.check_shape(log.cells, log.files)
    context = Context.of(log.profiles, log.user_ids, log.cells, log.files, log.rated)
    federation = Federation(log.cells, log.files, context, seed)
    federation.record(log.requests)
    meta: dict[str, Any] = {
        "method": "frpl" if blends else "frpl-paper",
        "context": list(context.attributes),
        **asdict(training),
    }
    crowd = _last_crowd(scenario)
    if crowd is not None:
        assert layout is not None and scenario.track is not None
        federation.watch(layout, crowd, scenario.track)
    with threads.one_blas_thread():
        history = federation.train(training, losses=True)

    per_period, staying, trust = log.requests.total / len(periods), 0.0, 1.0
    usual_requests = log.requests.totals_by(log.requests.cell, log.cells) / len(periods)
    if crowd is None:
        psi = active_people(scenario, periods)
        rate, meta["forecast"] = per_period / psi.sum(), "mean active users"
        requests = usual_requests  # rates differ by cell
    else:
        assert layout is not None
        horizon = periods.seconds or float(np.ptp(log.requests.time)) / len(periods)
        flow, usual, crowds = _calibrated(scenario, crowd, horizon)
        psi = federation.literal_density(layout) if forecast == "literal" else flow.forecast(crowd, horizon)
        rate, meta["forecast"], meta["horizon_seconds"] = per_period / usual, forecast, horizon
        if blends:
            meta["forecast_weight"] = trust = _trust(scenario, flow, crowds, horizon, rate)
        requests, staying = trust * psi * rate + (1 - trust) * usual_requests, trust * flow.staying
    popularity = federation.popularity(staying)
    if blends:
        popularity, meta["blend_strength"] = _blended(federation, log.requests, popularity, seed)
    meta |= {
        "rate": float(rate),
        "rounds_run": history.rounds,
        "converged": history.converged,
        "exchanged_bytes": federation.exchanged_bytes,
        "raw_bytes": federation.raw_bytes,
    }
    return Learned(requests[:, None] * popularity, psi, meta, federation, history, crowd)


def _last_crowd(scenario: Scenario) -> Crowd | None:
    """The crowd at the last request, or at the last position before it if by then all have gone."""
    if scenario.positions is None or scenario.layout is None:
        return None
    end, times = float(scenario.log.requests.time[-1]), scenario.positions.time
    for moment in end, float(times[times <= end].max(initial=times.min())):
        crowd = scenario.crowd(moment)
        if crowd is not None and crowd.people[scenario.layout.locate(crowd.now) >= 0].any():
            return crowd
    return None


def _calibrated(scenario: Scenario, last: Crowd, horizon: float) -> tuple[NetFlow, float, list[Crowd]]:
    """Our forecast, calibrated before `last`; the mean number of people in the area; and some past crowds."""
    layout, first = scenario.layout, float(scenario.log.requests.time[0])
    assert layout is not None
    flow, people = NetFlow(layout), [last.people[layout.locate(last.now) >= 0].sum()]
    count = _CALIBRATION_MOMENTS if last.time - horizon >= first else 0
    moments = np.linspace(first, last.time - horizon, count)
    crowds = []
    for number, moment in enumerate(track(moments, "calibrating the forecast")):
        earlier, later = scenario.crowd(moment), scenario.crowd(moment + horizon)
        assert earlier is not None and later is not None
        flow.calibrate(earlier, later)
        crowds += [earlier] * (number % _TRIALS_APART == 0)
        people.append(earlier.people[layout.locate(earlier.now) >= 0].sum())
    return flow, float(np.mean(people)), crowds


def _trust(scenario: Scenario, flow: NetFlow, crowds: list[Crowd], horizon: float, rate: float) -> float:
    """The weight of ψ's forecast against a cell's usual requests that best fits past periods, by least squares."""
    requests, cells = scenario.log.requests, scenario.log.cells
    usual = requests.totals_by(requests.cell, cells) * horizon / max(float(np.ptp(requests.time)), 1e-9)
    fit = spread = 0.0
    for crowd in crowds:
        later = requests.take(np.arange(*np.searchsorted(requests.time, [crowd.time, crowd.time + horizon])))
        change = flow.forecast(crowd, horizon) * rate - usual
        fit += float(change @ (later.totals_by(later.cell, cells) - usual))
        spread += float(change @ change)
    return float(np.clip(fit / spread, 0, 1)) if spread else 0.0


def _blended(
    federation: Federation, requests: Requests, coming: Floats, seed: int
) -> tuple[Floats, list[float | None]]:
    """Each cell holds out each part of its time in turn. Also its strength, or None for the shared model alone."""
    shared, files, strengths = federation.popularity(), coming.shape[1], list[float | None]()
    rng = np.random.default_rng(seed)
    for k, own in enumerate(map(requests.take, requests.by_cell(len(coming)))):
        blend, counts = Blend(), own.totals_by(own.item, files)
        for held_out in parts_in_time(own, _FOLDS, rng) if own.total >= _FOLDS else ():
            if 0 < held_out.total < own.total:
                later = held_out.totals_by(held_out.item, files)
                blend.score(federation.popularity_without(k, held_out), counts - later, later)
        coming[k] = blend.popularity(shared[k], counts, coming[k])
        strengths.append(None if blend.strength == STRENGTHS[0] else blend.strength)
    return coming, strengths


def to_instance(
    scenario: Scenario, learned: Learned, capacity: Capacity, peer: Peer, name: str, meta: dict[str, Any], **prices: Any
) -> Instance:
    """An instance with the log's own ids, and the paper's prices where `prices` has none."""
    log, demand, digits = scenario.log, learned.demand, 10 if learned.federation is None else 7
    about: dict[str, Any] = {
        "requests": log.requests.total,
        "laid_on_tracks": scenario.laid_on_tracks,
        "notes": list(log.notes),
    }
    if scenario.layout is not None:
        about["places"] = {"cells": scenario.layout.sites.round(6).tolist()}
    return Instance(
        log.size,
        np.full(log.cells, capacity_for(capacity, log.size, sized=log.sized)),
        demand._replace(value=rounded(demand.value, digits))
        if isinstance(demand, Entries)
        else rounded(demand, digits),
        psi=rounded(learned.psi, 10),
        peer=peer,
        name=name,
        cell_ids=log.cell_ids,
        file_ids=log.item_ids,
        meta=meta | about | learned.meta,
        **prices,
    )
