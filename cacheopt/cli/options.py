"""The flags that several commands share, so that the same idea is spelt the same everywhere."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from cacheopt.errors import InputError, brief
from cacheopt.files.quantities import Capacity, parse_duration

if TYPE_CHECKING:
    from cacheopt.solvers.interface import Settings

Parser = argparse.ArgumentParser
Arguments = argparse.Namespace
Value = TypeVar("Value")
UNSET: Any = object()
PEER_0_REMARK = (
    "With peer 0, as in the paper's eq. (14), a peer's copy is free, so local hits are low: try --peer 240, "
    "or --peer null for separate sites, which never serve each other."
)


def typed(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    """An argparse type that shows the parser's own message."""

    def convert(text: str) -> Value:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def number(low: float = 0, high: float = 1e30, *, whole: bool = False, above: bool = False) -> Callable[[str], Any]:
    """An argparse type for a number from `low` (or `above` it) to `high`."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high or (above and value == low) or (whole and not value.is_integer()):
            span = (
                f"above {low:g}" if above else f"of {low:g} or more" if high >= 1e18 else f"from {low:g} to {high:.10g}"
            )
            raise argparse.ArgumentTypeError(f"{brief(text)} is not a {'whole ' * whole}number {span}")
        return int(value) if whole else value

    return convert


def listed(convert: Callable[[str], Value], *, distinct: bool = True) -> Callable[[str], list[Value]]:
    """An argparse type for values separated by commas."""

    def split(text: str) -> list[Value]:
        parts = [part.strip() for part in text.split(",") if part.strip()]
        if not parts:
            raise argparse.ArgumentTypeError("the list is empty")
        return [convert(part) for part in (dict.fromkeys(parts) if distinct else parts)]

    return split


count = number(1, 1e18, whole=True)
duration = typed(parse_duration)
capacity = typed(Capacity.parse)


def _peer(text: str) -> Any:
    if text.strip().lower() in ("null", "none"):
        return None
    if text.lstrip().startswith("["):
        from cacheopt.files.documents import parse_json

        return typed(parse_json)(text)
    prices = listed(number(), distinct=False)(text)
    return prices[0] if len(prices) == 1 else prices


def add_peer(parser: Any, default: Any = UNSET) -> None:
    parser.add_argument(
        "--peer",
        type=_peer,
        default=default,
        metavar="X",
        help="the price of a request that another cell serves: a number, one per cell, a JSON matrix, or null "
        f"for isolated cells (default: {'as in the instance' if default is UNSET else default})",
    )


def add_tiers(parser: Any, purpose: str) -> None:
    parser.add_argument("--tiers", type=listed(number(), distinct=False), metavar="A,B", help=purpose)


def add_seed(parser: Parser) -> None:
    parser.add_argument(
        "--seed",
        type=number(0, 2**31 - 2, whole=True),
        default=0,
        metavar="N",
        help="for all random choices (default: 0)",
    )


def _label(text: str) -> tuple[str, str]:
    name, equals, label = text.partition("=")
    if not (equals and name and label):
        raise argparse.ArgumentTypeError(f"{brief(text)} is not NAME=LABEL, as in mine.py:f=Ours")
    return name, label


def add_labels(parser: Parser) -> None:
    parser.add_argument(
        "--label",
        type=_label,
        action="append",
        default=[],
        metavar="NAME=LABEL",
        help="what figures and tables call a solver or policy; repeatable",
    )


def add_json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def add_out(parser: Parser, metavar: str, purpose: str, *, required: bool = True) -> None:
    parser.add_argument("-o", "--out", type=Path, metavar=metavar, required=required, help=purpose)


def add_time_limit(parser: Parser, default: float | None, shown: str = "") -> None:
    parser.add_argument(
        "--time-limit",
        type=duration,
        default=default,
        metavar="S",
        help=f"seconds for each run (default: {shown or default})",
    )


def add_solver_settings(parser: Parser, default_solvers: str) -> None:
    parser.add_argument(
        "--solver",
        type=listed(str),
        action="extend",
        metavar="A,B",
        help=f"names from `cacheopt list`, or file.py:function (default: {default_solvers})",
    )
    parser.add_argument(
        "--gap",
        type=share(),
        default=0.0,
        metavar="G",
        help="auto and lagrangian stop at this proved gap, as 0.001 or 0.1%%",
    )
    parser.add_argument("--warm-start", action="store_true", help="start the ILP solvers from greedy-density")
    parser.add_argument("--epsilon", type=number(0, 1), default=0.1, metavar="E", help="of eps-greedy (default: 0.1)")
    parser.add_argument("--cbc-path", metavar="FILE", help="your own CBC program (or set CACHEOPT_CBC)")


def share(most: float = 1e28) -> Callable[[str], float]:
    """An argparse type for 0.6 or 60%."""
    return lambda text: number(0, 100 * most)(text[:-1]) / 100 if text.endswith("%") else number(0, most)(text)


def solver_settings(args: Arguments, time_limit: float, seed: int = 0) -> "Settings":
    from cacheopt.solvers.interface import Settings

    return Settings(time_limit, seed, args.gap, args.warm_start, args.epsilon, args.cbc_path)


def check_plot(path: Path | None, out: Path | None = None) -> None:
    if path and (path.suffix.lower() not in (".png", ".pdf", ".svg") or path == out):
        raise InputError(f"{path}: name the plot .png, .pdf or .svg, and not as the other output")
