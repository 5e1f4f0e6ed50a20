"""The library is the named instances that ship with cacheopt, and the best values known for them."""

from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError, located, unknown
from cacheopt.files.documents import check_format, read_document, stem
from cacheopt.formats.instance_file import read_instance
from cacheopt.generators.generate import Recipe, generate
from cacheopt.model.instance import Instance
from cacheopt.solvers.interface import SAME_COST

INDEX_FORMAT = "cacheopt-index/1"
_PACKAGE = Path(__file__).resolve().parent.parent
FOLDER = _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"
"""The library's folder is inside an installed package, and beside the package in a checkout."""


@dataclass(frozen=True)
class LibraryEntry:
    """An entry is what the library's index says of one instance.

    The instance is in `file`, or is made from `recipe`. `hash` is its content hash. `cost_by` and `bound_by` name the
    solvers that found the best cost and the best lower bound, and `proved` says that the two meet.
    """

    name: str
    about: str
    cells: int
    files: int
    hash: str
    suites: list[str]
    file: str | None = None
    recipe: dict[str, Any] | None = None
    best_cost: float | None = None
    cost_by: str | None = None
    best_bound: float | None = None
    bound_by: str | None = None
    proved: bool = False

    def load(self, folder: Path = FOLDER) -> Instance:
        """Read or generate the instance."""
        if self.file is not None:
            return read_instance(folder / self.file)
        assert self.recipe is not None
        return generate(Recipe(**self.recipe), self.name)


def read_index(folder: Path) -> dict[str, LibraryEntry]:
    """Read the entries of the library in `folder`, by name."""
    path = folder / "index.json"
    with located(path):
        document = read_document(path)
        check_format(document, INDEX_FORMAT)
    return {name: LibraryEntry(name, **fields) for name, fields in document.items() if name != "format"}


@cache
def index() -> dict[str, LibraryEntry]:
    """Return the entries of the shipped library, by name."""
    return read_index(FOLDER)


def known(content_hash: str) -> LibraryEntry | None:
    """Return the library's entry for an instance with this content, under whatever name."""
    return next((entry for entry in index().values() if entry.hash == content_hash), None)


def load(source: str | PathLike[str]) -> Instance:
    """Read an instance file, or else take the library's instance of that name."""
    path = Path(source)
    if path.is_file():
        return read_instance(path)
    if str(source) in index():
        return index()[str(source)].load()
    if not path.exists():
        if stem(path) in index():
            raise InputError(f"{source}: no such file; for the library's instance write just {stem(path)}")
        if str(source) == stem(path):
            hint = str(unknown("instance", str(source), index())).partition("; ")[2]
            if not hint.startswith("did you mean"):
                hint = "`cacheopt list` shows those"
            raise InputError(f"{source}: no such file or library instance; {hint}")
    return read_instance(path)


def new_record(instance: Instance, cost: float) -> str | None:
    """Return what to tell someone whose placement, which must fit, costs less than the library's best, or else None."""
    entry = known(instance.content_hash)
    if entry is None or entry.best_cost is None or cost >= entry.best_cost * (1 - SAME_COST):
        return None
    beaten = f"A cost of {cost:,.10g} beats the library's best for {entry.name}, {entry.best_cost:,.10g}."
    if entry.best_bound is not None and cost < entry.best_bound * (1 - SAME_COST):
        beaten += " It is even below the library's lower bound, which must then be false."
    return f'{beaten} Please hand it in: see "Handing in a better placement" in CONTRIBUTING.md.'
