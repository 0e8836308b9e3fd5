"""Footprints with an extent: integrals over lines and polygons, as sums over nodes.

Along a line the sum is of the hazard itself. Over a polygon, the divergence theorem turns the
integral into one round its edges: of the share of finds that fall short of the edge, times the
angle that the edge takes up as seen from the centre. Holes and bays are edges seen from behind.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats, Ints, distinct, runs
from spatialcr.data.shapes import segments as seg
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.detection.distances import Distance, straight_distances
from spatialcr.detection.footprints import Elements, Footprints

# The longest piece of line, in scales, that 1, 2, ... Gauss nodes integrate to about 1 in 10^5.
_LONGEST = np.array([0.02, 0.35, 1.05, 1.95, 2.85, 3.7, 4.6, 5.5, 6.4, 7.3, 8.1, 9.0])
_SIDE = 4  # a crowd of nodes gives way to this many squared
_NEAREST = 1e-9


@dataclass(frozen=True, kw_only=True)
class Extents(Footprints):
    """Place `k` has the `nodes` from `ends[k]` to `ends[k + 1]`. A find has one, of weight 1.

    A node's weight is its `lengths`, plus the share of a turn that its outward `normals` take up.
    """

    nodes: Floats
    ends: Ints
    lengths: Floats
    normals: Floats | None

    @classmethod
    def of(cls, shapes: Shapes, finds: Floats, scale: float) -> "Extents":
        """Nodes for curves that are as smooth as a half-normal whose sigma is `scale`."""
        nodes, weights, owner = _thinned(*_gauss_nodes(shapes, scale), scale)
        counts = np.append(np.bincount(owner), np.ones(len(finds), dtype=np.int64))
        lengths, normals = weights[:, 0], None
        if shapes.is_area:
            lengths, normals = 0 * lengths, np.vstack([weights / (2 * np.pi), 0 * finds])
        return cls(
            np.vstack([shapes.middles, finds]),
            len(shapes),
            radius=float(shapes.radii.max()),
            size=float(shapes.sizes.max()),
            nodes=np.vstack([nodes, finds]),
            ends=np.append(0, np.cumsum(counts)),
            lengths=np.append(lengths, np.ones(len(finds))),
            normals=normals,
        )

    def n_elements(self, places: Ints) -> int:
        return int(np.diff(self.ends)[places].sum())

    def elements(self, places: Ints, points: Floats, cells: Ints, distance: Distance) -> Elements:
        if not self.has_extent(places).any():
            return super().elements(places, points, cells, distance)
        owner, position = runs(np.diff(self.ends)[places])
        own = self.ends[places][owner] + position
        metres = straight_distances(self.nodes[own], points)
        if self.normals is None:
            return Elements(owner, metres, self.lengths[own, None])
        origin, normals = self.xy[places[0]], self.normals[own]
        weight = normals @ (origin - points).T
        weight += (normals * (self.nodes[own] - origin)).sum(axis=1, keepdims=True)
        weight /= np.square(np.maximum(metres, _NEAREST))
        weight[self.lengths[own] > 0] = 1
        return Elements(owner, metres, weight)


@cache
def _gauss_table() -> Floats:
    """The positions on (0, 1), and the weights, of each rule by its number of nodes."""
    table = np.zeros((2, len(_LONGEST) + 1, len(_LONGEST)))
    for count in range(1, len(_LONGEST) + 1):
        table[:, count, :count] = special.roots_sh_legendre(count)
    return table


def _gauss_nodes(shapes: Shapes, scale: float) -> tuple[Floats, Floats, Ints]:
    """Nodes; their lengths as a column, or their outward normals; and their detectors."""
    pieces, source = seg.divided(shapes.segments, _LONGEST[-1] * scale)
    counts = 1 + np.searchsorted(_LONGEST[:-1], seg.lengths(pieces) / scale)
    piece, position = runs(counts)
    share, weight = _gauss_table()[:, counts[piece], position]
    step = pieces[:, 1] - pieces[:, 0]
    whole = step[:, ::-1] * [1, -1] if shapes.is_area else seg.lengths(pieces)[:, None]
    nodes = seg.along(pieces[piece], share)
    return nodes, weight[:, None] * whole[piece], shapes.segment_owner[source[piece]]


def _thinned(
    nodes: Floats, weights: Floats, owner: Ints, scale: float
) -> tuple[Floats, Floats, Ints]:
    """Where a square holds a crowd of nodes, as a GPS track gives, interpolate from a few.

    The few give the same sum as the crowd for any curve that is cubic in x and in y.
    """
    square = np.floor((nodes - nodes.min(axis=0)) / scale).astype(np.int64)
    group = distinct(owner, *square.T)[1]
    crowded = np.bincount(group)[group] > _SIDE**2
    if not crowded.any():
        return nodes, weights, owner
    order = np.flatnonzero(crowded)[np.argsort(group[crowded], kind="stable")]
    _, first, group = np.unique(group[order], return_index=True, return_inverse=True)
    low = np.minimum.reduceat(nodes[order], first)
    span = np.maximum(np.maximum.reduceat(nodes[order], first) - low, 1e-3 * scale)
    knots = _gauss_table()[0, _SIDE, :_SIDE]
    powers = ((nodes[order] - low[group]) / span[group])[..., None] ** np.arange(_SIDE)
    by_x, by_y = np.moveaxis(powers @ np.linalg.inv(np.vander(knots, increasing=True)), 1, 0)
    shares = (by_x[:, :, None] * by_y[:, None]).reshape(len(order), -1, 1)
    gathered = np.add.reduceat(shares * weights[order, None], first)
    lattice = np.stack(np.meshgrid(knots, knots, indexing="ij"), axis=2).reshape(-1, 2)
    nodes = np.vstack([nodes[~crowded], (low[:, None] + span[:, None] * lattice).reshape(-1, 2)])
    weights = np.vstack([weights[~crowded], gathered.reshape(-1, weights.shape[1])])
    owner = np.append(owner[~crowded], np.repeat(owner[order[first]], _SIDE**2))
    order = np.argsort(owner, kind="stable")
    return nodes[order], weights[order], owner[order]
