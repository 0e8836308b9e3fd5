"""Detection functions scaled to be densities: how an animal's signs or fixes spread round home."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.detection.functions import DetectionFunction
from spatialcr.errors import ModelError

_STEP = 1e-3


class _Integrals(NamedTuple):
    """Of a shape with sigma 1.

    `log_mass(k, z)` is ln of the integral of k q^(k - 1) shape(q), with its slope in z.
    `within(q, z)` is the share of the integral over the plane that lies within q.
    """

    log_mass: Callable[[int, Floats], tuple[Floats, Floats]]
    within: Callable[[Floats, Floats], Floats]


def _log_gamma(k: float, z: Floats) -> tuple[Floats, Floats]:
    shape = np.where(z + k > 0, 1 + k / z, np.nan)
    return special.gammaln(shape), -special.digamma(shape) * k / z**2


def _hazard_rate_within(q: Floats, z: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        inner = q**-z
    shape = np.where(z > 2, 1 - 2 / z, np.nan)
    return special.gammaincc(shape, inner) - q**2 * np.expm1(-inner) / special.gamma(shape)


_INTEGRALS = {
    "HN": _Integrals(
        lambda k, z: (special.gammaln(1 + k / 2) + k / 2 * np.log(2) + 0 * z, 0 * z),
        lambda q, z: -np.expm1(-(q**2) / 2),
    ),
    "EX": _Integrals(
        lambda k, z: (special.gammaln(1 + k) + 0 * z, 0 * z),
        lambda q, z: -np.expm1(-q) - q * np.exp(-q),
    ),
    "HR": _Integrals(lambda k, z: _log_gamma(-k, z), _hazard_rate_within),
    "VP": _Integrals(_log_gamma, lambda q, z: special.gammainc(2 / z, np.minimum(q, 1e6) ** z)),
}


@dataclass(frozen=True)
class Density(DetectionFunction):
    """h0 times a shape that integrates to 1: over the plane, or with `dimension` 1 along a line.

    It is NaN where the shape has no finite integral, as for z up to `least_z`.
    """

    dimension: int = 2

    @property
    def measure(self) -> str:
        return f"Finds per {'square ' * (self.dimension - 1)}metre searched,"

    @property
    def least_z(self) -> float:
        return float(self.dimension if self.code[-2:] == "HR" else 0)

    def _log_mass(self, sigma: Floats, z: ArrayLike) -> tuple[Floats, Floats]:
        log, by_z = _INTEGRALS[self.code[-2:]].log_mass(self.dimension, np.asarray(z, float))
        return log + np.log(np.pi * sigma**2 if self.dimension == 2 else 2 * sigma), by_z

    def log_hazard(
        self, distance: ArrayLike, h0: ArrayLike, sigma: ArrayLike, z: ArrayLike = 1.0
    ) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        sigma = np.asarray(sigma, float)
        value, (by_h0, by_sigma, by_z) = super().log_hazard(distance, h0, sigma, z)
        log_mass, mass_by_z = self._log_mass(sigma, z)
        return value - log_mass, (by_h0, by_sigma - self.dimension / sigma, by_z - mass_by_z)

    def curve(
        self, distance: ArrayLike, h0: ArrayLike, sigma: ArrayLike, z: ArrayLike = 1.0
    ) -> Floats:
        log_mass = self._log_mass(np.asarray(sigma, float), z)[0]
        return super().curve(distance, h0, sigma, z) * np.exp(-log_mass)

    def within(self, distance: Floats, sigma: Floats, *z: Floats) -> Floats:
        """The share of a density over the plane that lies within a distance of its centre."""
        return _INTEGRALS[self.code[-2:]].within(distance / sigma, z[0] if z else np.ones(1))

    def within_by_z(self, distance: Floats, sigma: Floats, z: Floats) -> Floats:
        """The slope of `within`, by differences, as the incomplete gamma function offers none."""
        step = _STEP * (z - self.least_z)
        near, far = (
            self.within(distance, sigma, z + each) - self.within(distance, sigma, z - each)
            for each in (step, 2 * step)
        )
        return (8 * near - far) / (12 * step)


def as_density(function: DetectionFunction, dimension: int) -> Density:
    """The shape of any detection function, as a density."""
    own = function.code, function.name, function.shape
    return Density(*own, True, function.start_z, function.sigma_ratio, dimension)


def require_finite_total(function: DetectionFunction, z: float) -> None:
    """Refuse a shape whose tail is too long for it to be a density."""
    if 0 < z <= function.least_z:
        raise ModelError(
            f"z={z:g} gives {function.code} so long a tail that an animal would leave endlessly "
            f"many finds. For this type of search z must be above {function.least_z:g}."
        )
