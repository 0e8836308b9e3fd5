"""The values of a raster at points, or round them."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.data.geometry import extent
from spatialcr.errors import DataError, import_extra
from spatialcr.io.gis.systems import as_crs, metres_per_unit, transformed
from spatialcr.io.tables.files import PathLike, existing_file
from spatialcr.io.tables.report import Place

MAX_PIXELS = 200_000_000
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".img": "HFA"}
_TILE = 1024
_MOST_REACH = 2500  # pixels from a point to the edge of its circle


@dataclass(frozen=True)
class Sample:
    """A column of `values` for each band, which points it `covers`, and the system they are in."""

    source: str
    values: pd.DataFrame
    covers: Bools
    crs: str | None


def is_raster(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.casefold() in _DRIVERS


def sample_raster(
    path: PathLike,
    xy: Floats,
    crs: str | None,
    names: Sequence[str] | None = None,
    radius: float | None = None,
) -> Sample:
    """The pixel under each point, or the mean within `radius` metres; NaN where there is none."""
    rasterio = import_extra("rasterio", "gis", f"Reading {path}")
    file = existing_file(path).resolve()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = rasterio.open(file, driver=_DRIVERS[Path(path).suffix.casefold()])
        with raster:
            own = _own_system(raster, crs, path)
            crs = own.to_string() if crs is None and own is not None else crs
            at = _pixel_positions(raster, xy, crs, own)
            covers = _within(raster, at, 0)
            if not covers.any():
                raise DataError(
                    f"{path} spans {extent(np.reshape(raster.bounds, (2, 2)))}, which misses the "
                    f"survey at {extent(xy)}. Are both in the same coordinate system? Give crs= "
                    "when you read the traps."
                )
            values = np.full((len(xy), raster.count), np.nan)
            if radius is None:
                values[covers] = _pixels(raster, at[covers])
            else:
                east, north = (_pixel_positions(raster, xy + m, crs, own) - at for m in np.eye(2))
                per_radius = np.stack([east, north], axis=2)[covers] * radius
                values[covers] = _means(raster, at[covers], per_radius, Place(path))
            values = values * raster.scales + raster.offsets
            names = _band_names(raster, names, path, "" if radius is None else f"_{radius:.0f}m")
    except (rasterio.errors.RasterioError, rasterio.errors.RasterioIOError) as error:
        raise DataError(f"{path} cannot be read as a raster: {error}") from error
    return Sample(os.fspath(path), pd.DataFrame(values, columns=list(names)), covers, crs)


def _own_system(raster: Any, crs: str | None, path: PathLike) -> Any:
    if raster.transform.is_identity:
        raise DataError(f"{path} is a plain image, with no position on the ground.")
    own = raster.crs
    if not own or not (own.is_geographic or own.is_projected):
        return None
    if own.is_geographic and crs is None:
        raise DataError(
            f"{path} is in degrees, and the survey's coordinate system is not known. Give it as "
            "crs= when you read the traps or the mask."
        )
    return as_crs(own.to_string())


def _pixel_positions(raster: Any, xy: Floats, crs: str | None, own: Any) -> Floats:
    """Column and row, in pixels from the raster's corner."""
    if crs is not None:
        system = as_crs(crs)
        xy = transformed(xy / metres_per_unit(system), system, own or system)
    a, b, c, d, e, f = (~raster.transform)[:6]
    return xy @ np.array([[a, d], [b, e]]) + [c, f]


def _within(raster: Any, at: Floats, margin: Any) -> Bools:
    return ((at >= margin) & (at + margin < [raster.width, raster.height])).all(axis=1)


def _blocks(raster: Any, at: Floats, margin: int) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Some points, their positions in a block, and its pixels: a national raster is never whole."""
    pixel = at.astype(np.int64)
    for rows in pd.Series(pixel[:, 0]).groupby(list(pixel.T // _TILE)).indices.values():
        low = np.maximum(pixel[rows].min(axis=0) - margin, 0)
        high = np.minimum(pixel[rows].max(axis=0) + margin + 1, [raster.width, raster.height])
        block = raster.read(window=((low[1], high[1]), (low[0], high[0])), masked=True)
        yield rows, at[rows] - low, block.astype(float).filled(np.nan)


def _pixels(raster: Any, at: Floats) -> Floats:
    values = np.empty((len(at), raster.count))
    for rows, local, block in _blocks(raster, at, 0):
        column, row = local.astype(np.int64).T
        values[rows] = block[:, row, column].T
    return values


def _means(raster: Any, at: Floats, per_radius: Floats, place: Place) -> Floats:
    """The mean of the pixels with data whose centres are in each circle, or else the one below.

    `per_radius` turns a step of one radius east or north into pixels. In pixels a circle is an
    ellipse, and each row of pixels crosses it in one run, which running sums add up at once.
    """
    reach = np.linalg.norm(per_radius, axis=2)
    if reach.max() > _MOST_REACH:
        raise place.error(
            f"the radius spans {reach.max():,.0f} pixels; the limit is {_MOST_REACH:,}. Check that "
            "it is in metres, or use a coarser raster."
        )
    if (cut := ~_within(raster, at, reach - 0.5)).any():
        place.warn(
            f"the circles round {cut.sum()} of {len(at)} points run off the raster, so their means "
            "are of the part that it covers. Use a wider raster, or a smaller radius."
        )
    slant = (per_radius[:, 0] * per_radius[:, 1]).sum(axis=1) / reach[:, 1] ** 2
    widest = np.abs(np.linalg.det(per_radius)) / reach[:, 1]
    means, margin = np.empty((len(at), raster.count)), int(reach.max()) + 1
    for rows, local, block in _blocks(raster, at, margin):
        known, (_, height, width) = np.isfinite(block), block.shape
        sums = np.zeros((2, len(block), height, width + 1))
        sums[0, ..., 1:], sums[1, ..., 1:] = np.where(known, block, 0), known
        np.cumsum(sums, axis=3, out=sums)
        total = np.zeros((2, len(block), len(rows)))
        own_column, own_row = local.astype(np.int64).T
        for step in range(-margin, margin + 1):
            row = own_row + step
            down = row + 0.5 - local[:, 1]
            # The slack keeps pixels exactly one radius away from hanging on rounding.
            room = 1 + 1e-6 - (down / reach[rows, 1]) ** 2
            middle = local[:, 0] - 0.5 + slant[rows] * down
            half = widest[rows] * np.sqrt(np.abs(room))
            start, stop = np.clip([np.ceil(middle - half), np.floor(middle + half) + 1], 0, width)
            run = (room >= 0) & (row >= 0) & (row < height)
            row, start, stop = row[run], start[run].astype(np.int64), stop[run].astype(np.int64)
            total[..., run] += sums[..., row, stop] - sums[..., row, start]
        below = block[:, own_row, own_column]
        means[rows] = np.divide(total[0], total[1], out=below, where=total[1] > 0).T
    return means


def _band_names(
    raster: Any, names: Sequence[str] | None, path: PathLike, ending: str
) -> Sequence[str]:
    if names is None:
        stem = Path(path).stem
        defaults = [f"{stem}_{band}" for band in raster.indexes] if raster.count > 1 else [stem]
        own = raster.descriptions if all(raster.descriptions) else defaults
        return [name + ending for name in own]
    if len(names) != raster.count:
        raise DataError(f"{path} has {raster.count} bands, but names= has {len(names)} names.")
    return names
