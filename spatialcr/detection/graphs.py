"""A mask as a graph: the steps that an animal may take between its cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.errors import DataError

# In cells: a little past a knight's move, and how far rounding may put a centre off the lattice.
_LONGEST_STEP, _OFF_LATTICE = 2.5, 0.2
_TIE_BREAK = np.array([2e-5, -1e-5])


@dataclass(frozen=True, eq=False)
class Graph:
    """`steps` holds the metres between joined cells, both ways."""

    xy: Floats
    steps: csr_array

    @classmethod
    def of(cls, mask: Mask, *, may_jump: bool) -> "Graph":
        """The links of a mask along lines; else 16 neighbours, and perhaps none across a gap."""
        if isinstance(mask, LinearMask):
            (start, end), metres = mask.links.T, mask.link_lengths
        else:
            start, end = _neighbours(mask, may_jump)
            metres = np.hypot(*(mask.xy[start] - mask.xy[end]).T)
        ends = np.r_[start, end].astype(np.int32), np.r_[end, start].astype(np.int32)
        return cls(mask.xy, csr_array((np.tile(metres, 2), ends), shape=(len(mask),) * 2))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy, balanced_tree=False, compact_nodes=False)

    @cached_property
    def piece(self) -> Ints:
        """For each cell, a number that it shares with all those that can be reached from it."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.steps, directed=False)[1]

    def nearest(self, points: Floats) -> tuple[Floats, Ints]:
        """The metres from each point to its nearest cell, and that cell.

        A point on an edge belongs to the cell to its east or south, as in a raster.
        """
        return self._tree.query(points + _TIE_BREAK)

    def least_costs(self, sources: Ints, cost: Floats | None = None, **options: Any) -> Any:
        """From some cells to all, where a step costs its length times the mean of its two ends.

        `options` and the result are those of scipy's `dijkstra`.
        """
        from scipy.sparse.csgraph import dijkstra

        steps = self.steps
        if cost is not None:
            both = np.repeat(cost, np.diff(steps.indptr)) + cost[steps.indices]
            steps = csr_array((steps.data * both / 2, steps.indices, steps.indptr), steps.shape)
        return dijkstra(steps, indices=sources, **options)


def _neighbours(mask: Mask, may_jump: bool) -> tuple[Ints, Ints]:
    """Each pair of cells that touch, or are a knight's move apart."""
    cells = (mask.xy - mask.xy.min(axis=0)) / mask.spacing
    start, end = KDTree(cells).query_pairs(_LONGEST_STEP, output_type="ndarray").T
    exact = cells[end] - cells[start]
    move = np.rint(exact).astype(np.int64)
    on_lattice = np.abs(exact - move).max(axis=1, initial=0) < _OFF_LATTICE
    squared = (move**2).sum(axis=1)
    if on_lattice.sum() < 0.9 * len(move) or (squared == 1).sum() < len(mask) / 4:
        raise DataError(
            f"Paths run between the cells of a square lattice, and this mask is not one of side "
            f"{mask.spacing:g} m along x and y. Check its spacing, or make it with make_mask(); "
            "for points along a river, use make_mask(survey, along=lines)."
        )
    kept = on_lattice & np.isin(squared, (1, 2, 5))
    start, end, (east, north), squared = start[kept], end[kept], move[kept].T, squared[kept]
    if may_jump:
        return start, end
    present = np.zeros((len(mask), 5, 5), dtype=bool)  # by move; negative ones wrap round
    present[start, east, north] = present[end, -east, -north] = True
    # A diagonal needs a way round its corner, and a knight's move both the cells that it crosses.
    round_corner = present[start, east, 0] | present[start, 0, north]
    half_east, half_north = (np.fix(axis / 2).astype(np.int64) for axis in (east, north))
    crossed = present[start, half_east, half_north] & present[start, np.sign(east), np.sign(north)]
    kept = np.where(squared == 5, crossed, round_corner)
    return start[kept], end[kept]
