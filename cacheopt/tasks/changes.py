"""Loading an instance, and changing it as the options say."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, located
from cacheopt.files.quantities import Capacity, Stay
from cacheopt.formats.solution_file import Solution, read_solution
from cacheopt.generators.generate import capacity_for
from cacheopt.harness import library
from cacheopt.model.instance import Instance
from cacheopt.model.plan import OtherCopy
from cacheopt.notes import note, take_notes
from cacheopt.options import kinds
from cacheopt.options.common import ChangeOptions, PriceOptions
from cacheopt.text import counted

if TYPE_CHECKING:
    from cacheopt.files.tables import TableOptions

_ARGUMENTS = {"origin": "origin", "local": "beta_s", "storage": "storage", "per": "per", "fill": "fill"}
"""The argument of an Instance that each option on prices sets."""


@dataclass(frozen=True)
class Loaded:
    """An instance with the options applied.

    Attributes:
        source: what the user called it.
        other_copies: today's copies of files that the instance lacks.
        stay: the number of periods over which its fills have been spread, if the user gave one.
    """

    instance: Instance
    source: str
    other_copies: Sequence[OtherCopy] = ()
    stay: float | None = None


def load_changed(source: Instance | str | PathLike[str], options: ChangeOptions) -> Loaded:
    """Load an instance by path or name, set its prices, and read what its cells hold today."""
    original, name = (source, source.name) if isinstance(source, Instance) else (library.load(source), str(source))
    with located(name):
        instance = changed(original, options)
        stay = None if options.stay is None else _periods_of(options.stay, instance)
    if stay is not None:
        instance = instance.replace(fill=instance.fill / stay)
    if options.today is None:
        return Loaded(instance, name, stay=stay)
    today = read_plan(options.today, instance, (original.content_hash,))
    if today.other_copies:
        note(f"the plan drops {len(today.other_copies):,} of today's copies as this instance lacks their files")
    return Loaded(instance.replace(held=today.placement), name, today.other_copies, stay)


def read_plan(
    path: Path, instance: Instance, hashes: Container[str] = (), tables: "TableOptions | None" = None
) -> Solution:
    """Read a placement that may be for other files than the instance's, unless its file has one of the `hashes`."""
    plan = read_solution(path, instance, tables, allow_other_files=True)
    if instance.file_ids and not plan.is_by_ids and plan.instance_hash is not None and plan.instance_hash not in hashes:
        note(f"{path} has positions, not ids; if its files were others, give its .csv instead")
    return plan


def changed(instance: Instance, options: PriceOptions) -> Instance:
    """The instance with the prices, the limits and the capacity that the user gave."""
    instance = with_bandwidth(with_prices(instance, options), options, instance.load)
    typed = options.values_given("capacity").get("capacity")
    if typed is None:
        return instance
    return instance.replace(capacity=np.full(instance.cells, capacity_for(Capacity.parse(typed), instance.size)))


def with_prices(instance: Instance, options: PriceOptions) -> Instance:
    """The instance with the prices that the user gave. If they gave a bandwidth too, its own limits go."""
    if options.bandwidth is not None and instance.bandwidth is not None:
        instance = instance.replace(bandwidth=None)
    given = options.values_given("local", "peer")
    if given and instance.prices.has_areas:
        raise InputError(f"--{next(iter(given))} is for cells without areas; here each link has its own price")
    if "peer" in given:
        with located("--peer"):
            instance = instance.replace(peer=given["peer"])
    prices: Any = {_ARGUMENTS[name]: value for name, value in options.values_given(*_ARGUMENTS).items()}
    return instance.replace(**prices) if prices else instance


def with_bandwidth(
    instance: Instance,
    options: PriceOptions,
    load: Floats | None = None,
    requested: float | None = None,
    sized: bool | None = None,
) -> Instance:
    """The instance with the limits that the user gave, if any, which are on the files' `load` if there is one.

    A percentage is of `requested`, the load of a period's requests, and `sized` says whether sizes are bytes. Both
    follow from the instance unless they are given.
    """
    if options.bandwidth is None:
        return instance
    counted = instance.size if load is None else load
    if requested is None:
        requested = float(instance.entries.sum_by_file(instance.entries.value) @ counted)
    if sized is None or load is not None:
        sized = bool(counted.max() > 1e4)
    limits = [limit.resolve(requested, sized=sized) for limit in kinds.limits(options.bandwidth)]
    limited = instance.replace(bandwidth=limits[0] if len(limits) == 1 else limits)
    return limited if load is None or limited.bandwidth is None else limited.replace(load=load)


def with_notes(instance: Instance) -> Instance:
    """The instance with the notes on making it in its `meta`."""
    return instance.with_meta(notes=take_notes())


def period_seconds(instance: Instance) -> float | None:
    """The span of time that the instance's demand stands for, if its `meta` says so."""
    seconds = instance.meta.get("period_seconds")
    return float(seconds) if isinstance(seconds, int | float) and 0 < seconds < 1e30 else None


def _periods_of(stay: Stay, instance: Instance) -> float:
    """The number of periods over which a plan that stays so long spreads its fills."""
    if not instance.fill.any():
        raise InputError("--stay spreads the price of fills, and here they are free; give --fill too")
    if not stay.is_time:
        return stay.amount
    if (seconds := period_seconds(instance)) is None:
        raise InputError("it does not say how long its period is, so give --stay as a number of periods")
    return stay.amount / seconds


def with_caches_at_some(instance: Instance, count: int, seed: int) -> Instance:
    """The instance in which only `count` sites, drawn by the seed, have a cache. All others have the capacity 0.

    Areas lose their links to the others, so that a rule such as "the nearest cache admits" still finds a cache. The
    sites of a smaller count are among those of a larger.
    """
    if count > instance.cells:
        raise InputError(f"the network has only {counted(instance.cells, 'site')}")
    has_cache = np.zeros(instance.cells, dtype=bool)
    has_cache[np.random.default_rng(seed).permutation(instance.cells)[:count]] = True
    instance = instance.replace(capacity=instance.capacity * has_cache)
    if instance.links is None:
        return instance
    kept = has_cache[instance.links.cell]
    return instance.replace(links=tuple(column[kept] for column in instance.links), areas=instance.areas)
