"""Keeping traps, masks and regions in one coordinate system."""

import numpy as np

from spatialcr.data import Mask, Survey, Traps
from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import neighbour_spacing
from spatialcr.data.mask import LinearMask
from spatialcr.errors import DataError, DataWarning, warn
from spatialcr.io.gis.coordinates import check_scale
from spatialcr.io.gis.systems import as_crs, crs_name, reprojected, same_system
from spatialcr.io.tables.report import Place

_OFF_LATTICE = 0.02  # of a cell


def survey_system(survey: Survey | Traps) -> str | None:
    """The one system of all the detectors, if it is known."""
    layouts = [survey] if isinstance(survey, Traps) else [each.traps for each in survey.sessions]
    known = list(dict.fromkeys(traps.crs for traps in layouts if traps.crs is not None))
    for other in known[1:]:
        if not same_system(known[0], other):
            raise DataError(
                f"The sessions have different coordinate systems, {crs_name(known[0])} and "
                f"{crs_name(other)}. Read them with one crs=."
            )
    return known[0] if known else None


def adopted_system(crs: str | None, xy: Floats, source: str) -> str | None:
    """A layer's system, for points that had none and were taken to be in it."""
    if crs is not None:
        Place(source).note(f"the survey was taken to be in its system, {crs_name(crs)}.")
        check_scale(Place(source), xy, as_crs(crs))
    return crs


def mask_in_system(mask: Mask, crs: str | None, what: str = "mask") -> Mask:
    """A mask in the detectors' system. One with no system of its own is taken to be in it."""
    if crs is None or mask.crs == crs:
        return mask
    if mask.crs is None or same_system(mask.crs, crs):
        return mask.replace(crs=crs)
    systems = f"The {what} is in {crs_name(mask.crs)} and the detectors are in {crs_name(crs)}"
    if isinstance(mask, LinearMask):
        raise DataError(f"{systems}. Make it from their survey, with make_mask(survey, along=).")
    if not as_crs(mask.crs).is_projected:
        raise DataError(f"{systems}. Its cells must be in metres: use read_mask(..., crs=).")
    try:
        xy = reprojected(mask.xy, mask.crs, crs)
    except DataError as error:
        raise DataError(f"{systems}. {error}") from None
    steps = reprojected(mask.xy.mean(axis=0) + np.eye(3, 2), mask.crs, crs)
    scale = np.sqrt(abs(np.linalg.det(steps[:2] - steps[2])))
    apart = neighbour_spacing(mask.xy)
    if abs(apart * scale - mask.spacing) < abs(apart - mask.spacing):
        scale = 1.0  # the spacing was measured on the ground already
    buffer = None if mask.buffer is None else mask.buffer * scale
    moved = mask.replace(xy=xy, spacing=mask.spacing * scale, buffer=buffer, crs=crs)
    if np.abs(xy - mask.xy).max() > mask.spacing / 4:
        warn(
            f"{systems}, so its cells were reprojected. To avoid that, make it in the detectors' "
            "system.",
            DataWarning,
        )
    return squared_up(moved, mask.xy)


def squared_up(mask: Mask, before: Floats) -> Mask:
    """Lay afresh, along x and y, a lattice that reprojection has turned or stretched.

    `before` has the cells as they were. The new cells are squares of the same area, and each
    takes the covariates of the old cell that holds its centre.
    """
    from scipy.spatial import KDTree

    old = _lattice_numbers(before)
    if old is None:
        return mask
    offsets, old = mask.xy - mask.xy[0], old - old[0]
    if np.abs(offsets / mask.spacing - old).max() < _OFF_LATTICE:
        return mask
    sides = np.linalg.lstsq(old, offsets, rcond=None)[0]
    spacing = np.sqrt(abs(np.linalg.det(sides)))
    reach = int(np.ceil(np.abs(sides).sum(axis=0).max() / spacing / 2))
    around = np.argwhere(np.ones([2 * reach + 1] * 2)) - reach
    new = np.unique((np.round(offsets / spacing)[:, None] + around) @ [1, 1j])
    new = np.column_stack([new.real, new.imag]) * spacing
    # Going back from the nearest old centre allows for the projection's curvature.
    nearest = KDTree(offsets).query(new)[1]
    back = old[nearest] + (new - offsets[nearest]) @ np.linalg.inv(sides)
    gap, holder = KDTree(old).query(back, p=np.inf)
    covariates = mask.covariates.iloc[holder[gap <= 0.5]]
    return mask.replace(xy=mask.xy[0] + new[gap <= 0.5], spacing=spacing, covariates=covariates)


def _lattice_numbers(xy: Floats) -> Floats | None:
    """Each point's column and row, if the points lie on a lattice along x and y."""
    numbers, jitter = np.zeros_like(xy), neighbour_spacing(xy) * 1e-3
    for axis in 0, 1:
        order = np.argsort(xy[:, axis])
        gaps = np.diff(xy[order, axis])
        steps = gaps[gaps > jitter]
        if not 0 < len(steps) < len(xy) / 2 or steps.min() < 500 * jitter:
            return None
        gaps /= steps[steps < 1.2 * steps.min()].mean()
        if np.abs(gaps - np.round(gaps)).max() > 0.2:
            return None
        numbers[order[1:], axis] = np.round(gaps).cumsum()
    return numbers
