"""Estimate a scenario's demand, by plain counts or by FRPL, and make an instance of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import located
from cacheopt.files import limits
from cacheopt.files.quantities import Capacity
from cacheopt.frpl.areas import by_area
from cacheopt.frpl.blend import STRENGTHS, Blend
from cacheopt.frpl.context import Context
from cacheopt.frpl.federation import Federation, History, Training
from cacheopt.frpl.netflow import NetFlow
from cacheopt.generators.generate import capacity_for, rounded
from cacheopt.model.entries import Entries
from cacheopt.model.instance import Instance
from cacheopt.runtime import threads
from cacheopt.runtime.progress import track
from cacheopt.traces.counted import parts_in_time, weights
from cacheopt.traces.log import Requests
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Crowd
from cacheopt.traces.scenario import Scenario

FORECASTS = ("net-flow", "literal")
_CALIBRATION_MOMENTS = 200  # the past moments from which the forecast learns
_TRIALS_APART = 5  # the forecast is then tried on every fifth of those moments
_FOLDS = 4  # the parts of its requests that a cell holds out in turn


@dataclass(frozen=True, eq=False)
class Learned:
    """What was learnt: the requests in a period (`demand`), and the people in each cell (`psi`).

    `meta` goes into the instance. The other fields are FRPL's, and are kept for the plot.
    """

    demand: Any  # an areas × files array, or Entries
    psi: Floats
    meta: dict[str, Any]
    federation: Federation | None = None
    history: History = field(default_factory=History)
    crowd: Crowd | None = None


def by_counts(scenario: Scenario, periods: Periods, *, may_be_sparse: bool = False) -> Learned:
    """Estimate demand as each area's own requests over the number of periods.

    With `may_be_sparse`, the demand is sparse where that is much smaller. On trips, it is the cells that count.
    """
    log = scenario.log
    psi = usual_people(scenario, periods)
    meta = {"method": "counts", "rate": log.requests.total / len(periods) / float(psi.sum())}
    if scenario.network.has_trips:
        with located(log.name):
            limits.check_shape(log.cells, log.files)
        return Learned(by_area(log.requests.counts(log.cells, log.files) / len(periods), scenario), psi, meta)
    counts = Entries.of_lists(log.requests.area, log.requests.item, weights(log.requests), log.files)
    demand = counts._replace(value=counts.value / len(periods))
    is_sparse = may_be_sparse and demand.is_worth_keeping(log.areas)
    return Learned(demand if is_sparse else demand.matrix(log.areas), psi, meta)


def usual_people(scenario: Scenario, periods: Periods) -> Floats:
    """Return the mean number of people in each cell as a period ends. Without positions, only users are seen."""
    if scenario.positions is not None and scenario.layout is not None:
        moments = periods.end[:: 1 + len(periods) // _CALIBRATION_MOMENTS].clip(max=scenario.log.requests.time[-1])
        people = np.zeros(scenario.log.cells)
        for crowd in filter(None, map(scenario.crowd, moments.tolist())):
            cell = scenario.layout.locate(crowd.now)
            people += np.bincount(cell[cell >= 0], crowd.people[cell >= 0], len(people)) / len(moments)
        if people.any():
            return people
    return active_people(scenario, periods)


def active_people(scenario: Scenario, periods: Periods) -> Floats:
    """Return the mean number of users with a request in each cell in a period. An unnamed request is one user."""
    log, requests = scenario.log, scenario.log.requests
    named = requests.user >= 0
    # One number stands for each visit: a period, a user and a cell.
    visit = (periods.index * len(log.user_ids) + requests.user) * log.cells + requests.cell
    visits = np.unique(visit[named])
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
    """Estimate the demand of the period after the log by FRPL.

    By eq. (6), demand is the people in a cell times each file's popularity among them. We multiply that by the measured
    requests per person. If it `blends`, each cell's popularity and its number of requests also lean on its own past.
    """
    log = scenario.log
    with located(log.name):
        limits.check_shape(log.cells, log.files)
    if not scenario.network.has_trips:
        with located(f"{log.name}: for FRPL (see --method counts)"):
            limits.check_demand(log.areas, log.files)
    context = Context.of(log.profiles, log.user_ids, log.cells, log.files, log.rated)
    federation = Federation(log.cells, log.files, context, seed)
    federation.record(log.requests)
    crowd = _last_crowd(scenario)
    if crowd is not None:
        assert scenario.layout is not None and scenario.track is not None
        federation.watch(scenario.layout, crowd, scenario.track)
    with threads.one_blas_thread():
        history = federation.train(training, losses=True)

    if crowd is None:
        activity = _usual_activity(scenario, periods)
    else:
        activity = _forecast_activity(scenario, periods, federation, crowd, forecast, blends=blends)
    meta: dict[str, Any] = {
        "method": "frpl" if blends else "frpl-paper",
        "context": list(context.attributes),
        **training.to_meta(),
        **activity.meta,
    }
    popularity = federation.popularity(activity.staying)
    if blends:
        popularity, meta["blend_strength"] = _blended(federation, log.requests, popularity, seed)
    meta |= {
        "rate": float(activity.rate),
        "rounds_run": history.rounds,
        "converged": history.converged,
        "request_loss": history.request_loss,
        "cluster_loss": history.cluster_loss,
        "exchanged_bytes": federation.exchanged_bytes,
        "raw_bytes": federation.raw_bytes,
    }
    demand = by_area(activity.requests[:, None] * popularity, scenario)
    return Learned(demand, activity.psi, meta, federation, history, crowd)


@dataclass(frozen=True, eq=False)
class _Activity:
    """An activity says how busy each cell will be in the coming period.

    Attributes:
        psi: the people in each cell.
        requests: the requests in each cell.
        rate: the requests per person in a period, over all cells.
        staying: the share of a cell's requests that will come from the people who are there now.
        meta: what the instance records of how this was found.
    """

    psi: Floats
    requests: Floats
    rate: float
    staying: float
    meta: dict[str, Any]


def _usual_activity(scenario: Scenario, periods: Periods) -> _Activity:
    """Expect each cell's mean users and requests, for want of positions. So each cell keeps its own rate."""
    psi = active_people(scenario, periods)
    rate = scenario.log.requests.total / len(periods) / psi.sum()
    return _Activity(psi, _usual_requests(scenario, periods), rate, 0.0, {"forecast": "mean active users"})


def _forecast_activity(
    scenario: Scenario, periods: Periods, federation: Federation, crowd: Crowd, forecast: str, *, blends: bool
) -> _Activity:
    """Forecast each cell's people and requests from where the last `crowd` is heading."""
    assert scenario.layout is not None
    past = scenario.log.requests
    horizon = periods.seconds or float(np.ptp(past.time)) / len(periods)
    flow, mean_people, past_crowds = _calibrated(scenario, crowd, horizon)
    psi = federation.literal_density(scenario.layout) if forecast == "literal" else flow.forecast(crowd, horizon)
    rate = past.total / len(periods) / mean_people
    meta: dict[str, Any] = {"forecast": forecast, "horizon_seconds": horizon}
    trust = 1.0
    if blends:
        trust = _trust(scenario, flow, past_crowds, horizon, rate)
        meta["forecast_weight"] = trust
    requests = trust * psi * rate + (1 - trust) * _usual_requests(scenario, periods)
    return _Activity(psi, requests, rate, trust * flow.staying, meta)


def _usual_requests(scenario: Scenario, periods: Periods) -> Floats:
    requests = scenario.log.requests
    return requests.totals_by(requests.cell, scenario.log.cells) / len(periods)


def _last_crowd(scenario: Scenario) -> Crowd | None:
    """Return the crowd at the last request, or at the last position before it if by then all have gone."""
    if scenario.positions is None or scenario.layout is None:
        return None
    last_request = float(scenario.log.requests.time[-1])
    times = scenario.positions.time
    last_position = float(times[times <= last_request].max(initial=times.min()))
    for moment in (last_request, last_position):
        crowd = scenario.crowd(moment)
        if crowd is not None and crowd.people[scenario.layout.locate(crowd.now) >= 0].any():
            return crowd
    return None


def _calibrated(scenario: Scenario, last: Crowd, horizon: float) -> tuple[NetFlow, float, list[Crowd]]:
    """Calibrate our forecast on the time before the crowd `last`.

    Returns the forecast, the mean number of people in the area, and some past crowds to try the forecast on.
    """
    layout = scenario.layout
    assert layout is not None
    flow = NetFlow(layout)
    people = [last.people[layout.locate(last.now) >= 0].sum()]
    first = float(scenario.log.requests.time[0])
    count = _CALIBRATION_MOMENTS if last.time - horizon >= first else 0
    moments = np.linspace(first, last.time - horizon, count)
    crowds = []
    for number, moment in enumerate(track(moments, "calibrating the forecast")):
        earlier, later = scenario.crowd(moment), scenario.crowd(moment + horizon)
        assert earlier is not None and later is not None
        flow.calibrate(earlier, later)
        if number % _TRIALS_APART == 0:
            crowds.append(earlier)
        people.append(earlier.people[layout.locate(earlier.now) >= 0].sum())
    return flow, float(np.mean(people)), crowds


def _trust(scenario: Scenario, flow: NetFlow, crowds: list[Crowd], horizon: float, rate: float) -> float:
    """Return the weight, from 0 to 1, to give the forecast against each cell's usual number of requests.

    It is the weight that best fits the periods after the past `crowds`, by least squares.
    """
    requests, cells = scenario.log.requests, scenario.log.cells
    usual = requests.totals_by(requests.cell, cells) * horizon / max(float(np.ptp(requests.time)), 1e-9)
    fit = spread = 0.0
    for crowd in crowds:
        start, stop = np.searchsorted(requests.time, [crowd.time, crowd.time + horizon])
        later = requests.take(np.arange(start, stop))
        change = flow.forecast(crowd, horizon) * rate - usual
        fit += float(change @ (later.totals_by(later.cell, cells) - usual))
        spread += float(change @ change)
    return float(np.clip(fit / spread, 0, 1)) if spread else 0.0


def _blended(
    federation: Federation, requests: Requests, coming: Floats, seed: int
) -> tuple[Floats, list[float | None]]:
    """Blend each cell's own requests into the popularity `coming`, in place.

    A cell picks its strength by holding out each part of its time in turn. Returns the popularity and each cell's
    strength, which is None where the shared model alone did best.
    """
    cells, files = coming.shape
    shared = federation.popularity()
    rng = np.random.default_rng(seed)
    strengths: list[float | None] = []
    for k, rows in enumerate(requests.by_cell(cells)):
        own = requests.take(rows)
        counts = own.totals_by(own.item, files)
        blend = Blend()
        if own.total >= _FOLDS:
            for held_out in parts_in_time(own, _FOLDS, rng):
                if 0 < held_out.total < own.total:
                    held_counts = held_out.totals_by(held_out.item, files)
                    blend.score(federation.popularity_without(k, held_out), counts - held_counts, held_counts)
        coming[k] = blend.popularity(shared[k], counts, coming[k])
        strengths.append(None if blend.strength == STRENGTHS[0] else blend.strength)
    return coming, strengths


def to_instance(scenario: Scenario, learned: Learned, capacity: Capacity, name: str, meta: dict[str, Any]) -> Instance:
    """Make an instance of the learnt demand on the scenario's network, with the log's own ids."""
    log = scenario.log
    digits = 10 if learned.federation is None else 7
    demand: Any
    if isinstance(learned.demand, Entries):
        demand = learned.demand._replace(value=rounded(learned.demand.value, digits))
    else:
        demand = rounded(learned.demand, digits)
    about = {"requests": log.requests.total, "laid_on_tracks": scenario.laid_on_tracks, **scenario.network.model.meta}
    return scenario.network.instance(
        log,
        capacity_for(capacity, log.size, sized=log.sized),
        demand=demand,
        psi=rounded(learned.psi, 10) if log.area_ids is None else None,  # people are counted by cell
        name=name,
        cell_ids=log.cell_ids,
        file_ids=log.item_ids,
        meta=meta | about | learned.meta,
    )
