"""Points at which to integrate over a mask: its own cells, or fewer, or more."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from spatialcr.data.arrays import Bools, Floats, Ints, distinct
from spatialcr.data.mask import Mask
from spatialcr.spatial.engine.quadrature import Quadrature
from spatialcr.spatial.engine.sparse import summed

# Rings beyond a mask, in buffers: inner edge, outer edge and the spacing of points.
_RINGS = ((1.0, 1.4, 0.2), (1.4, 2.5, 0.5), (2.5, 8.0, 1.5))
_MOST_RING_POINTS = 40_000
# A little over the distance from a cell's centre to its corner, as files round coordinates.
_CELL_RADIUS = 0.73
_FEWEST_PILOT_POINTS = 150


def on_each(points_of: Callable[[Mask], Quadrature], masks: Sequence[Mask]) -> list[Quadrature]:
    """Points for each mask; sites that share a mask share them."""
    made = {mask: points_of(mask) for mask in set(masks)}
    return [made[mask] for mask in masks]


def coarser(mask: Mask, factor: int) -> Quadrature:
    """A point at the centroid of each square of `factor` by `factor` cells."""
    square = ((mask.xy - mask.xy.min(axis=0)) / mask.spacing + 0.5).astype(np.int64) // factor
    first, point = distinct(*square.T)
    shares = summed(point, np.arange(len(mask)), np.ones(len(mask)), (len(first), len(mask)))
    return Quadrature(shares @ mask.xy / np.bincount(point)[:, None], first, shares)


def about_sigma_apart(masks: Sequence[Mask], sigma: float, smooth: bool) -> list[Quadrature] | None:
    """Points on which the likelihood is nearly the same as on the cells; None if no fewer."""
    factors = {}
    for mask in set(masks):
        cells_in_sigma = sigma / mask.spacing
        factor = max(int(cells_in_sigma * (1.0 if smooth else 0.6)), 1 + (cells_in_sigma > 1.2))
        factors[mask] = max(1, min(factor, int(np.sqrt(len(mask) / _FEWEST_PILOT_POINTS))))
    return on_each(lambda m: coarser(m, factors[m]), masks) if max(factors.values()) > 1 else None


def finer(mask: Mask) -> Quadrature:
    """Two points on the diagonal of each cell, which cancel the leading error of its centre."""
    corners = np.array([[-1, -1], [1, 1]]) * mask.spacing / 4
    point = np.arange(2 * len(mask))
    shares = summed(point, point // 2, np.full(len(point), 0.5), (len(point), len(mask)))
    return Quadrature((mask.xy[:, None] + corners).reshape(-1, 2), point // 2, shares)


def buffer_of(mask: Mask, traps: Floats) -> float:
    """How far the mask reaches from the detectors, in metres, where habitat does not end it."""
    if mask.buffer is not None:
        return mask.buffer
    low, high, is_rectangle = _outline(mask)
    if is_rectangle:
        return max(min(*(traps.min(axis=0) - low), *(high - traps.max(axis=0))), mask.spacing)
    return float(KDTree(traps).query(mask.xy)[0].max())


def _outline(mask: Mask) -> tuple[Floats, Floats, bool]:
    low, high = mask.xy.min(axis=0) - mask.spacing / 2, mask.xy.max(axis=0) + mask.spacing / 2
    return low, high, bool(np.prod(high - low) < 1.001 * len(mask) * mask.spacing**2)


def habitat_at(mask: Mask, traps: Floats, points: Floats) -> tuple[Bools, Ints]:
    """Which points are habitat, and the cell that each is like.

    A point past the buffer is like the edge on its way to the nearest detector. So where the mask
    stops short of its buffer, the habitat is taken to end.
    """
    distance, trap = KDTree(traps).query(points)
    edge = max(buffer_of(mask, traps) - mask.spacing, mask.spacing / 100)
    inside = traps[trap] + (points - traps[trap]) * (edge / np.maximum(distance, edge))[:, None]
    gap, cell = KDTree(mask.xy, balanced_tree=False, compact_nodes=False).query(inside)
    return gap <= _CELL_RADIUS * mask.spacing, cell


def beyond(mask: Mask, traps: Floats) -> Quadrature:
    """Sparse points in the habitat outside the mask's buffer, or outside the rectangle it fills."""
    near_trap, buffer = KDTree(traps), buffer_of(mask, traps)
    rings, areas = [], []
    for inner, outer, step in np.array(_RINGS) * buffer:
        corner, extent = traps.min(axis=0) - outer, np.ptp(traps, axis=0) + 2 * outer
        step = max(step, np.sqrt(extent.prod() / _MOST_RING_POINTS))
        # A tilted lattice, since an aligned one would meet a straight edge at one distance only.
        tilt = np.array([[0.96, 0.28], [-0.28, 0.96]])
        half = int(np.hypot(*extent) / step / 2) + 1
        grid = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T * step @ tilt
        grid = grid[(np.abs(grid) <= extent / 2).all(axis=1)] + corner + extent / 2
        distance = near_trap.query(grid)[0]
        rings.append(grid[(distance > inner) & (distance <= outer)])
        areas.append(np.full(len(rings[-1]), (step / mask.spacing) ** 2))
    points, area = np.concatenate(rings), np.concatenate(areas)
    kept, cell = habitat_at(mask, traps, points)
    low, high, is_rectangle = _outline(mask)
    if is_rectangle and mask.buffer is None:
        kept[:] = ((points < low) | (points > high)).any(axis=1)
    shares = summed(np.arange(kept.sum()), cell[kept], area[kept], (kept.sum(), len(mask)))
    return Quadrature(points[kept], cell[kept], shares)


def joined(first: Quadrature, second: Quadrature) -> Quadrature:
    """The points of both, each of which must have shares."""
    shares = csr_array(vstack([first.shares, second.shares]))
    points, cells = np.vstack([first.points, second.points]), np.r_[first.cells, second.cells]
    return Quadrature(points, cells, shares)
