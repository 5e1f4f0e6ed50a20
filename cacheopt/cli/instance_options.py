"""The flags that set or change an instance's prices, and how an instance is introduced."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cacheopt.cli import options
from cacheopt.cli.options import UNSET, Arguments, Parser, number
from cacheopt.errors import located
from cacheopt.files.quantities import Stay
from cacheopt.text import counted, printable

if TYPE_CHECKING:
    from cacheopt.model.instance import Instance
    from cacheopt.model.plan import OtherCopy


class Loaded(NamedTuple):
    """An instance with the flags applied. `stay` is the periods over which its fills have been spread, if any."""

    instance: "Instance"
    other_copies: Sequence["OtherCopy"]
    stay: float | None
    notes: list[str]


def add_prices(parser: Parser, *, changing: bool = False) -> Any:
    def default(papers: str) -> str:
        return f"(default: {'as in the instance' if changing else papers})"

    group = parser.add_argument_group("prices")
    group.add_argument(
        "--origin", type=number(), metavar="X", help=f"of a request that no cell serves {default('563')}"
    )
    group.add_argument("--local", type=number(), metavar="X", help=f"of one that its own cell serves {default('180')}")
    group.add_argument("--storage", type=number(), metavar="X", help=f"of a copy for a period {default('1.5')}")
    group.add_argument(
        "--per", choices=("request", "size"), help=f"what all prices but storage are for {default('request')}"
    )
    return group


def add_changes(parser: Parser) -> None:
    """For a command that loads an instance."""
    group = add_prices(parser, changing=True)
    options.add_peer(group)
    group.add_argument("--fill", type=number(), metavar="X", help="of each copy that is not held today")
    group.add_argument(
        "--stay",
        type=options.typed(Stay.parse),
        metavar="TIME",
        help="how long the plan will stay, as 7d or as a number of periods; fills are spread over it (default: 1)",
    )
    group.add_argument(
        "--from", dest="today", type=Path, metavar="SOLUTION", help="what is held today, in any form that check reads"
    )


def prices(args: Arguments) -> dict[str, Any]:
    """The Instance's arguments for the flags of `add_prices` that were given."""
    given = {"origin": args.origin, "beta_s": args.local, "alpha": args.storage, "per": args.per}
    return {key: value for key, value in given.items() if value is not None}


def load(source: str, args: Arguments) -> Loaded:
    """An instance by path or name, with the flags of `add_changes` applied."""
    from cacheopt.formats.solution_file import read_solution
    from cacheopt.harness import library
    from cacheopt.tasks.changes import PRICES, changed, periods_of

    given, stay = library.load(source), None
    with located(source):
        instance = changed(
            given, {key: getattr(args, key) for key in (*PRICES, "peer") if getattr(args, key) is not UNSET}
        )
        if args.stay is not None:
            stay = periods_of(args.stay, instance)
            instance = instance.replace(fill=instance.fill / stay)
    if args.today is None:
        return Loaded(instance, (), stay, [])
    today, notes = read_solution(args.today, instance, allow_other_files=True), []
    if today.other_copies:
        notes.append(f"the plan drops {len(today.other_copies):,} of today's copies as this instance lacks their files")
    if instance.file_ids and today.instance_hash not in (None, given.content_hash):
        notes.append(f"{args.today} has positions, not ids; if its files were others, give its .csv instead")
    return Loaded(instance.replace(held=today.placement), today.other_copies, stay, notes)


def describe_instance(instance: "Instance") -> str:
    """The line that heads a table."""
    peer = instance.peer
    if instance.links is not None:
        model = f"{counted(instance.areas, 'area')} with {counted(len(instance.links.cell), 'link')}"
    elif peer is not None and peer.ndim == 2:
        model = f"peer matrix with {len(instance.prices.links.cell):,} links"
    elif peer is None or (peer == peer[0]).all():
        model = f"peer {peer[0]:g}" if peer is not None and math.isfinite(peer[0]) else "isolated cells"
    else:
        model = "a peer price per cell"
    parts = [counted(instance.cells, "cell"), counted(instance.files, "file"), model]
    parts += ["prices by size"] * (instance.per == "size") + ["with fills"] * bool(instance.fill.any())
    return f"{printable(instance.name)}: {', '.join(parts)}"
