"""The columns that say where something is, and the remarks on coordinates that may mislead."""

import numpy as np

from cacheopt.arrays import Bools, Floats
from cacheopt.errors import InputError
from cacheopt.files.tables import Column, Table
from cacheopt.files.tables.search import columns_flag
from cacheopt.geometry import PLANE, Surface
from cacheopt.notes import note

_METRES = dict.fromkeys(("m", "metres", "meters"), 1)
_DEGREES = dict.fromkeys(("deg", "degrees", "°"), 1)
COORDINATES = (
    Column("x", "number", ("easting",), units=_METRES),
    Column("y", "number", ("northing",), units=_METRES),
    Column("lat", "number", ("latitude",), units=_DEGREES),
    Column("lon", "number", ("longitude", "lng", "long"), units=_DEGREES),
)


def places_in(table: Table) -> tuple[Floats, Surface]:
    """Return the place on each row of a table, and the surface that they lie on."""
    values = table.values
    if "x" in values and "y" in values:
        places = np.column_stack([values["x"], values["y"]])
        if look_like_degrees(places):
            roles = ("lon", "lat") if np.abs(values["y"]).max() <= 90 else ("lat", "lon")
            flags = (_flag(table, role, axis) for role, axis in zip(roles, "xy"))
            note(f"{table.source.name}: x and y are taken as metres; if they are degrees, give {' '.join(flags)}")
        return places, PLANE
    if not ("lat" in values and "lon" in values):
        raise InputError(f"{table.source}: needs columns x and y, or lat and lon; see --columns")
    table.refuse(np.abs(values["lat"]) > 90, "lat", "is not between -90 and 90")
    table.refuse(np.abs(values["lon"]) > 360, "lon", "is not between -360 and 360")
    places = np.column_stack([values["lon"], values["lat"]])
    return places, Surface.earth_around(places)


def _flag(table: Table, role: str, axis: str) -> str:
    """Write the flag that gives this role to the column that was taken for x or y."""
    return columns_flag(table.prefix + role, [table.headings[axis].removeprefix("column ")], 0)


def fixed_places_in(table: Table) -> tuple[Floats, Surface]:
    """Do as `places_in` does, for sites and the like. Those are kept wherever they are, so 0, 0 gets only a note."""
    places, surface = places_in(table)
    if surface.is_earth and (is_unknown := are_placeholders(places)).any():
        note(
            f"{table.place(int(is_unknown.argmax()))}: latitude and longitude 0, 0 often stand for an unknown place, "
            f"but are taken as they are (rows: {is_unknown.sum():,})"
        )
    return places, surface


def look_like_degrees(xy: Floats) -> bool:
    """Tell whether points have the range and the fractions of degrees, and do not fill a field that starts at 0, 0."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    narrow, wide = sorted(np.maximum(-low, high))
    starts_at_zero = ((low >= 0) & (low <= 0.3 * high)).all()
    return bool(narrow <= 90 and wide <= 180 and not starts_at_zero and (xy * 2 % 1 != 0).mean() > 0.5)


def are_placeholders(degrees: Floats) -> Bools:
    """Mark the places at exactly 0, 0, which devices write when they have no fix, unless other places lie there too."""
    away = np.abs(degrees).max(axis=1)
    others = away[away > 0]
    return (away == 0) & (len(others) > 0 and others.min() > 1)
