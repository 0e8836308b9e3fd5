"""The points at which the likelihood integrates over a mask."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints

Where = Ints | slice


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Each point is like one of the mask's `cells`, and stands for `shares` of all their animals.

    With no `shares`, there is a point for each cell.
    """

    points: Floats
    cells: Ints
    shares: csr_array | None = None

    @classmethod
    def at_cells(cls, xy: Floats) -> "Quadrature":
        return cls(xy, np.arange(len(xy)))

    def gathered(self, by_cell: Floats) -> Floats:
        """Totals for each point, along the first axis."""
        return by_cell if self.shares is None else self.shares @ by_cell

    def lumped(self, kept: Ints, elsewhere: Floats) -> "Quadrature":
        """The `kept` points, and a last one at `elsewhere` that stands for all the others."""
        point = np.full(len(self.points), len(kept))
        point[kept] = np.arange(len(kept))
        count = len(point)
        merge = csr_array((np.ones(count), point, np.arange(count + 1))).T
        shares = merge if self.shares is None else merge @ self.shares
        cells = self.cells[np.append(kept, point.argmax())]
        return Quadrature(np.vstack([self.points[kept], elsewhere]), cells, csr_array(shares))


class Resolution(NamedTuple):
    """How finely to work: a quadrature for each site, the splines' step, and a reach in metres.

    The splines' nodes are evenly spaced out to about `scale` metres, and then ever wider apart.
    With no `scale` they suit curves of any width, and do not stop at the reach. A `brief`
    likelihood is evaluated only a few times, and so keeps fewer of its matrices.
    """

    quadratures: list[Quadrature]
    step: float
    reach: float
    scale: float = 0.0
    brief: bool = False
