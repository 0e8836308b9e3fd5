"""The time for which each single-catch trap stood open, and its part in the likelihood.

Were the moment known at which each trap shut, the likelihood would be the multi-catch one with that
time as the effort (Distiller and Borchers 2015). A trap found empty was open throughout. One found
full shut at an unknown time, taken as exponential with the trap's `pressures` and cut off at the
end of the occasion. Averaging the log-likelihood over those times puts their mean in the exposures,
and adds their entropy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.detection.detectors import log_mean_exp_curvature
from spatialcr.spatial.engine.filling.pressure import Night, mean_time, pressures, waiting
from spatialcr.spatial.engine.filling.tape import Tape, summed_to
from spatialcr.spatial.engine.parameters import Parameter
from spatialcr.spatial.engine.quadrature import Quadrature
from spatialcr.spatial.engine.study import Site, Study
from spatialcr.spatial.engine.surfaces import Surfaces


@dataclass(frozen=True)
class Trapping:
    """A session's `strata`, among those of its site, and its nights."""

    strata: Ints
    nights: Sequence[Night]


@dataclass(frozen=True)
class FillingSite:
    """For each of its `hazards`, each parameter's rows by (memories, strata, traps, points)."""

    site: Site
    quadrature: Quadrature
    hazards: Sequence[Sequence[Ints]]
    sessions: Sequence[Trapping]


@dataclass
class OpenTimes:
    """A factor of the hazard: 1 for an empty trap, and then a value for each of `places`.

    `places` count through the traps of every night that fills. Each stands for `n_full` full
    traps, which made `n_caught` captures. `study` is without this factor, and `parameters` are
    those of its detection function, on the rows that `sites` refer to.
    """

    study: Study
    parameters: Sequence[Parameter]
    sites: Sequence[FillingSite]
    n_memories: int
    places: Ints
    n_full: Floats
    n_caught: Floats
    _last: "_Solution | None" = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def solved(self, params: Floats) -> "_Solution":
        if self._last is None or not np.array_equal(self._last.params, params):
            with np.errstate(all="ignore"):
                self._last = _Solution(self, params.copy())
        return self._last

    def values(self, params: Floats) -> Floats:
        return np.r_[1.0, mean_time(self.solved(params).pressure)][:, None]

    def add_score(self, params: Floats, by_value: Floats, score: Floats) -> None:
        solution = self.solved(params)
        solution.add_score(-by_value[1:, 0] * log_mean_exp_curvature(solution.pressure), score)

    def jacobian(self, params: Floats, basis: Floats) -> None:
        return None

    def curvature(self, params: Floats, by_value: Floats, basis: Floats) -> Floats:
        raise NotImplementedError("It has no Jacobian, so the information is differenced.")

    def closings(self, params: Floats) -> tuple[float, Floats]:
        """The entropy of the closing times, and its slopes in the `values`.

        It also takes this factor out of each capture's hazard: that trap was certainly open.
        """
        pressure = self.solved(params).pressure
        time = mean_time(pressure)
        llf = self.n_full @ (np.log(waiting(pressure)) + pressure * time)
        by_time = self.n_full * pressure - self.n_caught / time
        return float(llf - self.n_caught @ np.log(time)), np.r_[0, by_time][:, None]


class _Solution:
    """The pressure at each of the places, at some coefficients."""

    def __init__(self, times: OpenTimes, params: Floats) -> None:
        self.params, self._parameters, self._places = params, times.parameters, times.places
        self._values = [parameter.values(params) for parameter in times.parameters]
        self._sites = [
            _SiteSolution(times.study, own, params, self._values, times.n_memories)
            for own in times.sites
        ]
        self.nights = [night.value.ravel() for site in self._sites for night in site.found]
        self.pressure = np.concatenate(self.nights)[times.places]

    def add_score(self, by_pressure: Floats, score: Floats) -> None:
        ends = np.cumsum([len(night) for night in self.nights])
        by_night = iter(np.split(totals_by(self._places, by_pressure, ends[-1]), ends[:-1]))
        by_values = [np.zeros_like(value) for value in self._values]
        for site in self._sites:
            site.add_slopes([next(by_night) for _ in site.found], by_values, score)
        for parameter, by_value in zip(self._parameters, by_values, strict=True):
            parameter.add_score(self.params, by_value, score)


class _SiteSolution:
    def __init__(
        self, study: Study, own: FillingSite, params: Floats, values: Sequence[Floats], n: int
    ) -> None:
        self._study, self._own, self._params, self._tape = study, own, params, Tape()
        site, points = own.site, own.quadrature
        self._distance = site.distance.at(params, np.inf)
        self._metres = self._distance.between(
            np.arange(len(site.traps)), points.points, points.cells
        )
        self._hazards = []
        for rows in own.hazards:
            at = [np.moveaxis(value[row], -1, 2) for value, row in zip(values, rows, strict=True)]
            log, slopes = study.detection.function.log_hazard(self._metres, *at)
            self._hazards.append((self._tape.given(np.exp(log)), slopes, at))
        present, scales = self._surfaces().values, study.scales(params)[site.strata]
        every = present[site.stratum_surface] * scales[:, None, None]
        self._animals = [self._tape.given(every[None, s.strata, :, None]) for s in own.sessions]
        hazards = [hazard for hazard, _, _ in self._hazards]
        self.found = [
            night
            for session, animals in zip(own.sessions, self._animals, strict=True)
            for night in pressures(session.nights, hazards, animals, n)
            if night is not None
        ]

    def _surfaces(self) -> Surfaces:
        site, points = self._own.site, self._own.quadrature
        return Surfaces(self._study, site, points, points.gathered(site.cell_area), self._params)

    def add_slopes(
        self, by_night: Sequence[Floats], by_values: Sequence[Floats], score: Floats
    ) -> None:
        nights = zip(self.found, by_night, strict=True)
        slopes = self._tape.slopes({own.key: by.reshape(own.value.shape) for own, by in nights})
        self._add_hazards(slopes, by_values, score)
        study, site, surfaces = self._study, self._own.site, self._surfaces()
        by_log_scale = np.zeros(len(study.stratum_size))
        for session, animals in zip(self._own.sessions, self._animals, strict=True):
            by_log = (slopes.get(animals.key, 0) * animals.value)[0, :, :, 0]
            np.add.at(surfaces.by_log, site.stratum_surface[session.strata], by_log)
            by_log_scale[site.strata[session.strata]] = by_log.sum(axis=(1, 2))
        surfaces.add_score(score)
        if study.density is not None and study.scale_rows is not None:
            density = study.density.values(self._params)
            by_log = totals_by(study.scale_rows, by_log_scale, len(density))
            study.density.add_score(self._params, by_log[:, None] / density, score)

    def _add_hazards(
        self, slopes: dict[int, Floats], by_values: Sequence[Floats], score: Floats
    ) -> None:
        site, by_log_metres = self._own.site, np.zeros_like(self._metres)
        for (hazard, gains, at), rows in zip(self._hazards, self._own.hazards, strict=True):
            by_log = slopes.get(hazard.key, 0) * hazard.value
            for into, row, gain, value in zip(by_values, rows, gains, at, strict=False):
                np.add.at(into, row, np.moveaxis(summed_to(by_log * gain, value.shape), 2, -1))
            if site.distance.is_fitted:  # a curve is a function of distance over sigma
                by_log_metres -= (by_log * gains[1] * at[1]).sum(axis=(0, 1, 2))
        if site.distance.is_fitted:
            by_distance = np.zeros((len(site.footprints.xy), len(site.cells)))
            by_metres = by_log_metres / np.maximum(self._metres, 1e-300)
            np.add.at(by_distance.T, self._own.quadrature.cells, by_metres.T)
            self._distance.add_score(by_distance, score)
