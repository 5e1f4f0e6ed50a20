"""The kinds of value that options take.

Each is a function that checks a value and returns it as our code reads it, or raises InputError. The value is either
text, as typed in a shell, or what a Python program passed.
"""

import io
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from cacheopt.errors import InputError, brief, located
from cacheopt.files.quantities import Capacity, Stay, parse_duration
from cacheopt.files.zones import parse_zone
from cacheopt.runtime.plugins import Entrant, Entrants, code_file

if TYPE_CHECKING:
    from cacheopt.files.source import Source

Value = TypeVar("Value")


class DataFrame(Protocol):
    """pandas' DataFrame, named without importing pandas."""

    @property
    def axes(self) -> Any: ...


class Graph(Protocol):
    """A NetworkX graph, named without importing NetworkX."""

    def is_multigraph(self) -> bool: ...


FilePath = str | PathLike[str]
Table = FilePath | DataFrame


def unchanged(value: Value) -> Value:
    return value


def switch(value: Any) -> bool:
    if value not in (False, True):
        raise InputError(f"{brief(value)} is not True or False")
    return bool(value)


def number(low: float = 0, high: float = 1e30, *, whole: bool = False, above: bool = False) -> Callable[[Any], Any]:
    """The kind of a number from `low`, or `above` it, to `high`."""
    if above:
        span = f"above {low:g}"
    elif high >= 1e18:
        span = f"of {low:g} or more"
    else:
        span = f"from {low:g} to {high:.10g}"

    def read(value: Any) -> float:
        amount = _as_number(value)
        if not low <= amount <= high or (above and amount == low) or (whole and amount % 1):
            raise InputError(f"{brief(value)} is not a {'whole number' if whole else 'number'} {span}")
        return int(amount) if whole else amount

    return read


def _as_number(value: Any) -> float:
    """A whole number of Python's or NumPy's stays whole. What is no number becomes NaN, which no range holds."""
    if isinstance(value, numbers.Integral):
        return int(value)
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


count = number(1, 1e18, whole=True)
price = number()


def share(most: float = 1e28) -> Callable[[Any], float]:
    """The kind of a share, as 0.6 or 60%."""

    def read(value: Any) -> float:
        if isinstance(value, str) and value.endswith("%"):
            return number(0, 100 * most)(value[:-1]) / 100
        return number(0, most)(value)

    return read


def duration_or_zero(value: Any) -> float:
    """Seconds, from a number of them or from text such as 15min."""
    return parse_duration(str(value))


def duration(value: Any) -> float:
    if (seconds := duration_or_zero(value)) <= 0:
        raise InputError(f"{brief(str(value))} is no time at all; it must be above 0")
    return seconds


def time_limit(value: Any) -> float:
    seconds = duration(value)
    if seconds > 1e9:
        raise InputError(f"{brief(value)} is over the limit of 1e9 seconds")
    return seconds


def stay(value: Any) -> Stay:
    return Stay.parse(str(value))


def capacity(value: Any) -> Capacity:
    return Capacity.parse(str(value))


def capacity_as_typed(value: Any) -> str:
    capacity(value)
    return str(value)


def items(value: Any) -> list[Any]:
    """The values in a list, in text with commas between them, or in a list of such texts. One value is a list too."""
    parts = []
    for part in value if isinstance(value, Iterable) and not isinstance(value, str) else [value]:
        if isinstance(part, str):
            parts += [word.strip() for word in part.split(",") if word.strip()]
        else:
            parts.append(part.item() if isinstance(part, numbers.Number) and hasattr(part, "item") else part)
    return parts


def listed(kind: Callable[[Any], Value], *, distinct: bool = True) -> Callable[[Any], list[Value]]:
    """The kind of a list of one value or more. If `distinct`, a repeated value counts once."""

    def read(value: Any) -> list[Value]:
        values = list(map(kind, items(value)))
        if not values:
            raise InputError("the list is empty")
        return list(dict.fromkeys(values)) if distinct else values

    return read


def entrants(value: Any) -> Entrants:
    """Solvers or policies. The registries check the names."""
    if isinstance(value, Mapping):
        return value
    if not isinstance(value, str) and not items(value):
        return []  # in Python, as good as none: the defaults apply
    return listed(unchanged, distinct=False)(value)


def function(value: Any) -> Entrant:
    """A function of the user's, or the text file.py:name or module:name that says where it is."""
    if not (callable(value) or (isinstance(value, str) and ":" in value)):
        raise InputError(f"{brief(value)} is not a function; name one as in file.py:name")
    if isinstance(value, str):
        code_file(value)
    return value


def peer(value: Any) -> Any:
    """A price, one for each cell, a matrix or None. The Instance checks all but a single price."""
    if not isinstance(value, str):
        return price(value) if isinstance(value, numbers.Real) and value != math.inf else value
    if value.strip().lower() in ("null", "none"):
        return None
    if value.lstrip().startswith("["):
        from cacheopt.files.documents import parse_json

        return parse_json(value)
    prices = listed(price, distinct=False)(value)
    return prices[0] if len(prices) == 1 else prices


peer.takes_none = True  # type: ignore[attr-defined]


def bandwidth(value: Any) -> Any:
    """One limit for all cells or a list with one for each, as typed. `limits` reads them."""
    limits(value)
    return value


def limits(value: Any) -> list[Capacity]:
    """Limits on bandwidth, each a size, a percentage, or null or infinity for no limit."""
    if isinstance(value, str):
        value = value.strip().removeprefix("[").removesuffix("]")

    def read(limit: Any) -> Capacity:
        if str(limit).lower() in ("null", "none", "inf"):
            return Capacity(math.inf)
        return Capacity.parse(str(limit), "a bandwidth such as 200, 200MB or 5%, or null")

    return listed(read, distinct=False)(value)


def grid(value: Any) -> tuple[int, int]:
    """Rows and columns, from a pair or from text such as 4x4."""
    text = "x".join(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else str(value)
    if not (match := re.fullmatch(r"([1-9][0-9]{0,5})[x×]([1-9][0-9]{0,5})", text.lower())):
        raise InputError(f"{brief(value)} is not ROWSxCOLUMNS, as in 4x4")
    return int(match[1]), int(match[2])


def assignments(texts: Any, form: str) -> list[tuple[str, str]]:
    """The names and values in texts such as time=created. `form` describes one for the error."""
    pairs = []
    for text in texts if isinstance(texts, list | tuple) else [texts]:
        name, _, value = (part.strip() for part in str(text).partition("="))
        if not (name and value):
            raise InputError(f"{brief(text)} is not {form}")
        pairs.append((name, value))
    return pairs


def labels(value: Any) -> dict[str, str]:
    return dict(value if isinstance(value, Mapping) else assignments(value, "NAME=LABEL, as in mine.py:f=Ours"))


def encoding(name: Any) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), name)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{brief(name)} is not an encoding such as utf-8 or cp1251") from None
    return name


def zone(value: Any) -> tzinfo:
    return parse_zone(str(value))


def path(value: Any) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{brief(value)} is not a path")
    return Path(value)


def plot_path(value: Any) -> Path:
    if path(value).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{value}: name the plot .png, .pdf or .svg")
    return Path(value)


def table(name: str) -> Callable[[Any], "Source"]:
    """The kind of a table, as a file or as a DataFrame, which messages will call `name`."""

    def read(value: Any) -> "Source":
        from cacheopt.files.source import Source

        if hasattr(value, "axes"):
            return Source.of_frame(value, name)
        if not isinstance(value, str | PathLike):
            raise InputError(f"{name} is {brief(value)}; it must be a path or a DataFrame")
        with located(value):
            return Source.of(Path(value))

    return read


def logs(value: Any) -> list["Source"]:
    """One table of requests or several."""
    first, *others = value if isinstance(value, list | tuple) and value else [value]
    return [table("log")(first), *(table(f"log {number}")(part) for number, part in enumerate(others, 2))]


def graph(value: Any) -> Any:
    """A file or table of edges, or a NetworkX graph, which stays as it is."""
    return value if hasattr(value, "is_multigraph") else table("edges")(value)
