"""Masks made round the detectors, and cut to the habitat."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Mask, Survey, Traps
from spatialcr.data.arrays import Bools, Floats
from spatialcr.data.geometry import extent
from spatialcr.data.lattice import default_spacing, distinct_layouts, ground_of, lattice_mask
from spatialcr.entry import ArgumentError
from spatialcr.errors import DataError, DataWarning, warn
from spatialcr.io.gis.alignment import adopted_system, survey_system
from spatialcr.io.gis.layers import read_polygons, require_one_system
from spatialcr.io.gis.networks import mask_along
from spatialcr.io.gis.rasters import Sample, is_raster, sample_raster
from spatialcr.io.tables.report import Place


@dataclass(frozen=True)
class _Cover:
    """Which cells and detectors some polygons or a raster hold, and what they say of the cells."""

    source: str
    described: str
    crs: str | None
    cells: Bools
    detectors: Bools
    values: pd.DataFrame | None


def make_mask(
    survey: Survey | Traps,
    *,
    buffer: float | None = None,
    spacing: float | None = None,
    habitat: Any = None,
    exclude: Any = None,
    along: Any = None,
) -> Mask:
    """Make a mask of the square cells within a buffer of the detectors, or of cells along lines.

    Parameters
    ----------
    survey : Survey or Traps
        The mask covers the detectors of every session.
    buffer : float
        Metres. About 4 sigma is enough for a half-normal detection function. With `along` it is
        measured by the lines, and may be left out to keep them whole.
    spacing : float, optional
        The side of a cell in metres. By default a tenth of the buffer, or less if the animals
        moved little.
    habitat : polygons or raster, optional
        Keep only the cells whose centres are inside. Give shapely geometries, a GeoDataFrame,
        an array of vertices, or the path of a GIS file or a text file of vertices. The polygons'
        attributes become covariates. A GeoTIFF marks the pixels that have data, less the zeros
        if it holds only 0 and one other value.
    exclude : polygons or raster, optional
        Drop the cells inside these, such as lakes.
    along : lines, optional
        For animals of rivers and shores: lines in any form that `habitat` takes. The cells are
        stretches of them about `spacing` long, distance runs along them, and density is per
        kilometre. Lines join where they cross or touch, and their attributes become covariates.

    Returns
    -------
    Mask
    """
    if not isinstance(survey, Survey | Traps):
        raise DataError("make_mask needs a Survey or Traps, from read_survey or read_traps.")
    if buffer is None and (along is None or spacing is None):
        needed = "buffer=" if along is None else "spacing= or buffer="
        raise ArgumentError(f"make_mask() needs {needed}, in metres.")
    spacing = default_spacing(survey, buffer or 0) if spacing is None else spacing
    crs, covers, layouts = survey_system(survey), [], distinct_layouts(survey)
    mask: Mask
    if along is None and buffer is not None:
        points = np.concatenate([ground_of(traps, buffer) for traps in layouts])
        mask = lattice_mask(points, buffer=buffer, spacing=spacing).replace(crs=crs)
    else:
        points = np.concatenate([traps.vertices for traps in layouts])
        mask = mask_along(along, points, crs, spacing, buffer)
    if habitat is not None:
        covers.append(cover := _cover(habitat, mask, points, is_habitat=True))
        _require_cells(mask, cover.cells, f"{cover.described} holds no cell")
        if cover.detectors.mean() < 0.5:
            warn(
                f"Most of the detectors lie outside {cover.source}. If it outlines what is "
                "not habitat, give it as exclude=.",
                DataWarning,
            )
        values = {} if cover.values is None else dict(cover.values.items())
        mask = mask.replace(covariates=cover.values) if along is None else mask.assign(**values)
        mask = mask.subset(cover.cells)
    if exclude is not None:
        covers.append(cover := _cover(exclude, mask, points, is_habitat=False))
        _require_cells(mask, ~cover.cells, f"{cover.described} excludes every cell")
        if not cover.cells.any():
            warn(f"{cover.described} excludes no cell of the mask.", DataWarning)
        mask = mask.subset(~cover.cells)
    if mask.crs is None and covers:
        mask = mask.replace(
            crs=adopted_system(require_one_system(covers), points, covers[0].source)
        )
    return mask


def _cover(source: Any, mask: Mask, detectors: Floats, *, is_habitat: bool) -> _Cover:
    if not is_raster(source):
        layer = read_polygons(source, mask.crs, near=detectors)
        owner, held = layer.containing(mask.xy), layer.containing(detectors) >= 0
        described = f"{layer.describe()},"
        return _Cover(layer.source, described, layer.crs, owner >= 0, held, layer.values(owner))
    sample = sample_raster(source, np.vstack([mask.xy, detectors]), mask.crs)
    marked, values = _marked(sample)
    cells, held = np.split(marked, [len(mask)])
    if is_habitat:
        _report_cropping(sample, mask, cells)
    values = None if values is None else values.iloc[: len(mask)]
    return _Cover(sample.source, f"the raster {sample.source}", sample.crs, cells, held, values)


def _marked(sample: Sample) -> tuple[Bools, pd.DataFrame | None]:
    """The points that a raster marks, and its values if they say more than that."""
    first = sample.values.iloc[:, 0]
    levels = set(first.dropna().unique())
    if sample.values.shape[1] == 1 and len(levels - {0}) < 2:
        return (first.fillna(0) != 0).to_numpy(), None
    if 0 in levels or first.notna().all():
        Place(sample.source).warn(
            f"it has {len(levels)} different values here, so every pixel with data was taken to "
            f"be inside{', zeros too' * (0 in levels)}. To choose by value, give it to "
            "add_covariates and then use mask.subset."
        )
    return first.notna().to_numpy(), sample.values


def _report_cropping(sample: Sample, mask: Mask, kept: Bools) -> None:
    """Warn where the habitat runs up to the raster's edge, and so probably goes on."""
    from scipy.spatial import KDTree

    beyond = mask.xy[~sample.covers[: len(mask)]]
    if len(beyond) and kept.any():
        gap = KDTree(mask.xy[kept]).query(beyond, distance_upper_bound=1.01 * mask.spacing)[0]
        if np.isfinite(gap).sum() > np.sqrt(kept.sum()) / 3:
            Place(sample.source).warn(
                f"the habitat runs up to its edge, and the {len(beyond)} cells beyond were left "
                "out. If animals live there, density will be too high: use a wider raster."
            )


def _require_cells(mask: Mask, kept: Any, fault: str) -> None:
    if not kept.any():
        raise DataError(
            f"{fault[0].upper()}{fault[1:]} of the mask, which spans {extent(mask.xy)}. "
            "Are both in the same coordinate system? Give crs= when you read the traps."
        )
