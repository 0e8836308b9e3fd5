"""The term for counts of animals that were not identified (Efford and Hunter 2018).

A *stage* is a stretch of a session over which the marked animals stay the same. Its unmarked and
its marked animals are two *pools*, each a number of animals at every point. A count's mean is its
effort times a *rate*: one detector's hazard, summed over a pool.

The hazards come as exposures of batches that have no histories, so they may be anything that the
captures' hazards may be.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.spatial.engine.hazards.base import Hazards, add_by_row
from spatialcr.spatial.engine.hazards.integration import BatchIntegration, SiteIntegration
from spatialcr.spatial.engine.quadrature import Resolution
from spatialcr.spatial.engine.study import Site, Study
from spatialcr.spatial.engine.surfaces import Surfaces
from spatialcr.spatial.engine.term import Evaluation, Term
from spatialcr.spatial.engine.workspace import Allowance

_KEPT_BYTES = 4e8


class Counts(NamedTuple):
    """The counts behind one batch of rates.

    `effort` is the total on each (rate, pool), with the unmarked pools first. The next five have an
    entry for each count above 0. `pid_rows` is shaped (profiles, rates).
    """

    effort: Floats
    rate: Ints
    pool: Ints
    number: Ints
    capture_effort: Floats
    detector: Ints
    pid_rows: Ints


class Premarked(NamedTuple):
    """For each stage, the animals marked before it: `total` is NaN where it is not known.

    `missed` counts those never seen that no other term accounts for, and `of_class` (stages,
    classes) those whose class is known.
    """

    seen: Floats
    total: Floats
    missed: Floats
    of_class: Floats


@dataclass
class WatchedSite:
    """The sightings at the study's site of this `number`.

    The first of the batches of `rates` has an exposure for each profile and stage, from which
    comes the chance of a first record. Each of the rest has its `counts`. `strata` is shaped
    (stages, groups), and counts within the site. `profiles` is 1 for each group's profile.
    """

    number: int
    rates: Site
    counts: list[Counts]
    strata: Ints
    profiles: Floats
    premarked: Premarked | None


class Sightings(Term):
    """With marks put on before, it also has what the marked animals add beside their histories.

    Any pid is the last of the detection's parameters.
    """

    def __init__(
        self, watched: Sequence[WatchedSite], study: Study, resolution: Resolution
    ) -> None:
        self._study, self._allowance, self._sites = study, Allowance(_KEPT_BYTES), []
        for own in watched:
            site, quadrature = copy(study.sites[own.number]), resolution.quadratures[own.number]
            site.batches, site.set_rows, site.evidence = own.rates.batches, own.rates.set_rows, None
            on = SiteIntegration(study, site, quadrature, resolution, self._allowance)
            self._sites.append((own, on))

    def evaluate(self, params: Floats, basis: Floats | None = None) -> Evaluation:
        study = self._study
        if not (study.detection.feasible(study.detection.values(params))):
            return Evaluation.impossible(params)
        return Evaluation.total([_Pass(study, *site, params).result() for site in self._sites])

    def lighten(self) -> None:
        self._allowance.lighten()

    def marks(self, params: Floats) -> dict[int, tuple[float, float]]:
        """By stratum, for marks put on before: their number, and the mean chance of a record."""
        found: dict[int, tuple[float, float]] = {}
        for own, on in self._sites:
            pools = _Pass(self._study, own, on, params).pools
            if isinstance(pools, _EvenMarks):
                pairs = zip(pools.number.tolist(), pools.mean.tolist(), strict=True)
                found |= dict(zip(on.site.strata[own.strata[:, 0]].tolist(), pairs, strict=True))
        return found


class _CaughtMarks:
    """Marks put on in the survey. Arrays are shaped (stages, groups, states, points)."""

    llf = 0.0

    def __init__(self, present: Floats, chance: Floats) -> None:
        self._present, self._chance, self.marked = present, chance, present * chance

    def pull(self, by_marked: Floats, score: Floats) -> tuple[Floats | float, Floats]:
        """From slopes in the `marked` to those in the animals present, and in their chance."""
        return by_marked * self._chance, by_marked * self._present


class _EvenMarks:
    """Marks put on before the survey, which lie evenly over the mask. As `_CaughtMarks`."""

    def __init__(
        self, study: Study, own: WatchedSite, on: SiteIntegration, chance: Floats, params: Floats
    ) -> None:
        assert own.premarked is not None
        seen, total, missed, of_class = own.premarked
        self._psi, self._params, self._chance = study.psi, params, chance
        self._psi_rows = on.site.psi_rows[on.site.stratum_surface[own.strata[:, 0]]]
        states = np.exp(study.psi.log_states(params)[self._psi_rows])
        self._even = states[:, None, :, None] * on.areas / on.site.cell_area.sum()
        self.mean = mean = (self._even * chance).sum(axis=(1, 2, 3))
        self._is_known = known = ~np.isnan(total)
        self.number = np.where(known, total, seen / mean)
        self.marked = self.number[:, None, None, None] * self._even
        never = np.maximum(1 - mean, 1e-300)
        self._by_mean = np.where(known, -missed / never, -seen / mean)
        classes = states @ np.equal.outer(study.state_class, np.arange(of_class.shape[1]))
        self._by_log_state = (of_class / classes)[:, study.state_class] * states
        self.llf = float(np.where(known, missed * np.log(never), -seen * np.log(mean)).sum())
        self.llf += float((of_class * np.log(classes)).sum())

    def pull(self, by_marked: Floats, score: Floats) -> tuple[Floats | float, Floats]:
        by_log_number = (by_marked * self.marked).sum(axis=(1, 2, 3))
        by_mean = (self._by_mean - by_log_number / self.mean * ~self._is_known)[:, None, None, None]
        if self._even.shape[2] > 1:
            by_log = by_marked * self.marked + by_mean * self._even * self._chance
            slopes = np.zeros_like(self._psi.log_states(self._params))
            np.add.at(slopes, self._psi_rows, by_log.sum(axis=(1, 3)) + self._by_log_state)
            self._psi.add_score(self._params, slopes, score)
        return 0.0, by_mean * self._even


class _Pass:
    """One evaluation at one site. Making it finds the `pools`."""

    def __init__(self, study: Study, own: WatchedSite, on: SiteIntegration, params: Floats) -> None:
        self._study, self._own, self._on, self._params = study, own, on, params
        site, self._values = on.site, study.detection.values(params)
        self._by_values = [np.zeros_like(value) for value in self._values]
        self._llf = self._roughness = self._neglected = 0.0
        self._distance, self._by_distance = site.distance.at(params, on.reach), None
        if site.distance.is_fitted:
            self._by_distance = np.zeros((len(site.footprints.xy), len(site.cells)))
        self._surfaces = Surfaces(study, site, on.quadrature, on.areas, params)
        self._scales = study.scales(params)[site.strata[own.strata]]
        surfaces = self._surfaces.values[site.stratum_surface[own.strata]]
        self._present = self._scales[:, :, None, None] * surfaces
        self._first = self._hazards(on.batches[0])
        by_group = np.tensordot(own.profiles, self._by_profile(self._first.exposures), 1)
        self._chance = -np.expm1(-np.maximum(by_group.swapaxes(0, 1), 0))
        self.pools = (
            _CaughtMarks(self._present, self._chance)
            if own.premarked is None
            else _EvenMarks(study, own, on, self._chance, params)
        )

    def _hazards(self, batch: BatchIntegration) -> Hazards:
        return batch.hazards(self._values, self._distance, self._by_distance)

    def _by_profile(self, exposures: Floats) -> Floats:
        return exposures.reshape(self._own.profiles.shape[1], -1, *exposures.shape[1:])

    def result(self) -> Evaluation:
        own, on, params, marked = self._own, self._on, self._params, self.pools.marked
        if not (self._surfaces.feasible and self._scales.min() > 0):
            return Evaluation.impossible(params)
        # Shaped (profiles, states, pools, points)
        pools = np.concatenate([self._present - marked, marked]).transpose(1, 2, 0, 3)
        pools = np.tensordot(own.profiles.T, pools, 1)
        by_pools = np.zeros_like(pools)
        for batch, counts in zip(on.batches[1:], own.counts, strict=True):
            if not self._add_counts(batch, counts, pools, by_pools):
                return Evaluation.impossible(params)
        score = np.zeros(len(params))
        by_unmarked, by_marked = np.split(
            np.tensordot(own.profiles, by_pools, 1).transpose(2, 0, 1, 3), 2
        )
        by_present, by_chance = self.pools.pull(by_marked - by_unmarked, score)
        by_first = np.tensordot(own.profiles.T, (by_chance * (1 - self._chance)).swapaxes(0, 1), 1)
        self._finish(on.batches[0], self._first, by_first)
        self._pull_density((by_unmarked + by_present) * self._present, score)
        for parameter, slopes in zip(
            self._study.detection.parameters, self._by_values, strict=True
        ):
            parameter.add_score(params, slopes, score)
        if self._by_distance is not None:
            self._distance.add_score(self._by_distance, score)
        return Evaluation(self._llf + self.pools.llf, score, self._roughness, self._neglected)

    def _add_counts(
        self, batch: BatchIntegration, counts: Counts, pools: Floats, by_pools: Floats
    ) -> bool:
        """Returns whether the counts are possible."""
        detection, hazards, half = self._study.detection, self._hazards(batch), len(self._present)
        hazard = self._by_profile(hazards.exposures).swapaxes(1, 2)
        seen = hazard @ pools.swapaxes(2, 3)
        share, has_pid = np.ones_like(seen), len(self._values) > len(detection.function.parameters)
        if has_pid:
            share[..., half:] = 1 - self._values[-1][counts.pid_rows].swapaxes(1, 2)[..., None]
        rates, cells = (seen * share).sum(axis=(0, 1)), (counts.rate, counts.pool)
        if not (rates[cells] > 0).all():
            return False
        # Where even marks outnumber the animals no unmarked one is expected, and none was seen.
        by_rate = -counts.effort * (rates > 0)
        self._llf += float((by_rate * rates).sum())
        if len(counts.number):
            logs = np.log(rates[cells])[:, None, None]
            term, slope = detection.capture(logs, counts.capture_effort, counts.detector)
            self._llf += float(counts.number @ term.ravel())
            np.add.at(by_rate, cells, counts.number * slope.ravel() / rates[cells])
        if has_pid:
            by_pid = -(seen * by_rate)[..., half:].sum(axis=3).swapaxes(1, 2)
            by_pid = by_pid.reshape(counts.pid_rows.size, -1)
            add_by_row(self._by_values[-1], counts.pid_rows.ravel(), by_pid)
        by_seen = share * by_rate
        by_pools += by_seen.swapaxes(2, 3) @ hazard
        self._finish(batch, hazards, (by_seen @ pools).swapaxes(1, 2))
        return True

    def _finish(self, batch: BatchIntegration, hazards: Hazards, slopes: Floats) -> None:
        by_exposures = slopes.reshape(hazards.exposures.shape)
        self._roughness += hazards.finish(by_exposures, self._by_values)
        if np.isfinite(self._on.reach):
            detection, own = self._study.detection, batch.batch
            extremes = detection.extremes(self._values)
            reach = np.full(1, min(self._on.reach, self._distance.least_beyond(self._on.margin)))
            log = detection.detectors[0].log_hazard(detection.function, reach, extremes)[0].max()
            effort = own.schedules.max(axis=1).toarray().ravel()[own.exposure_schedule]
            total = effort @ np.abs(by_exposures).sum(axis=(1, 2))
            self._neglected += float(np.exp(log) * self._on.site.footprints.size * total)

    def _pull_density(self, by_log_present: Floats, score: Floats) -> None:
        study, site, strata = self._study, self._on.site, self._own.strata
        np.add.at(self._surfaces.by_log, site.stratum_surface[strata], by_log_present)
        self._surfaces.add_score(score)
        if study.density is not None and study.scale_rows is not None:
            rows, size = study.scale_rows[site.strata[strata]], study.scale_rows.max() + 1
            slopes = by_log_present.sum(axis=(2, 3)) / self._scales
            by_scale = totals_by(rows.ravel(), slopes.ravel(), size)
            study.density.add_score(self._params, by_scale[:, None], score)
