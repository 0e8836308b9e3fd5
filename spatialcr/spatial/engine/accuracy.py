"""Choosing how finely to tabulate and how far to reach, so that `llf` keeps a stated accuracy."""

from collections.abc import Sequence

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.engine.quadrature import Quadrature, Resolution
from spatialcr.spatial.engine.study import Study
from spatialcr.spatial.engine.term import Evaluation

# In units of llf: the bound on what the reach leaves out, and the estimated error of the splines.
_MOST_NEGLECTED = 1e-4
_MOST_ROUGHNESS = 3e-4
FINEST_STEP, _COARSEST_STEP = 0.005, 0.04
_SCALE_IN_SIGMAS = 0.7
ROUGH_STEP = 0.12
ROUGH_TOLERANCE = 0.01
# Below this many integrals times cells, skipping far cells saves nothing.
_SMALL = 400_000


def detection_values(study: Study, params: Floats) -> list[Floats]:
    """Some extreme combinations of (h0, sigma[, z]), shaped to broadcast against distances."""
    return study.detection.extremes(study.detection.values(params))


def reach_for(study: Study, params: Floats, tolerance: float) -> float:
    """A first guess at the distance beyond which detectors change `llf` by under `tolerance`."""
    is_small = study.size([len(site.cells) for site in study.sites]) < _SMALL
    if is_small and not study.has_fitted_distances:
        return np.inf
    values = detection_values(study, params)
    distance = values[1].item() * np.r_[0, np.geomspace(1, 1e4, 200)]
    log_hazard = study.detection.function.log_hazard(distance, *values)[0].max(axis=0)
    n_traps = sum(len(site.traps) for site in study.sites)
    negligible = log_hazard - log_hazard[0] < np.log(tolerance / (n_traps * study.n_detections))
    return float(distance[negligible.argmax()]) * 1.05 if negligible.any() else np.inf


class Integrator:
    """Keeps a likelihood on the masks' own cells, and replaces it where its error checks fail."""

    def __init__(self, study: Study, current: Likelihood | None = None) -> None:
        self._study, self.current = study, current

    def near(self, params: Floats, pilot: "Pilot | None" = None) -> Likelihood:
        """The error of a `pilot` shows how fine the first likelihood must be."""
        study = self._study
        if self.current is None:
            # The error of a cubic spline is the fourth power of its step, once for each detection.
            step = float(np.clip(0.18 * study.n_detections**-0.25, 0.025, _COARSEST_STEP))
            shared = {id(site.cells): Quadrature.at_cells(site.cells) for site in study.sites}
            cells = [shared[id(site.cells)] for site in study.sites]
            if pilot:
                trial, rough_step = pilot.near(params).evaluate(params), pilot.current.step
                if trial.roughness * (step / rough_step) ** 4 > _allowed(trial):
                    step = _finer(rough_step, trial)
            reach = reach_for(study, params, _MOST_NEGLECTED)
            self.current = Likelihood(study, Resolution(cells, step, reach, _scale(study, params)))
        while True:
            likelihood = self.current
            result, step, reach = likelihood.evaluate(params), likelihood.step, likelihood.reach
            if not np.isfinite(result.llf):
                return likelihood
            if result.neglected > _MOST_NEGLECTED:
                reach = max(1.25 * reach, reach_for(study, params, _MOST_NEGLECTED))
            if result.roughness > _allowed(result):
                step = _finer(step, result)
            if (step, reach) == (likelihood.step, likelihood.reach):
                return likelihood
            resolution = Resolution(likelihood.quadratures, step, reach, _scale(study, params))
            self.current = Likelihood(study, resolution)


def _allowed(result: Evaluation) -> float:
    return max(_MOST_ROUGHNESS, 1e-8 * abs(result.llf))


def _finer(step: float, result: Evaluation) -> float:
    return max(
        FINEST_STEP, _rounded(0.88 * step * (_allowed(result) / result.roughness) ** 0.25, 4)
    )


def _rounded(value: float, steps_in_doubling: int) -> float:
    """Round down, so that evaluations at nearly the same point use the very same splines."""
    with np.errstate(all="ignore"):
        return float(np.exp2(np.floor(np.log2(value) * steps_in_doubling) / steps_in_doubling))


def _scale(study: Study, params: Floats) -> float:
    """Nodes may be evenly spaced where every curve is smooth: well within the least sigma."""
    return _rounded(_SCALE_IN_SIGMAS * study.detection.values(params)[1].min(), 1)


def rough_likelihood(
    study: Study,
    quadratures: Sequence[Quadrature],
    params: Floats,
    step: float = ROUGH_STEP,
    brief: bool = False,
) -> Likelihood:
    """A quick likelihood with no error checks, for early steps and for checks of the mask."""
    reach = reach_for(study, params, ROUGH_TOLERANCE)
    scale = _scale(study, params) * brief  # a longer climb may shrink sigma
    return Likelihood(study, Resolution(list(quadratures), step, reach, scale, brief))


class Pilot:
    """A rough likelihood whose reach follows sigma.

    Past its reach a likelihood ignores exposure, so an ascent would run away there.
    """

    def __init__(self, study: Study, quadratures: Sequence[Quadrature], params: Floats) -> None:
        self.current = rough_likelihood(study, quadratures, params)
        # The errors of a steep curve add up over the many detections of a large survey.
        if self.current.evaluate(params).is_too_rough:
            self.current = rough_likelihood(study, quadratures, params, ROUGH_STEP / 2)
        self.is_curved = self.current.is_curved

    def near(self, params: Floats) -> Likelihood:
        study, (quadratures, step, reach, *_) = self.current.study, self.current.resolution
        if np.isfinite(reach) and study.detection.feasible(study.detection.values(params)):
            needed = reach_for(study, params, ROUGH_TOLERANCE)
            if not reach / 2 < needed <= 1.25 * reach:
                self.current = Likelihood(study, Resolution(quadratures, step, 1.1 * needed))
        return self.current

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        return self.near(params)(params)

    def information(self, params: Floats, basis: Floats) -> Floats:
        return self.near(params).information(params, basis)
