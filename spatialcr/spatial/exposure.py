"""Hazards summed over detectors, tile by tile of the mask, and the transpose of that sum.

Both ways of summing map spline coefficients, shaped (sets, latent states, size), to exposures,
shaped (exposures, points, latent states).
"""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints
from spatialcr.formula.predictors import distinct
from spatialcr.spatial.parts import Part
from spatialcr.spatial.sparse import numbered, summed
from spatialcr.spatial.spline import Spline, distances
from spatialcr.spatial.workspace import Allowance, Kept, compact_groups, each, within_box

_TILE_ELEMENTS = 65_000
_TILE_POINTS = 700
_MOST_POOLED_BYTES = 6e8

Where = Ints | slice


@dataclass
class Geometry:
    """Detectors and integration points. Pairs more than `reach` metres apart may be skipped."""

    traps: Floats
    points: Floats
    spline: Spline
    reach: float
    allowance: Allowance
    # Parts with the same patterns of effort share their pooled matrices.
    pooled: dict[bytes, list[tuple[Where, Kept[Floats]]]] = field(default_factory=dict)

    def tiles(self, most_points: int) -> list[tuple[Where, Ints]]:
        """Compact sets of points, each with the detectors that may reach it."""
        count = len(self.points)
        if np.isinf(self.reach):
            ends = np.linspace(0, count, -(-count // most_points) + 1).astype(int)
            everywhere = np.arange(len(self.traps))
            return [(slice(a, b), everywhere) for a, b in pairwise(ends)]
        groups = compact_groups(self.points, lambda g: len(g) <= most_points, np.arange(count))
        return [(g, within_box(self.traps, self.points[g], self.reach)) for g in groups]

    @property
    def near_size(self) -> int:
        """The number of coefficients that matter within the reach."""
        return (
            self.spline.size
            if np.isinf(self.reach)
            else min(self.spline.size, self.spline.interval(self.reach) + 4)
        )


def exposure_operator(part: Part, geometry: Geometry) -> "Pooled | Direct":
    """Pool detectors where they share parameters and effort; else look each one up."""
    entries = part.schedules.tocoo()
    first, term = distinct(entries.row, part.pair_state[entries.col])
    size, n_traps = geometry.near_size, len(geometry.traps)
    if not 0 < len(first) * n_traps <= 5_000_000:
        return Direct(part, geometry)
    weights = np.zeros((len(first), n_traps))
    weights[term, part.pair_trap[entries.col]] = entries.data
    factor = weights.max(axis=1)
    weights = np.round(weights / factor[:, None], 14)
    head, pattern = numbered(map(np.ndarray.tobytes, weights))
    # Nanoseconds a point, roughly, from timing each route.
    uses = np.bincount(part.exposure_schedule)
    pooled = size * (0.8 * len(head) + 0.15 * uses[entries.row[first]].sum())
    direct = 6 * len(part.profiles) * len(part.pair_trap) + 0.7 * uses[entries.row].sum()
    if pooled > direct or 8 * len(head) * size * len(geometry.points) > _MOST_POOLED_BYTES:
        return Direct(part, geometry)
    terms = entries.row[first], part.pair_state[entries.col[first]], pattern, factor
    return Pooled(part, geometry, weights[head], *terms)


class Pooled:
    """Sums over detectors once, in the spline's basis, so that cost is free of their number."""

    def __init__(
        self,
        part: Part,
        geometry: Geometry,
        patterns: Floats,
        schedule: Ints,
        state: Ints,
        pattern: Ints,
        factor: Floats,
    ) -> None:
        self._geometry, self._size = geometry, geometry.near_size
        self._n_exposures, self._n_sets = len(part.exposures), part.n_sets
        exposure, term = np.nonzero(part.exposure_schedule[:, None] == schedule)
        first, mix = distinct(pattern[term], exposure)
        sets = part.exposure_profile[exposure] * len(part.states) + state[term]
        self._mixes = summed(mix, sets, factor[term], (len(first), part.n_sets))
        self._unmixes = self._mixes.T
        ends = np.searchsorted(pattern[term[first]], np.arange(len(patterns) + 1))
        self._by_pattern = [(slice(a, b), exposure[first[a:b]]) for a, b in pairwise(ends)]
        key = patterns.tobytes()
        if key not in geometry.pooled:
            geometry.pooled[key] = [
                (where, self._kept(where, traps, patterns))
                for where, traps in geometry.tiles(_TILE_POINTS)
            ]
        self._tiles = geometry.pooled[key]

    def _kept(self, where: Where, traps: Ints, patterns: Floats) -> Kept[Floats]:
        geometry, size = self._geometry, self._size
        spline, xy, points = geometry.spline, geometry.traps, geometry.points[where]

        def build() -> Floats:
            pieces = np.array_split(traps, 1 + len(traps) * len(points) // _TILE_ELEMENTS)
            pooled = spline.pooled(distances(xy[pieces[0]], points), patterns[:, pieces[0]], size)
            for piece in pieces[1:]:
                pooled += spline.pooled(distances(xy[piece], points), patterns[:, piece], size)
            return pooled

        return geometry.allowance.keep(build, 8 * len(patterns) * size * len(points))

    def forward(self, coefficients: Floats) -> Floats:
        n_states, size = coefficients.shape[1], self._size
        mixed = self._mixes @ coefficients[:, :, :size].reshape(self._n_sets, -1)
        exposures = np.empty((self._n_exposures, len(self._geometry.points), n_states))

        def fill(tile: tuple[Where, Kept[Floats]]) -> None:
            matrices = tile[1]()
            total = np.zeros((self._n_exposures, n_states, matrices.shape[2]))
            for matrix, (mixes, rows) in zip(matrices, self._by_pattern, strict=True):
                total[rows] += (mixed[mixes].reshape(-1, size) @ matrix).reshape(
                    len(rows), n_states, -1
                )
            exposures[:, tile[0]] = total.transpose(0, 2, 1)

        list(each(fill, self._tiles))
        return exposures

    def backward(self, slopes: Floats, into: Floats) -> None:
        def gather(tile: tuple[Where, Kept[Floats]]) -> Floats:
            local = slopes[:, tile[0]].transpose(0, 2, 1)
            return np.vstack(
                [
                    local[rows].reshape(-1, matrix.shape[1]) @ matrix.T
                    for matrix, (_, rows) in zip(tile[1](), self._by_pattern, strict=True)
                ]
            )

        mixed = np.reshape(sum(each(gather, self._tiles)), (self._mixes.shape[0], -1))
        into[:, :, : self._size] += (self._unmixes @ mixed).reshape(self._n_sets, -1, self._size)


class Direct:
    """Looks up the hazard of every pair of state and detector, a profile at a time."""

    def __init__(self, part: Part, geometry: Geometry) -> None:
        self._part, self._geometry = part, geometry
        self._by_profile = [
            np.flatnonzero(part.exposure_profile == p) for p in range(len(part.profiles))
        ]
        nearby = max(len(traps) for _, traps in geometry.tiles(_TILE_POINTS))
        n_pairs = 1 + len(part.pair_trap) * nearby // len(geometry.traps)
        self._tiles, efforts = [], {}
        for where, traps in geometry.tiles(
            int(np.clip(2 * _TILE_ELEMENTS // n_pairs, 8, _TILE_POINTS))
        ):
            pairs = np.flatnonzero(np.isin(part.pair_trap, traps))
            if pairs.tobytes() not in efforts:
                local = part.schedules[:, pairs]
                efforts[pairs.tobytes()] = [
                    _with_transpose(local[part.exposure_schedule[rows]])
                    for rows in self._by_profile
                ]
            points = geometry.points[where]
            build = partial(_pair_lookup, part, geometry.spline, geometry.traps, points, pairs)
            kept = geometry.allowance.keep(build, 52 * len(pairs) * len(points))
            self._tiles.append((where, len(points), kept, efforts[pairs.tobytes()]))

    def forward(self, coefficients: Floats) -> Floats:
        n_states = coefficients.shape[1]
        tables = coefficients.transpose(0, 2, 1).reshape(len(self._by_profile), -1, n_states)
        exposures = np.empty((len(self._part.exposures), len(self._geometry.points), n_states))

        def fill(tile: tuple) -> None:
            where, n_points, kept, efforts = tile
            lookup = kept()[0]
            total = np.empty((len(exposures), n_points * n_states))
            for table, rows, (effort, _) in zip(tables, self._by_profile, efforts, strict=True):
                total[rows] = effort @ (lookup @ table).reshape(-1, n_points * n_states)
            exposures[:, where] = total.reshape(-1, n_points, n_states)

        list(each(fill, self._tiles))
        return exposures

    def backward(self, slopes: Floats, into: Floats) -> None:
        n_states = slopes.shape[2]

        def gather(tile: tuple) -> Floats:
            where, _, kept, efforts = tile
            spread, local = kept()[1], slopes[:, where].reshape(len(slopes), -1)
            return np.array(
                [
                    spread @ (effort @ local[rows]).reshape(-1, n_states)
                    for rows, (_, effort) in zip(self._by_profile, efforts, strict=True)
                ]
            )

        total = np.reshape(sum(each(gather, self._tiles)), (len(into), into.shape[2], n_states))
        into += total.transpose(0, 2, 1)


def _with_transpose(matrix: csr_array) -> tuple[csr_array, Any]:
    return matrix, matrix.T


def _pair_lookup(
    part: Part, spline: Spline, xy: Floats, points: Floats, pairs: Ints
) -> tuple[csr_array, Any]:
    distance = distances(xy[part.pair_trap[pairs]], points)
    shape = (len(pairs), len(part.states))
    return _with_transpose(
        spline.lookup(distance, np.arange(len(pairs)), part.pair_state[pairs], shape)
    )
