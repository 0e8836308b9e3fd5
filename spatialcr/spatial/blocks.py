"""Integrating histories over the mask, a cache-sized block of animals at a time."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.detectors import log_mean_exp
from spatialcr.spatial.exposure import Geometry, Where
from spatialcr.spatial.layout import Layout
from spatialcr.spatial.parts import Part, needed_columns
from spatialcr.spatial.sparse import narrowed
from spatialcr.spatial.spline import Spline, distances
from spatialcr.spatial.workspace import compact_groups, within_box

_BLOCK_ELEMENTS = 150_000
# exp() is the dearest step, and a weight this far below the peak is lost in rounding.
_LOG_NOTHING = -40.0


class Rows(NamedTuple):
    """What blocks draw on, or the slopes in it. The last axis is the latent state."""

    tables: Floats  # (tables, coefficients, states)
    exposures: Floats  # (exposures, points, states)
    priors: Floats  # (priors, points, states)


class Block:
    """Some units, and the window of points within reach of their captures."""

    def __init__(self, layout: Layout, part: Part, units: Ints, geometry: Geometry) -> None:
        self.units, self.sizes = units, layout.unit_size[units].astype(float)
        sums = layout.sums[units]
        columns, contests = needed_columns(layout, sums)
        self._edges = np.searchsorted(columns, layout.edges)
        lookups, exposures, priors, _ = np.split(columns, self._edges)
        self._sums, self._contests = narrowed(sums, columns), narrowed(contests, columns)
        self._contested = np.unique(self._contests.indices)
        self._spread_sums = self._sums.T
        self._spread_contests = narrowed(self._contests, self._contested).T
        self.exposures = np.searchsorted(part.exposures, exposures - layout.edges[0])
        self.priors = priors - layout.edges[1]
        table = part.lookup_table[np.searchsorted(part.lookups, lookups)]
        self.tables, self._table = np.unique(table, return_inverse=True)
        self._is_capture = layout.lookups.effort[lookups] > 0

        traps, trap = np.unique(layout.lookups.trap[lookups], return_inverse=True)
        xy, points = layout.xy[traps], geometry.points
        self.window: Where = slice(None)
        if np.isfinite(geometry.reach):
            boxed = within_box(points, xy, geometry.reach)
            near = boxed[distances(xy, points[boxed]).min(axis=0) <= geometry.reach]
            self.window = near if len(near) else slice(None)
        points = points[self.window]
        shape = (len(columns), len(self.tables))
        build = partial(_lookup, geometry.spline, xy, points, trap, self._table, shape)
        self._lookup = geometry.allowance.keep(build, 52 * len(lookups) * len(points))

    def posterior(self, rows: Rows) -> tuple[Floats, Floats]:
        """Return each unit's log integral, and its weights over (window, latent states)."""
        log_integral, weights, total, _ = self._integrate(rows, self._lookup()[0])
        weights /= total[:, None]
        return log_integral, weights.reshape(len(total), -1, rows.tables.shape[2])

    def evaluate(self, rows: Rows) -> tuple[Floats, Rows]:
        """Return each unit's log integral, and the slopes of their total in this block's rows."""
        lookup, spread = self._lookup()
        log_integral, weights, total, contest_slope = self._integrate(rows, lookup)
        weights *= (self.sizes / total)[:, None]
        slopes = self._spread_sums @ weights
        lookups, exposures, priors = self._edges
        if contest_slope is not None:
            contest_slope *= slopes[priors:]
            slopes[self._contested] += self._spread_contests @ contest_slope
        n_states = rows.tables.shape[2]
        by_table = (spread @ slopes.reshape(-1, n_states)).reshape(len(self.tables), -1, n_states)
        shared = slopes[lookups:priors].reshape(priors - lookups, -1, n_states).copy()
        return log_integral, Rows(by_table, *np.split(shared, [exposures - lookups]))

    def _integrate(self, rows: Rows, lookup: csr_array) -> tuple[Floats, Floats, Floats, Any]:
        lookups, exposures, priors = self._edges
        n_states = rows.tables.shape[2]
        values = lookup @ rows.tables[self.tables].reshape(-1, n_states)
        values = values.reshape(self._sums.shape[1], -1, n_states)
        values[lookups:exposures] = rows.exposures[self.place(self.exposures)]
        values[exposures:priors] = rows.priors[self.place(self.priors)]
        values = values.reshape(len(values), -1)
        contest_slope = None
        if priors < len(values):
            values[priors:], contest_slope = log_mean_exp(self._contests @ values)
        weights = self._sums @ values
        peak = weights.max(axis=1)
        weights -= peak[:, None]
        np.exp(weights, out=weights, where=weights > _LOG_NOTHING)
        np.maximum(weights, 0, out=weights)
        total = weights.sum(axis=1)
        return peak + np.log(total), weights, total, contest_slope

    def place(self, rows: Ints) -> tuple:
        """The index of some rows of an array over all points, within the window."""
        return (rows,) if isinstance(self.window, slice) else (rows[:, None], self.window)

    def neglected(self, log_integral: Floats, at_reach: Floats, log_priors: Floats) -> float:
        """Bound the log-likelihood lost outside the window.

        Out there each capture term is at most its table's value `at_reach`, the rest of the
        history has probability at most 1, and the prior has at most its whole weight.
        """
        if isinstance(self.window, slice):
            return 0.0
        largest = np.zeros(self._sums.shape[1])
        largest[: self._edges[0]] = np.where(
            self._is_capture, at_reach[self.tables][self._table], 0
        )
        largest[self._edges[1] : self._edges[2]] = log_priors[self.priors]
        return float(self.sizes @ np.exp(np.minimum(self._sums @ largest - log_integral, 50)))


def _lookup(
    spline: Spline, xy: Floats, points: Floats, trap: Ints, table: Ints, shape: tuple[int, int]
) -> tuple[csr_array, Any]:
    lookup = spline.lookup(distances(xy, points), trap, table, shape)
    return lookup, lookup.T


def blocks_of(layout: Layout, part: Part, geometry: Geometry, n_states: int) -> list[Block]:
    """Group a part's units so that neighbours share lookups and a small window."""
    if not len(part.units):
        return []
    n_points, terms = len(geometry.points), np.diff(layout.sums.indptr)
    density = n_points / max(np.prod(np.ptp(geometry.points, axis=0)), 1e-9)

    def fits(units: Ints) -> bool:
        window = density * np.prod(np.ptp(layout.unit_xy[units], axis=0) + 2 * geometry.reach)
        rows = max(len(units), terms[units].sum() / 8)
        return len(units) <= 4 or rows * min(n_points, window) * n_states <= _BLOCK_ELEMENTS

    groups = compact_groups(layout.unit_xy, fits, part.units)
    if np.isinf(geometry.reach) and len(part.capture_set) > 1:
        # With no windows to keep small, animals with the same tables have the most to share.
        units = np.concatenate(groups)
        first_lookup = layout.sums.indices[layout.sums.indptr[units]]
        table = part.lookup_table[np.searchsorted(part.lookups, first_lookup)]
        ends = np.cumsum([len(group) for group in groups])[:-1]
        groups = np.split(units[np.argsort(table, kind="stable")], ends)
    return [Block(layout, part, units, geometry) for units in groups]
