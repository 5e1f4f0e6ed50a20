"""`cacheopt learn`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cacheopt import text
from cacheopt.cli.summaries import (
    describe_columns,
    describe_holdout,
    describe_instance,
    describe_log,
    describe_size,
    describe_split,
)
from cacheopt.errors import InputError
from cacheopt.files.output import check_output
from cacheopt.options import kinds
from cacheopt.options.declaration import option
from cacheopt.options.learn import LearnOptions

if TYPE_CHECKING:
    from cacheopt.frpl.learn import Learned
    from cacheopt.model.instance import Instance
    from cacheopt.tasks.learn import FromLog, FromTable

EXAMPLE = "cacheopt learn synthetic --cells 8 --capacity 5% --period 5min -o town.json --plot town.png"


class Flags(LearnOptions):
    out: Path = option(kinds.path, metavar="FILE", help="the instance's file: .json, .json.gz, .npz or .mat")
    plot: Path | None = option(
        kinds.plot_path,
        default=None,
        metavar="FILE",
        help="draw the losses, a map and a budget's split, as .png, .pdf or .svg",
    )


def run(flags: Flags) -> None:
    from cacheopt.files.documents import stem
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.tasks.learn import FromLog, learn

    flags.protect_inputs()
    check_output(flags.out)
    if flags.plot:
        check_output(flags.plot, apart_from=flags.out)
    made = learn(flags, flags.name or stem(flags.out))
    instance, requests = made.instance, float(made.instance.entries.value.sum())
    if flags.plot and flags.budget is None and not isinstance(made, FromLog):
        raise InputError(f"{flags.log[0]}: is a table of demand, so there is no learning to --plot")
    write_instance(instance, flags.out)
    if flags.plot:
        _draw(flags.plot, made)
    if isinstance(made, FromLog):
        print(describe_log(made.scenario.log, instance.cells, instance.meta["periods"], instance.meta["notes"]))
        lines = [*_summary(made.learned, requests), _describe_period(instance.meta), *describe_holdout(instance.meta)]
    else:
        lines = [f"{made.table.source}: a table of demand, with {requests:,.1f} requests a period"]
        lines += [describe_columns(made.table.headings), *(f"note: {n}" for n in instance.meta["notes"])]
    if "budget" in instance.meta:
        lines += _describe_budget(instance)
    capacity, smallest = instance.capacity.max(), instance.size.min()
    if capacity < smallest:
        lines.append(f"note: no file fits in a capacity of {capacity:g}; the smallest has size {smallest:g}")
    print(*map(text.printable, lines), f"wrote {flags.out} ({describe_instance(instance)})", sep="\n")


def _draw(path: Path, made: "FromLog | FromTable") -> None:
    from cacheopt.frpl.plot import plot_learning
    from cacheopt.presentation.plots import figure
    from cacheopt.presentation.split import draw_split
    from cacheopt.tasks.learn import FromLog

    instance = made.instance
    if isinstance(made, FromLog):
        plot_learning(path, made.scenario, made.learned, instance.capacity if "budget" in instance.meta else None)
    else:
        with figure(path) as (ax,):
            draw_split(ax, instance.names[0], instance.capacity, None, "size" in made.table.values)


def _summary(learned: "Learned", requests: float) -> list[str]:
    meta = learned.meta
    people = " to ".join(dict.fromkeys(f"{float(f'{psi:.4g}'):,g}" for psi in (learned.psi.min(), learned.psi.max())))
    rate = float(format(meta["rate"], ".3g"))
    lines = [
        f"psi is {people} people a cell, with {rate:,g} {'request' if rate == 1 else 'requests'} a person: "
        f"{requests:,.1f} requests a period"
    ]
    if learned.federation is not None:
        ending = "converged in" if meta["converged"] else "did not converge in"
        lines.append(
            f"FRPL {ending} {text.counted(meta['rounds_run'], 'round')} "
            f"(context: {', '.join(meta['context']) or 'none'}); "
            f"it exchanged {text.byte_count(meta['exchanged_bytes'])} for {text.byte_count(meta['raw_bytes'])} of "
            "raw data"
        )
    return lines


def _describe_budget(instance: "Instance") -> list[str]:
    budget, holdout = instance.meta["budget"], instance.meta.get("holdout")
    shares = dict(zip(map(str, instance.names[0]), instance.capacity.tolist()))
    show_size = partial(describe_size, unit=instance.meta.get("size_unit"))
    lines = [describe_split(shares, budget["cost"], budget["lower_bound"], show_size)]
    if holdout and (equal := budget["equal_split"]):
        hits, traffic = text.percent(equal["hit_ratio"]), show_size(equal["origin_bytes"])
        lines.append(
            "The split is fitted without the held-out part. With an equal split, the plan hits "
            f"{hits} there and draws {traffic} from the origin."
        )
    return lines


def _describe_period(meta: Mapping[str, Any]) -> str:
    if "period_seconds" not in meta:
        return "the demand is that of one period; the log does not tell how long that is"
    return f"the demand is that of one period, which stands for {text.duration(meta['period_seconds'])}"
