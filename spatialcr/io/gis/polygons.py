"""Polygons of habitat, in any of the forms that people keep them."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.common import covariate_table, rows_of
from spatialcr.data.geometry import as_points, extent, looks_like_degrees
from spatialcr.errors import DataError, DataWarning, import_extra, listing, suggest, warn
from spatialcr.io import headings
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.coordinates import (
    as_crs,
    coordinate_columns,
    coordinate_pairs,
    metres_per_unit,
    transformed,
)
from spatialcr.io.tables.files import existing_file, split_part
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.reading import Reader

_GIS_SUFFIXES = (".shp", ".geojson", ".json", ".gpkg", ".zip", ".kml", ".fgb")
_RING = headings.spellings("polygon poly ring part group") | {"id"}
_VERTICES = TableKind(
    "polygon", {**headings.POSITION, "polygon": (_RING,)}, min_columns=2, marks=headings.X
)
_POINTS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Polygons:
    """An array of shapely `shapes` in the mask's metres, with a row of `attributes` for each."""

    source: str
    shapes: Any
    attributes: pd.DataFrame

    def containing(self, xy: Floats) -> Ints:
        """For each point, the first polygon that holds it, edges included, or -1."""
        shapely = _shapely()
        owner = np.full(len(xy), len(self.shapes))
        for start in range(0, len(xy), _POINTS_AT_ONCE):
            tree = shapely.STRtree(shapely.points(xy[start : start + _POINTS_AT_ONCE]))
            shape, point = tree.query(self.shapes, predicate="intersects")
            np.minimum.at(owner, start + point, shape)
        return np.where(owner < len(self.shapes), owner, -1)

    def values(self, owner: Ints) -> pd.DataFrame:
        """The attributes of the given polygons; missing for -1."""
        return rows_of(self.attributes, owner)

    def chosen(self, names: Names | Mapping[str, str]) -> "Polygons":
        """The polygons with only some attributes, perhaps renamed."""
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
        corners = _shapely().total_bounds(self.shapes).reshape(2, 2)
        return f"{self.source}, which spans {extent(corners)}"


def read_polygons(source: Any, crs: str | None) -> Polygons:
    """Read polygons and bring them into the mask's coordinates."""
    if isinstance(source, Polygons):
        return source
    if isinstance(source, list | tuple | np.ndarray) and len(source) and not _is_pair(source[0]):
        parts = [read_polygons(part, crs) for part in source]
        table = pd.concat([part.attributes for part in parts], ignore_index=True)
        shapes = np.concatenate([part.shapes for part in parts])
        return Polygons("the polygons", shapes, covariate_table(table, len(shapes), "polygons"))
    name, shapes, attributes, own_crs = _load(source)
    shapely = _shapely()
    shapes = np.array(shapes, dtype=object)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not present.any() or (shapely.get_dimensions(shapes[present]) < 2).any():
        raise DataError(
            f"There must be polygons in {name}, and no points or lines. Buffer lines, or "
            "close them into polygons, first."
        )
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise DataError(f"There are missing coordinates in {name}.")
    shapes = _in_metres(shapes[present], own_crs, crs, name)
    if not (valid := shapely.is_valid(shapes)).all():
        reason = shapely.is_valid_reason(shapes[~valid][0])
        warn(f"An outline in {name} is not valid ({reason}), and was repaired.", DataWarning)
        shapes = shapely.make_valid(shapes)
    table = covariate_table(attributes, len(present), "polygons")[present]
    table = table.rename(columns={"x": "polygon_x", "y": "polygon_y"}).reset_index(drop=True)
    return Polygons(name, shapes, table)


def _shapely() -> Any:
    return import_extra("shapely", "gis", "Working with polygons")


def _load(source: Any) -> tuple[str, Any, Any, Any]:
    """A name for messages, the shapes, their attributes and their coordinate system."""
    shapely, name = _shapely(), "the polygons"
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        path, layer = split_part(source, (".gpkg",))
        if Path(path).suffix.casefold() not in _GIS_SUFFIXES:
            return name, [_from_vertices(source)], None, None
        source = _read_layer(path, layer)
    if hasattr(source, "crs") and hasattr(source, "geometry"):
        is_table = isinstance(source, pd.DataFrame)
        attributes = pd.DataFrame(source.drop(columns=source.geometry.name)) if is_table else None
        return name, list(source.geometry), attributes, source.crs
    if isinstance(source, shapely.Geometry):
        return name, [source], None, None
    if isinstance(source, Mapping) and "type" in source:
        return _load(_from_geojson(source))
    return name, [_from_vertices(source)], None, None


def _is_pair(item: Any) -> bool:
    is_sequence = isinstance(item, list | tuple | np.ndarray)
    return is_sequence and len(item) == 2 and all(map(np.isscalar, item))


def _read_layer(path: str, layer: str | None) -> Any:
    geopandas = import_extra("geopandas", "gis", f"Reading {path}")
    file = existing_file(path).resolve()
    try:
        layers = list(geopandas.list_layers(file).dropna()["name"])
        if layer in layers or (layer is None and len(layers) == 1):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                return geopandas.read_file(file, layer=layer or layers[0])
    except Exception as error:  # GDAL's errors have no common base
        raise DataError(
            f"{path} cannot be read as polygons: {error} A shapefile needs its .shx and .dbf "
            "files beside it."
        ) from error
    raise DataError(
        f"{path} has the layers: {listing(layers) or 'none'}. Choose one, as in '{path}#name'."
    )


def _from_geojson(content: Mapping[str, Any]) -> Any:
    geopandas = import_extra("geopandas", "gis", "Reading GeoJSON")
    feature = content if "geometry" in content else {"geometry": content}
    try:
        features = [{"properties": {}, **each} for each in content.get("features", [feature])]
        return geopandas.GeoDataFrame.from_features(features)
    except Exception as error:  # shapely raises several kinds for a wrong shape
        raise DataError(f"The polygons are not valid GeoJSON: {error}.") from error


def _from_vertices(source: Any) -> Any:
    """One shape from a table of vertices. A ring inside another is a hole."""
    shapely = _shapely()
    table = Reader([_VERTICES]).read(source, _VERTICES)
    if not table.has_header and len(table.columns) != 2:
        raise table.missing_roles(["x", "y"])
    xy = as_points(coordinate_pairs(table, *coordinate_columns(table)), "vertices")
    label = table.roles.get("polygon")
    numbered_vertices = label is None or len(label.distinct[1]) > len(table) / 3
    groups = np.zeros(len(xy)) if numbered_vertices or label is None else label.distinct[0]
    shape = shapely.Polygon()
    for group in np.unique(groups):
        for ring in _rings(xy[groups == group]):
            if len(np.unique(ring, axis=0)) < 3:
                raise table.source.error("a polygon needs at least three vertices.")
            outline = shapely.Polygon(ring)
            if not outline.is_valid:
                table.source.warn(
                    "an outline crosses itself. List the vertices in order round the edge."
                )
                outline = shapely.make_valid(outline).buffer(0)
            nested = shape.covers(outline) or outline.covers(shape)
            shape = shape.symmetric_difference(outline) if nested else shape.union(outline)
    return shape


def _rings(xy: Floats) -> list[Floats]:
    """Cut vertices into rings, each ending where it returns to its first vertex."""
    rings = []
    while len(xy):
        returns = np.flatnonzero((xy[3:] == xy[0]).all(axis=1))
        end = returns[0] + 4 if len(returns) else len(xy)
        rings.append(xy[:end])
        xy = xy[end:]
    return rings


def _in_metres(shapes: Any, own: Any, crs: str | None, name: str) -> Any:
    shapely = _shapely()
    vertices = shapely.get_coordinates(shapes)
    # GeoJSON is labelled as degrees whatever it holds.
    if own is not None and own.is_geographic and np.abs(vertices).max() > 360:
        own = None
    if own is not None and not (own.is_geographic or own.is_projected):
        own = None
    if own is None and looks_like_degrees(vertices):
        own = as_crs("EPSG:4326")
    if crs is None:
        if own is not None and own.is_geographic and looks_like_degrees(vertices):
            raise DataError(
                f"The coordinates of {name} are degrees, and the detectors' coordinate system is "
                "not known. Give it as crs= when you read the traps."
            )
        scale = metres_per_unit(own) if own is not None and own.is_projected else 1.0
        return shapely.transform(shapes, lambda xy: xy * scale)
    target = as_crs(crs)
    return shapely.transform(
        shapes, lambda xy: transformed(xy, own or target, target) * metres_per_unit(target)
    )
