"""Coordinates as given, turned into metres on a plane."""

import re
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import MAX_COORDINATE, looks_like_degrees, neighbour_spacing
from spatialcr.errors import DataError, choose, import_extra
from spatialcr.io import headings
from spatialcr.io.tables.report import Problems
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
    """The `units` and `crs` options. `crs` becomes the name of the system that is in use."""

    def __init__(self, units: str | None, crs: Any) -> None:
        self.units = None
        if units is not None:
            self.units = choose("units", _unit_named(str(units)) or units, [*METRES, "degrees"])
        self._given = None if crs is None else as_crs(crs)
        self._target = self._given if self._given and self._given.is_projected else None

    @property
    def crs(self) -> str | None:
        return None if self._target is None else self._target.to_string()

    def read(self, table: Table, x: Column, y: Column) -> Floats:
        """Two columns as positions in metres."""
        xy = coordinate_pairs(table, x, y)
        units = self.units or self._evident_units(table, x, y, xy)
        if units == "degrees":
            return self._projected(table, xy)
        if self._target is not None:
            xy = xy * (METRES[units] if units else metres_per_unit(self._target))
            self._check_scale(table, xy)
            return xy
        if self._given is not None:
            raise table.source.error(
                "crs= is a system of longitude and latitude, but the coordinates are not degrees. "
                "Give the projected system that they are in, or no crs."
            )
        if units is None:
            _doubt_metres(table, xy)
        return xy * METRES[units or "m"]

    def _evident_units(self, table: Table, x: Column, y: Column, xy: Floats) -> str | None:
        in_range = np.abs(xy).max() <= 360
        named = x.key in headings.LONGITUDE or y.key in headings.LATITUDE
        geographic = self._given is not None and self._given.is_geographic
        if in_range and (named or geographic):
            return "degrees"
        ending = re.search(r"[\s_.(\[](\w+?)[)\]]?$", x.name.replace("_", " "))
        if ending and (unit := _unit_named(ending[1])):
            table.source.note(f"coordinates are in {unit}, as {x.name!r} says.")
            return unit
        return "degrees" if looks_like_degrees(xy) else None

    def _projected(self, table: Table, degrees: Floats) -> Floats:
        longitude, latitude = degrees.T
        if np.abs(latitude).max() > 90 or np.abs(longitude).max() > 360:
            raise table.source.error(
                f"the coordinates look like degrees, but y reaches {np.abs(latitude).max():g}, "
                "which is no latitude. x must be the longitude: name the columns with "
                "columns={'x': ..., 'y': ...}, and give crs= to project them."
            )
        if self._given is None:
            raise table.source.error(
                "the coordinates look like degrees of longitude and latitude, and distances need "
                f"metres. Give the system to project them to, such as crs='{utm_zone(degrees)}' "
                "(their UTM zone). If they are metres, give units='m'."
            )
        self._target = self._target or as_crs(utm_zone(degrees))
        origin = self._given if self._given.is_geographic else "EPSG:4326"
        xy = transformed(degrees, origin, self._target) * metres_per_unit(self._target)
        self._check_scale(table, xy)
        table.source.note(f"longitude and latitude were projected to {self.crs}.")
        return xy

    def _check_scale(self, table: Table, xy: Floats) -> None:
        """Measure a step east and a step north on the ground."""
        crs: Any = self._target
        steps = xy.mean(axis=0) + np.array([[0, 0], [100, 0], [0, 100]])
        degrees = transformed(steps / metres_per_unit(crs), crs, crs.geodetic_crs)
        ground = crs.get_geod().inv(*degrees[[0, 0]].T, *degrees[1:].T)[2]
        error = np.abs(100 / ground - 1).max()
        if not error < 1:
            raise table.source.error(
                f"the positions lie far outside {self.crs}. Check crs=, and that x is the "
                "longitude or easting."
            )
        if error > _WORST_SCALE_ERROR:
            table.source.warn(
                f"{self.crs} distorts distances here by {error:.0%}, which biases sigma and "
                f"density. Use a local system, such as {utm_zone(degrees)}, and check that x is "
                "the longitude or easting."
            )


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


def as_crs(crs: Any) -> Any:
    """A geographic or projected pyproj CRS."""
    pyproj = import_extra("pyproj", "gis", "A coordinate system")
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise DataError(f"crs={crs!r} is not known. Give a code such as 'EPSG:32756'.")
    return system


def metres_per_unit(crs: Any) -> float:
    return float(crs.axis_info[0].unit_conversion_factor)


def transformed(xy: Floats, origin: Any, target: Any) -> Floats:
    """Points moved from one coordinate system to another, each in its own units."""
    pyproj = import_extra("pyproj", "gis", "A coordinate system")
    try:
        transformer = pyproj.Transformer.from_crs(origin, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise DataError(f"The coordinates cannot be transformed: {error}.") from None
    moved = np.column_stack(transformer.transform(*xy.T.tolist()))
    if not np.isfinite(moved).all():
        raise DataError(
            "The positions lie outside the coordinate system. Check crs=, and that x is the "
            "longitude or easting."
        )
    return moved


def utm_zone(degrees: Floats) -> str:
    # A mean on the circle suits sites that straddle the date line.
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean(), deg=True)
    hemisphere = 32600 if degrees[:, 1].mean() >= 0 else 32700
    return f"EPSG:{hemisphere + int((longitude + 180) // 6) % 60 + 1}"


def _unit_named(word: str) -> str | None:
    names = _UNIT_NAMES.items()
    return next((unit for name, unit in names if re.fullmatch(name, word, re.IGNORECASE)), None)


def _doubt_metres(table: Table, xy: Floats) -> None:
    """Warn of what looks like UTM in kilometres."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    fits_utm = low[0] > 100 and high[0] < 900 and low[1] > 100 and high[1] < 10_000
    if fits_utm and (xy != np.round(xy)).any() and (spacing := neighbour_spacing(xy)) < 3:
        table.source.warn(
            f"the points are {spacing:.2g} apart, and look like UTM in km, but were read as "
            "metres. Give units='km' or units='m'."
        )
