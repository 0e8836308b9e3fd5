"""Rings from a list of vertices, and the faults that would make their areas wrong."""

import numpy as np

from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.data.shapes import segments as seg
from spatialcr.data.shapes.outlines import POLYGON, Shapes

# Neighbours that were traced one at a time overlap in slivers of up to this share of the smaller.
_SLIVER = 1e-3
# Edges are paired by their x, so the many along one north-south boundary would all be paired.
_TILT = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])


def ring_slices(xy: Floats) -> list[slice]:
    """Cut vertices into rings, each ending where it returns to its first vertex."""
    rings, start = [], 0
    while start < len(xy):
        back = (xy[start:] == xy[start]).all(axis=1)
        returns = np.flatnonzero(back & (np.cumsum(~back) >= 2))
        rings.append(slice(start, start + int(returns[0]) + 1 if len(returns) else len(xy)))
        start = rings[-1].stop
    return rings


def ring_area(ring: Floats) -> float:
    """Positive if the ring runs anticlockwise."""
    return float(seg.cross(ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]).sum() / 2)


def crossing(rings: list[Floats]) -> tuple[int, int] | None:
    """Two edges of closed rings that cross, each by its first vertex among those of all."""
    xy = np.vstack(rings)
    starts = np.setdiff1d(np.arange(len(xy)), np.cumsum([len(ring) for ring in rings]) - 1)
    edges = (xy[starts[:, None] + np.arange(2)] - xy[0]) @ _TILT

    def straddles(line: Floats, other: Floats) -> np.ndarray:
        sides = seg.cross((line[:, 1] - line[:, 0])[:, None], other - line[:, :1])
        slack = 1e-6 * seg.lengths(line)  # a vertex may touch an edge, to a micrometre
        return (sides.min(axis=1) < -slack) & (sides.max(axis=1) > slack)

    for one, other in seg.side_by_side(edges):
        crossed = straddles(edges[one], edges[other]) & straddles(edges[other], edges[one])
        for pair in np.flatnonzero(crossed)[:1]:
            first, second = sorted((int(starts[one[pair]]), int(starts[other[pair]])))
            return first, second
    return None


def oriented(rings: list[Floats]) -> list[Floats]:
    """Turn closed rings to have the inside on their left. A ring inside another is a hole."""
    rings = [ring if ring_area(ring) > 0 else ring[::-1] for ring in rings]
    if len(rings) == 1:
        return rings
    each = Shapes.of(POLYGON, [[ring] for ring in rings])
    first, second, area = _shared_areas(each)
    inner = np.where(each.sizes[first] < each.sizes[second], first, second)
    depth = np.bincount(inner[area > each.sizes[inner] / 2], minlength=len(rings))
    return [ring[::-1] if deep % 2 else ring for ring, deep in zip(rings, depth, strict=True)]


def is_simple(rings: list[Floats]) -> bool:
    """Whether oriented rings go round each point once or not at all.

    This also finds the outlines that cross at a vertex, and the rings that share some ground.
    """
    edges = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    edges = (edges - edges[0, 0]) @ _TILT
    squared = _under_both(edges, edges).sum()
    squared += 2 * sum(_under_both(edges[a], edges[b]).sum() for a, b in seg.side_by_side(edges))
    area = sum(map(ring_area, rings))
    return bool(area > 0 and abs(squared / area - 1) < 1e-6)


def overlapping(shapes: Shapes) -> tuple[Ints, Ints, Floats]:
    """The pairs of polygons that share more than a sliver, and the square metres that they do."""
    first, second, area = _shared_areas(shapes)
    real = area > _SLIVER * np.minimum(shapes.sizes[first], shapes.sizes[second])
    return first[real], second[real], area[real]


def _shared_areas(shapes: Shapes) -> tuple[Ints, Ints, Floats]:
    edges, owner = (shapes.segments - shapes.vertices[0]) @ _TILT, shapes.segment_owner
    low, high = shapes.boxes[:, :, 1].T
    pairs, areas = [], []
    for one, other in seg.side_by_side(edges):
        first, second = np.sort([owner[one], owner[other]], axis=0)
        kept = (first < second) & (low[first] < high[second]) & (low[second] < high[first])
        pairs.append(first[kept] * len(shapes) + second[kept])
        areas.append(_under_both(edges[one[kept]], edges[other[kept]]))
    pair, number = np.unique(np.concatenate(pairs), return_inverse=True)
    return *np.divmod(pair, len(shapes)), totals_by(number, np.concatenate(areas))


def _under_both(one: Floats, other: Floats) -> Floats:
    """The area under both of two edges, signed by their directions.

    A polygon is the signed sum of the strips under its edges, so over all pairs of edges these add
    up to the area that two polygons share. Edges that touch or coincide need no special care.
    """
    spans = np.sort([one[:, :, 0], other[:, :, 0]], axis=2)
    left, right = spans[:, :, 0].max(axis=0), spans[:, :, 1].min(axis=0)
    areas, met = np.zeros(len(one)), left < right
    one, other, ends = one[met], other[met], np.array([left[met], right[met]])
    heights = seg.height_at(one, ends), seg.height_at(other, ends)
    gap = heights[0] - heights[1]
    spread = np.abs(gap).sum(axis=0)
    crossed = gap[0] * gap[1] < 0
    mean_gap = np.where(crossed, (gap**2).sum(axis=0) / np.where(crossed, spread, 1), spread) / 2
    sign = np.sign(one[:, 1, 0] - one[:, 0, 0]) * np.sign(other[:, 1, 0] - other[:, 0, 0])
    areas[met] = sign * (ends[1] - ends[0]) * (np.mean(heights, axis=(0, 1)) - mean_gap / 2)
    return areas
