"""From the files and options that a user gives to a scenario. What cannot work is refused before the log is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cacheopt.errors import InputError, located
from cacheopt.files import limits
from cacheopt.files.output import note_input
from cacheopt.files.source import Source
from cacheopt.files.tables import TableOptions
from cacheopt.generators.topology import priced_by_distance, priced_by_hops
from cacheopt.model.instance import CELL_PRICES, Instance
from cacheopt.traces.layout import Layout, read_sites
from cacheopt.traces.log import RequestLog, most_requested, restricted
from cacheopt.traces.log_files import as_source, read_log, read_profiles
from cacheopt.traces.log_sources import find
from cacheopt.traces.periods import Periods
from cacheopt.traces.positions import Positions, read_positions
from cacheopt.traces.scenario import Scenario, make_scenario
from cacheopt.traces.world import World

SYNTHETIC = "synthetic"
"""The name of the synthetic world where a trace is asked for."""
Trace = str | Path | Source


@dataclass(frozen=True)
class Inputs:
    """A trace and all that goes with it. The flags of the same names explain these.

    `keeps_size_unit` has no flag. It is set where the capacity is a bare number, which is in the unit of the sizes as
    the table writes them. Otherwise sizes under a header such as "size (MB)" become bytes.
    """

    trace: Trace | Sequence[Trace]
    cells: int | None = None
    users: Path | Source | None = None
    positions: Path | Source | None = None
    sites: Path | Source | None = None
    lay_on_tracks: bool = False
    files: int | None = None
    seed: int = 0
    requests: str | None = None
    query: str | None = None
    skip_bad_lines: bool = False
    keeps_size_unit: bool = False
    periods: int | None = None
    period: float | None = None
    peer: Any = 0
    tiers: Sequence[float] | None = None
    distance_price: float | None = None
    local: float | None = None
    tables: TableOptions = field(default_factory=TableOptions)

    @cached_property
    def sources(self) -> list[Source]:
        traces = [self.trace] if isinstance(self.trace, Trace) else self.trace
        return [as_source(Path(trace) if isinstance(trace, str) else trace) for trace in traces]

    @property
    def is_synthetic(self) -> bool:
        return self.sources == [Source(Path(SYNTHETIC))] and not Path(SYNTHETIC).exists()

    def protect(self) -> None:
        """Count the files as read already, so that an output which is one of them is refused at once."""
        for given in filter(None, (*self.sources, self.users, self.positions, self.sites)):
            note_input(given.path if isinstance(given, Source) else given)

    def peer_prices(self, layout: Layout | None) -> Any:
        if self.tiers is None and self.distance_price is None:
            return self.peer
        if layout is None:
            raise _no_geometry(self)
        if self.tiers is not None:
            return priced_by_hops(layout.neighbours, self.tiers)
        assert self.distance_price is not None
        local = CELL_PRICES["beta_s"] if self.local is None else self.local
        return priced_by_distance(layout.sites, local, self.distance_price)


def _no_geometry(inputs: Inputs) -> InputError:
    return InputError(
        f"--{'tiers' if inputs.tiers else 'distance-price'} needs a geometry: give --sites or --positions"
    )


def load_log(inputs: Inputs, synthetic: Callable[[], RequestLog], *, has_positions: bool = False) -> RequestLog:
    """Read a trace with its users, and keep the files asked for. Any other table must have been read before."""
    profiles, notes = (None, ()) if inputs.users is None else read_profiles(as_source(inputs.users), inputs.tables)
    if inputs.is_synthetic:
        for flag in "query", "skip_bad_lines":
            if getattr(inputs, flag):
                raise InputError(f"--{flag.replace('_', '-')} has no effect on the synthetic world; leave it out")
        log = synthetic()
    else:
        log = read_log(
            inputs.sources,
            inputs.tables,
            requests=inputs.requests,
            query=inputs.query,
            skip_bad_lines=inputs.skip_bad_lines,
            keeps_size_unit=inputs.keeps_size_unit,
            needs_times=inputs.period is not None or (has_positions and not inputs.lay_on_tracks),
            needs_users=has_positions or profiles is not None,
        )
    inputs.tables.refuse_idle()
    if profiles is not None:
        log = replace(log, profiles=profiles, notes=(*log.notes, *notes))
        if not any(str(user) in known for known in profiles.values() for user in log.user_ids):
            raise InputError(f"{inputs.users}: none of its users is in {log.name}")
    if inputs.files is not None and inputs.files < log.files:
        log = restricted(log, most_requested(log, inputs.files))
    return log


def load_scenario(inputs: Inputs) -> Scenario:
    """Read a trace and all that goes with it."""
    limits.check_shape(inputs.cells or 1, 1)
    limits.check_periods(inputs.periods or 1)
    world = World(seed=inputs.seed)
    positions = world.positions if inputs.is_synthetic and inputs.positions is None else _positions(inputs)
    layout = None if inputs.sites is None else read_sites(as_source(inputs.sites), positions, inputs.tables)
    if layout is not None and inputs.cells not in (None, len(layout)):
        raise InputError(f"--cells is {inputs.cells}, but --sites lists {len(layout)}")
    if positions is None and inputs.lay_on_tracks:
        raise InputError("--lay-on-tracks needs --positions")
    if positions is None and layout is None and (inputs.tiers is not None or inputs.distance_price is not None):
        raise _no_geometry(inputs)
    if cells := len(layout or ()) or inputs.cells:
        with located("--peer"):
            Instance([1], np.ones(cells), np.zeros((cells, 1)), peer=inputs.peer)
    log = load_log(inputs, world.log, has_positions=positions is not None)
    with located(inputs.sources[0]):
        return make_scenario(log, inputs.cells, positions, layout, inputs.seed, inputs.lay_on_tracks)


def load_network(inputs: Inputs) -> tuple[Scenario, Periods, Any]:
    """The scenario, its periods and its peer prices."""
    scenario = load_scenario(inputs)
    with located(inputs.sources[0]):
        periods = Periods.of(scenario.log.requests.time, inputs.periods, inputs.period)
    return scenario, periods, inputs.peer_prices(scenario.layout)


def _positions(inputs: Inputs) -> Positions | None:
    with located(inputs.sources[0]):
        where = inputs.positions or find(inputs.sources[0].members() or [], ["positions.csv"])
    return None if where is None else read_positions(where, inputs.tables)
