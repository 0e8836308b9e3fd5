"""GeoTIFF: covariates in, density surfaces out."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Mask
from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.geometry import as_length, as_points, extent, neighbour_spacing
from spatialcr.errors import DataError, import_extra, listing, suggest
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.systems import as_crs, metres_per_unit, transformed
from spatialcr.io.tables.files import PathLike, existing_file, replacing

MAX_PIXELS = 200_000_000
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid"}
_ESTIMATES = ("estimate", "se", "lower", "upper")
_TILE = 1024


def is_raster(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.casefold() in _DRIVERS


def sample_raster(path: PathLike, mask: Mask, names: Sequence[str] | None) -> pd.DataFrame:
    """A column for each band, with the pixel under each cell's centre; NaN where there is none."""
    rasterio = import_extra("rasterio", "gis", f"Reading {path}")
    file = existing_file(path).resolve()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(file, driver=_DRIVERS[Path(path).suffix.casefold()])
        with raster:
            values = _pixels(raster, _in_raster_system(mask, raster, path), path)
            names = _band_names(raster, names, path)
    except (rasterio.errors.RasterioError, rasterio.errors.RasterioIOError) as error:
        raise DataError(f"{path} cannot be read as a raster: {error}") from error
    return pd.DataFrame(values, columns=list(names))


def write_geotiff(
    surface: pd.DataFrame,
    path: PathLike,
    *,
    values: Names = None,
    spacing: float | None = None,
    crs: Any = None,
) -> None:
    """Write values on a mask, such as a density surface, as a GeoTIFF for GIS.

    Parameters
    ----------
    surface : DataFrame
        Cell centres `x` and `y` in metres, and values, as from `fit.density_surface()` or
        `mask.to_frame()`. Where cells recur, as for several sessions, each set has its own
        bands, named like "estimate session=2005".
    path : path
    values : str or list of str, optional
        The columns to write, a band each. By default estimate, se, lower and upper, or else
        every numeric column.
    spacing : float, optional
        The side of a cell in metres; by default found from the centres.
    crs : str or int, optional
        The coordinate system of x and y, such as "EPSG:32756". Without it a GIS cannot place
        the surface among other layers.
    """
    rasterio = import_extra("rasterio", "gis", "Writing GeoTIFF")
    if not isinstance(surface, pd.DataFrame):
        raise DataError("The surface must be a DataFrame, as from fit.density_surface().")
    crs = surface.attrs.get("crs") if crs is None else crs
    surface = surface.reset_index(drop=not any(surface.index.names))
    bands = _bands(surface, _value_names(surface, as_names(values, "values")))
    xy = as_points(surface[["x", "y"]], "cells")
    first = xy[next(iter(bands.values())).index]
    size = as_length(neighbour_spacing(first) if spacing is None else spacing, "spacing")
    row, column = _lattice_positions(xy, size, len(bands))
    system = None if crs is None else as_crs(crs)
    if system is not None and not system.is_projected:
        raise DataError("x and y are metres, so crs= must be the projected system they are in.")
    unit = 1.0 if system is None else metres_per_unit(system)
    left, top = xy[:, 0].min() - size / 2, xy[:, 1].max() + size / 2
    profile = {
        "driver": "GTiff",
        "height": row.max() + 1,
        "width": column.max() + 1,
        "count": len(bands),
        "dtype": "float64",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": None if system is None else system.to_wkt(),
        "transform": rasterio.Affine(*(np.array([size, 0, left, 0, -size, top]) / unit)),
    }
    with replacing(path) as temporary, rasterio.open(temporary, "w", **profile) as raster:
        for number, (name, band) in enumerate(bands.items(), 1):
            pixels = np.full(raster.shape, np.nan)
            pixels[row[band.index], column[band.index]] = band.to_numpy(float, na_value=np.nan)
            raster.write(pixels, number)
            raster.set_band_description(number, name)


def _in_raster_system(mask: Mask, raster: Any, path: PathLike) -> Floats:
    if raster.transform.is_identity:
        raise DataError(f"{path} is a plain image, with no position on the ground.")
    own = raster.crs
    if not own or not (own.is_geographic or own.is_projected):
        return mask.xy
    if mask.crs is not None:
        target = as_crs(mask.crs)
        return transformed(mask.xy / metres_per_unit(target), target, own.to_wkt())
    if own.is_geographic:
        raise DataError(
            f"{path} is in degrees, and the mask's coordinate system is not known. Give it as "
            "crs= when you read the traps or the mask."
        )
    return mask.xy / own.linear_units_factor[1]


def _pixels(raster: Any, xy: Floats, path: PathLike) -> Floats:
    """Read a tile at a time, so that a national raster is never held whole."""
    a, b, c, d, e, f = (~raster.transform)[:6]
    column, row = np.floor([a * xy[:, 0] + b * xy[:, 1] + c, d * xy[:, 0] + e * xy[:, 1] + f])
    inside = np.flatnonzero(
        (row >= 0) & (row < raster.height) & (column >= 0) & (column < raster.width)
    )
    if not len(inside):
        raise DataError(
            f"{path} spans {extent(np.reshape(raster.bounds, (2, 2)))}, which misses the mask at "
            f"{extent(xy)}. Are both in the same coordinate system? Give crs= when you read "
            "the traps."
        )
    pixels = pd.DataFrame({"row": row[inside], "column": column[inside]}, inside).astype(int)
    values = np.full((len(xy), raster.count), np.nan)
    for _, tile in pixels.groupby([pixels.row // _TILE, pixels.column // _TILE]):
        low, high = tile.min(), tile.max() + 1
        block = raster.read(window=((low.row, high.row), (low.column, high.column)), masked=True)
        found = block[:, tile.row - low.row, tile.column - low.column]
        values[tile.index] = found.astype(float).filled(np.nan).T
    return values * raster.scales + raster.offsets


def _band_names(raster: Any, names: Sequence[str] | None, path: PathLike) -> Sequence[str]:
    if names is None:
        stem = Path(path).stem
        defaults = [f"{stem}_{band}" for band in raster.indexes] if raster.count > 1 else [stem]
        return raster.descriptions if all(raster.descriptions) else defaults
    if len(names) != raster.count:
        raise DataError(f"{path} has {raster.count} bands, but names= has {len(names)} names.")
    return names


def _value_names(surface: pd.DataFrame, names: list[str] | None) -> list[str]:
    numeric = [name for name in surface.select_dtypes(["number", "bool"]) if name not in ("x", "y")]
    names = names or [name for name in _ESTIMATES if name in numeric] or numeric
    for name in ["x", "y", *(names or ["estimate"])]:
        if name not in surface or not pd.api.types.is_numeric_dtype(surface[name]):
            raise DataError(
                f"The surface has no numeric column {name!r}.{suggest(name, numeric)} "
                f"It has {listing(surface)}."
            )
    return names


def _bands(surface: pd.DataFrame, names: list[str]) -> dict[str, pd.Series]:
    """The values of each band by its name, indexed by row of the surface."""
    before = surface.columns[: surface.columns.get_loc("x")]
    keys = [
        key for key in surface if (key in before or key == "session") and key not in (*names, "y")
    ]
    if not surface.duplicated(["x", "y"]).any():
        return {name: surface[name] for name in names}
    if surface.duplicated([*keys, "x", "y"]).any():
        raise DataError("The surface has more than one row for a cell. Choose one session's rows.")
    keys = [key for key in keys if surface[key].nunique(dropna=False) > 1]
    return {
        " ".join([name, *map("{}={}".format, keys, labels)]): part[name]
        for labels, part in surface.groupby(keys, sort=False, dropna=False, observed=True)
        for name in names
    }


def _lattice_positions(xy: Floats, spacing: float, n_bands: int) -> tuple[Ints, Ints]:
    steps = np.array([xy[:, 1].max() - xy[:, 1], xy[:, 0] - xy[:, 0].min()]) / spacing
    if np.abs(steps - np.round(steps)).max() > 0.25:
        raise DataError(
            f"The cells are not on one square lattice of side {spacing:g} m. Check spacing=; if "
            "sessions have masks of their own, write each session's rows to its own file."
        )
    if (pixels := np.prod(steps.max(axis=1) + 1) * n_bands) > MAX_PIXELS:
        raise DataError(
            f"The raster would have {pixels:,.0f} pixels; the limit is {MAX_PIXELS:,}. Write "
            "far-apart sites, or fewer values, to separate files."
        )
    row, column = np.round(steps).astype(np.int64)
    return row, column
