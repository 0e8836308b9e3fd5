"""Regions in which to count animals."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE, Bools, Floats
from spatialcr.data.geometry import extent
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.errors import DataError, DataWarning, import_extra, listing, warn
from spatialcr.formula.predictors import MASK
from spatialcr.io import mask_in_system, read_polygons
from spatialcr.spatial.estimates.shares import shares_in_cells, shares_in_shape
from spatialcr.spatial.target import SpatialTarget

_CELLS_IN_BOUNDS = 40_000
_FAR_METRES = 100_000
SAMPLED = "sampled"
# In units of the animals' movement. A half-normal range has 95% of its use within 2.45 sigma.
_SAMPLED_REACH = 2.5


class Region:
    """A region made of whole `cells`, beside one session's `mask`."""

    def __init__(self, cells: Mask, mask: Mask) -> None:
        self._cells, self.mask = cells, mask
        self.area = cells.area

    @property
    def cells(self) -> Mask:
        """Cells of one size that fill the region, for a map."""
        return self._cells

    @property
    def inside(self) -> Floats:
        """The share of each cell of the mask that is in the region."""
        return shares_in_cells(self.mask, self._cells)

    @property
    def points(self) -> tuple[Mask, Floats | None]:
        """Points over which to average density, and their weights if those differ."""
        return self._cells, None


class _Outlined(Region):
    """A shapely polygon. Where it lies over the mask, it takes the mask's cells by their shares."""

    def __init__(self, shape: Any, mask: Mask, covariates: list[str]) -> None:
        self._shape, self.mask, self._covariates = shape, mask, covariates
        self.area = shape.area / SQUARE_METRES_PER_HECTARE

    @cached_property
    def cells(self) -> Mask:
        return _with_covariates(_cells_of(self._shape), self.mask, self._covariates)

    @cached_property
    def _cut(self) -> tuple[Floats, Floats]:
        return shares_in_shape(self.mask, self._shape)

    @property
    def inside(self) -> Floats:
        return self._cut[0]

    @cached_property
    def points(self) -> tuple[Mask, Floats | None]:
        mask, (shares, centres) = self.mask, self._cut
        held = shares > 0
        xy, weights = centres[held], shares[held] * mask.cell_area
        covariates = mask.covariates[self._covariates][held]
        if (rest := self.area - weights.sum()) > 1e-6 * self.area:
            beyond = KDTree(mask.xy).query(self.cells.xy, p=np.inf)[0] > mask.spacing / 2
            xy = np.vstack([xy, self.cells.xy[beyond]])
            weights = np.r_[weights, np.full(beyond.sum(), rest / max(beyond.sum(), 1))]
            covariates = pd.concat([covariates, self.cells.covariates[beyond]])
        return Mask(xy, spacing=mask.spacing, covariates=covariates), weights


class Regions(tuple[Region, ...]):
    """A region for each session."""


def regions_of(target: SpatialTarget, region: Any) -> Regions:
    """What the user gave as `region`, in the survey's system; by default each session's mask."""
    if isinstance(region, Regions):
        return region
    if isinstance(region, str) and region == SAMPLED:
        return Regions(map(_part_of, target.masks, sampled_cells(target)))
    masks = list(dict.fromkeys(target.masks))
    if region is None:
        found = [Region(mask, mask) for mask in masks]
    elif isinstance(region, Mask):
        if isinstance(region, LinearMask) != isinstance(masks[0], LinearMask):
            raise DataError(
                "One of the region and the fit's mask lies along lines, and the other covers an "
                "area. Give a region of the same kind, or a polygon."
            )
        cells = {crs: mask_in_system(region, crs, "region") for crs in {m.crs for m in masks}}
        found = [Region(cells[mask.crs], mask) for mask in masks]
        _report_remoteness(found[0].cells.xy, masks)
    else:
        found = _outlined(target, region, masks)
    by_mask = dict(zip(masks, found, strict=True))
    return Regions(by_mask[mask] for mask in target.masks)


def region_masks(target: SpatialTarget, region: Any) -> Sequence[Mask]:
    """The cells of a region, for each session."""
    return [each.cells for each in regions_of(target, region)]


def sampled_cells(target: SpatialTarget) -> list[Bools]:
    """For each session, the cells of its mask whose animals range as far as a detector in use.

    They depend on the data alone, so that all the models of a survey have the same ones.
    """
    found: dict[tuple, Bools] = {}
    cells = []
    for session, mask in zip(target.data.sessions, target.masks, strict=True):
        in_use = (np.count_nonzero(session.effort, axis=1) > 0) | ~session.effort.any()
        if (key := (id(mask), session.traps.key, in_use.tobytes())) not in found:
            xy, owner = session.traps.covering(mask.spacing)
            gap = KDTree(xy[in_use[owner]]).query(mask.xy)[0]
            found[key] = gap <= max(_SAMPLED_REACH * target.rough_sigma, gap.min() + mask.spacing)
        cells.append(found[key])
    return cells


def _part_of(mask: Mask, kept: Bools) -> Region:
    return Region(mask.subset(kept), mask)


def _outlined(target: SpatialTarget, region: Any, masks: list[Mask]) -> list[Region]:
    shapely = import_extra("shapely", "gis", "A polygon as a region")
    shapes = {
        crs: shapely.union_all(read_polygons(region, crs, near=mask.xy).shapes)
        for crs, mask in {mask.crs: mask for mask in masks}.items()
    }
    if not (first := shapes[masks[0].crs]).area > 0:
        raise DataError("The region has no area. Check the order of its vertices.")
    _report_remoteness(shapely.get_coordinates(first), masks)
    if isinstance(masks[0], LinearMask):
        held = [shapely.intersects_xy(shapes[mask.crs], *mask.xy.T) for mask in masks]
        if not all(each.any() for each in held):
            raise DataError("The region holds no cell of the mask along the lines.")
        return list(map(_part_of, masks, held))
    used = target.specification.used(MASK, ["D"]) if target.compiled.varies_in_space else []
    covariates = [name for name in used if name not in ("x", "y")]
    return [_Outlined(shapes[mask.crs], mask, covariates) for mask in masks]


def _report_remoteness(xy: Floats, masks: list[Mask]) -> None:
    cells = np.vstack([mask.xy for mask in masks])
    gap = max(*(xy.min(axis=0) - cells.max(axis=0)), *(cells.min(axis=0) - xy.max(axis=0)))
    if gap > _FAR_METRES:
        warn(
            f"The region spans {extent(xy)}, over {gap // 1000:,.0f} km from the mask at "
            f"{extent(cells)}. If it is in another coordinate system or unit, its area is wrong: "
            "give it as a layer that has its system, and give crs= when you read the traps.",
            DataWarning,
        )


def _cells_of(shape: Any) -> Mask:
    """Small cells that fill a polygon, sized so that their area is exact."""
    import shapely

    low, high = np.reshape(shape.bounds, (2, 2))
    # A thin or scattered region needs more cells in its bounds to keep enough inside.
    count = min(50, np.prod(high - low) / shape.area) * _CELLS_IN_BOUNDS
    size = np.ceil((high - low) / np.sqrt(np.prod(high - low) / count)).astype(int)
    xy = low + (np.indices(size).reshape(2, -1).T + 0.5) * (high - low) / size
    shapely.prepare(shape)
    xy = xy[shapely.intersects_xy(shape, *xy.T)]
    if not len(xy):
        xy = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(shape)))
    return Mask(xy, spacing=np.sqrt(shape.area / len(xy)))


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
