"""Keeping traps, masks and regions in one coordinate system."""

import numpy as np

from spatialcr.data import Mask, Survey, Traps
from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import neighbour_spacing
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
    return squared_up(moved) if on_lattice(mask.xy) else moved


def on_lattice(xy: Floats, spacing: float | None = None) -> bool:
    """Whether points lie in rows and columns along x and y."""
    steps = (xy - xy[0]) / (spacing or neighbour_spacing(xy))
    return bool(np.abs(steps - np.round(steps)).max() < _OFF_LATTICE)


def squared_up(mask: Mask) -> Mask:
    """Cells that reprojection has turned, laid afresh along x and y.

    Each new cell takes the covariates of the old one nearest to it.
    """
    from scipy.spatial import KDTree

    if on_lattice(mask.xy, mask.spacing):
        return mask
    steps = (mask.xy - mask.xy[0]) / mask.spacing
    tree = KDTree(steps)
    around = np.indices((3, 3)).reshape(2, -1).T - 1
    cells = np.unique((np.round(steps)[:, None] + around).reshape(-1, 2), axis=0)
    # As many cells as before, so that the area is kept: those most surrounded by old ones.
    distance, nearest = tree.query(cells, k=min(6, len(mask)))
    closeness = np.exp(-2 * distance.reshape(len(cells), -1) ** 2).sum(axis=1)
    kept = np.sort(np.argsort(-closeness, kind="stable")[: len(mask)])
    return mask.replace(
        xy=mask.xy[0] + cells[kept] * mask.spacing,
        covariates=mask.covariates.iloc[nearest.reshape(len(cells), -1)[kept, 0]],
    )
