"""What the engine asks of parameters, and how those of detection give its curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.detectors import Curve, Detector
from spatialcr.detection.functions import DetectionFunction


class Parameter(Protocol):
    """Positive values, shaped (distinct rows, latent states or 1), that follow the coefficients."""

    def values(self, params: Floats) -> Floats: ...

    def add_score(self, params: Floats, by_value: Floats, score: Floats) -> None:
        """Add to `score` the effect of slopes in the values."""

    def jacobian(self, params: Floats, basis: Floats) -> Floats | None:
        """The values' slopes along the columns of `basis`, as a last axis; None if not known."""

    def curvature(self, params: Floats, by_value: Floats, basis: Floats) -> Floats:
        """The values' second derivatives in the basis, summed with weights. Needs `jacobian`."""


class Shares(Protocol):
    """The log probability of each latent state, shaped (distinct rows, states). As `Parameter`."""

    def log_states(self, params: Floats) -> Floats: ...

    def add_score(self, params: Floats, by_log_state: Floats, score: Floats) -> None: ...

    def jacobian(self, params: Floats, basis: Floats) -> Floats: ...

    def curvature(self, params: Floats, by_log_state: Floats, basis: Floats) -> Floats: ...


class SetRows(NamedTuple):
    """A parameter's distinct row for each parameter set.

    Where it varies over the mask, that is `by_cell[row, cell]`.
    """

    row: Ints
    by_cell: Ints | None = None


@dataclass(frozen=True)
class Detection:
    """The detection model.

    `detectors` are the types in use, which differ at most in how they record a detection.
    `parameters` are those of `function`, and then any factors that multiply the hazard.
    """

    function: DetectionFunction
    detectors: Sequence[Detector]
    parameters: Sequence[Parameter]

    def values(self, params: Floats) -> list[Floats]:
        return [parameter.values(params) for parameter in self.parameters]

    def feasible(self, values: Sequence[Floats]) -> bool:
        """Whether values lie in their ranges, which some links do not ensure."""
        in_range = all(value.min() > 0 and value.max() < np.inf for value in values)
        if self.function.least_z and values[2].min() <= self.function.least_z:
            return False
        return in_range and bool(self.function.is_hazard or values[0].max() <= 1)

    def extremes(self, values: Sequence[Floats]) -> list[Floats]:
        """The farthest-reaching (h0, sigma[, z]), shaped to broadcast against distances."""
        h0, sigma, *shape = values[: len(self.function.parameters)]
        chosen = [h0.max(), sigma.max(), *(np.array([[z.min()], [z.max()]]) for z in shape)]
        return [np.atleast_2d(value) for value in chosen]

    def curves(self, distance: Floats, values: Sequence[Floats]) -> tuple[Curve, Curve]:
        """ln(hazard), and the curve of exposure, with their slopes in every parameter."""
        detector, n_own = self.detectors[0], len(self.function.parameters)
        log = detector.log_hazard(self.function, distance, values[:n_own])
        exposure = detector.exposure(self.function, distance, values[:n_own], log)
        for factor in values[n_own:]:
            log = log[0] + np.log(factor), [*log[1], 1 / factor]
            exposure = exposure[0] * factor, [*(s * factor for s in exposure[1]), exposure[0]]
        return log, exposure

    def capture(self, log_hazard: Floats, effort: Floats, detector: Ints) -> tuple[Floats, Floats]:
        """The term for a detection and its slope, given an effort and a type for each row."""
        log_hazard = log_hazard + np.log(effort)[:, None, None]
        if len(self.detectors) == 1:
            return self.detectors[0].capture(log_hazard)
        value, slope = np.empty((2, *log_hazard.shape))
        for number, kind in enumerate(self.detectors):
            rows = detector == number
            value[rows], slope[rows] = kind.capture(log_hazard[rows])
        return value, slope
