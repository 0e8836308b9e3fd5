"""Hazards summed over detectors, tile by tile of the mask, and the transpose of that sum.

Both ways of summing map spline coefficients, shaped (sets, states, size), to exposures. Both are
linear, so they can total a detector's occasions before they spread its curves over the points.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from spatialcr.data.arrays import Floats, Ints, distinct, runs
from spatialcr.spatial.engine.geometry import Geometry
from spatialcr.spatial.engine.hazards.spline import Spline
from spatialcr.spatial.engine.histories.batches import Batch
from spatialcr.spatial.engine.quadrature import Where
from spatialcr.spatial.engine.sparse import entries_of, numbered, rows_of, summed
from spatialcr.spatial.engine.workspace import Kept, each

_TILE_ELEMENTS = 40_000
_TILE_POINTS = 700
_MOST_POOLED_BYTES = 6e8


class _Factors:
    """Entries that each add a weight times a curve at a source to a total, as three steps.

    `mix` takes the curves to rows; each row is spread over the points from its `source`, in order
    of source; and `total` adds the rows up. The weights go in whichever leaves the fewer rows.
    """

    def __init__(
        self, total: Ints, curve: Ints, source: Ints, weight: Floats, shape: tuple[int, int]
    ) -> None:
        (first, row), early = distinct(source, curve), distinct(source, total)
        if len(early[0]) < len(first):
            first, row = early
            rows, ones = np.arange(len(first)), np.ones(len(first))
            self.mix = summed(row, curve, weight, (len(first), shape[1]))
            self.total = summed(total[first], rows, ones, (shape[0], len(first)))
        else:
            rows, ones = np.arange(len(first)), np.ones(len(first))
            self.mix = summed(rows, curve[first], ones, (len(first), shape[1]))
            self.total = summed(total, row, weight, (shape[0], len(first)))
        self.source, self.unmix = source[first], self.mix.T


def exposure_sum(batch: Batch, geometry: Geometry, spline: Spline) -> "Pooled | Separate":
    """Pool detectors where they share parameters and effort; else look each one up."""
    schedule, pair, effort = entries_of(batch.schedules)
    condition, trap = batch.pair_condition[pair], batch.pair_trap[pair]
    first, term = distinct(schedule, condition)
    size, n_traps = spline.size, geometry.footprints.n_detectors
    if np.isfinite(geometry.margin) and not geometry.footprints.radius:
        size = min(size, spline.interval(geometry.margin) + 4)
    if 0 < len(first) * n_traps <= 5_000_000:
        weights = np.zeros((len(first), n_traps))
        weights[term, trap] = effort
        factor = weights.max(axis=1)
        weights = np.round(weights / factor[:, None], 14)
        head, pattern = numbered(map(np.ndarray.tobytes, weights))
        # Nanoseconds a point, roughly, from timing each route.
        uses = np.bincount(batch.exposure_schedule)
        pooled = size * (0.8 * len(head) + 0.15 * uses[schedule[first]].sum())
        n_lookups = min(len(batch.pair_trap), len(uses) * n_traps)
        separate = 6 * len(batch.profiles) * n_lookups + 0.7 * uses.sum() * n_lookups / len(uses)
        if geometry.footprints.radius:  # a detector with an extent draws on many coefficients
            separate *= size / 4
        if pooled <= separate and 8 * len(head) * size * len(geometry.points) <= _MOST_POOLED_BYTES:
            exposure, term = np.nonzero(batch.exposure_schedule[:, None] == schedule[first])
            sets = batch.exposure_profile[exposure] * len(batch.conditions) + condition[first][term]
            shape = (len(batch.exposures), batch.n_sets)
            factors = _Factors(exposure, sets, pattern[term], factor[term], shape)
            return Pooled(factors, weights[head], geometry, spline, size)
    shape = (batch.schedules.shape[0], len(batch.conditions))
    return Separate(_Factors(schedule, condition, trap, effort, shape), batch, geometry, spline)


class Pooled:
    """Sums over detectors once, in the spline's basis, so that cost is free of their number."""

    def __init__(
        self, factors: _Factors, patterns: Floats, geometry: Geometry, spline: Spline, size: int
    ) -> None:
        self._factors, self._spread, self._size = factors, factors.total.T, size
        self._n_points = len(geometry.points)
        ends = np.searchsorted(factors.source, np.arange(len(patterns) + 1))
        self._by_pattern = [slice(a, b) for a, b in pairwise(ends)]
        key = patterns.tobytes()  # batches with the same patterns of effort share their matrices
        if key not in geometry.shared:
            geometry.shared[key] = [
                (
                    where,
                    geometry.allowance.keep(
                        partial(_pooled, geometry, spline, where, traps, patterns, size),
                        8 * len(patterns) * size * len(geometry.points[where]),
                    ),
                )
                for where, traps in geometry.tiles(_TILE_POINTS)
            ]
        self._tiles: list[tuple[Where, Kept[Floats]]] = geometry.shared[key]

    def forward(self, coefficients: Floats) -> Floats:
        factors, n_states, size = self._factors, coefficients.shape[1], self._size
        mixed = factors.mix @ coefficients[:, :, :size].reshape(len(coefficients), -1)
        rows = np.empty((len(mixed), n_states, self._n_points))

        def fill(tile: tuple[Where, Kept[Floats]]) -> None:
            for matrix, own in zip(tile[1](), self._by_pattern, strict=True):
                values = mixed[own].reshape(-1, size) @ matrix
                rows[own, :, tile[0]] = values.reshape(-1, n_states, matrix.shape[1])

        list(each(fill, self._tiles))
        return (factors.total @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])

    def backward(self, slopes: Floats, into: Floats) -> None:
        by_row = (self._spread @ slopes.reshape(len(slopes), -1)).reshape(-1, *slopes.shape[1:])

        def gather(tile: tuple[Where, Kept[Floats]]) -> Floats:
            return np.concatenate(
                [
                    by_row[own, :, tile[0]].reshape(-1, matrix.shape[1]) @ matrix.T
                    for matrix, own in zip(tile[1](), self._by_pattern, strict=True)
                ]
            )

        mixed = np.reshape(sum(each(gather, self._tiles)), (len(by_row), -1))
        into[:, :, : self._size] += (self._factors.unmix @ mixed).reshape(len(into), -1, self._size)


def _pooled(
    geometry: Geometry, spline: Spline, where: Where, traps: Ints, patterns: Floats, size: int
) -> Floats:
    n_pairs = geometry.footprints.n_elements(traps) * len(geometry.points[where])
    pieces = np.array_split(traps, np.clip(1 + n_pairs // (2 * _TILE_ELEMENTS), 1, len(traps) or 1))
    parts = (spline.pooled(geometry.elements(t, where), patterns[:, t], size) for t in pieces)
    return np.ascontiguousarray(sum(parts, next(parts)))


class Separate:
    """Looks up each detector's hazard, a profile at a time."""

    def __init__(self, factors: _Factors, batch: Batch, geometry: Geometry, spline: Spline) -> None:
        self._factors, self._shape = factors, (len(batch.exposures), len(geometry.points))
        self._by_profile = [
            np.flatnonzero(batch.exposure_profile == p) for p in range(len(batch.profiles))
        ]
        nearby = max(len(traps) for _, traps in geometry.tiles(_TILE_POINTS))
        n_rows = 1 + len(factors.source) * nearby // geometry.footprints.n_detectors
        self._tiles, totals = [], {}
        most_points = int(np.clip(3 * _TILE_ELEMENTS // n_rows, 8, _TILE_POINTS))
        for where, traps in geometry.tiles(most_points):
            rows = np.flatnonzero(np.isin(factors.source, traps))
            if rows.tobytes() not in totals:
                local = factors.total[:, rows]
                totals[rows.tobytes()] = [
                    _with_transpose(rows_of(local, batch.exposure_schedule[own]))
                    for own in self._by_profile
                ]
            n_points = len(geometry.points[where])
            build = partial(lookup_matrix, geometry, spline, where, factors.source[rows], None)
            kept = geometry.allowance.keep(
                build, lookup_bytes(geometry, spline, factors.source[rows]) * n_points
            )
            self._tiles += [(where, n_points, rows, kept, totals[rows.tobytes()])] * (len(rows) > 0)

    def forward(self, coefficients: Floats) -> Floats:
        _, n_states, size = coefficients.shape
        exposures = np.zeros((self._shape[0], n_states, self._shape[1]))
        if not self._tiles:
            return exposures
        curves = coefficients.transpose(0, 2, 1).reshape(len(self._by_profile), -1, size * n_states)
        mixed = [self._factors.mix @ own for own in curves]

        def fill(tile: tuple) -> None:
            where, n_points, rows, kept, totals = tile
            lookup, local = kept()[0], np.empty((len(exposures), n_points * n_states))
            for curve, own, (total, _) in zip(mixed, self._by_profile, totals, strict=True):
                values = lookup @ curve[rows].reshape(-1, n_states)
                local[own] = total @ values.reshape(len(rows), -1)
            exposures[:, :, where] = local.reshape(-1, n_points, n_states).transpose(0, 2, 1)

        list(each(fill, self._tiles))
        return exposures

    def backward(self, slopes: Floats, into: Floats) -> None:
        _, n_states, size = into.shape

        def gather(tile: tuple) -> list[Floats]:
            where, _, rows, kept, totals = tile
            spread = kept()[1]
            local = slopes[:, :, where].transpose(0, 2, 1).reshape(len(slopes), -1)
            return [
                (spread @ (total @ local[own]).reshape(-1, n_states)).reshape(len(rows), -1)
                for own, (_, total) in zip(self._by_profile, totals, strict=True)
            ]

        mixed = np.zeros((len(self._by_profile), len(self._factors.source), size * n_states))
        for tile, by_row in zip(self._tiles, each(gather, self._tiles), strict=True):
            mixed[:, tile[2]] += by_row
        by_curve = np.array([self._factors.unmix @ own for own in mixed])
        into += by_curve.reshape(-1, size, n_states).transpose(0, 2, 1)


def _with_transpose(matrix: csr_array) -> tuple[csr_array, Any]:
    return matrix, matrix.T


def lookup_matrix(
    geometry: Geometry, spline: Spline, where: Where, places: Ints, curves: Ints | None
) -> tuple[csr_array, Any]:
    """`Spline.lookup` and its transpose, for curves numbered from 0; by default one a row."""
    curves = np.arange(len(places)) if curves is None else curves
    unique, place = np.unique(places, return_inverse=True)
    n_curves, wide = curves.max(initial=-1) + 1, geometry.footprints.has_extent(places)
    if not wide.any():
        distance = geometry.elements(unique, where).distance
        return _with_transpose(spline.lookup(distance, place, curves, n_curves))
    matrix = _extent_lookup(geometry, spline, where, places[wide], curves[wide], n_curves)
    if not wide.all():
        distance = geometry.elements(places[~wide], where).distance
        spots = spline.lookup(distance, np.arange(len(distance)), curves[~wide], n_curves)
        row = np.argsort(np.argsort(wide, kind="stable"))[:, None] * distance.shape[1]
        matrix = csr_array(vstack([spots, matrix]))[(row + np.arange(distance.shape[1])).ravel()]
    return _with_transpose(matrix)


def _extent_lookup(
    geometry: Geometry, spline: Spline, where: Where, places: Ints, curves: Ints, n_curves: int
) -> csr_array:
    """As `Spline.lookup`, for detectors whose many elements are summed a few points at a time."""
    unique, place = np.unique(places, return_inverse=True)
    points = np.arange(len(geometry.points))[where]
    width = geometry.footprints.n_elements(unique) + len(unique) * spline.size // 8
    blocks = np.array_split(points, min(len(points), 1 + width * len(points) // _TILE_ELEMENTS))
    sums = csr_array(vstack([spline.by_place(geometry.elements(unique, b)) for b in blocks]))
    lengths = np.array([len(block) for block in blocks])
    block, position = runs(lengths)
    start = len(unique) * (np.cumsum(lengths) - lengths)[block] + position
    rows = sums[(start + place[:, None] * lengths[block]).ravel()]
    shift = np.repeat(spline.size * curves, np.diff(rows.indptr[:: len(points)]))
    entries = rows.data, rows.indices + shift.astype(rows.indices.dtype), rows.indptr
    return csr_array(entries, shape=(rows.shape[0], n_curves * spline.size))


def lookup_bytes(geometry: Geometry, spline: Spline, places: Ints) -> float:
    """About how much memory `lookup_matrix` takes for each point."""
    return 52 * len(places) + 3 * spline.size * int(geometry.footprints.has_extent(places).sum())
