"""Making a synthetic instance from the options of `generate`."""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError
from cacheopt.files import limits, matlab
from cacheopt.generators.generate import Ground, Recipe, checked_areas
from cacheopt.generators.generate import generate as from_recipe
from cacheopt.model.instance import Instance
from cacheopt.options.generate import TOPOLOGIES_BY_HOPS, RecipeOptions
from cacheopt.options.reading import TableReadingOptions

FILES = ("sites", "places", "edges")
_AS_IN_RECIPE = [field.name for field in fields(Recipe) if field.name in RecipeOptions.declared]
_NEEDS = {
    "tiers": TOPOLOGIES_BY_HOPS,
    "places": ("coverage",),
    "areas": ("coverage",),
    "branching": ("tree",),
    "sites": ("distance", "coverage"),
    "reach": ("coverage", "distance"),
    "distance_price": ("distance", "coverage", "tree"),
}
"""The topologies that each option is for."""
_BYTES_PER_LINK = 24  # in an .npz: its area, its cell and its price


def generate(options: RecipeOptions, name: str | None = None, out: Path | None = None) -> Instance:
    """Make the instance. One that is too large for the file `out` is refused before it is drawn."""
    topology, ground, edges = _topology(options), Ground(), None
    if options.given.intersection(FILES):
        from cacheopt.traces import ground as reading

        if options.sites is not None:
            ground = reading.read_places(options.sites, options.places, options.tables)
        else:
            edges = reading.read_edges(options.edges, options.tables)
            ground = Ground(cell_ids=edges.ids)
    if options.given.intersection(TableReadingOptions.declared):
        options.tables.refuse_idle()
    recipe = _recipe(options, topology, ground)
    check_file = partial(_check_file, out, recipe, checked_areas(recipe, ground))
    check_file(0)
    if edges is not None:
        ground = reading.priced_paths(edges, recipe.distance_price)
    return from_recipe(recipe, name, ground, check_file)


def _recipe(options: RecipeOptions, topology: str | None, ground: Ground) -> Recipe:
    rows, cells = None, options.cells
    if options.grid is not None:
        rows, cells = options.grid[0], options.grid[0] * options.grid[1]
    elif ground.cell_ids:
        cells = len(ground.cell_ids)
    if "cells" in options.given and options.cells != cells:
        other = "--grid" if options.grid else options.sites or options.edges
        raise InputError(f"--cells is {options.cells}, but {other} has {cells}")
    as_given = Recipe(**options.values_given(*_AS_IN_RECIPE))
    return replace(as_given, cells=cells, rows=rows, topology=topology, hop_prices=tuple(options.tiers))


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
    """The values of the options that give this recipe, where they are not the defaults."""
    values = {name: getattr(recipe, name) for name in _AS_IN_RECIPE if getattr(recipe, name) != getattr(Recipe, name)}
    if recipe.rows and recipe.topology == "grid":
        del values["topology"]
        values["grid"] = recipe.rows, recipe.cells // recipe.rows
    if tuple(recipe.hop_prices) != Recipe.hop_prices:
        values["tiers"] = recipe.hop_prices
    return values


def _topology(options: RecipeOptions) -> str | None:
    """The topology that the options name, or else the first that all of those given fit."""
    topology = options.topology
    if options.grid is not None:
        topology = "grid"
    elif options.edges is not None:
        topology = "graph"
    shaping = [name for name in _NEEDS if name in options.given]
    has_peer = not isinstance(options.peer, int | float) or options.peer != 0
    if topology is None and shaping and "tiers" not in shaping and not has_peer:
        fitting = (kind for kind in _NEEDS[shaping[0]] if all(kind in _NEEDS[name] for name in shaping))
        topology = next(fitting, None)
    for name in shaping:
        if topology in _NEEDS[name] or (topology == "graph" and name == "distance_price"):
            continue
        if name == "tiers":
            raise InputError("--tiers needs --grid or --topology by hops")
        raise InputError(f"{options.declared[name].flag} needs --topology {' or '.join(_NEEDS[name])}")
    if options.places is not None and options.sites is None:
        raise InputError("--places needs --sites, in the same coordinates")
    return topology
