"""Masks on a square lattice round the detectors."""

import numpy as np
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, Ints, merged_intervals
from spatialcr.data.geometry import as_length, as_points
from spatialcr.data.mask import Mask
from spatialcr.data.movement import root_pooled_spatial_variance
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError

MAX_CELLS = 20_000_000
_RUNS_AT_ONCE = 1_000_000


def lattice_mask(xy: ArrayLike, *, buffer: float, spacing: float) -> Mask:
    """The cells whose centres lie within `buffer` metres of some point.

    The lattice starts at the corner of the points' bounding box, widened by the buffer, so it
    moves with the points. More than `MAX_CELLS` cells are refused before any is made.
    """
    points = as_points(xy, "detectors")
    buffer, spacing = as_length(buffer, "buffer"), as_length(spacing, "spacing")
    _check_size(np.pi * (buffer / spacing) ** 2, buffer, spacing)
    starts, stops, height = _runs(points, buffer, spacing)
    lengths = stops - starts
    if not lengths.sum():
        raise DataError(
            f"No cell of side {spacing:g} m has its centre within {buffer:g} m of a detector. "
            "The spacing should be much less than the buffer: are they swapped?"
        )
    cells = np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())
    offsets = (np.column_stack(np.divmod(cells, height)) + 0.5) * spacing - buffer
    return Mask(points.min(axis=0) + offsets, spacing=spacing, buffer=buffer)


def ground_of(traps: Traps, buffer: float) -> Floats:
    """Points whose buffer is that of the detectors, to 1 part in 500."""
    return traps.covering(as_length(buffer, "buffer") / 8)[0]


def distinct_layouts(survey: Survey | Traps) -> list[Traps]:
    """One of each distinct set of positions."""
    layouts = [survey] if isinstance(survey, Traps) else [each.traps for each in survey.sessions]
    return list({traps.key: traps for traps in layouts}.values())


def default_spacing(survey: Survey | Traps, buffer: float) -> float:
    """A cell size in metres that is fine beside both the buffer and the animals' movements.

    It is min(buffer / 10, RPSV / 3), coarsened to at most 0.7 RPSV where a layout would have
    more than max(10,000, 10 x detectors) cells. With no movement seen, a quarter of the buffer
    stands in for RPSV, or half the distance between detectors if that is less.
    """
    buffer = as_length(buffer, "buffer")
    layouts = distinct_layouts(survey)
    scale = np.nan if isinstance(survey, Traps) else root_pooled_spatial_variance(survey.sessions)
    if not scale > 0:
        scale = np.nanmin([buffer / 4, *(each.spacing / 2 for each in layouts)])
    affordable = max(
        np.sqrt(_buffered_area(ground_of(each, buffer), buffer) / max(10_000, 10 * len(each)))
        for each in layouts
    )
    fine = min(buffer / 10, scale / 3)
    coarsest = min(0.7 * scale, buffer / 3)
    # Rounding keeps the last bits of the coordinates from deciding which cells are kept.
    return float(f"{max(fine, min(affordable, coarsest)):.3g}")


def _buffered_area(points: Floats, buffer: float) -> float:
    starts, stops, _ = _runs(points, buffer, buffer / 10)
    return float((stops - starts).sum() * (buffer / 10) ** 2)


def _runs(points: Floats, buffer: float, spacing: float) -> tuple[Ints, Ints, int]:
    """Disjoint runs of cells, numbered up each column in turn, and the cells in a column."""
    centres = np.round((points - points.min(axis=0) + buffer) / spacing - 0.5, 7)
    radius = buffer / spacing + 1e-6
    width, height = np.ceil(centres.max(axis=0) + radius + 2)
    if width * height > 2**62:
        _check_size(width * height, buffer, spacing)
    steps = np.arange(int(2 * radius) + 1)
    starts = stops = np.empty(0, dtype=np.int64)
    for batch in np.array_split(centres, len(centres) * len(steps) // _RUNS_AT_ONCE + 1):
        x, y = batch[:, :1], batch[:, 1:]
        column = np.ceil(x - radius) + steps
        squared = radius**2 - (column - x) ** 2
        inside = squared >= 0
        half = np.sqrt(np.abs(squared))
        base = column.astype(np.int64) * int(height)
        low = base + np.ceil(y - half).astype(np.int64)
        high = base + np.floor(y + half).astype(np.int64) + 1
        starts, stops = np.append(starts, low[inside]), np.append(stops, high[inside])
        starts, stops = merged_intervals(starts, stops)
        _check_size((stops - starts).sum(), buffer, spacing)
    return starts, stops, int(height)


def _check_size(cells: float, buffer: float, spacing: float) -> None:
    if cells > MAX_CELLS:
        raise DataError(
            f"A mask with buffer {buffer:g} m and spacing {spacing:g} m would have at least "
            f"{cells:,.0f} cells; the limit is {MAX_CELLS:,}. Both are in metres: is the spacing "
            "mistyped, or in km? A tenth of the buffer is usually fine enough."
        )
