"""Covariates of cells and detectors, taken from layers and rasters."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from spatialcr.data import Mask, Survey, Traps
from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import as_length, extent, neighbour_spacing
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.alignment import adopted_system, survey_system
from spatialcr.io.gis.layers import Layer, is_layer, read_layer
from spatialcr.io.gis.rasters import is_raster, sample_raster
from spatialcr.io.gis.vertices import load_shapely
from spatialcr.io.tables.report import Place

Target = TypeVar("Target", Mask, Traps, Survey)

_FAR_METRES = 100_000
_FAR_SPACINGS = 5
_SAME_SYSTEM = "Are both in the same coordinate system? Give crs= when you read the traps."


def add_covariates(
    mask: Target,
    source: Any,
    *,
    names: Names | Mapping[str, str] = None,
    distance: bool | str = False,
    radius: float | None = None,
) -> Target:
    """Give each cell of a mask, or each detector, covariates from a GIS layer or a raster.

    Parameters
    ----------
    mask : Mask, Traps or Survey
        A survey gains detector covariates in every session.
    source : path, GeoDataFrame, shapely geometry, Mask or table of points
        A GeoTIFF gives the pixel at each position, and polygons the attributes of the one that
        holds it. Points and lines give the attributes of the nearest. The source is reprojected
        if both it and `mask` have a known coordinate system.
    names : str, list or dict, optional
        For a layer, the attributes to take (by default all); a dict renames them, as
        ``{"new": "OLD"}``. For a raster, a name for each band (by default its own, or the
        file's). With `distance`, the name of the one new covariate.
    distance : bool or "edge"
        Give the metres to the nearest point, line or polygon, in place of its attributes. That is
        0 inside a polygon; "edge" measures to the outline from inside too, as to a shore.
    radius : float, optional
        Metres. For a raster, give the mean of the pixels whose centres are within this distance,
        leaving out those with no data. For points and lines, look no farther than this.

    Returns
    -------
    Mask, Traps or Survey
        A new one. Positions with no value get a missing one, with a warning.
    """
    if not isinstance(mask, Mask | Traps | Survey):
        raise DataError("add_covariates needs a Mask, Traps or Survey, and then the layer.")
    if not isinstance(distance, bool) and distance != "edge":
        raise DataError(f"distance={distance!r} must be True or 'edge'. Name it with names=.")
    if distance and (is_raster(source) or radius is not None):
        raise DataError("distance= is for points, lines or polygons, and takes no radius=.")
    radius = None if radius is None else as_length(radius, "radius")
    parts = [each.traps for each in mask.sessions] if isinstance(mask, Survey) else [mask]
    distinct: list[Any] = list({id(part): part for part in parts}.values())
    xy = np.concatenate([part.xy for part in distinct])
    crs = mask.crs if isinstance(mask, Mask) else survey_system(mask)
    noun = "cell" if isinstance(mask, Mask) else "detector"
    if is_raster(source):
        sample = sample_raster(source, xy, crs, as_names(names, "names"), radius)
        values, own, name = sample.values, sample.crs, sample.source
    else:
        shapes = is_layer(source) or isinstance(source, list | tuple)
        layer = read_layer(source, crs, holding=None if shapes else "points", near=xy)
        own, name = layer.crs, layer.source
        if distance:
            values = _distances(layer, xy, distance == "edge").to_frame(_name(source, names))
        else:
            values = _attributes(layer.chosen(names), xy, radius, noun)
    _report_gaps(values, noun)
    crs = crs or adopted_system(own, xy, name)
    ends = np.cumsum([len(part.xy) for part in distinct])
    done = {
        id(part): _with_values(part, values.iloc[end - len(part.xy) : end], crs)
        for part, end in zip(distinct, ends, strict=True)
    }
    if not isinstance(mask, Survey):
        return done[id(mask)]
    sessions = [replace(each, traps=done[id(each.traps)]) for each in mask.sessions]
    return cast(Any, Survey(sessions, mask.detector, mask.session_covariates))


def _with_values(part: Any, values: pd.DataFrame, crs: str | None) -> Any:
    if {"x", "y"} & set(values):
        raise DataError("x and y are the coordinates. Give the covariate another name.")
    columns = {str(name): column.array for name, column in values.items()}
    return part.replace(covariates=part.covariates.assign(**columns), crs=crs)


def _name(source: Any, names: Any) -> str:
    if names is None:
        if not isinstance(source, str | os.PathLike):
            return "distance"
        file, _, layer = Path(source).name.partition("#")
        return "distance_to_" + re.sub(r"\W", "_", layer or Path(file).stem)
    listed = as_names(names, "names") or []
    if len(listed) != 1:
        raise DataError("A distance is one covariate, so give one name, such as names='to_road'.")
    return listed[0]


def _distances(layer: Layer, xy: Floats, to_edge: bool) -> pd.Series:
    if to_edge:
        if layer.holds != ["polygons"]:
            raise DataError(f"distance='edge' needs polygons in {layer.source}. Give True.")
        # Borders between neighbouring polygons are no edge of the whole.
        parts = load_shapely().get_parts(load_shapely().union_all(layer.shapes))
        layer = replace(layer, shapes=load_shapely().boundary(parts))
    metres = layer.nearest(xy)[1]
    _report_remoteness(layer, xy, metres)
    return pd.Series(metres)


def _attributes(layer: Layer, xy: Floats, radius: float | None, noun: str) -> pd.DataFrame:
    if layer.holds == ["polygons"]:
        if radius is not None:
            raise DataError(f"radius= is for rasters, points and lines, not for {layer.source}.")
        owner = layer.containing(xy)
        if (owner < 0).all():
            raise Place(layer.describe()).error(
                f"it holds no {noun} of the survey, which spans {extent(xy)}. {_SAME_SYSTEM}"
            )
        return layer.values(owner)
    owner, metres = layer.nearest(xy)
    if not _report_remoteness(layer, xy, metres) and radius is None and layer.holds == ["points"]:
        spacing = neighbour_spacing(load_shapely().get_coordinates(layer.shapes))
        if (far := metres > _FAR_SPACINGS * spacing).mean() > 0.02:
            Place(layer.source).warn(
                f"its points are about {spacing:.3g} m apart, but {far.sum()} {noun}s took values "
                f"from much farther, up to {metres.max():,.0f} m. Say how far is too far with "
                "radius=."
            )
    return layer.values(np.where(metres <= (radius or np.inf), owner, -1))


def _report_remoteness(layer: Layer, xy: Floats, metres: Floats) -> bool:
    if remote := metres.min() > max(_FAR_METRES, np.ptp(xy, axis=0).max()):
        Place(layer.describe()).warn(
            f"it lies {metres.min() / 1000:,.0f} km or more from the survey, which spans "
            f"{extent(xy)}. {_SAME_SYSTEM}"
        )
    return bool(remote)


def _report_gaps(values: pd.DataFrame, noun: str) -> None:
    if gaps := [f"{count} have no {name}" for name, count in values.isna().sum().items() if count]:
        remedy = {
            "cell": "Fill them in with mask.assign or drop them with mask.subset",
            "detector": "Extend the layer to cover them",
        }
        warn(
            f"Of {len(values)} {noun}s, {listing(gaps)}. {remedy[noun]} before a formula uses it.",
            DataWarning,
        )
