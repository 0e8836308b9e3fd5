"""Any layer of points, lines or polygons, brought into the survey's system in metres."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Mask, Traps
from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.common import counted, covariate_table, rows_of
from spatialcr.data.geometry import extent, looks_like_degrees
from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.gis.systems import (
    as_crs,
    credible_system,
    crs_name,
    metres_per_unit,
    same_system,
    transformed,
)
from spatialcr.io.gis.vertices import load_shapely, table_shapes
from spatialcr.io.tables.formats import vectors
from spatialcr.io.tables.report import Place

_POINTS_AT_ONCE = 200_000
_REMEDIES = {"polygons": " Buffer lines, or close them into polygons, first."}


@dataclass(frozen=True)
class Layer:
    """An array of shapely `shapes` in metres of `crs`, with a row of `attributes` for each."""

    source: str
    shapes: Any
    attributes: pd.DataFrame
    crs: str | None = None

    @property
    def holds(self) -> list[str]:
        """Those of "points", "lines" and "polygons" that are in the layer."""
        found = set(load_shapely().get_dimensions(self.shapes))
        return [kind for kind, dimension in vectors.DIMENSIONS.items() if dimension in found]

    def containing(self, xy: Floats) -> Ints:
        """For each point, the first polygon that holds it, edges included, or -1."""
        shapely = load_shapely()
        owner = np.full(len(xy), len(self.shapes))
        for start in range(0, len(xy), _POINTS_AT_ONCE):
            tree = shapely.STRtree(shapely.points(xy[start : start + _POINTS_AT_ONCE]))
            shape, point = tree.query(self.shapes, predicate="intersects")
            np.minimum.at(owner, start + point, shape)
        return np.where(owner < len(self.shapes), owner, -1)

    def nearest(self, xy: Floats) -> tuple[Ints, Floats]:
        """For each point, the nearest shape and the metres to it, which are 0 in a polygon."""
        shapely = load_shapely()
        owner = self.containing(xy) if "polygons" in self.holds else np.full(len(xy), -1)
        pieces, whose = _pieces(self.shapes)
        tree, distance, outside = shapely.STRtree(pieces), np.zeros(len(xy)), owner < 0
        for rows in np.array_split(np.flatnonzero(outside), len(xy) // _POINTS_AT_ONCE + 1):
            (_, piece), distance[rows] = tree.query_nearest(
                shapely.points(xy[rows]), return_distance=True, all_matches=False
            )
            owner[rows] = whose[piece]
        return owner, distance

    def values(self, owner: Ints) -> pd.DataFrame:
        """The attributes of the given shapes; missing for -1."""
        return rows_of(self.attributes, owner)

    def chosen(self, names: Names | Mapping[str, str]) -> "Layer":
        """The layer with only some attributes, perhaps renamed."""
        known = list(self.attributes)
        if not isinstance(names, Mapping):
            names = {name: name for name in as_names(names, "names") or known}
        for old in names.values():
            if old not in known:
                raise DataError(
                    f"{self.source} has no attribute {old!r}.{suggest(old, known)} "
                    f"It has: {listing(known) or 'none'}."
                )
        if not names:
            raise DataError(f"There are no attributes in {self.source} to make covariates of.")
        table = self.attributes[list(names.values())].set_axis(list(names), axis=1)
        return replace(self, attributes=table)

    def describe(self) -> str:
        corners = load_shapely().total_bounds(self.shapes).reshape(2, 2)
        return f"{self.source}, which spans {extent(corners)}"


def is_layer(source: Any) -> bool:
    """Whether this is a GIS file or object, and not a plain table."""
    spatial = isinstance(source, Layer) or hasattr(type(source), "__geo_interface__")
    return spatial or vectors.is_vector_file(source) or vectors.is_geojson(source)


def read_layer(
    source: Any,
    crs: str | Plane | None,
    *,
    holding: str | None = None,
    near: Floats | None = None,
    raw: bool = False,
) -> Layer:
    """Read points, lines or polygons, with their attributes, into the survey's system in metres.

    Parameters
    ----------
    source
        A shapefile, GeoPackage, GeoJSON, GPX or KML file ("file.gpkg#layer" chooses a layer); a
        GeoDataFrame, GeoJSON dict or shapely geometry; a table or array of coordinates; a Mask
        or Traps; or a list of those.
    crs : str, None or Plane
        The survey's system, as in `traps.crs`. If it is None, a projected layer is taken to be
        in the survey's system and one in degrees is refused. Give a `Plane` where the layer
        holds the detectors themselves, and so may decide the system.
    holding : {"points", "lines", "polygons"}, optional
        Refuse other shapes. It also chooses among a file's layers, and says how to read a table.
    near : array of shape (n, 2), optional
        Positions in the survey. Where its system counts in feet, they tell whether shapes with
        no system of their own are in feet or in metres.
    raw : bool
        Leave outlines that are not valid as they are, for a caller that refuses them.

    Returns
    -------
    Layer
        Its shapes are flat and valid. Features with no shape are left out, with a warning.
    """
    if isinstance(source, Layer):
        return source
    if isinstance(source, list | tuple | np.ndarray) and len(source) and not _is_pair(source[0]):
        return _joined(source, crs, holding, near)
    shapely = load_shapely()
    name, shapes, attributes, own = _load(source, holding)
    shapes = np.array(shapes, dtype=object)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    table = covariate_table(attributes, len(shapes), "shapes")[present].reset_index(drop=True)
    prefix = (holding or "shapes").removesuffix("s")
    table = table.rename(columns={"x": f"{prefix}_x", "y": f"{prefix}_y"})
    layer = Layer(name, shapes[present], table)
    if not layer.holds or (holding and layer.holds != [holding]):
        others = " or ".join(kind for kind in vectors.DIMENSIONS if kind != holding)
        only = f", and no {others}.{_REMEDIES.get(holding, '')}" if holding else "."
        raise DataError(f"There must be {holding or 'shapes'} in {name}{only}")
    if not present.all():
        rows = np.flatnonzero(~present) + 1
        Place(name).warn(f"left out {counted(len(rows), 'row')} with no shape: {listing(rows)}.")
    vertices = shapely.get_coordinates(layer.shapes)
    if not np.isfinite(vertices).all():
        raise DataError(f"There are missing coordinates in {name}.")
    if isinstance(crs, Plane):
        moved, system = crs.metres(vertices, Place(name), own), crs.crs
    else:
        moved, system = _in_metres(vertices, own, crs, name, near)
    shapes = shapely.transform(layer.shapes, lambda _: moved)
    broken = ~shapely.is_valid(shapes) & (shapely.get_dimensions(shapes) == 2)
    if broken.any() and not raw:
        reason = shapely.is_valid_reason(shapes[broken][0])
        warn(f"An outline in {name} is not valid ({reason}), and was repaired.", DataWarning)
        shapes[broken] = shapely.make_valid(shapes[broken])
    return replace(layer, shapes=shapes, crs=system)


def read_polygons(source: Any, crs: str | None, near: Floats | None = None) -> Layer:
    return read_layer(source, crs, holding="polygons", near=near)


def require_one_system(layers: Sequence[Any]) -> str | None:
    """The `crs` of some layers or rasters, read for a survey whose own may be unknown."""
    placed = [layer for layer in layers if layer.crs is not None]
    for other in placed[1:]:
        if not same_system(placed[0].crs, other.crs):
            raise DataError(
                f"The detectors' coordinate system is not known, and the layers differ: "
                f"{crs_name(placed[0].crs)} for {placed[0].source}, and {crs_name(other.crs)} for "
                f"{other.source}. Give crs= when you read the traps, and both will be reprojected."
            )
    return placed[0].crs if placed else None


def _joined(sources: Any, crs: str | Plane | None, holding: str | None, near: Any) -> Layer:
    parts = [read_layer(part, crs, holding=holding, near=near) for part in sources]
    table = pd.concat([part.attributes for part in parts], ignore_index=True)
    shapes = np.concatenate([part.shapes for part in parts])
    table = covariate_table(table, len(shapes), "shapes")
    return Layer(f"the {holding or 'shapes'}", shapes, table, require_one_system(parts))


def _load(source: Any, holding: str | None) -> tuple[str, Any, Any, Any]:
    """A name for messages, the shapes, their attributes and their coordinate system."""
    shapely = load_shapely()
    name = (
        os.fspath(source) if isinstance(source, str | os.PathLike) else f"the {holding or 'layer'}"
    )
    if vectors.is_vector_file(source):
        source = vectors.read_vector_file(source, holding)
    elif vectors.is_geojson(source):
        source = vectors.from_geojson(source, name)
    if isinstance(source, Mask | Traps):
        own = None if source.crs is None else as_crs(source.crs)
        xy = source.xy / (metres_per_unit(own) if own else 1)
        return name, shapely.points(xy), source.covariates, own
    if hasattr(source, "crs") and hasattr(source, "geometry"):
        is_table = isinstance(source, pd.DataFrame)
        attributes = pd.DataFrame(source.drop(columns=source.geometry.name)) if is_table else None
        return name, list(source.geometry), attributes, source.crs
    if isinstance(source, shapely.Geometry):
        return name, [source], None, None
    return name, *table_shapes(source, holding), None


def _is_pair(item: Any) -> bool:
    is_sequence = isinstance(item, list | tuple | np.ndarray)
    return is_sequence and len(item) == 2 and all(map(np.isscalar, item))


def _in_metres(
    xy: Floats, own: Any, crs: str | None, name: str, near: Floats | None
) -> tuple[Floats, str | None]:
    """Vertices in the survey's metres, and the system that they are then in."""
    own = credible_system(own, xy)
    if own is None and looks_like_degrees(xy):
        own = as_crs("EPSG:4326")
    if crs is None:
        if own is not None and own.is_projected:
            return xy * metres_per_unit(own), own.to_string()
        if own is not None and looks_like_degrees(xy):
            raise DataError(
                f"The coordinates of {name} are degrees, and the detectors' coordinate system is "
                "not known. Give it as crs= when you read the traps."
            )
        return xy, None
    target = as_crs(crs)
    unit = metres_per_unit(target)
    if own is not None:
        try:
            return transformed(xy, own, target) * unit, crs
        except DataError as error:
            raise Place(name).error(f"it is in {crs_name(own)}. {error}") from None
    if near is not None:
        middle, site = xy.mean(axis=0), near.mean(axis=0)
        unit = min(unit, 1.0, key=lambda scale: float(np.hypot(*(middle * scale - site))))
    return xy * unit, crs


def _pieces(shapes: Any) -> tuple[Any, Ints]:
    """The single points and segments of some shapes, which a tree can search, and their owners."""
    shapely = load_shapely()
    parts, owner = shapes, np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owner = owner[index]
    rings, index = shapely.get_rings(parts, return_index=True)
    dimension = shapely.get_dimensions(parts)
    lines = np.concatenate([parts[dimension == 1], rings])
    line_owner = np.concatenate([owner[dimension == 1], owner[index]])
    xy, line = shapely.get_coordinates(lines, return_index=True)
    start = np.flatnonzero(line[:-1] == line[1:])
    segments = shapely.linestrings(np.stack([xy[start], xy[start + 1]], axis=1))
    pieces = np.concatenate([parts[dimension == 0], segments])
    return pieces, np.concatenate([owner[dimension == 0], line_owner[line[start]]])
