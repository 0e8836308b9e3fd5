"""Integrating histories over the mask, a cache-sized group of neighbours at a time."""

from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.detectors import log_mean_exp
from spatialcr.spatial.engine.geometry import Geometry
from spatialcr.spatial.engine.histories.batches import Batch
from spatialcr.spatial.engine.histories.sums import HistorySums
from spatialcr.spatial.engine.quadrature import Where
from spatialcr.spatial.engine.sparse import narrowed, rows_of
from spatialcr.spatial.engine.workspace import compact_groups

_GROUP_ELEMENTS = 150_000
# exp() is slow where it underflows, and a weight this far below the peak is lost in rounding.
_LOG_NOTHING = -80.0


class Integral(NamedTuple):
    """Each history's log integral, and its posterior over states and the window, flattened.

    The posterior is scaled to add up to the number of animals that have the history. `contested`
    is the exposure behind each contest, and `contest_slope` the contest's slope in that.
    """

    log_value: Floats
    posterior: Floats
    contested: Floats | None
    contest_slope: Floats | None


class RowSlopes(NamedTuple):
    """The slopes of the log-likelihood in a group's rows, within its window."""

    lookups: Floats
    exposures: Floats
    priors: Floats
    contests: Floats


class Neighbours:
    """Some histories, and the window of points within reach of their detections.

    Their lookups are `curves` of the batch at `places`. `exposures` count within the batch.
    """

    def __init__(
        self, sums: HistorySums, batch: Batch, histories: Ints, geometry: Geometry
    ) -> None:
        self.histories, self.surfaces = histories, sums.history_surface[histories]
        own = rows_of(sums.sums, histories)
        columns, contests = sums.needed_columns(own)
        self._edges = np.searchsorted(columns, sums.edges)
        lookups, exposures, priors, _ = np.split(columns, self._edges)
        self._sums = narrowed(own, columns)
        self._spread_sums, self._contests = self._sums.T, None
        if contests.shape[0]:
            self._contests = narrowed(contests, columns)
            self._contested = np.unique(self._contests.indices)
            self._spread_contests = narrowed(self._contests, self._contested).T
        self.exposures = np.searchsorted(batch.exposures, exposures - sums.edges[0])
        self.priors = priors - sums.edges[1]
        self.curves = batch.lookup_curve[np.searchsorted(batch.lookups, lookups)]
        self.places, self._is_capture = sums.lookups.place[lookups], self.curves >= batch.n_sets
        self.window: Where = (
            geometry.window(np.unique(self.places)) if len(lookups) else slice(None)
        )

    def within(self, rows: Floats, chosen: Ints) -> Floats:
        """Some rows over all points, within the window."""
        return rows[chosen] if isinstance(self.window, slice) else rows[self._place(rows, chosen)]

    def add(self, rows: Floats, chosen: Ints, values: Floats) -> None:
        """The transpose of `within`."""
        rows[chosen if isinstance(self.window, slice) else self._place(rows, chosen)] += values

    def _place(self, rows: Floats, chosen: Ints) -> tuple:
        return chosen[:, None, None], np.arange(rows.shape[1])[:, None], self.window

    def _stacked(self, lookups: Floats, exposures: Floats, priors: Floats | float) -> Floats:
        """A row for each column of the sums, with room left for the contests."""
        first, second, third = self._edges
        rows = np.empty((self._sums.shape[1], *exposures.shape[1:]))
        rows[:first], rows[first:second], rows[second:third] = lookups, exposures, priors
        return rows.reshape(len(rows), -1)

    def integrate(
        self, lookups: Floats, exposures: Floats, priors: Floats, sizes: Floats
    ) -> Integral:
        """`lookups` are the group's own; `exposures` and `priors` are the batch's."""
        rows = self._stacked(
            lookups, self.within(exposures, self.exposures), self.within(priors, self.priors)
        )
        contested = slope = None
        if self._contests is not None:
            contested = self._contests @ rows
            rows[self._edges[2] :], slope = log_mean_exp(contested)
        weights = self._sums @ rows
        peak = weights.max(axis=1)
        weights -= peak[:, None]
        np.exp(np.maximum(weights, _LOG_NOTHING, out=weights), out=weights)
        total = weights.sum(axis=1)
        weights *= (sizes / total)[:, None]
        return Integral(peak + np.log(total), weights, contested, slope)

    def slopes(self, integral: Integral, n_states: int) -> RowSlopes:
        first, second, third = self._edges
        slopes = self._spread_sums @ integral.posterior
        if self._contests is not None:
            by_contested = integral.contest_slope * slopes[third:]
            slopes[self._contested] += self._spread_contests @ by_contested
        slopes = slopes.reshape(len(slopes), n_states, -1)
        return RowSlopes(slopes[:first], slopes[first:second], slopes[second:third], slopes[third:])

    def tangents(
        self, integral: Integral, lookups: Floats, exposures: Floats
    ) -> tuple[Floats, Floats | None]:
        """Carry changes in the group's rows to each history's log integrand, and each contest.

        Changes are shaped (rows, directions x states, window), and come back shaped (rows,
        directions, states x window).
        """
        rows, width = self._stacked(lookups, exposures, 0.0), integral.posterior.shape[1]
        contested = None
        if self._contests is not None and integral.contest_slope is not None:
            contested = (self._contests @ rows).reshape(self._contests.shape[0], -1, width)
            changed = contested * integral.contest_slope[:, None]
            rows[self._edges[2] :] = changed.reshape(len(changed), -1)
        return (self._sums @ rows).reshape(len(self.histories), -1, width), contested

    def neglected(self, log_integral: Floats, at_reach: Floats, log_priors: Floats) -> Floats:
        """Bound the share of each integral that lies beyond the reach.

        Out there each detection's term is at most its curve's value `at_reach`, the rest of the
        history has probability at most 1, and the prior has at most its whole weight.
        """
        if not len(self.curves):
            return np.zeros(len(log_integral))
        largest = np.zeros(self._sums.shape[1])
        largest[: self._edges[0]] = np.where(self._is_capture, at_reach[self.curves], 0)
        largest[self._edges[1] : self._edges[2]] = log_priors[self.priors]
        return np.exp(np.minimum(self._sums @ largest - log_integral, 50))


def neighbours_of(
    sums: HistorySums, batch: Batch, geometry: Geometry, n_states: int
) -> list[Neighbours]:
    """Group a batch's histories so that they share lookups and a small window."""
    n_points, terms = len(geometry.points), np.diff(sums.sums.indptr)
    density = n_points / max(np.prod([np.ptp(axis) for axis in geometry.points.T]), 1e-9)

    def fits(histories: Ints) -> bool:
        window = n_points
        if np.isfinite(geometry.margin):
            window = density * np.prod(np.ptp(sums.centres[histories], 0) + 2 * geometry.reach)
        rows = max(len(histories), terms[histories].sum() / 8)
        return len(histories) <= 4 or rows * min(n_points, window) * n_states <= _GROUP_ELEMENTS

    unseen = np.isnan(sums.centres[batch.histories, 0])
    seen = batch.histories[~unseen]
    groups = compact_groups(sums.centres, fits, seen) if len(seen) else []
    if np.isinf(geometry.margin) and len(batch.capture_set) > 1 and len(groups) > 1:
        # With no windows to keep small, animals with the same curves have the most to share.
        seen = np.concatenate(groups)
        first_lookup = sums.sums.indices[sums.sums.indptr[seen]]
        curve = batch.lookup_curve[np.searchsorted(batch.lookups, first_lookup)]
        ends = np.cumsum([len(group) for group in groups])[:-1]
        groups = np.split(seen[np.argsort(curve, kind="stable")], ends)
    groups += [batch.histories[unseen]] if unseen.any() else []
    return [Neighbours(sums, batch, histories, geometry) for histories in groups]
