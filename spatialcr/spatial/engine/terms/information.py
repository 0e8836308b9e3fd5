"""The second derivatives of the captures' log-likelihood, in closed form.

Those of a log integral are the posterior mean of the integrand's second derivatives, plus the
posterior covariance of its slopes (Louis 1982). The means come from the slopes that the gradient
has gathered already. The covariance needs each row's change along the directions that can alter
it, which are few: the coefficients of different sessions never meet.
"""

from collections.abc import Sequence

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.detection.detectors import log_mean_exp_curvature
from spatialcr.spatial.engine.counts import CountTerm, count_curvature
from spatialcr.spatial.engine.hazards.integration import BatchIntegration
from spatialcr.spatial.engine.hazards.tabulated import Tabulated
from spatialcr.spatial.engine.histories.neighbours import Integral, RowSlopes
from spatialcr.spatial.engine.surfaces import Surfaces

_FEW_DIRECTIONS = 4


def _span(jacobian: Floats) -> Floats:
    """Orthonormal columns that span the rows of a Jacobian."""
    rows = jacobian.reshape(-1, jacobian.shape[-1])
    used = np.flatnonzero(rows.any(axis=0))
    directions = np.eye(rows.shape[1])[:, used if len(used) else [0]]
    if len(used) <= _FEW_DIRECTIONS:
        return directions
    rows = rows[:, used]
    rows = rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return directions @ vectors[:, values > 1e-13 * values[-1]]


def _inner(weighted: Floats, changes: Floats) -> Floats:
    """The products of each pair of directions, summed over rows and points."""
    return (weighted @ changes.transpose(0, 2, 1)).sum(axis=0)


class BatchCurvature:
    """One batch's share of the second derivatives, given each parameter's Jacobian in a basis."""

    def __init__(
        self,
        batch: BatchIntegration,
        hazards: Tabulated,
        surfaces: Surfaces,
        jacobians: Sequence[Floats],
    ) -> None:
        self._batch, self._hazards, self._surfaces = batch, hazards, surfaces
        self._jacobian = hazards.by_curve(jacobians)
        self._directions = _span(self._jacobian)
        self._exposures = hazards.exposure_tangents(self._jacobian, self._directions)

    def of_curves(self) -> Floats:
        """Call this once the hazards have all their slopes."""
        return self._hazards.curvature(self._jacobian)

    def of_counts(
        self, term: CountTerm, counts: Sequence[Floats], chance: Floats, by_log_scale: Floats
    ) -> Floats:
        """`counts` are the count term's arguments, and `by_log_scale` the Jacobian of ln(scale)."""
        batch, surfaces, directions = self._batch, self._surfaces, self._directions
        _, by_scale, by_caught, _ = term(*counts)
        slopes = np.zeros((3, *by_log_scale.shape))
        slopes[0], total = by_log_scale, np.zeros((len(directions),) * 2)
        for surface in np.unique(batch.surface):
            strata = np.flatnonzero(batch.surface == surface)
            naive, own = np.unique(batch.stratum_naive[strata], return_inverse=True)
            present, weight = surfaces.values[surface].ravel(), np.bincount(own, by_caught[strata])
            changes = self._exposures[batch.naive[naive]].reshape(len(naive), -1, len(present))
            gained = changes * (present * (1 - chance[naive]))[:, None]
            by_naive = gained.sum(axis=2) @ directions.T
            gained *= weight[:, None, None]
            total -= directions @ _inner(gained, changes) @ directions.T
            if surfaces.is_fitted:
                rows = np.vstack([present, present * chance[naive], gained.sum(axis=0)])
                expected = surfaces.expected_slopes(surface, rows, slice(None))
                slopes[2, strata] = expected[0]
                by_naive += expected[1 : 1 + len(naive)]
                mixed = directions @ expected[1 + len(naive) :]
                total += mixed + mixed.T
            slopes[1, strata] = by_naive[own]
        second = count_curvature(term, *counts)
        second[0, 0] -= by_scale  # the parameter adds the curvature of the scale, not of its log
        moved = np.einsum("abi,bip->aip", second, slopes)
        return total + slopes.reshape(-1, len(total)).T @ moved.reshape(-1, len(total))

    def of_histories(
        self, number: int, integral: Integral, slopes: RowSlopes, sizes: Floats
    ) -> Floats:
        """The covariances for one group of neighbours, and the curvature of its contests."""
        group, surfaces, directions = self._batch.groups[number], self._surfaces, self._directions
        exposures = group.within(self._exposures, group.exposures)
        if directions.shape[1] > _FEW_DIRECTIONS and len(self._batch.groups) > 1:
            curves = np.union1d(self._batch.batch.efforts(group.exposures)[1], group.curves)
            directions = _span(self._jacobian[:, curves])
            by_direction = exposures.reshape(len(exposures), self._directions.shape[1], -1)
            turned = directions.T @ self._directions @ by_direction
            exposures = turned.reshape(len(exposures), -1, exposures.shape[2])
        lookups = self._hazards.lookup_tangents(number, self._jacobian, directions)
        changes, contested = group.tangents(integral, lookups, exposures)
        weighted = changes * integral.posterior[:, None]
        inner = _inner(weighted, changes)
        if contested is not None and integral.contested is not None:
            weight = slopes.contests.reshape(integral.contested.shape)
            weight = weight * log_mean_exp_curvature(integral.contested)
            inner += _inner(contested * weight[:, None], contested)
        total, scores = directions @ inner @ directions.T, weighted.sum(axis=2) @ directions.T
        for surface in np.unique(group.surfaces) if surfaces.is_fitted else ():
            own = group.surfaces == surface
            own = slice(None) if own.all() else own
            scores[own] += surfaces.expected_slopes(surface, integral.posterior[own], group.window)
            pooled = weighted[own].sum(axis=0)
            mixed = directions @ surfaces.expected_slopes(surface, pooled, group.window)
            total += mixed + mixed.T
        return total - scores.T / np.maximum(sizes, 1e-300) @ scores
