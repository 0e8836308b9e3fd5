"""Detector types. A new one is a capture term and a row in `DETECTORS`.

Every type gives ln Pr(history | centre) as minus the animal's total hazard, plus a term for each
detection. That term is a function of ln(effort x hazard) at the detector.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Floats

# Maps ln(effort x hazard) to the term for one detection, and its slope.
CaptureTerm = Callable[[Floats], tuple[Floats, Floats]]


def log_mean_exp(hazard: Floats) -> tuple[Floats, Floats]:
    """Return ln((exp(H) - 1) / H) and its slope in H, for any size of H."""
    hazard = np.maximum(hazard, 1e-300)
    caught = -np.expm1(-hazard)
    slope = np.where(hazard < 1e-4, 0.5 + hazard / 12, 1 / caught - 1 / hazard)
    return hazard + np.log(caught / hazard), slope


def _poisson(log_hazard: Floats) -> tuple[Floats, Floats]:
    return log_hazard, np.ones_like(log_hazard)


def _bernoulli(log_hazard: Floats) -> tuple[Floats, Floats]:
    hazard = np.exp(log_hazard)
    extra, slope = log_mean_exp(hazard)
    return log_hazard + extra, 1 + hazard * slope


@dataclass(frozen=True)
class Detector:
    """`competing` detectors hold an animal, which adds `log_mean_exp` of the occasion's hazard."""

    capture: CaptureTerm
    competing: bool = False
    caveat: str = ""


DETECTORS = {
    "multi": Detector(_poisson, competing=True),
    "single": Detector(
        _poisson,
        competing=True,
        caveat="Single-catch traps are fitted by the multi-catch likelihood, which ignores that a "
        "full trap catches nothing more. Density is usually little affected, but h0 is "
        "underestimated as traps fill. inverse_prediction() allows for it.",
    ),
    "proximity": Detector(_bernoulli),
    "count": Detector(_poisson),
}
