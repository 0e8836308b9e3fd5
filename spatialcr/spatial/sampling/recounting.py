"""Resamples that change only how often each animal counts, and so share one fit's matrices."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.inference.target import Target
from spatialcr.spatial.engine.accuracy import Integrator, Pilot
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.target import SpatialTarget


def can_recount(target: SpatialTarget) -> bool:
    """Whether the histories are all the data, and estimates follow from coefficients alone."""
    study = target.study
    return (
        target.choices.likelihood != "conditional"
        and not any(session.added for session in target.data.sessions)
        and not study.other_terms
        and len(study.detection.parameters) == len(study.detection.function.parameters)
    )


class Recounter:
    """Draws targets whose `llf` is a resample's, up to a constant."""

    def __init__(
        self, target: SpatialTarget, params: Floats, copies: Callable[[np.random.Generator], Ints]
    ) -> None:
        self._target, self._params, self._copies = target, params, copies

    @cached_property
    def _likelihoods(self) -> tuple[Likelihood, Pilot | None]:
        """Made afresh, so that every process works at the same resolution."""
        pilot = copy(self._target).pilot(self._params)
        return Integrator(self._target.study).near(self._params, pilot), pilot

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_likelihoods"}

    def __call__(self, rng: np.random.Generator) -> Target:
        cohorts, copies = self._target.compiled.cohorts, self._copies(rng).astype(float)
        sizes = totals_by(cohorts.cohort, copies, len(cohorts.stratum_size))
        counts = {"copies": copies, "stratum_size": sizes}
        likelihood, pilot = self._likelihoods[0].changed(**counts), copy(self._likelihoods[1])
        if pilot is not None:
            pilot.current = pilot.current.changed(**counts)
        return _Recounted(self._target, Integrator(likelihood.study, likelihood), pilot)


class _Recounted(Target):
    def __init__(self, target: SpatialTarget, integrator: Integrator, pilot: Pilot | None) -> None:
        self._target, self._integrator, self._pilot = target, integrator, pilot

    @property
    def names(self) -> list[str]:
        return self._target.names

    def objective(self, params: Floats) -> Likelihood:
        return self._integrator.near(params)

    def pilot(self, params: Floats) -> Pilot | None:
        return self._pilot

    def basis(self, params: Floats) -> Floats:
        return self._target.basis(params)

    def canonical(self, params: Floats) -> Floats:
        return self._target.canonical(params)
