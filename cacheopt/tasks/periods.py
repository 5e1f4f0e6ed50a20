"""What `learn` and `replay` both start from: a log in cells and periods."""

from dataclasses import replace
from typing import Any

import numpy as np

from cacheopt.errors import located
from cacheopt.options.reading import LogOptions
from cacheopt.traces.inputs import load_scenario, peer_prices
from cacheopt.traces.log import ROW_ORDER, RequestLog
from cacheopt.traces.periods import Periods
from cacheopt.traces.scenario import Scenario


def load_periods(options: LogOptions) -> tuple[Scenario, Periods, Any]:
    """The scenario, its periods and its peer prices."""
    scenario = load_scenario(options)
    if _lists_totals(scenario.log):
        requests = scenario.log.requests
        log = replace(scenario.log, requests=replace(requests, time=np.zeros(len(requests))))
        scenario = replace(
            scenario, log=log.noting("the rows are totals, so their order is not used: it is one period")
        )
    with located(options.log[0]):
        periods = Periods.of_requests(scenario.log.requests, options.periods, options.period)
    return scenario, periods, peer_prices(options, scenario.layout)


def _lists_totals(log: RequestLog) -> bool:
    """Whether it has counts but no times, and no two rows for the same file, cell and user, as in a ranking."""
    rows = log.requests
    if rows.count is None or log.time_meaning != ROW_ORDER:
        return False
    keys = np.array([rows.item, rows.cell, rows.user])
    return bool(np.diff(keys[:, np.lexsort(keys)]).any(axis=0).all())
