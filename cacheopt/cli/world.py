"""`cacheopt world`."""

from pathlib import Path

from cacheopt.files.output import check_output
from cacheopt.options import kinds
from cacheopt.options.declaration import option
from cacheopt.options.world import WorldOptions
from cacheopt.runtime.progress import working

EXAMPLE = "cacheopt world --people 200 --duration 2h -o town"


class Flags(WorldOptions):
    out: Path = option(
        kinds.path, metavar="DIR", help="a folder for requests.csv, users.csv, positions.csv and files.csv"
    )


def run(flags: Flags) -> None:
    from cacheopt.traces.world import World

    check_output(flags.out, folder=True)
    world = World.of(flags)
    with working(f"writing {flags.out}"):
        world.write(flags.out)
    print(f"wrote requests.csv, users.csv, positions.csv and files.csv in {flags.out}")
