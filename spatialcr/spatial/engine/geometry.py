"""A site's places and integration points, and which of them are within reach of each other."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.distances import Distance, straight_distances
from spatialcr.detection.footprints import Elements, Footprints
from spatialcr.spatial.engine.quadrature import Quadrature, Where
from spatialcr.spatial.engine.workspace import Allowance, compact_groups, within_box


@dataclass
class Geometry:
    """Pairs whose straight distance passes `margin` metres may be skipped.

    `shared` holds what the batches of a site have built and can lend to each other.
    """

    footprints: Footprints
    distance: Distance
    quadrature: Quadrature
    margin: float
    allowance: Allowance
    shared: dict[Any, Any] = field(default_factory=dict)

    @property
    def points(self) -> Floats:
        return self.quadrature.points

    @property
    def reach(self) -> float:
        """The margin of a place that has no extent."""
        return self.margin - self.footprints.radius

    def elements(self, places: Ints, where: Where, distance: Distance | None = None) -> Elements:
        """How far some places are from some points, by the site's distance or by another."""
        points, cells = self.points[where], self.quadrature.cells[where]
        return self.footprints.elements(places, points, cells, distance or self.distance)

    def tiles(self, most_points: int) -> list[tuple[Where, Ints]]:
        """Compact sets of points, each with the detectors that may reach it."""
        count, traps = len(self.points), self.footprints.xy[: self.footprints.n_detectors]
        if np.isinf(self.margin):
            ends = np.linspace(0, count, -(-count // most_points) + 1).astype(int)
            return [(slice(a, b), np.arange(len(traps))) for a, b in pairwise(ends)]
        if most_points not in self.shared:
            groups = compact_groups(self.points, lambda g: len(g) <= most_points, np.arange(count))
            self.shared[most_points] = [
                (group, within_box(traps, self.points[group], self.margin)) for group in groups
            ]
        return self.shared[most_points]

    def window(self, places: Ints) -> Where:
        """The points that any of some places may reach."""
        if np.isinf(self.margin):
            return slice(None)
        xy = self.footprints.xy[places]
        margin = self.margin if self.footprints.has_extent(places).any() else self.reach
        boxed = within_box(self.points, xy, margin)
        near = boxed[straight_distances(xy, self.points[boxed]).min(axis=0) <= margin]
        return near if len(near) else slice(None)
