"""GIS files and GeoJSON as GeoDataFrames, each in its own coordinate system."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, import_extra, listing
from spatialcr.io.tables.files import File, PathLike, existing_file, read_bytes, split_part
from spatialcr.io.tables.formats.frames import frame_table
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.report import Place, note
from spatialcr.io.tables.table import Table

BUNDLES: tuple[str, ...] = (".gpkg", ".gpx", ".kml", ".kmz")
SUFFIXES = (*BUNDLES, ".shp", ".geojson", ".json", ".fgb", ".zip")
DIMENSIONS = {"points": 0, "lines": 1, "polygons": 2}
_KML_STYLES = ["altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon", "id"]
_GEOJSON_KEYS = {"features", "geometry", "geometries", "coordinates"}


def recognises(file: File) -> bool:
    suffix = Path(file.name).suffix.casefold()
    if suffix == ".zip":
        return b".shp" in file.content.lower()
    return b'"coordinates"' in file.content if suffix == ".json" else suffix in SUFFIXES


def read(file: File, kind: TableKind) -> Table:
    """A layer of points as a table, with its coordinate system."""
    frame = _read_file(file.name, file.part, "points", kind.what)
    try:
        return replace(frame_table(frame, kind.what), source=Place(file.name))
    except DataError as error:
        raise Place(file.name).error(str(error)) from None


def is_vector_file(source: Any) -> bool:
    is_path = isinstance(source, str | os.PathLike)
    return is_path and Path(split_part(source, BUNDLES)[0]).suffix.casefold() in SUFFIXES


def is_geojson(source: Any) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(source, Mapping) and isinstance(source.get("type"), str)


def read_vector_file(path: PathLike, holding: str | None = None) -> Any:
    """The layer named after "#", or else the only one, or the only one `holding` such shapes."""
    return _read_file(*split_part(path, BUNDLES), holding)


def from_geojson(content: Mapping[str, Any], name: str) -> Any:
    """A collection, feature or geometry, in the system of its `crs` member or else in degrees."""
    geopandas = import_extra("geopandas", "gis", "Reading GeoJSON")
    feature = content if "geometry" in content else {"geometry": content}
    try:
        features = [{"properties": {}, **each} for each in content.get("features", [feature])]
        frame = geopandas.GeoDataFrame.from_features(features)
        frame = frame.set_geometry("geometry" if features else [])
    except Exception as error:  # shapely raises several kinds for a wrong shape
        raise DataError(f"{name} cannot be read: it is not valid GeoJSON ({error}).") from error
    ids = [each.get("id") for each in features]
    if "id" not in frame and all(isinstance(each, str) and not each.isdigit() for each in ids):
        frame["id"] = ids
    member = content.get("crs")
    if not member:
        return frame.set_crs("EPSG:4326")
    try:
        given = member["properties"] if isinstance(member, Mapping) else {"name": member}
        return frame.set_crs(given.get("name") or f"EPSG:{given['code']}")
    except (LookupError, AttributeError, TypeError, RuntimeError):  # pyproj's is a RuntimeError
        raise DataError(
            f"The crs member of {name}, {str(member)[:200]}, names no known coordinate system. "
            'Write it as {"type": "name", "properties": {"name": "EPSG:32756"}}.'
        ) from None


def _read_file(path: str, layer: str | None, holding: str | None, usual: str = "") -> Any:
    geopandas = import_extra("geopandas", "gis", f"Reading {path}")
    file = existing_file(path).resolve()
    suffix = file.suffix.casefold()
    if suffix in (".geojson", ".json") and (content := _geojson_in(file)):
        return from_geojson(content, path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            layers = geopandas.list_layers(file).dropna()
            names = _candidates(file, layers, holding, usual) if layer is None else [layer]
            found = len(names) == 1 and names[0] in list(layers["name"])
            frame = geopandas.read_file(file, layer=names[0]) if found else None
    except Exception as error:  # GDAL's errors have no common base
        hint = " A shapefile needs its .shx and .dbf files beside it." * (suffix == ".shp")
        raise DataError(f"{path} cannot be read as a GIS layer: {error}{hint}") from error
    if frame is None:
        raise DataError(
            f"{path} has the layers: {listing(layers['name']) or 'none'}. Choose one that holds "
            f"{holding or 'shapes'}, as in '{path}#name'."
        )
    if len(layers) > 1:
        note(f"{path}: the layer {names[0]!r} was read.")
    if suffix in (".kml", ".kmz") and holding:
        frame = _only(frame, holding, Place(path))
    if suffix in (".gpx", ".kml", ".kmz"):  # their drivers add every field that the format allows
        styles = _KML_STYLES * (suffix != ".gpx")
        empty = [name for name, column in frame.items() if _is_blank(column) and name != "geometry"]
        frame = frame.drop(columns=empty + styles, errors="ignore")
    return frame


def _geojson_in(file: Path) -> Mapping[str, Any] | None:
    """GDAL takes a `crs` member that it does not know for degrees, so GeoJSON is parsed here."""
    try:
        content = json.loads(read_bytes(file))
    except (ValueError, RecursionError):
        return None
    return content if is_geojson(content) and _GEOJSON_KEYS & set(content) else None


def _candidates(file: Path, layers: pd.DataFrame, holding: str | None, usual: str) -> list[str]:
    """The layers that could be meant."""
    import pyogrio
    import shapely

    names = list(layers["name"])
    if len(names) < 2:
        return names
    if named := [name for name in names if name.casefold() == usual]:
        return named
    firsts = {name: pyogrio.read_dataframe(file, layer=name, max_features=1) for name in names}
    names = [
        name
        for name, first in firsts.items()
        if len(first)
        and (holding is None or shapely.get_dimensions(first.geometry[0]) == DIMENSIONS[holding])
    ]
    if file.suffix.casefold() == ".gpx":  # the vertices of its lines are listed as layers too
        return [name for name in names if not name.endswith("_points")] or names
    return names


def _only(frame: Any, holding: str, place: Place) -> Any:
    """Google Earth keeps pins, paths and outlines side by side."""
    import shapely

    wanted = shapely.get_dimensions(np.asarray(frame.geometry)) == DIMENSIONS[holding]
    if wanted.all() or not wanted.any():
        return frame
    others = listing(map(repr, frame["Name"][~wanted]), 3)
    place.warn(f"its {holding} were read, and its other placemarks were not: {others}.")
    return frame[wanted].reset_index(drop=True)


def _is_blank(column: pd.Series) -> bool:
    return bool(np.all(column.isna() | (column.astype(str) == "")))
