"""Choosing how finely to tabulate and how far to reach, so that `llf` keeps a stated accuracy."""

from collections.abc import Sequence

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.spatial.likelihood import Likelihood
from spatialcr.spatial.quadrature import Quadrature, coarser
from spatialcr.spatial.structure import Structure

# In units of llf: the bound on what the reach leaves out, and the estimated error of the splines.
_MOST_NEGLECTED = 1e-4
_MOST_ROUGHNESS = 3e-4
FINEST_STEP = 0.005
ROUGH_STEP = 0.12
ROUGH_TOLERANCE = 0.01
# Below this many integrals times cells, skipping far cells saves nothing.
_SMALL = 400_000
_FEWEST_PILOT_POINTS = 150


def detection_values(structure: Structure, params: Floats) -> list[Floats]:
    """Some extreme combinations of (h0, sigma[, z]), shaped to broadcast against distances."""
    h0, sigma, *shape = (parameter.values(params) for parameter in structure.detection)
    values = [h0.max(), sigma.max(), *(np.array([[z.min()], [z.max()]]) for z in shape)]
    return [np.atleast_2d(value) for value in values]


def reach_for(structure: Structure, params: Floats, tolerance: float) -> float:
    """A first guess at the distance beyond which detectors change `llf` by under `tolerance`."""
    size = sum(len(area.layout.unit_size) * len(area.mask) for area in structure.areas)
    if size * structure.n_states < _SMALL:
        return np.inf
    values = detection_values(structure, params)
    distance = values[1].item() * np.r_[0, np.geomspace(1, 1e4, 200)]
    log_hazard = structure.function.log_hazard(distance, *values)[0].max(axis=0)
    n_traps = max(len(area.layout.xy) for area in structure.areas)
    negligible = log_hazard - log_hazard[0] < np.log(tolerance / (n_traps * structure.n_detections))
    return float(distance[negligible.argmax()]) * 1.05 if negligible.any() else np.inf


class Integrator:
    """Keeps a likelihood on given points, and replaces it where its own error checks fail."""

    def __init__(
        self, structure: Structure, quadratures: Sequence[Quadrature] | None = None
    ) -> None:
        self._structure = structure
        self._quadratures = quadratures or [Quadrature(area.mask.xy) for area in structure.areas]
        self.current: Likelihood | None = None

    def near(self, params: Floats) -> Likelihood:
        structure = self._structure
        if self.current is None:
            # The error of a cubic spline is the fourth power of its step, once for each detection.
            step = float(np.clip(0.18 * structure.n_detections**-0.25, 0.025, 0.04))
            reach = reach_for(structure, params, _MOST_NEGLECTED)
            self.current = Likelihood(structure, self._quadratures, step, reach)
        while True:
            likelihood = self.current
            result, step, reach = likelihood.evaluate(params), likelihood.step, likelihood.reach
            if not np.isfinite(result.llf):
                return likelihood
            allowed = max(_MOST_ROUGHNESS, 1e-8 * abs(result.llf))
            if result.neglected > _MOST_NEGLECTED:
                reach = max(1.25 * reach, reach_for(structure, params, _MOST_NEGLECTED))
            if result.roughness > allowed:
                step = max(FINEST_STEP, 0.8 * step * (allowed / result.roughness) ** 0.25)
            if (step, reach) == (likelihood.step, likelihood.reach):
                return likelihood
            self.current = Likelihood(structure, self._quadratures, step, reach)


def coarse_quadratures(structure: Structure, params: Floats) -> list[Quadrature] | None:
    """Points about sigma apart, on which the likelihood is nearly the same; None if no fewer."""
    sigma = float(np.exp(np.log(structure.specification.parameters["sigma"].values(params)).mean()))
    smooth = structure.function.start_z is None
    quadratures, worthwhile = [], False
    for area in structure.areas:
        cells_in_sigma = sigma / area.mask.spacing
        factor = max(int(cells_in_sigma * (1.0 if smooth else 0.6)), 1 + (cells_in_sigma > 1.2))
        factor = max(1, min(factor, int(np.sqrt(len(area.mask) / _FEWEST_PILOT_POINTS))))
        quadratures.append(coarser(area.mask, factor))
        worthwhile |= factor > 1
    return quadratures if worthwhile else None


def rough_likelihood(
    structure: Structure,
    quadratures: Sequence[Quadrature],
    params: Floats,
    step: float = ROUGH_STEP,
    brief: bool = False,
) -> Likelihood:
    """A quick likelihood with no error checks, for early steps and for checks of the mask."""
    reach = reach_for(structure, params, ROUGH_TOLERANCE)
    return Likelihood(structure, quadratures, step, reach, brief)
