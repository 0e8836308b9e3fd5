"""Writing values on a mask, such as a density surface, as a GeoTIFF."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.geometry import as_length, as_points, neighbour_spacing
from spatialcr.errors import DataError, FileError, import_extra, listing, suggest
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.rasters import MAX_PIXELS
from spatialcr.io.gis.systems import as_crs, metres_per_unit
from spatialcr.io.tables.files import PathLike, replacing

_ESTIMATES = ("estimate", "se", "lower", "upper")
# A GIS trusts these over the image: statistics and placing, overviews, masks and value tables.
_SIDECARS = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf", ".vat.cpg")
_WORLD_FILES = (".tfw", ".tifw", ".tiffw")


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
        Files that a GIS left beside an earlier version, such as its statistics, are removed.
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
    _renew_sidecars(Path(path).expanduser(), temporary)


def _renew_sidecars(path: Path, temporary: Path) -> None:
    """Remove the old image's sidecars. GDAL writes a new one for a system that TIFF cannot hold."""
    fresh = Path(f"{temporary}.aux.xml")
    try:
        for file in {path, path.resolve()}:
            stale = [Path(f"{file}{ending}") for ending in _SIDECARS]
            for sidecar in [*stale, *map(file.with_suffix, _WORLD_FILES)]:
                sidecar.unlink(missing_ok=True)
            if fresh.exists():
                shutil.copy(fresh, stale[0])
        fresh.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(
            f"{path} was written, but {error.filename}, which describes the earlier image, cannot "
            f"be replaced: {error.strerror}. Close the GIS and write it again."
        ) from error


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
