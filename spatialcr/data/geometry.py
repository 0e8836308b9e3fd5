"""Checks and measures of sets of points."""

import numpy as np
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, frozen
from spatialcr.errors import DataError

MAX_COORDINATE = 1e9


def as_points(xy: ArrayLike, what: str) -> Floats:
    """A read-only array of shape (points, 2) that holds at least one point, all finite."""
    try:
        points = frozen(xy, float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The coordinates of the {what} must be numbers: {error}.") from None
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise DataError(
            f"The {what} need an x and a y each, in an array of shape (n, 2), not {points.shape}."
        )
    bad = np.flatnonzero(~(np.abs(points) < MAX_COORDINATE).all(axis=1))
    if len(bad):
        raise DataError(
            f"Row {bad[0] + 1} of the {what} is at {points[bad[0]].tolist()}, which is missing or "
            "is no place on Earth in metres."
        )
    return points


def as_length(value: object, name: str) -> float:
    """A positive, finite number of metres."""
    try:
        length = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        length = np.nan
    if not 0 < length < MAX_COORDINATE:
        limit = f" under {MAX_COORDINATE:,.0f}" * (length > 0)
        raise DataError(f"{name} must be a positive number of metres{limit}, not {value!r}.")
    return length


def neighbour_spacing(xy: Floats) -> float:
    """The median distance to the nearest other position; NaN if there is only one."""
    from scipy.spatial import KDTree

    distinct = np.unique(xy[:, 0] + 1j * xy[:, 1])
    if len(distinct) < 2:
        return np.nan
    points = np.column_stack([distinct.real, distinct.imag])
    return float(np.median(KDTree(points).query(points, k=2)[0][:, 1]))


def looks_like_degrees(xy: Floats) -> bool:
    """Whether points are more likely longitude and latitude, in either order, than metres.

    Small grids in metres fit the same range, but their points are about a metre or more apart,
    or stand at round numbers near their origin.
    """
    reach = np.abs(xy).max(axis=0)
    if reach.max() > 360 or reach.min() > 90 or np.array_equal(xy, np.round(xy)):
        return False
    spacing = neighbour_spacing(xy)
    precise = not np.allclose(xy, np.round(xy, 2), rtol=0, atol=1e-9)
    if np.isnan(spacing):
        return precise
    off_origin = np.abs(xy).min(axis=0).max() > np.ptp(xy, axis=0).max()
    return bool(spacing < 0.2 or (off_origin and spacing < (2 if precise else 0.99)))


def extent(xy: Floats) -> str:
    """The bounding box, for a message."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    return f"x {low[0]:.8g} to {high[0]:.8g} and y {low[1]:.8g} to {high[1]:.8g}"
