"""A detection function with values for its parameters, and how far it reaches."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE, Floats
from spatialcr.detection.densities import require_finite_total
from spatialcr.detection.functions import DetectionFunction
from spatialcr.errors import ModelError
from spatialcr.simulation.options import positive

# Shares of all encounters that may come from animals beyond the reach, and beyond a buffer.
_BEYOND_REACH = 1e-7
_BEYOND_BUFFER = 1e-4
_BEYOND_WIDEST_BUFFER = 1e-3
_WIDEST_BUFFER_IN_SIGMAS = 30
_SIGMAS = np.geomspace(1e-2, 1e5, 800)


@dataclass(frozen=True)
class Curve:
    """The hazard of detection against distance."""

    function: DetectionFunction
    h0: float
    sigma: float
    z: float = 1.0

    def hazard(self, distance: Floats) -> Floats:
        return self.function.hazard(distance, self.h0, self.sigma, self.z)

    @property
    def reach(self) -> float:
        """Metres beyond which a simulation can ignore a detector."""
        return self.radius(_BEYOND_REACH)

    def hectares(self, within: float) -> float:
        """The integral of the hazard over a disc round a detector, of radius `within` metres."""
        distance = self.sigma * _SIGMAS[self.sigma * _SIGMAS <= within]
        rings = 2 * np.pi * self.hazard(distance) * distance**2 * np.log(_SIGMAS[1] / _SIGMAS[0])
        return float(rings.sum()) / SQUARE_METRES_PER_HECTARE

    def radius(self, beyond: float) -> float:
        """The distance from a detector past which lies this share of its encounters."""
        rings = self.function.curve(_SIGMAS, 1.0, 1.0, self.z) * _SIGMAS**2
        outside = np.cumsum(rings[::-1])[::-1] / rings.sum()
        # A tail that has not died away by the end of the table has no such distance.
        if rings[-1] > beyond * rings.sum() / 100:
            return np.inf
        return float(self.sigma * _SIGMAS[np.argmax(outside <= beyond)])

    def default_buffer(self) -> float:
        """A buffer that holds nearly every animal that could be caught."""
        widest = _WIDEST_BUFFER_IN_SIGMAS * self.sigma
        if self.radius(_BEYOND_WIDEST_BUFFER) > widest:
            raise ModelError(
                f"With detectfn={self.function.code!r} and z={self.z:g}, animals are caught so "
                "far from home that the result depends on where the population ends. Say where, "
                "with buffer= or mask=."
            )
        return float(np.ceil(min(self.radius(_BEYOND_BUFFER), widest)))


def checked_curve(function: DetectionFunction, h0: Any, sigma: Any, z: Any) -> Curve:
    """Make a curve from a user's numbers."""
    h0 = positive("h0", h0, zero=True)
    check_intercept(function, h0)
    return Curve(function, h0, positive("sigma", sigma), checked_shape(function, z))


def checked_shape(function: DetectionFunction, z: Any) -> float:
    """The shape parameter, which a function must be given if and only if it has one."""
    if "z" in function.parameters:
        if z is None:
            raise ModelError(f"detectfn={function.code!r} needs its shape parameter: give z=.")
        require_finite_total(function, positive("z", z))
        return float(z)
    if z is not None:
        raise ModelError(f"detectfn={function.code!r} has no shape parameter: leave z out.")
    return 1.0


def check_intercept(function: DetectionFunction, h0: float) -> None:
    if h0 > 1 and not function.is_hazard:
        raise ModelError(
            f"h0={h0:g} is a probability for detectfn={function.code!r}, so it cannot exceed 1. "
            f"For a rate, use detectfn='H{function.code}'."
        )
