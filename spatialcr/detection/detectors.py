"""The Detector seam. A new type is a `Detector`, and a row in `DETECTORS`.

Every type gives ln Pr(history | centre) as minus the animal's exposure, which is its hazard summed
over detectors and occasions, plus a term for each detection.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.functions import DetectionFunction

# Maps ln(effort x hazard) to the term for one detection, and its slope.
CaptureTerm = Callable[[Floats], tuple[Floats, Floats]]
# Values at some distances, and their slopes in each parameter of the detection function.
Curve = tuple[Floats, Sequence[Floats]]


def log_mean_exp(hazard: Floats) -> tuple[Floats, Floats]:
    """Return ln((exp(H) - 1) / H) and its slope in H, for any size of H."""
    hazard = np.maximum(hazard, 1e-300)
    caught = -np.expm1(-hazard)
    slope = np.where(hazard < 1e-4, 0.5 + hazard / 12, 1 / caught - 1 / hazard)
    return hazard + np.log(caught / hazard), slope


def log_mean_exp_curvature(hazard: Floats) -> Floats:
    """The second derivative of `log_mean_exp`."""
    hazard = np.maximum(hazard, 3e-3)  # below this it is level, and the difference is all rounding
    caught = -np.expm1(-hazard)
    return 1 / hazard**2 - (1 - caught) / caught**2


def poisson_term(log_hazard: Floats) -> tuple[Floats, Floats]:
    return log_hazard, np.ones_like(log_hazard)


def bernoulli_term(log_hazard: Floats) -> tuple[Floats, Floats]:
    hazard = np.exp(log_hazard)
    extra, slope = log_mean_exp(hazard)
    return log_hazard + extra, 1 + hazard * slope


@dataclass(frozen=True)
class Detector:
    """A type of detector that stands at a point.

    `competing` detectors hold an animal, which adds `log_mean_exp` of the occasion's exposure.
    """

    capture: CaptureTerm
    competing: bool = False
    caveat: str = ""

    def log_hazard(
        self, function: DetectionFunction, distance: Floats, values: Sequence[Floats]
    ) -> Curve:
        """ln(hazard) of a detection at a place, for unit effort."""
        log_hazard, slopes = function.log_hazard(distance, *values)
        return log_hazard, slopes[: len(values)]

    def exposure(
        self, function: DetectionFunction, distance: Floats, values: Sequence[Floats], log: Curve
    ) -> Curve:
        """The curve that a detector's `Footprints` sum to its hazard. `log` is `log_hazard`."""
        hazard = np.exp(log[0])
        return hazard, [hazard * slope for slope in log[1]]

    def capture_effort(self, effort: Floats) -> Floats:
        """The effort behind each detection, given that of its detector on its occasion."""
        return effort

    def log_constant(self, count: Ints, effort: Floats) -> float:
        """What the counts of detections add to the log-likelihood, whatever the parameters."""
        return -float(special.gammaln(count + 1).sum())


DETECTORS = {
    "multi": Detector(poisson_term, competing=True),
    "single": Detector(
        poisson_term,
        competing=True,
        caveat="Single-catch traps are fitted by the multi-catch likelihood, which ignores that a "
        "full trap catches nothing more. Density is usually little affected, but h0 is "
        "underestimated as traps fill. inverse_prediction() allows for it.",
    ),
    "proximity": Detector(bernoulli_term),
    "count": Detector(poisson_term),
}
