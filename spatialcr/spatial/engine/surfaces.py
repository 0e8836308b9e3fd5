"""Where a site's animals may live, and in which latent states, before any is detected."""

from functools import cached_property

import numpy as np

from spatialcr.data.arrays import Floats, totals_by
from spatialcr.spatial.engine.quadrature import Quadrature, Where
from spatialcr.spatial.engine.study import Site, Study

LOG_IMPOSSIBLE = -1e200


class Surfaces:
    """Expected animals by (surface, state, point), before each stratum's scale.

    `areas` is the area that each point stands for. Callers add their slopes in the logs of the
    `values` to `by_log`, and then call `add_score`.
    """

    def __init__(
        self, study: Study, site: Site, quadrature: Quadrature, areas: Floats, params: Floats
    ) -> None:
        self._study, self._site, self._quadrature, self._params = study, site, quadrature, params
        self._areas, self._weights = areas, areas[None]
        if site.density_rows is not None:
            self._weights = quadrature.gathered(study.cell_weights(site, params).T).T
        self._log_states = study.psi.log_states(params)[site.psi_rows, :, None]
        self.values = self._weights[:, None] * np.exp(self._log_states)
        self.by_log, self._by_even = np.zeros_like(self.values), np.zeros(self.values.shape[:2])

    @property
    def feasible(self) -> bool:
        return bool(self._weights.min() > 0 and self._weights.max() < np.inf)

    def priors(self) -> Floats:
        """The log of each prior's surface, confined to its class if that is known."""
        sums = self._site.sums
        priors = (np.log(self._weights)[:, None] + self._log_states)[sums.prior_surface]
        known = sums.prior_class[:, None]
        is_other = (known >= 0) & (known != self._study.state_class)
        if (even := sums.prior_is_even).any():
            # Such animals were chosen, so that a known class says nothing of the proportions.
            states = self._log_states[sums.prior_surface[even]]
            possible = np.where(is_other[even, :, None], -np.inf, states)
            states = states - np.logaddexp.reduce(possible, axis=1, keepdims=True)
            priors[even] = states + np.log(self._areas / self._site.cell_area.sum())
        priors[is_other] = LOG_IMPOSSIBLE
        return priors

    def add_slopes(self, by_prior: Floats) -> None:
        """Take in slopes in the `priors`."""
        sums = self._site.sums
        for prior, (surface, slopes) in enumerate(zip(sums.prior_surface, by_prior, strict=True)):
            if not sums.prior_is_even[prior]:
                self.by_log[surface] += slopes
            elif sums.prior_class[prior] < 0:
                self._by_even[surface] += slopes.sum(axis=1)

    def add_score(self, score: Floats) -> None:
        study = self._study
        if study.n_states > 1:
            study.psi.add_score(self._params, self._by_log_state, score)
        if study.density is not None and self._site.density_rows is not None:
            study.density.add_score(self._params, self._by_density, score)

    @cached_property
    def _by_log_state(self) -> Floats:
        slopes = np.zeros_like(self._study.psi.log_states(self._params))
        np.add.at(slopes, self._site.psi_rows, self.by_log.sum(axis=2) + self._by_even)
        return slopes

    @cached_property
    def _by_density(self) -> Floats:
        site, density, shares = self._site, self._study.density, self._quadrature.shares
        assert density is not None and site.density_rows is not None
        by_weight = self.by_log.sum(axis=1) / self._weights
        by_cell = (by_weight if shares is None else by_weight @ shares) * site.cell_area
        size = len(density.values(self._params))
        return totals_by(site.density_rows.ravel(), by_cell.ravel(), size)[:, None]

    def differentiate(self, basis: Floats, density_jacobian: Floats | None) -> None:
        """Find the slopes of the log surfaces in a basis, for `expected_slopes` and `curvature`."""
        site, self._basis = self._site, basis
        self._by_state = self._by_point = None
        if self._study.n_states > 1:
            self._by_state = self._study.psi.jacobian(self._params, basis)[site.psi_rows]
        if density_jacobian is not None and site.density_rows is not None:
            self._by_point = [
                self._quadrature.gathered(density_jacobian[rows, 0] * site.cell_area[:, None])
                / weights[:, None]
                for rows, weights in zip(site.density_rows, self._weights, strict=True)
            ]
        self.is_fitted = self._by_state is not None or self._by_point is not None

    def expected_slopes(self, surface: int, weights: Floats, window: Where) -> Floats:
        """A log surface's slopes, summed with each row of weights on the states and a window."""
        total = np.zeros((len(weights), self._basis.shape[1]))
        weights = weights.reshape(len(weights), self._study.n_states, -1)
        if self._by_state is not None:
            total += weights.sum(axis=2) @ self._by_state[surface]
        if self._by_point is not None:
            total += weights.sum(axis=1) @ self._by_point[surface][window]
        return total

    def curvature(self) -> Floats:
        """The second derivatives of the `values`, weighted by the slopes in them."""
        study, basis = self._study, self._basis
        total = np.zeros((basis.shape[1],) * 2)
        if self._by_point is not None and study.density is not None:
            total += study.density.curvature(self._params, self._by_density, basis)
        if self._by_state is not None:
            total += study.psi.curvature(self._params, self._by_log_state, basis)
            for surface, by_state in enumerate(self._by_state):
                total += by_state.T * self.by_log[surface].sum(axis=1) @ by_state
                if self._by_point is not None:
                    mixed = by_state.T @ self.by_log[surface] @ self._by_point[surface]
                    total += mixed + mixed.T
        return total
