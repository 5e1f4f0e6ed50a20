"""Making a synthetic instance from the options of `generate`."""

from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from cacheopt.errors import InputError, brief, listed
from cacheopt.files import limits, matlab
from cacheopt.generators.coverage import Radio
from cacheopt.generators.generate import Ground, Recipe, checked_areas
from cacheopt.generators.generate import generate as from_recipe
from cacheopt.generators.topology import next_hops
from cacheopt.model.instance import Instance
from cacheopt.options.generate import RecipeOptions
from cacheopt.options.network import HOP_PRICES, TOPOLOGIES_BY_HOPS, NetworkOptions
from cacheopt.options.reading import LogOptions, TableReadingOptions
from cacheopt.tasks.changes import with_bandwidth

FILES = ("sites", "places", "edges")
_AS_IN_RECIPE = [field.name for field in fields(Recipe) if field.name in RecipeOptions.declared]
_NEEDS = {
    "tiers": TOPOLOGIES_BY_HOPS,
    "places": ("coverage",),
    "areas": ("coverage",),
    "link_price": ("coverage",),
    "branching": ("tree",),
    "sites": ("distance", "coverage"),
    "reach": ("coverage", "distance"),
    "distance_price": ("distance", "coverage", "tree"),
}
"""The topologies that each option is for."""
_BYTES_PER_LINK = 24  # in an .npz: its area, its cell and its price


class NetworkMaker:
    """A network that options describe, with their files read, which can be made into an instance."""

    def __init__(self, options: RecipeOptions | LogOptions) -> None:
        self._options, self._topology = options, _topology(options)
        self._ground, self._edges = Ground(), None
        if options.given.intersection(FILES):
            from cacheopt.traces.ground import read_edges, read_places

            if options.sites is not None:
                self._ground = read_places(options.sites, options.places, options.tables)
            else:
                self._edges = read_edges(options.edges, options.tables)
                self._ground = Ground(cell_ids=self._edges.ids)
        self._ground = replace(self._ground, radio=radio_of(options))

    @property
    def takes_any_cells(self) -> bool:
        """Whether it has cells with peers, and nothing says yet how many or what they are called."""
        return self._topology not in ("coverage", "tree") and self._options.grid is None and not self._ground.cell_ids

    def make(self, recipe: Recipe, cells: int | None, name: str | None = None, out: Path | None = None) -> Instance:
        """The instance of a recipe on this network. One that is too large for the file `out` is refused at once.

        `cells` is the number of cells that the user has asked for, if any.
        """
        options, ground, rows = self._options, self._ground, None
        count = len(ground.cell_ids or ()) or cells or Recipe.cells
        if options.grid is not None:
            rows, count = options.grid[0], options.grid[0] * options.grid[1]
        if cells not in (None, count):
            raise InputError(
                f"--cells is {cells}, but {'--grid' if rows else options.sites or options.edges} has {count}"
            )
        recipe = replace(recipe, cells=count, rows=rows, topology=self._topology)
        recipe = replace(recipe, hop_prices=tuple(options.tiers or HOP_PRICES))
        check_file = partial(_check_file, out, recipe, checked_areas(recipe, ground))
        check_file(0)
        if self._edges is not None:
            from cacheopt.traces.ground import priced_paths

            ground = priced_paths(self._edges, recipe.distance_price)
            if self._topology == "path":
                ground = self._with_origin(ground)
        return from_recipe(recipe, name, ground, check_file)

    def _with_origin(self, ground: Ground) -> Ground:
        """Attach the origin to its node of the graph, and find each node's way there."""
        edges, wanted = self._edges, self._options.origin_at
        assert edges is not None
        names = [str(name) for name in edges.ids]
        if wanted is not None and wanted not in names:
            raise InputError(f"--origin-at: the graph has no node {brief(wanted)}; it has {listed(names)}")
        node = 0 if wanted is None else names.index(wanted)
        next_hop = next_hops(len(names), edges.one, edges.other, edges.lengths.values, node)
        if cut_off := [name for k, name in enumerate(names) if next_hop[k] < 0 and k != node]:
            raise InputError(f"--on-path: no path leads to the origin at {brief(names[node])} from {listed(cut_off)}")
        about = {**ground.about, "graph": f"{ground.about['graph']}; the origin is behind {brief(names[node])}"}
        return replace(ground, next_hop=next_hop, origin_node=node, about=about)

    def bare(self, cells: int | None) -> Instance:
        """The network alone, as an instance with one file."""
        names = (name for name in _AS_IN_RECIPE if name not in ("files", "capacity", "sizes", "zipf"))
        return self.make(Recipe(files=1, **self._options.values_given(*names)), cells)


def radio_of(options: NetworkOptions) -> Radio | None:
    """The user's own prices of links, if any."""
    if options.link_price is None:
        options.note_idle(["place_size"], "it is for --link-price")
        return None
    options.note_idle(["local"], "--link-price gives each link its whole price")
    return Radio(options.link_price, options.place_size)


def generate(options: RecipeOptions, name: str | None = None, out: Path | None = None) -> Instance:
    """Make the instance. One that is too large for the file `out` is refused before it is drawn."""
    if options.on_path and options.edges is None:
        raise InputError("--on-path needs --edges, a graph whose paths lead to the origin")
    if options.sizes not in ("lognormal", "bytes"):
        options.note_idle(["sigma"], "the sizes are not log-normal; see --sizes")
    maker = NetworkMaker(options)
    if options.given.intersection(TableReadingOptions.declared):
        options.tables.note_idle()
    cells = options.cells if "cells" in options.given else None
    return with_bandwidth(maker.make(Recipe(**options.values_given(*_AS_IN_RECIPE)), cells, name, out), options)


def _check_file(out: Path | None, recipe: Recipe, areas: int, links: int) -> None:
    """Refuse an instance whose largest arrays alone would pass the limit of the format that `out` names."""
    if out is None:
        return
    has_links = recipe.topology in ("coverage", "tree", "path")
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


def _topology(options: NetworkOptions) -> str | None:
    """The topology that the options name, or else the first that all of those given fit."""
    topology = options.topology
    if options.grid is not None:
        topology = "grid"
    elif options.edges is not None:
        topology = "path" if options.on_path else "graph"
    shaping = [name for name in _NEEDS if name in options.given]
    if topology is None and shaping and "tiers" not in shaping and not options.is_changed("peer"):
        fitting = (kind for kind in _NEEDS[shaping[0]] if all(kind in _NEEDS[name] for name in shaping))
        topology = next(fitting, None)
    for name in shaping:
        if topology in _NEEDS[name] or (topology in ("graph", "path") and name == "distance_price"):
            continue
        if name == "tiers":
            raise InputError("--tiers needs --grid or --topology by hops")
        raise InputError(f"{options.declared[name].flag} needs --topology {' or '.join(_NEEDS[name])}")
    if options.places is not None and options.sites is None:
        raise InputError("--places needs --sites, in the same coordinates")
    return topology
