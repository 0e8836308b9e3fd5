"""Regions in which to count animals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Bools
from spatialcr.data.mask import Mask
from spatialcr.errors import DataError, import_extra, listing
from spatialcr.formula.predictors import MASK
from spatialcr.io import Polygons, read_polygons
from spatialcr.spatial.target import SpatialTarget

_CELLS_IN_BOUNDS = 40_000


def region_masks(target: SpatialTarget, region: Any) -> Sequence[Mask]:
    """The cells of a region, for each session."""
    if region is None:
        return target.masks
    if isinstance(region, Mask):
        return [region] * len(target.masks)
    polygons = read_polygons(region, target.masks[0].crs)
    used = target.specification.used(MASK, ["D"]) if target.compiled.has_density else []
    covariates = [name for name in used if name not in ("x", "y")]
    cells = _cells_of(polygons)
    regions = {mask: _with_covariates(cells, mask, covariates) for mask in set(target.masks)}
    return [regions[mask] for mask in target.masks]


def _cells_of(polygons: Polygons) -> Mask:
    """Small cells that fill the polygons, sized so that their area is exact."""
    whole = import_extra("shapely", "gis", "A polygon as a region").union_all(polygons.shapes)
    low, high = np.reshape(whole.bounds, (2, 2))
    # A thin or scattered region needs more cells in its bounds to keep enough inside.
    count = min(50, np.prod(high - low) / whole.area) * _CELLS_IN_BOUNDS
    shape = np.ceil((high - low) / np.sqrt(np.prod(high - low) / count)).astype(int)
    xy = low + (np.indices(shape).reshape(2, -1).T + 0.5) * (high - low) / shape
    xy = xy[polygons.containing(xy) >= 0]
    return Mask(xy, spacing=np.sqrt(whole.area / max(len(xy), 1)))


def _with_covariates(cells: Mask, mask: Mask, names: list[str]) -> Mask:
    if not names:
        return cells
    gap, nearest = KDTree(mask.xy).query(cells.xy, p=np.inf)
    if (gap > mask.spacing).any():
        raise DataError(
            f"{np.mean(gap > mask.spacing):.1%} of the region lies outside the mask, where "
            f"{listing(names)} is not known. Give as region= a Mask that has it."
        )
    return Mask(cells.xy, spacing=cells.spacing, covariates=mask.covariates[names].iloc[nearest])


def cells_in(mask: Mask, region: Mask) -> Bools:
    """Which cells of a mask have their centres in a region."""
    if region is mask:
        return np.ones(len(mask), dtype=bool)
    return KDTree(region.xy).query(mask.xy, p=np.inf)[0] <= region.spacing * 0.505
