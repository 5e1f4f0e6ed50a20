"""Read and score the instances and answers of Google's Hash Code 2017, "Streaming videos".

Videos are files, caches are cells, endpoints are areas, latencies are prices, and storage is free.
"""

import math
import re
from array import array
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from cacheopt.arrays import Bools
from cacheopt.errors import InputError, brief
from cacheopt.files import limits
from cacheopt.files.encoding import read_text
from cacheopt.files.output import write_text
from cacheopt.files.source import Source
from cacheopt.model.cost import empty_placement
from cacheopt.model.instance import Instance

SOURCE = "hashcode-2017"
"""In `meta`, the source of an instance that has the contest's score."""


def _text_lines(source: Source) -> Iterator[str]:
    """Yield the file's lines, which are read only as far as they are asked for."""
    unfinished: list[str] = []
    for block in read_text(source, limits.MAX_JSON_BYTES):
        unfinished.append(block)
        if "\n" in block or "\r" in block:
            *finished, last = "".join(unfinished).splitlines(keepends=True)
            yield from finished
            unfinished = [last]
    yield from "".join(unfinished).splitlines()


class _Lines:
    """A reader of the lines that are not blank, as whole numbers. Its errors name the line last read."""

    def __init__(self, source: Source) -> None:
        lines = enumerate(_text_lines(source), 1)
        self._lines = ((number, words) for number, line in lines if (words := line.split()))
        self.number = 0

    def read(self, what: str, count: int | None = None) -> list[int]:
        """Read the next line, which holds `what`, in `count` numbers if that is given."""
        self.number, words = next(self._lines, (self.number, None))
        if words is None:
            raise InputError(f"is cut off after line {self.number}, before {what}")
        for word in words:
            if not (word.isascii() and word.isdecimal() and len(word) < 16):
                raise InputError(f"line {self.number}: {brief(word)} is not a whole number")
        self.require(count in (None, len(words)), f"has {len(words)} numbers, where {what} takes {count}")
        return list(map(int, words))

    def require(self, condition: bool, cause: str) -> None:
        if not condition:
            raise InputError(f"line {self.number}: {cause}")

    def require_at_most(self, count: int, limit: int, what: str) -> None:
        self.require(count <= limit, f"{count:,} {what} is over the limit of {limit:,}")

    def index(self, value: int, count: int, what: str) -> int:
        """Return `value`, which must be the index of one of `count` things."""
        if value >= count:
            raise InputError(f"line {self.number}: there is no {what} {value}; they run from 0 to {count - 1}")
        return value

    def end(self, after: str) -> None:
        """Require the file to end here."""
        self.number, words = next(self._lines, (self.number, None))
        self.require(words is None, f"goes on after {after}")


def _first_words(source: Source) -> list[str]:
    """Return the words of the first line that is not blank."""
    if source.head(2) == b"PK":  # a zip archive, such as .npz
        return []
    text = next(read_text(source, limits.MAX_JSON_BYTES)).lstrip()
    return re.split(r"[\r\n]", text[:200])[0].split()


def is_instance(source: Source) -> bool:
    """Tell whether the file starts as the contest's instances do, with a line of several whole numbers."""
    words = _first_words(source)
    return len(words) > 1 and all(map(str.isdecimal, words))


def is_answer(source: Source, instance: Instance) -> bool:
    """Tell whether the instance is the contest's, and the file starts as an answer does, with one number."""
    words = _first_words(source)
    return has_score(instance) and len(words) == 1 and words[0].isdecimal()


def has_score(instance: Instance) -> bool:
    """Tell whether the instance is one of the contest's kind, with its costs unchanged."""
    plain = instance.per == "request" and not instance.storage.any() and not instance.fill.any()
    return instance.meta.get("source") == SOURCE and plain and instance.bandwidth is None


def read_instance(source: Source, name: str) -> Instance:
    """Read one of the contest's instances."""
    lines = _Lines(source)
    files, areas, requests, cells, capacity = lines.read("Hash Code's videos, endpoints, requests, caches, capacity", 5)
    lines.require(min(files, areas, cells) > 0, "there must be a video, an endpoint and a cache")
    limits.check_shape(cells, files, dense=False)
    lines.require_at_most(areas, limits.MAX_AREAS, "endpoints")
    lines.require_at_most(requests, limits.MAX_PAIRS, "requests")
    size = lines.read("the sizes", files)
    origin = []
    links, demand = array("q"), array("q")  # three numbers for each, without Python's object for every number
    for area in range(areas):
        latency, count = lines.read(f"endpoint {area}", 2)
        lines.require_at_most(len(links) // 3 + count, limits.MAX_PAIRS, "links")
        origin.append(latency)
        seen = set()
        for _ in range(count):
            cell, latency = lines.read(f"a link of endpoint {area}", 2)
            lines.require(cell not in seen, f"endpoint {area} has a link to cache {cell} already")
            seen.add(lines.index(cell, cells, "cache"))
            links.extend((area, cell, latency))
    for _ in range(requests):
        file, area, count = lines.read("a request", 3)
        demand.extend((lines.index(area, areas, "endpoint"), lines.index(file, files, "video"), count))
    lines.end(f"the {requests:,} requests that line 1 announces")
    return Instance(
        size,
        np.full(cells, capacity),
        dict(zip(("row", "file", "rate"), np.reshape(demand, (-1, 3)).T)),
        areas=areas,
        links=tuple(np.reshape(links, (-1, 3)).T),
        origin=origin,
        storage=0,
        name=name,
        meta={"source": SOURCE},
    )


def score(instance: Instance, cost: float) -> int:
    """Return the contest's score for a cost: the microseconds saved for a request, rounded down.

    A lower bound on the cost gives an upper bound on the score.
    """
    area, rate = instance.entries.row, instance.entries.value
    requests = np.bincount(area, rate, instance.areas).tolist()
    empty = sum(Fraction(count) * Fraction(price) for count, price in zip(requests, instance.prices.origin.tolist()))
    return math.floor(1000 * (empty - Fraction(cost)) / Fraction(sum(requests) or 1))


def write_answer(path: Path, placement: Bools) -> None:
    """Write the number of caches that are used, and then a line for each with its index and its videos."""
    used = []
    for cell, row in enumerate(placement):
        if row.any():
            used.append(" ".join(map(str, [cell, *np.flatnonzero(row)])))
    write_text(path, "\n".join([str(len(used)), *used, ""]))


def read_answer(source: Source, instance: Instance) -> Bools:
    """Read the placement from an answer in the form that `write_answer` writes."""
    lines = _Lines(source)
    placement = empty_placement(instance)
    seen = set()
    (count,) = lines.read("the number of caches", 1)
    for _ in range(count):
        cell, *files = lines.read("a cache's videos")
        lines.require(cell not in seen, f"cache {cell} is described twice")
        lines.require(len(set(files)) == len(files), f"cache {cell} lists a video twice")
        seen.add(lines.index(cell, instance.cells, "cache"))
        placement[cell, [lines.index(file, instance.files, "video") for file in files]] = True
    lines.end(f"the {count:,} caches that line 1 announces")
    return placement
