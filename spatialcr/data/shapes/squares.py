"""How much of each detector lies in each square of a lattice."""

from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Floats, Ints, distinct, runs, totals_by
from spatialcr.data.shapes import segments as seg
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.errors import DataError

_MOST_SQUARES = 2_000_000
_ROUNDING = 1e-9


class Portions(NamedTuple):
    """The part of a detector in one square: its `size` in metres or square metres, and centroid."""

    owner: Ints
    square: Ints  # its column and row, from the origin of the coordinates
    size: Floats
    xy: Floats


def portions(shapes: Shapes, side: float) -> Portions:
    """Cut the detectors along a lattice, in order of detector, column and row."""
    count = shapes.sizes.sum() / side ** (1 + shapes.is_area)
    if count > _MOST_SQUARES:
        raise DataError(
            f"A spacing of {side:g} m would make {count:,.0f} detectors. It is in metres, and "
            "about half of sigma is fine enough."
        )
    pieces, source = seg.cut_at_whole_numbers(shapes.segments / side)
    square = np.floor(pieces.mean(axis=1)).astype(np.int64)
    owner, pieces = shapes.segment_owner[source], pieces - square[:, None]
    if shapes.is_area:
        owner, square, moments = _strips(owner, square, pieces)
    else:
        moments = seg.lengths(pieces) * np.vstack([np.ones(len(pieces)), pieces.mean(axis=1).T])
    first, number = distinct(owner, *square.T)
    size, *sums = (totals_by(number, moment) for moment in moments)
    first, kept = first[size > _ROUNDING], size > _ROUNDING
    within = (np.column_stack(sums)[kept] / size[kept, None]).clip(0, 1)
    size = size[kept] * side ** (1 + shapes.is_area)
    return Portions(owner[first], square[first], size, (square[first] + within) * side)


def _strips(owner: Ints, square: Ints, pieces: Floats) -> tuple[Ints, Ints, Floats]:
    """The signed strips under pieces of edge, a square at a time: area and moments in x and y."""
    (x0, y0), (x1, y1) = pieces.transpose(1, 2, 0)
    width = x0 - x1
    own = width * np.array(
        [
            (y0 + y1) / 2,
            (x0 * (2 * y0 + y1) + x1 * (y0 + 2 * y1)) / 6,
            (y0**2 + y0 * y1 + y1**2) / 6,
        ]
    )
    # Below its own square a strip has full height, down to the lowest edge in its column.
    first, column = distinct(owner, square[:, 0], square[:, 1])
    full = np.array([totals_by(column, width * each) for each in (1, (x0 + x1) / 2, 0.5)])
    # The strips of a whole column cancel, so those above a square are minus those up to it.
    above, gaps = -np.cumsum(full, axis=1), np.diff(square[first, 1], append=0)
    same = (np.diff(owner[first], append=-1) == 0) & (np.diff(square[first, 0], append=0) == 0)
    run, position = runs(np.where(same & (above[0] > _ROUNDING), gaps, 0))
    filled = square[first[run]] + np.outer(position, [0, 1])
    moments = np.hstack([own, above[:, run]])
    return np.append(owner, owner[first[run]]), np.vstack([square, filled]), moments
