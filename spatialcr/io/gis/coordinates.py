"""Coordinates as given, turned into metres on a plane."""

import re
from typing import Any

import numpy as np

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import MAX_COORDINATE, extent, looks_like_degrees, neighbour_spacing
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.errors import DataError, choose
from spatialcr.io import headings
from spatialcr.io.gis.systems import (
    as_crs,
    credible_system,
    crs_name,
    distortion,
    metres_per_unit,
    same_system,
    transformed,
    utm_zone,
)
from spatialcr.io.tables.report import Place, Problems
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import is_number

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "us-ft": 1200 / 3937}
_UNIT_NAMES = {
    r"m|met(re|er)s?": "m",
    r"km|kilomet(re|er)s?": "km",
    r"ft|feet|foot": "ft",
    r"deg(rees?)?": "degrees",
}
_WORST_SCALE_ERROR = 0.01


class Plane:
    """The `units` and `crs` options. `crs` becomes the name of the system that is in use.

    That is the projected system that was given, or else the one that the first layer brings, or
    else a UTM zone. Everything that one Plane reads comes out in metres of that one system.
    """

    def __init__(self, units: str | None, crs: Any) -> None:
        self.units = None
        if units is not None:
            self.units = choose("units", _unit_named(str(units)) or units, [*METRES, "degrees"])
        self._given = None if crs is None else as_crs(crs)
        self._target = self._given if self._given and self._given.is_projected else None
        self._unplaced: list[Place] = []

    @property
    def crs(self) -> str | None:
        return None if self._target is None else self._target.to_string()

    def read(self, table: Table, x: Column, y: Column) -> Floats:
        """Two columns as positions in metres."""
        xy = coordinate_pairs(table, x, y)
        own = table.crs if (x.name, y.name) == ("x", "y") else None  # not of its attributes
        return self.metres(xy, table.source, own, self.units or self._named_units(table, x, y, xy))

    def metres(self, xy: Floats, place: Place, own: Any = None, units: str | None = None) -> Floats:
        """Positions in metres, from their `own` system if they bring one."""
        own = credible_system(own, xy)
        # GeoJSON calls a small grid in metres degrees, too.
        if (
            own
            and own.is_geographic
            and np.ptp(xy, axis=0).max() > 5
            and not looks_like_degrees(xy)
        ):
            if self.units is None:
                raise place.error(
                    f"it says that it is in degrees, but spans {extent(xy)}. Say what the "
                    "coordinates are, with units='m' or units='degrees'."
                )
            own = None if self.units in METRES else own
        if own is not None:
            if own.is_projected and looks_like_degrees(xy * metres_per_unit(own)):
                raise place.error(
                    f"it says that it is in {crs_name(own)}, but its coordinates look like "
                    "degrees. Set its system to the one that they are in, such as EPSG:4326."
                )
            self._check_units(place, own)
            return self._adopted(xy, place, own)
        geographic = self._given is not None and self._given.is_geographic
        units = units or self.units
        if not units and (looks_like_degrees(xy) or (geographic and np.abs(xy).max() <= 360)):
            units = "degrees"
        if units == "degrees":
            self._check_degrees(place, xy)
            return self._adopted(xy, place, self._given if geographic else as_crs("EPSG:4326"))
        if geographic:
            raise place.error(
                "crs= is a system of longitude and latitude, but the coordinates are not degrees. "
                "Give the projected system that they are in, or no crs."
            )
        if self._given is not None:
            xy = xy * (METRES[units] if units else metres_per_unit(self._given))
            check_scale(place, xy, self._target)
            return xy
        if units is None:
            _doubt_metres(place, xy)
        self._unplaced.append(place)
        self._report_unplaced()
        return xy * METRES[units or "m"]

    def traps(self, traps: Traps) -> Traps:
        """A layout that is already built, in this plane's system."""
        place = Place("the traps")
        if traps.crs is None:
            if self._given is None:
                self._unplaced.append(place)
                self._report_unplaced()
            return traps if self._target is None else traps.replace(crs=self.crs)
        own = as_crs(traps.crs)
        self._target = self._target or own
        self._report_unplaced()
        if same_system(own, self._target):
            return traps
        xy, shapes = self._adopted(traps.vertices / metres_per_unit(own), place, own), traps.shapes
        if shapes is not None:
            shapes = Shapes(shapes.kind, xy, shapes.part, shapes.owner)
        return traps.replace(xy=shapes.middles if shapes else xy, shapes=shapes, crs=self.crs)

    def _named_units(self, table: Table, x: Column, y: Column, xy: Floats) -> str | None:
        named = x.key in headings.LONGITUDE or y.key in headings.LATITUDE
        if named and np.abs(xy).max() <= 360:
            return "degrees"
        ending = re.search(r"[\s_.(\[](\w+?)[)\]]?$", x.name.replace("_", " "))
        if ending and (unit := _unit_named(ending[1])):
            table.source.note(f"coordinates are in {unit}, as {x.name!r} says.")
            return unit
        return None

    def _check_units(self, place: Place, own: Any) -> None:
        factor = 0.0 if own.is_geographic else metres_per_unit(own)
        if self.units and not np.isclose(METRES.get(self.units, 0.0), factor, rtol=1e-4):
            raise place.error(
                f"units={self.units!r}, but its coordinate system, {crs_name(own)}, has the unit "
                f"{own.axis_info[0].unit_name}. Leave out units=, or correct the layer's system."
            )

    def _check_degrees(self, place: Place, degrees: Floats) -> None:
        longitude, latitude = np.abs(degrees).max(axis=0)
        if latitude > 90 or longitude > 360:
            raise place.error(
                f"the coordinates look like degrees, but y reaches {latitude:g}, "
                "which is no latitude. x must be the longitude: name the columns with "
                "columns={'x': ..., 'y': ...}, and give crs= to project them."
            )
        if self._given is None and self._target is None:
            raise place.error(
                "the coordinates look like degrees of longitude and latitude, and distances need "
                f"metres. Give the system to project them to, such as crs='{utm_zone(degrees)}' "
                "(their UTM zone). If they are metres, give units='m'."
            )

    def _adopted(self, xy: Floats, place: Place, own: Any) -> Floats:
        try:
            self._target = self._target or _local_system(xy, own)
            if not same_system(own, self._target):
                xy = transformed(xy, own, self._target)
                what = "longitude and latitude" if own.is_geographic else "the positions"
                place.note(f"{what} were projected to {self.crs}, from {crs_name(own)}.")
        except DataError as error:
            raise place.error(str(error)) from None
        xy = xy * metres_per_unit(self._target)
        check_scale(place, xy, self._target)
        self._report_unplaced()
        return xy

    def _report_unplaced(self) -> None:
        while self._target is not None and self._unplaced:
            self._unplaced.pop().warn(
                f"it has no coordinate system, and was taken to be in {crs_name(self._target)}, "
                "like the other layouts. Give the system that it is in as crs=."
            )


def check_scale(place: Place, xy: Floats, crs: Any) -> None:
    """Refuse positions that cannot be in a system, and warn if it is not true to scale there."""
    error, degrees = distortion(xy, crs)
    if not error < 1:
        raise place.error(
            f"the positions lie far outside {crs_name(crs)}. Check crs=, and that x is the "
            "longitude or easting."
        )
    if np.ptp(ends := np.quantile(xy, [0.1, 0.9], axis=0), axis=0).max() > 100_000:
        error = max(error, *(distortion(end[None], crs)[0] for end in ends))
    if error > _WORST_SCALE_ERROR:
        place.warn(
            f"{crs_name(crs)} distorts distances here by {error:.0%}, which biases sigma and "
            f"density. Use a local system, such as {utm_zone(degrees)}, and check that x is "
            "the longitude or easting."
        )


def _local_system(xy: Floats, own: Any) -> Any:
    """A layer's own system if it is true to scale where the points are, or else their UTM zone."""
    if own.is_projected and distortion(xy * metres_per_unit(own), own)[0] < _WORST_SCALE_ERROR / 2:
        return own
    return as_crs(utm_zone(transformed(xy, own, "EPSG:4326")))


def coordinate_columns(table: Table, start: int = 0) -> tuple[Column, Column]:
    """The columns of x and y: by name, or else the two from position `start`."""
    if (x := table.roles.get("x")) and (y := table.roles.get("y")):
        return x, y
    columns = table.other_than()
    compass = {column.key: column for column in columns}
    if "e" in compass and "n" in compass:
        return compass["e"], compass["n"]
    pair = dict(zip("xy", columns[start:], strict=False))
    misplaced = table.declined & {"x", "y"} or any(
        column is not pair.get(role) and (role in "xy" or column in pair.values())
        for role, column in table.roles.items()
    )
    if len(pair) < 2 or misplaced or any(is_number(column.name) for column in pair.values()):
        raise table.missing_roles([axis for axis in "xy" if axis not in table.roles])
    if table.has_header:
        table.source.warn(
            f"{table.title(pair['x'])} and {table.title(pair['y'])} were taken for x and y. Name "
            "them with columns= to be sure."
        )
    return pair["x"], pair["y"]


def coordinate_pairs(table: Table, x: Column, y: Column) -> Floats:
    """Two columns as numbers, in whatever units they have."""
    problems, axes = Problems(), []
    for axis, column in ("x", x), ("y", y):
        with problems.collecting():
            if any("\N{DEGREE SIGN}" in cell for cell in column.distinct[1][:5]):
                raise table.source.error(
                    "write degrees as plain decimals, such as -32.6798 for south or west, not as "
                    f"{column.cells[0]!r}; then give crs=."
                )
            axes.append(table.numbers(column, axis))
            table.refuse(
                np.abs(axes[-1]) >= MAX_COORDINATE, column, f"{axis} {{}} is off the Earth."
            )
    problems.raise_any()
    return np.column_stack(axes)


def _unit_named(word: str) -> str | None:
    names = _UNIT_NAMES.items()
    return next((unit for name, unit in names if re.fullmatch(name, word, re.IGNORECASE)), None)


def _doubt_metres(place: Place, xy: Floats) -> None:
    """Warn of what looks like UTM in kilometres."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    fits_utm = low[0] > 100 and high[0] < 900 and low[1] > 100 and high[1] < 10_000
    if fits_utm and (xy != np.round(xy)).any() and (spacing := neighbour_spacing(xy)) < 3:
        place.warn(
            f"the points are {spacing:.2g} apart, and look like UTM in km, but were read as "
            "metres. Give units='km' or units='m'."
        )
