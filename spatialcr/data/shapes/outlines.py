"""The outlines of a layout's polygons, or the lines of its transects."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spatialcr.data.arrays import (
    SQUARE_METRES_PER_HECTARE,
    Floats,
    Ints,
    distinct,
    frozen,
    runs,
    totals_by,
)
from spatialcr.data.geometry import as_points
from spatialcr.data.shapes import segments as seg
from spatialcr.errors import DataError

POLYGON, TRANSECT = "polygon", "transect"
_MOST_POINTS = 20_000_000


class Shapes:
    """The ground that each detector of a search covers. `read_traps` makes and checks them.

    Parameters
    ----------
    kind : {"polygon", "transect"}
    vertices : array of shape (vertices, 2)
        In metres, a part after another. A *part* is an unbroken line, or a ring that ends where it
        began and has the inside on its left.
    part : array of int
        The part of each vertex, counted from 0.
    owner : array of int
        The detector of each part, counted from 0 and in order.
    """

    def __init__(self, kind: str, vertices: ArrayLike, part: ArrayLike, owner: ArrayLike) -> None:
        self.kind, self.vertices = kind, as_points(vertices, "vertices")
        self.part: Ints = frozen(part, np.int64)
        self.owner: Ints = frozen(owner, np.int64)
        in_order = all(
            each[0] == 0 and np.isin(np.diff(each), (0, 1)).all()
            for each in (self.part, self.owner)
        )
        fits = len(self.part) == len(self.vertices) and len(self.owner) == self.part[-1] + 1
        if not (kind in (POLYGON, TRANSECT) and in_order and fits and (self.sizes > 0).all()):
            raise DataError("These are no polygons or transects. Make them with read_traps().")

    @classmethod
    def of(cls, kind: str, detectors: Sequence[Sequence[Floats]]) -> "Shapes":
        """From the vertices of each part of each detector."""
        parts = [part for own in detectors for part in own]
        part = runs(np.array([len(each) for each in parts]))[0]
        return cls(kind, np.vstack(parts), part, runs(np.array(list(map(len, detectors))))[0])

    def __len__(self) -> int:
        return int(self.owner[-1]) + 1

    def __str__(self) -> str:
        total = self.sizes.sum() / (SQUARE_METRES_PER_HECTARE if self.is_area else 1000)
        size = f"{float(f'{total:.4g}'):,.10g} {'ha' if self.is_area else 'km'}"
        several = len(self) > 1
        return f"{len(self):,} {self.kind}{'s' * several} of {size}{' in all' * several}"

    @property
    def is_area(self) -> bool:
        return self.kind == POLYGON

    @property
    def arguments(self) -> dict[str, Any]:
        """What would make these shapes again."""
        return {name: getattr(self, name) for name in ("kind", "vertices", "part", "owner")}

    @property
    def vertex_owner(self) -> Ints:
        return self.owner[self.part]

    @cached_property
    def starts(self) -> Ints:
        """The vertex at which each segment starts. A vertex that is repeated starts only one."""
        return np.flatnonzero((np.diff(self.part) == 0) & np.diff(self.vertices, axis=0).any(1))

    @property
    def segments(self) -> Floats:
        return self.vertices[self.starts[:, None] + np.arange(2)]

    @property
    def segment_owner(self) -> Ints:
        return self.owner[self.part[self.starts]]

    @cached_property
    def boxes(self) -> Floats:
        """Each detector's lower left and upper right corners."""
        first = np.searchsorted(self.vertex_owner, np.arange(len(self)))
        return np.stack([f.reduceat(self.vertices, first) for f in (np.minimum, np.maximum)], 1)

    @property
    def middles(self) -> Floats:
        return self.boxes.mean(axis=1)

    @property
    def radii(self) -> Floats:
        """No part of a detector is farther than this from its middle."""
        return seg.lengths(self.boxes) / 2

    @cached_property
    def sizes(self) -> Floats:
        """Each detector's square metres, or its metres of line."""
        ends = self.segments - self.middles[self.segment_owner, None]
        each = seg.cross(ends[:, 0], ends[:, 1]) / 2 if self.is_area else seg.lengths(ends)
        return totals_by(self.segment_owner, each, len(self))

    def parts(self) -> list[list[Floats]]:
        """For each detector, the vertices of each of its parts."""
        parts: list[list[Floats]] = [[] for _ in range(len(self))]
        pieces = np.split(self.vertices, np.flatnonzero(np.diff(self.part)) + 1)
        for owner, piece in zip(self.owner, pieces, strict=True):
            parts[owner].append(piece)
        return parts

    def take(self, detectors: Ints) -> "Shapes":
        parts = self.parts()
        return Shapes.of(self.kind, [parts[detector] for detector in detectors])

    def holding(self, xy: Floats) -> tuple[Ints, Ints]:
        """Every pair of a point and a polygon that holds it."""
        if not self.is_area:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        segments, owner, above = self.segments, self.segment_owner, []
        low, high = np.sort(segments[:, :, 0], axis=1).T
        for edge, point in seg.within_spans(low, high, xy[:, 0]):
            over = seg.height_at(segments[edge], xy[point, 0]) > xy[point, 1]
            above.append(point[over] * len(self) + owner[edge[over]])
        pair, crossings = np.unique(np.concatenate(above), return_counts=True)
        return np.divmod(pair[crossings % 2 == 1], len(self))

    def near(self, xy: Floats, within: float) -> tuple[Ints, Ints, Floats]:
        """Pairs of a point and a detector at most `within` metres from it, and the nearest spot."""
        segments, owner = self.segments, self.segment_owner
        point, detector = self.holding(xy)
        found = [(point, detector, xy[point])]
        low, high = segments.min(axis=1) - within, segments.max(axis=1) + within
        for edge, point in seg.within_spans(low[:, 0], np.nextafter(high[:, 0], np.inf), xy[:, 0]):
            level = (low[edge, 1] <= xy[point, 1]) & (xy[point, 1] <= high[edge, 1])
            edge, point = edge[level], point[level]
            found.append((point, owner[edge], seg.nearest_on(segments[edge], xy[point])))
        point, detector, spot = map(np.concatenate, zip(*found, strict=True))
        gap = np.hypot(*(spot - xy[point]).T)
        order = np.argsort(gap, kind="stable")[: np.count_nonzero(gap <= within)]
        best = order[distinct(point[order], detector[order])[0]]
        return point[best], detector[best], spot[best]

    def covering(self, step: float) -> tuple[Floats, Ints]:
        """Points about `step` metres apart over all that was searched, and their detectors."""
        boxed = np.ptp(self.boxes, axis=1).prod(axis=1).sum() * self.is_area
        if boxed / step**2 + seg.lengths(self.segments).sum() / step > _MOST_POINTS:
            raise DataError(
                f"The {self.kind}s are too large to cover with points {step:.3g} m apart. The "
                "buffer and the spacing are in metres: is one mistyped, or in km?"
            )
        pieces, source = seg.divided(self.segments, step)
        xy = np.vstack([pieces[:, 0], self.vertices])
        owner = np.concatenate([self.segment_owner[source], self.vertex_owner])
        if self.is_area:
            corner, box = self._squares(step)
            point, detector = self.holding(corner + step / 2)
            inside = point[detector == box[point]]
            xy, owner = np.vstack([xy, corner[inside] + step / 2]), np.append(owner, box[inside])
        return xy, owner

    def _squares(self, side: float) -> tuple[Floats, Ints]:
        """The lower left corners of squares that tile each detector's box, and their detectors."""
        across, up = np.ceil(np.ptp(self.boxes, axis=1) / side).astype(np.int64).T
        owner, position = runs(across * up)
        return self.boxes[owner, 0] + side * np.column_stack(np.divmod(position, up[owner])), owner
