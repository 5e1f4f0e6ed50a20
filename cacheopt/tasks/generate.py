"""Making a synthetic instance from the options of `generate`, by the names of its flags."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from cacheopt.errors import InputError, brief, unknown
from cacheopt.files.source import Source
from cacheopt.problem.generate import Ground, Recipe
from cacheopt.problem.generate import generate as from_recipe
from cacheopt.problem.instance import Instance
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


def generate(options: Mapping[str, Any], name: str | None = None, tables: Any = None) -> Instance:
    """Files are Sources, and `tables` says how to read them."""
    given = only_given(options)
    _check(given)
    topology, ground = _topology(given), Ground()
    files: dict[str, Source | None] = {key: given.pop(key, None) for key in FILES}
    if any(files.values()):
        from cacheopt.files.tables import TableOptions
        from cacheopt.traces.ground import read_graph, read_places

        edges, sites, tables = files["edges"], files["sites"], tables or TableOptions()
        ground = (
            read_graph(edges, tables) if edges else read_places(sites, files["places"], tables) if sites else ground
        )
    grid, tiers = given.pop("grid", None), given.pop("tiers", Recipe.hop_prices)
    cells = grid[0] * grid[1] if grid else len(ground.cell_ids or ()) or given.get("cells", Recipe.cells)
    if given.get("cells", cells) != cells:
        raise InputError(f"--cells is {given['cells']}, but {files['sites'] or files['edges'] or '--grid'} has {cells}")
    given |= {"cells": cells, "topology": topology, "rows": grid and grid[0], "hop_prices": tuple(tiers)}
    given["capacity"] = str(given.get("capacity", Recipe.capacity))
    return from_recipe(Recipe(**given), name, ground)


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
        if flag == "tiers" and named not in _NEEDS[flag]:
            raise InputError("--tiers needs --grid or --topology by hops")
        if named not in _NEEDS[flag]:
            raise InputError(f"--{flag.replace('_', '-')} needs --topology {' or '.join(_NEEDS[flag])}")
    if "places" in given and "sites" not in given:
        raise InputError("--places needs --sites, in the same coordinates")
    return named
