"""The term for the animals caught: how many there are, and the history of each.

The gradient is the same sums run backwards: each `by_` array holds the slopes of the
log-likelihood in something that was computed on the way forward.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.spatial.engine.hazards.base import Hazards
from spatialcr.spatial.engine.hazards.integration import BatchIntegration, SiteIntegration
from spatialcr.spatial.engine.hazards.tabulated import Tabulated
from spatialcr.spatial.engine.quadrature import Resolution
from spatialcr.spatial.engine.study import Pullback, Site, Study
from spatialcr.spatial.engine.surfaces import Surfaces
from spatialcr.spatial.engine.term import Evaluation, Term
from spatialcr.spatial.engine.terms.information import BatchCurvature
from spatialcr.spatial.engine.workspace import Allowance, each

_KEPT_BYTES, _KEPT_BYTES_A_POINT = 4e8, 6e3


class Captures(Term):
    """Besides its value, it gives the chance of capture and each animal's posterior."""

    def __init__(self, study: Study, resolution: Resolution) -> None:
        self.study, self._quadratures = study, resolution.quadratures
        n_points = 0 if resolution.brief else sum(len(q.points) for q in set(self._quadratures))
        n_bytes = max(_KEPT_BYTES, _KEPT_BYTES_A_POINT * n_points)
        self.allowance = Allowance(n_bytes, resolution.brief)
        self._sites = [
            SiteIntegration(study, site, quadrature, resolution, self.allowance)
            for site, quadrature in zip(study.sites, self._quadratures, strict=True)
        ]

    def evaluate(self, params: Floats, basis: Floats | None = None) -> Evaluation:
        evaluation = _Pass(self.study, params, basis)
        if not evaluation.feasible or not all(map(evaluation.add_site, self._sites)):
            return Evaluation.impossible(params)
        return evaluation.result()

    def _forward(
        self, params: Floats
    ) -> Iterator[tuple[int, BatchIntegration, Surfaces, Floats, Hazards]]:
        values = self.study.detection.values(params)
        for number, on in enumerate(self._sites):
            surfaces = Surfaces(self.study, on.site, on.quadrature, on.areas, params)
            priors, distance = (
                _priors(on, surfaces, params)[0],
                on.site.distance.at(params, on.reach),
            )
            for batch in on.batches:
                yield number, batch, surfaces, priors, batch.hazards(values, distance)

    def caught(self, params: Floats) -> Floats:
        """The integral of each stratum's surface times the chance of being caught."""
        caught = np.zeros(len(self.study.stratum_size))
        for _, batch, surfaces, _, hazards in self._forward(params):
            by_pair = np.tensordot(
                batch.chance(hazards.exposures), surfaces.values, ((1, 2), (1, 2))
            )
            caught[batch.strata] = by_pair[batch.stratum_naive, batch.surface]
        return caught

    def caught_by_point(self, params: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """For each stratum, its surface at each point, with and without the chance of capture."""
        for number, batch, surfaces, _, hazards in self._forward(params):
            on, quadrature = self._sites[number], self._quadratures[number]
            chance = batch.chance(hazards.exposures)
            everywhere = quadrature.gathered(self.study.cell_weights(on.site, params).T).T
            for stratum, naive, surface in zip(
                batch.strata, batch.stratum_naive, batch.surface, strict=True
            ):
                caught = np.zeros(len(quadrature.points))
                caught[on.kept] = (chance[naive] * surfaces.values[surface]).sum(0)[: len(on.kept)]
                yield stratum, caught, everywhere[surface]

    def _integrals(self, params: Floats) -> Iterator[tuple[Site, Ints, Ints, float, Floats]]:
        for number, batch, _, priors, hazards in self._forward(params):
            on = self._sites[number]
            order = np.argsort(on.site.sums.history, kind="stable")
            ends = np.cumsum(np.bincount(on.site.sums.history))[:-1]
            members = np.split(on.site.animals[order], ends)
            for position, group in enumerate(batch.groups):
                lookups, ones = hazards.lookups(position)[0], np.ones(len(group.histories))
                integral = group.integrate(lookups, hazards.exposures, priors, ones)
                cells = on.quadrature.cells[group.window]
                for history, log, weights in zip(group.histories, *integral[:2], strict=True):
                    yield on.site, members[history], cells, log, weights

    def posteriors(
        self, params: Floats, *, undetected: bool = False
    ) -> Iterator[tuple[Any, Ints, Ints, Floats]]:
        """For each history: its site, animals and cells, and weights by (cell, latent state)."""
        for site, animals, cells, _, weights in self._integrals(params):
            if undetected or animals[0] < self.study.n_caught:
                yield site, animals, cells, weights.reshape(-1, len(cells)).T

    def log_histories(self, params: Floats) -> Floats:
        """For each animal caught, the log of its integral over its surface, before the scale."""
        logs = np.zeros(len(self.study.copies))
        for _, animals, _, log_value, _ in self._integrals(params):
            logs[animals] = log_value
        return logs[: self.study.n_caught]


def _priors(on: SiteIntegration, surfaces: Surfaces, params: Floats) -> tuple[Floats, Pullback]:
    sums, priors = on.site.sums, surfaces.priors()
    has_evidence = sums.prior_evidence >= 0
    if on.evidence is not None:
        rows, pull_evidence = on.evidence(params)
        priors[has_evidence] += rows[sums.prior_evidence[has_evidence]]

    def pull(by_prior: Floats, score: Floats) -> None:
        surfaces.add_slopes(by_prior)
        if on.evidence is not None:
            by_row = np.zeros((len(rows), *by_prior.shape[1:]))
            by_row[sums.prior_evidence[has_evidence]] = by_prior[has_evidence]
            pull_evidence(by_row, score)

    return priors, pull


class _Pass:
    """One evaluation, and the totals that it gathers."""

    def __init__(self, study: Study, params: Floats, basis: Floats | None) -> None:
        self._study, self._params = study, params
        self._values, self._scales = study.detection.values(params), study.scales(params)
        self.feasible = study.detection.feasible(self._values) and self._scales.min() > 0
        self._llf, self._roughness, self._neglected = study.constant, 0.0, 0.0
        self._score, self._by_log_scale = np.zeros(len(params)), np.zeros_like(self._scales)
        self._by_values = [np.zeros_like(value) for value in self._values]
        self._basis, self._hessian, self._reach = basis, None, np.inf
        if basis is not None and study.is_curved:
            self._jacobians: list = [p.jacobian(params, basis) for p in study.detection.parameters]
            self._density_jacobian = (
                study.density.jacobian(params, basis) if study.density else None
            )
            if all(jacobian is not None for jacobian in self._jacobians):
                self._hessian = np.zeros((basis.shape[1],) * 2)

    def add_site(self, on: SiteIntegration) -> bool:
        """Returns whether the parameters are feasible there."""
        site, params = on.site, self._params
        surfaces = Surfaces(self._study, site, on.quadrature, on.areas, params)
        if not surfaces.feasible:
            return False
        if self._hessian is not None and self._basis is not None:
            surfaces.differentiate(self._basis, self._density_jacobian)
        priors, pull_priors = _priors(on, surfaces, params)
        by_prior, distance = np.zeros_like(priors), site.distance.at(params, on.reach)
        by_distance = None
        if site.distance.is_fitted:
            by_distance = np.zeros((len(site.footprints.xy), len(site.cells)))
        sizes = totals_by(site.sums.history, self._study.copies[site.animals])
        # Cheap ground may bring within reach some pairs that were skipped as far apart.
        self._reach = min(on.reach, distance.least_beyond(on.margin))
        for batch in on.batches:
            hazards = batch.hazards(self._values, distance, by_distance)
            self._add_batch(on, batch, hazards, surfaces, priors, by_prior, sizes)
        pull_priors(by_prior, self._score)
        surfaces.add_score(self._score)
        if by_distance is not None:
            distance.add_score(by_distance, self._score)
        if self._hessian is not None:
            self._hessian += surfaces.curvature()
        return True

    def _add_batch(
        self,
        on: SiteIntegration,
        batch: BatchIntegration,
        hazards: Hazards,
        surfaces: Surfaces,
        priors: Floats,
        by_prior: Floats,
        sizes: Floats,
    ) -> None:
        curvature = None
        if self._hessian is not None and isinstance(hazards, Tabulated):
            curvature = BatchCurvature(batch, hazards, surfaces, self._jacobians)
        by_exposures = np.zeros_like(hazards.exposures)
        if len(batch.strata):
            self._add_counts(batch, hazards.exposures, surfaces, by_exposures, curvature)
        is_cut = np.isfinite(on.reach)
        if is_cut:
            hazard_at_reach, at_reach = self._at_reach(on, batch)
            peak = priors.max(axis=(1, 2))
            log_priors = peak + np.log(np.exp(priors - peak[:, None, None]).sum(axis=(1, 2)))

        def integrate(number: int) -> Callable[[], None]:
            group = batch.groups[number]
            own, (lookups, pull) = sizes[group.histories], hazards.lookups(number)
            integral = group.integrate(lookups, hazards.exposures, priors, own)
            slopes = group.slopes(integral, self._study.n_states)
            add_lookups, log_value = pull(slopes.lookups), integral.log_value
            second = curvature.of_histories(number, integral, slopes, own) if curvature else 0.0
            shared = slopes.exposures.copy(), slopes.priors.copy()  # so that the rest is freed

            def add() -> None:
                self._llf += float(own @ log_value)
                add_lookups()
                group.add(by_exposures, group.exposures, shared[0])
                group.add(by_prior, group.priors, shared[1])
                if is_cut:
                    self._neglected += float(own @ group.neglected(log_value, at_reach, log_priors))
                if self._hessian is not None:
                    self._hessian += second

            return add

        for add in each(integrate, range(len(batch.groups))):
            add()
        self._roughness += hazards.finish(by_exposures, self._by_values)
        if is_cut:
            effort = batch.batch.schedules.sum(axis=1)[batch.batch.exposure_schedule]
            self._neglected += hazard_at_reach * effort @ np.abs(by_exposures).sum(axis=(1, 2))
        if curvature and self._hessian is not None:
            self._hessian += curvature.of_curves()

    def _add_counts(
        self,
        batch: BatchIntegration,
        exposures: Floats,
        surfaces: Surfaces,
        by_exposures: Floats,
        curvature: BatchCurvature | None,
    ) -> None:
        """The terms for the number caught in each stratum."""
        study, strata, shape = self._study, batch.strata, surfaces.values.shape
        present = surfaces.values.reshape(shape[0], -1)
        chance = batch.chance(exposures).reshape(len(batch.naive), -1)
        caught, pair = chance @ present.T, (batch.stratum_naive, batch.surface)
        size, scales = study.stratum_size[strata], self._scales[strata]
        counts = size, scales, caught[pair], present.sum(axis=1)[batch.surface]
        value, self._by_log_scale[strata], by_caught, by_present = study.count_term(*counts)
        self._llf += value.sum()
        by_pair = np.zeros_like(caught)
        np.add.at(by_pair, pair, by_caught)
        by_surface = by_pair.T @ chance + np.bincount(batch.surface, by_present, shape[0])[:, None]
        surfaces.by_log += (by_surface * present).reshape(shape)
        by_exposures[batch.naive] = (by_pair @ present * (1 - chance)).reshape(-1, *shape[1:])
        if curvature and self._hessian is not None:
            jacobian = np.zeros((len(strata), len(self._hessian)))
            if study.scale_rows is not None and self._density_jacobian is not None:
                jacobian = self._density_jacobian[study.scale_rows[strata], 0] / scales[:, None]
            self._hessian += curvature.of_counts(study.count_term, counts, chance, jacobian)

    def _at_reach(self, on: SiteIntegration, batch: BatchIntegration) -> tuple[float, Floats]:
        """Bounds, beyond the reach, on a detector's hazard and on each of the batch's curves."""
        detection, own = self._study.detection, batch.batch
        extremes = detection.extremes(self._values)
        log = detection.detectors[0].log_hazard(
            detection.function, np.full(1, self._reach), extremes
        )
        largest = np.full((len(own.capture_set), 1, 1), log[0].max())
        terms = detection.capture(largest, own.capture_effort, own.capture_detector)[0]
        hazard = np.exp(log[0].max()) * on.site.footprints.size
        return hazard, np.concatenate([np.zeros(own.n_sets), terms.ravel()])

    def result(self) -> Evaluation:
        study, params = self._study, self._params
        for number, term in study.factor_terms.items():
            value, by_value = term(params)
            self._llf += value
            self._by_values[number] += by_value
        slopes = list(zip(study.detection.parameters, self._by_values, strict=True))
        if study.density is not None and study.scale_rows is not None:
            by_scale = totals_by(study.scale_rows, self._by_log_scale / self._scales)
            slopes.append((study.density, by_scale[:, None]))
        for parameter, by_value in slopes:
            parameter.add_score(params, by_value, self._score)
        information = None
        if self._hessian is not None and self._basis is not None:
            hessian = sum((p.curvature(params, by, self._basis) for p, by in slopes), self._hessian)
            information = -(hessian + hessian.T) / 2
        return Evaluation(
            float(self._llf), self._score, self._roughness, float(self._neglected), information
        )
