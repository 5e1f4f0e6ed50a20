"""`cacheopt world`."""

from pathlib import Path

from cacheopt.files.output import check_output
from cacheopt.notes import take_notes
from cacheopt.options import kinds
from cacheopt.options.common import OptionalTable
from cacheopt.options.declaration import option
from cacheopt.options.reading import TableReadingOptions
from cacheopt.options.world import WorldOptions
from cacheopt.runtime.progress import working
from cacheopt.text import counted, printable

EXAMPLE = "cacheopt world --people 200 --duration 2h -o town"


class Flags(WorldOptions, TableReadingOptions):
    positions: OptionalTable = option(
        kinds.table("positions"),
        default=None,
        metavar="PATH",
        help="tracks for the people to follow, such as SUMO's floating car data; they ask only while they are there",
    )
    skip_bad_lines: bool = option(kinds.switch, default=False, help="skip and count the lines that are no positions")
    out: Path = option(
        kinds.path, metavar="DIR", help="a folder for requests.csv, users.csv, positions.csv and files.csv"
    )


def run(flags: Flags) -> None:
    from cacheopt.traces.positions import read_positions
    from cacheopt.traces.world import World

    check_output(flags.out, folder=True)
    tracks = None if flags.positions is None else read_positions(flags.positions, flags.tables)
    flags.tables.note_idle()
    if tracks is not None:
        flags.note_idle(["people", "mobility", "speed", "step"], "the people follow the tracks of --positions")
    world = World.of(flags, tracks)
    with working(f"writing {flags.out}"):
        requests = world.write(flags.out)
    for text in take_notes():
        print(printable(f"note: {text}"))
    about = f"{counted(requests, 'request')} on {counted(world.people, 'track')}"
    print(f"wrote requests.csv, users.csv, positions.csv and files.csv in {flags.out} ({about})")
