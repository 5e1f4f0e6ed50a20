"""The options that shape the synthetic world, and those that it shares with synthetic instances."""

from typing import Any

from cacheopt.options import kinds
from cacheopt.options.common import Seconds, SeedOptions
from cacheopt.options.declaration import Converted, Options, option

WALKING_SPEED = 1.3  # metres a second
SIZE_LAWS = ("equal", "small", "lognormal", "bytes")


def sizes_option(default: str, *, is_main: bool) -> Any:
    """Synthetic instances and the synthetic world each have their own default."""
    return option(
        default=default,
        choices=SIZE_LAWS,
        is_main=is_main,
        help="the files' sizes: all 1, 1 to 4, log-normal around 700, or log-normal around 700 MB in bytes",
    )


def zipf_option() -> Any:
    return option(
        kinds.number(0, 10),
        default=0.8,
        metavar="S",
        help="the skew of popularity: the file of rank r is asked for in proportion to r to the power of minus this",
    )


class CrowdOptions(Options, group="the synthetic world"):
    """The people of the synthetic world, who move and ask for files."""

    people: int = option(kinds.count, default=800, metavar="N", help="the number of people")
    duration: Seconds = option(
        kinds.duration, default=14_400.0, shown_default="4h", metavar="TIME", help="how long they move"
    )
    rate: float = option(kinds.number(above=True), default=6.0, metavar="R", help="each person's requests in an hour")
    mobility: str = option(
        default="hotspots",
        choices=("hotspots", "waypoint", "manhattan"),
        help="how they move: in groups between hot spots, by random waypoints, or along a grid of streets",
    )
    speed: float | None = option(
        kinds.number(0, 1000),
        default=None,
        shown_default=WALKING_SPEED,
        metavar="V",
        help="their mean speed while they move, in metres a second",
    )
    step: Converted[float | str | None, float | None] = option(
        kinds.duration,
        default=None,
        shown_default="60, or less so that nobody goes over 40 m in a step if --mobility or --speed is given",
        metavar="TIME",
        help="the time between two positions",
    )
    drift: Converted[float | str, float] = option(
        kinds.share(1), default=0.0, metavar="D", help="the share of the files that trade their popularity in an hour"
    )
    zipf: float = zipf_option()
    sizes: str = sizes_option("small", is_main=False)

    @property
    def shapes_the_world(self) -> bool:
        """Whether `files` is the size of the world's library. Else it keeps the most requested files of a log."""
        return not self.given.isdisjoint(CrowdOptions.declared)


class WorldOptions(CrowdOptions, SeedOptions):
    """The options of `world`."""

    files: int = option(kinds.count, default=500, metavar="M", is_main=True, help="the number of files")

    @property
    def shapes_the_world(self) -> bool:
        return True
