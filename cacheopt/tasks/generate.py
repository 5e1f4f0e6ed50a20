"""Making a synthetic instance from the options of `generate`, by the names of its flags."""

from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError, brief, unknown
from cacheopt.files import limits, matlab
from cacheopt.generators.generate import Ground, Recipe, checked_areas
from cacheopt.generators.generate import generate as from_recipe
from cacheopt.model.instance import Instance
from cacheopt.tasks.changes import only_given

TOPOLOGIES = ("grid", "ring", "clusters", "geometric", "distance", "coverage", "tree")
FILES = ("sites", "places", "edges")
OPTIONS = (*(f.name for f in fields(Recipe) if f.name not in ("rows", "hop_prices")), "grid", "tiers", *FILES)
_NEEDS = {
    "tiers": TOPOLOGIES[:4],
    "places": ("coverage",),
    "areas": ("coverage",),
    "branching": ("tree",),
    "sites": ("distance", "coverage"),
    "reach": ("coverage", "distance"),
    "distance_price": ("distance", "coverage", "tree"),
}
"""The topologies that each flag is for."""
_RANGES = {"zipf": 10, "diversity": 10, "sigma": 3, "seed": 2**31 - 2} | dict.fromkeys(
    ("reach", "distance_price"), 10**30
)
_COUNTS = ("cells", "files", "areas", "branching")
_ROLES = {"sites": "cell x y lat lon", "places": "x y lat lon", "edges": "from to price"}
_BYTES_PER_LINK = 24  # in an .npz: its area, its cell and its price


def generate(
    options: Mapping[str, Any], name: str | None = None, tables: Any = None, out: Path | None = None
) -> Instance:
    """Make the instance. One that is too large for the file `out` is refused before it is drawn.

    Files are Sources, and `edges` may also be a NetworkX graph. `tables`, or the option `columns`, says how to
    read them.
    """
    given = only_given(options)
    columns = given.pop("columns", None)
    _check(given)
    given["topology"], ground, edges = _topology(given), Ground(), None
    files = {key: given.pop(key) for key in FILES if key in given}
    if files:
        from cacheopt.traces import ground as reading

        tables = tables or _table_options(columns or {}, files)
        if "edges" in files:
            edges = reading.read_edges(files["edges"], tables)
            ground = Ground(cell_ids=edges.ids)
        else:
            ground = reading.read_places(files["sites"], files.get("places"), tables)
    elif columns:
        raise InputError("columns needs edges, sites or places to read")
    if tables is not None:
        tables.refuse_idle()
    recipe = _recipe(given, ground, files.get("sites", files.get("edges", "--grid")))
    check_file = partial(_check_file, out, recipe, checked_areas(recipe, ground))
    check_file(0)
    if edges is not None:
        ground = reading.priced_paths(edges, recipe.distance_price)
    return from_recipe(recipe, name, ground, check_file)


def _table_options(columns: Any, files: Mapping[str, Any]) -> Any:
    from cacheopt.files.tables import TableOptions

    known = [f"{table}.{role}" for table in files for role in _ROLES[table].split()]
    if not isinstance(columns, Mapping):
        raise InputError(f"columns is {brief(columns)}; it must be a dict, as in {{{known[-1]!r}: NAME}}")
    for role in columns:
        if role not in known:
            raise unknown("role", str(role), known)
    return TableOptions({role: str(column) for role, column in columns.items()})


def _recipe(given: dict[str, Any], ground: Ground, origin_of_cells: object) -> Recipe:
    grid, tiers = given.pop("grid", None), given.pop("tiers", Recipe.hop_prices)
    cells = grid[0] * grid[1] if grid else len(ground.cell_ids or ()) or given.get("cells", Recipe.cells)
    if given.get("cells", cells) != cells:
        raise InputError(f"--cells is {given['cells']}, but {origin_of_cells} has {cells}")
    given |= {"cells": cells, "rows": grid and grid[0], "hop_prices": tuple(tiers)}
    given["capacity"] = str(given.get("capacity", Recipe.capacity))
    return Recipe(**given)


def _check_file(out: Path | None, recipe: Recipe, areas: int, links: int) -> None:
    """Refuse an instance whose largest arrays alone would pass the limit of the format that `out` names."""
    if out is None:
        return
    has_links = recipe.topology in ("coverage", "tree")
    peers = 0 if has_links or recipe.topology is None else recipe.cells**2
    places = 2 * areas if recipe.topology == "coverage" else 0
    values = recipe.files * (1 + (areas if recipe.diversity > 0 else 1)) + areas + peers + places
    if matlab.is_named(out):
        if has_links and areas * recipe.cells > limits.MAX_PAIRS:
            raise InputError(f"{out}: has too many areas and cells for a matrix of links; name the output .npz")
    elif out.name.lower().endswith(".npz"):
        if 8 * values + _BYTES_PER_LINK * links > limits.MAX_NPZ_BYTES:
            raise InputError(
                f"{out}: would be over the limit of {limits.MAX_NPZ_BYTES // 2**20:,} MiB unpacked; "
                "give fewer --areas or --files, or a shorter --reach"
            )
    elif (values := values + 3 * links) > limits.MAX_JSON_VALUES:
        raise InputError(
            f"{out}: {values:,} values or more is over the limit of {limits.MAX_JSON_VALUES:,} in JSON; "
            "name the output .npz"
        )


def options_of(recipe: Recipe) -> dict[str, Any]:
    """Options that give this recipe."""
    options = {key: value for key, value in vars(recipe).items() if key in OPTIONS and value != getattr(Recipe, key)}
    if recipe.rows and recipe.topology == "grid":
        options |= {"grid": (recipe.rows, recipe.cells // recipe.rows), "topology": None}
    return options | ({} if tuple(recipe.hop_prices) == Recipe.hop_prices else {"tiers": recipe.hop_prices})


def _check(given: Mapping[str, Any]) -> None:
    for key, value in given.items():
        if key not in OPTIONS:
            raise unknown("option", key, OPTIONS)
        low, high = (1, 10**18) if key in _COUNTS else (0, _RANGES.get(key))
        is_whole = key in (*_COUNTS, "seed")
        if high and not (hasattr(value, "__index__" if is_whole else "__float__") and low <= value <= high):
            raise InputError(
                f"{key} is {brief(value)}; it must be a {'whole ' * is_whole}number from {low} to {high:g}"
            )
    if given.get("topology", TOPOLOGIES[0]) not in TOPOLOGIES:
        raise unknown("topology", str(given["topology"]), TOPOLOGIES)
    links = [key for key in ("grid", "topology", "edges") if key in given] + ["peer"] * (given.get("peer", 0) != 0)
    if len(links) > 1:
        raise InputError(f"--{links[0]} and --{links[1]} both set the links; give one")


def _topology(given: Mapping[str, Any]) -> str | None:
    """As named, or else the first that all the flags given fit."""
    named = "grid" if "grid" in given else "graph" if "edges" in given else given.get("topology")
    flags = [flag for flag in _NEEDS if flag in given]
    if named is None and flags and flags[0] != "tiers" and given.get("peer", 0) == 0:
        named = next((kind for kind in _NEEDS[flags[0]] if all(kind in _NEEDS[flag] for flag in flags)), None)
    for flag in flags:
        if named == "graph" and flag == "distance_price":
            continue
        if flag == "tiers" and named not in _NEEDS[flag]:
            raise InputError("--tiers needs --grid or --topology by hops")
        if named not in _NEEDS[flag]:
            raise InputError(f"--{flag.replace('_', '-')} needs --topology {' or '.join(_NEEDS[flag])}")
    if "places" in given and "sites" not in given:
        raise InputError("--places needs --sites, in the same coordinates")
    return named
