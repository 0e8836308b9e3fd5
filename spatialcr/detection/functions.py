"""Detection functions. A new one is a shape and a row in `DETECTION_FUNCTIONS`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.spellings import for_detectfn

# With q = distance / sigma, a shape maps (ln q, z) to ln(shape) and its slopes in ln q and z.
Shape = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]

_LOG_ZERO_DISTANCE = -300.0
_LARGEST_EXPONENT = 40.0
_LARGEST_PROBABILITY = 1 - 1e-12


class _Unstated(str):
    """A default that can be told from the same word given on purpose."""


# The default of every `detectfn=`: the half-normal, in the form that the detector can take.
USUAL_FUNCTION: str = _Unstated("HN")


def is_unstated(name: str) -> bool:
    return isinstance(name, _Unstated)


def _half_normal(log_q: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    squared = np.exp(2 * log_q)
    return -squared / 2, -squared, np.zeros_like(squared)


def _exponential(log_q: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    q = np.exp(log_q)
    return -q, -q, np.zeros_like(q)


def _hazard_rate(log_q: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    exponent = -z * log_q
    inner = np.exp(np.clip(exponent, -40, 6))
    shape = -np.expm1(-inner)
    slope = inner * (1 - shape) / shape
    return np.where(exponent < -40, exponent, np.log(shape)), -z * slope, -log_q * slope


def _variable_power(log_q: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
    power = np.exp(np.minimum(z * log_q, _LARGEST_EXPONENT))
    return -power, -z * power, -log_q * power


@dataclass(frozen=True)
class DetectionFunction:
    """A shape, read as a probability or as a hazard.

    `start_z` is where fitting starts the shape parameter, or None for a shape without one.
    `sigma_ratio` is its sigma over that of a half-normal of like width.
    """

    code: str
    name: str
    shape: Shape
    is_hazard: bool
    start_z: float | None = None
    sigma_ratio: float = 1.0

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("h0", "sigma") if self.start_z is None else ("h0", "sigma", "z")

    @property
    def measure(self) -> str:
        """What `curve` gives, for an axis."""
        return f"{'Hazard' if self.is_hazard else 'Probability'} of detection"

    @property
    def least_z(self) -> float:
        """The shape parameter must be above this."""
        return 0.0

    def log_hazard(
        self, distance: ArrayLike, h0: ArrayLike, sigma: ArrayLike, z: ArrayLike = 1.0
    ) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """Return ln(hazard) and its slopes in h0, sigma and z. Arguments broadcast."""
        h0, sigma = np.asarray(h0, float), np.asarray(sigma, float)
        with np.errstate(divide="ignore"):
            log_q = np.maximum(np.log(distance) - np.log(sigma), _LOG_ZERO_DISTANCE)
            log_shape, by_log_q, by_z = self.shape(log_q, np.asarray(z, float))
            value = np.log(h0) + log_shape
        gain = np.ones_like(value)
        if not self.is_hazard:
            probability = np.minimum(np.exp(np.maximum(value, -40)), _LARGEST_PROBABILITY)
            ratio = -np.log1p(-probability) / probability
            value = value + np.log(ratio)
            gain = 1 / ((1 - probability) * ratio)
        return value, (gain / h0, -gain * by_log_q / sigma, gain * by_z)

    def curve(
        self, distance: ArrayLike, h0: ArrayLike, sigma: ArrayLike, z: ArrayLike = 1.0
    ) -> Floats:
        """Return h0 times the shape: a probability or a hazard, as the function is defined."""
        with np.errstate(divide="ignore"):
            log_q = np.maximum(np.log(np.divide(distance, sigma)), _LOG_ZERO_DISTANCE)
        return np.asarray(h0, float) * np.exp(self.shape(log_q, np.asarray(z, float))[0])

    def hazard(
        self, distance: ArrayLike, h0: ArrayLike, sigma: ArrayLike, z: ArrayLike = 1.0
    ) -> Floats:
        """Return the hazard for unit effort at `distance` metres. Arguments broadcast."""
        curve = self.curve(distance, h0, sigma, z)
        return curve if self.is_hazard else -np.log1p(-np.minimum(curve, _LARGEST_PROBABILITY))


DETECTION_FUNCTIONS = (
    DetectionFunction("HN", "halfnormal", _half_normal, False),
    DetectionFunction("HR", "hazard rate", _hazard_rate, False, 4.0, 0.9),
    DetectionFunction("EX", "exponential", _exponential, False, None, 0.6),
    DetectionFunction("HHN", "hazard halfnormal", _half_normal, True),
    DetectionFunction("HHR", "hazard hazard rate", _hazard_rate, True, 4.0, 0.9),
    DetectionFunction("HEX", "hazard exponential", _exponential, True, None, 0.6),
    DetectionFunction("HVP", "hazard variable power", _variable_power, True, 1.5, 1.1),
)


def _letters(name: object) -> str:
    return "".join(filter(str.isalpha, str(name).casefold()))


def detection_function(name: str) -> DetectionFunction:
    """Find a detection function by its code or long name, however it is cased or spaced."""
    wanted = _letters(name).replace("negative", "")
    for function in DETECTION_FUNCTIONS:
        if wanted in (_letters(function.code), _letters(function.name)):
            return function
    spellings = [word for f in DETECTION_FUNCTIONS for word in (f.code, f.name)]
    hint = for_detectfn(name) or suggest(name, spellings)
    raise ModelError(
        f"detectfn={name!r} is not known.{hint} Choose from "
        f"{listing(f'{f.code} ({f.name})' for f in DETECTION_FUNCTIONS)}."
    )
