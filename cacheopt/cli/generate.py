"""`cacheopt generate` makes a seeded synthetic instance."""

from pathlib import Path
from typing import TYPE_CHECKING

from cacheopt.cli.summaries import describe_instance
from cacheopt.files.output import check_output
from cacheopt.options import kinds
from cacheopt.options.declaration import option
from cacheopt.options.generate import GenerateOptions
from cacheopt.text import percent, printable

if TYPE_CHECKING:
    from cacheopt.model.instance import Instance

EXAMPLE = "cacheopt generate --grid 4x4 --files 500 --sizes lognormal --capacity 5% -o grid.json"


class Flags(GenerateOptions):
    out: Path = option(kinds.path, metavar="FILE", help="the instance's file: .json, .json.gz, .npz or .mat")


def run(flags: Flags) -> None:
    from cacheopt.files.documents import stem
    from cacheopt.formats.instance_file import write_instance
    from cacheopt.tasks.changes import with_notes
    from cacheopt.tasks.generate import generate

    check_output(flags.out)
    instance = with_notes(generate(flags, flags.name or stem(flags.out), flags.out))
    write_instance(instance, flags.out)
    notes = list(instance.meta["notes"])
    if flags.edges:
        print(printable(f"{flags.edges}: {instance.meta['graph']}"))
    if (flags.edges and not flags.on_path) or (flags.sites and instance.links is None):
        notes += _dear_paths(instance)
    for note in notes:
        print(printable(f"note: {note}"))
    print(f"wrote {flags.out} ({describe_instance(instance)})")
    if instance.links is not None:
        unlinked = instance.areas - len(set(instance.links.area.tolist()))
        if unlinked:
            print(f"note: {unlinked:,} of the areas are in reach of no cell")


def _dear_paths(instance: "Instance") -> list[str]:
    """Return a note if most paths cost no less than the origin, as they do where lengths are in too small a unit."""
    import numpy as np

    assert instance.peer is not None
    origin = instance.prices.origin[0]
    prices = instance.peer[np.isfinite(instance.peer)]
    share = float(np.mean(prices >= origin)) if len(prices) else 0.0
    if share < 0.5:
        return []
    return [
        f"{percent(share, 0)} of the paths cost at least the origin's {origin:g}, so they save nothing; "
        "a smaller --distance-price or a larger --origin brings more cells within reach"
    ]
