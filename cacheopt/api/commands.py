"""Five commands as functions. Each turns Python's values into what its task takes, as the command does with flags.

Options have the names of the flags. The tasks are imported when called, as they bring pandas and PyArrow.
"""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cacheopt.errors import InputError, brief, located, unknown
from cacheopt.files.output import protecting_inputs
from cacheopt.files.quantities import Capacity, are_bare, parse_duration
from cacheopt.files.source import Source
from cacheopt.files.zones import parse_zone
from cacheopt.harness.library import load
from cacheopt.model.instance import Instance
from cacheopt.runtime.plugins import Entrants
from cacheopt.solvers.interface import Settings
from cacheopt.tasks.changes import PRICES, changed, only_given

if TYPE_CHECKING:
    import pandas as pd

    from cacheopt.traces.inputs import Inputs

Folder = str | PathLike[str] | None
_RUN_COLUMNS = (
    "instance solver seed status cost lower_bound gap local_hit_ratio network_hit_ratio seconds message bound_is_claim"
)
_NO_OPTIONS = "trace", "tables", "keeps_size_unit", "prefix", "applied"
_CHOICES: dict[str, tuple[Any, ...]] = {
    "requests": ("all", "cacheable"),
    "query": ("keep", "drop"),
    "skip_bad_lines": (False, True),
    "date_order": ("dmy", "mdy"),
    "decimal": ("point", "comma"),
    "time_unit": ("s", "ms", "us", "ns", "ticks", "day", "date"),
}


def generate(*, name: str | None = None, **options: Any) -> Instance:
    """A seeded synthetic instance, as from `cacheopt generate`."""
    from cacheopt.tasks import generate as task

    return task.generate(_recipe(options), name)


def learn(log: Any, capacity: float | str, *, method: str = "frpl", name: str = "instance", **options: Any) -> Instance:
    """An instance from a request log or a table of demand, as from `cacheopt learn`."""
    from cacheopt.tasks import learn as task

    links, prices = options.pop("links", None), _prices(options)
    links = None if links is None else _source(links, "links")
    room = _capacity(capacity)
    return task.learn(_inputs(log, options, [room]), room, name, method=method, links=links, prices=prices).instance


def replay_log(
    log: Any,
    capacity: float | str | Sequence[float | str] | None = None,
    policies: Entrants | None = None,
    *,
    target: float | None = None,
    solver: str | None = None,
    stop: int | None = None,
    time_limit: float = Settings.time_limit,
    out: Folder = None,
    labels: Mapping[str, str] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """A row for each policy and capacity, as from `cacheopt replay`."""
    import pandas as pd

    from cacheopt.tasks import replay as task

    if not (target is None or 0 <= target <= 1) or not (stop is None or stop >= 1):
        raise InputError("target must be a share from 0 to 1, and stop 1 or more")
    prices = _prices(options)
    with protecting_inputs():
        capacities = [] if capacity is None else list(map(_capacity, _listed(capacity)))
        inputs = _inputs(log, options, capacities)
        done = task.replay_log(
            inputs,
            capacities,
            policies,
            target=target,
            prices=prices,
            settings=Settings(time_limit, inputs.seed),
            solver=solver,
            stop=stop,
            out=None if out is None else Path(out),
            labels=labels,
        )
    frame, read = pd.DataFrame(done.rows), done.replay.scenario.log
    frame.attrs.update(columns=dict(read.headings), notes=list(read.notes))
    return frame


def bench(
    instances: Any,
    solvers: Entrants | None = None,
    *,
    seeds: int | None = None,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: Folder = None,
    labels: Mapping[str, str] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """A row for each run, as from `cacheopt bench`. With `out` it resumes, and writes the report there."""
    from cacheopt.harness.report import write_report
    from cacheopt.tasks import bench as task

    if not (instances := _listed(instances)) or (seeds or 1) < 1:
        raise InputError("bench needs an instance and a seed")
    with _folder(out) as folder:
        frame, _ = task.bench(
            instances,
            lambda source: changed(_instance(source), options),
            solvers,
            seeds=seeds,
            time_limit=time_limit,
            settings=Settings(),
            out=folder,
            runner=task.runner(jobs, scheduler),
        )
    if out is not None:
        write_report(frame, folder, labels)
    return frame[_RUN_COLUMNS.split()]


def sweep(
    instance: Instance | str | PathLike[str] | None = None,
    *,
    vary: Mapping[str, Sequence[Any]],
    solvers: Entrants | None = None,
    seeds: int = 5,
    time_limit: float = Settings.time_limit,
    reference_time: float = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    out: Folder = None,
    labels: Mapping[str, str] | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """A row for each run, as from `cacheopt sweep`. With `out` it resumes, and writes the figures there."""
    from cacheopt.tasks import sweep as task
    from cacheopt.tasks.bench import runner

    with _folder(out) as folder:
        done = task.sweep(
            None if instance is None else _instance(instance),
            _recipe(options),
            {key: _listed(values) for key, values in vary.items()},
            solvers,
            seeds=seeds,
            settings=Settings(time_limit),
            reference_time=reference_time,
            out=folder,
            runner=runner(jobs, scheduler),
            labels=labels,
            writes=out is not None,
        )
    return done.runs.drop(columns="scored_cost").infer_objects()


def _listed(values: Any) -> list[Any]:
    is_many = np.iterable(values) and not isinstance(values, str)
    return [value.item() if isinstance(value, np.generic) else value for value in (values if is_many else [values])]


def _capacity(value: float | str) -> Capacity:
    return Capacity.parse(str(value))


def _instance(source: Any) -> Instance:
    return source if isinstance(source, Instance) else load(source)


def _source(given: Any, name: str) -> Source:
    if hasattr(given, "axes"):
        return Source.of_frame(given, name)
    if not isinstance(given, str | PathLike):
        raise InputError(f"{name} is {brief(given)}; it must be a path or a DataFrame")
    with located(given):
        return Source.of(Path(given))


def _recipe(options: Mapping[str, Any]) -> dict[str, Any]:
    is_graph = hasattr(options.get("edges"), "is_multigraph")  # one of NetworkX's, which is passed on as it is
    files = ("sites", "places") if is_graph else ("sites", "places", "edges")
    tables = {key: _source(options[key], key) for key in files if options.get(key) is not None}
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in options.items()} | tables


def _prices(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[flag] for flag, name in PRICES.items() if options.get(flag) is not None}


def _inputs(log: Any, options: Mapping[str, Any], capacities: list[Capacity]) -> "Inputs":
    from cacheopt.files.tables import TableOptions
    from cacheopt.traces.inputs import Inputs

    own, of_tables = ([f.name for f in fields(kind) if f.name not in _NO_OPTIONS] for kind in (Inputs, TableOptions))
    given = only_given(options)
    for key, value in given.items():
        if key not in (*own, *of_tables, *PRICES):
            raise unknown("option", key, [*own, *of_tables, *PRICES])
        if key in _CHOICES and value not in _CHOICES[key]:
            raise unknown(key, str(value), map(str, _CHOICES[key]))
        if key in ("cells", "files", "periods") and not (hasattr(value, "__index__") and value >= 1):
            raise InputError(f"{key} is {brief(value)}; it must be a whole number of 1 or more")
    readers: dict[str, Any] = {
        "period": lambda value: parse_duration(str(value)),
        "time_zone": lambda value: parse_zone(str(value)),
        "decimal": {"point": ".", "comma": ","}.get,
        "columns": lambda value: {role: str(column) for role, column in value.items()},
    }
    given |= {key: readers[key](given[key]) for key in readers.keys() & given.keys()}
    given |= {key: _source(given[key], key) for key in {"users", "positions", "sites"} & given.keys()}
    return Inputs(
        [_source(part, "log") for part in (log if isinstance(log, list | tuple) and log else [log])],
        keeps_size_unit=are_bare(capacities),
        tables=TableOptions(**{key: given[key] for key in of_tables if key in given}),
        **{key: given[key] for key in own if key in given},
    )


@contextmanager
def _folder(out: Folder) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="cacheopt-") as temporary, protecting_inputs():
        yield Path(temporary if out is None else out)
