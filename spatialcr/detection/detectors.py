"""The Detector seam. A new type is a `Detector`, and a row in `DETECTORS`.

Every type gives ln Pr(history | centre) as minus the animal's exposure, which is its hazard summed
over detectors and occasions, plus a term for each detection.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.detection.densities import Density, as_density
from spatialcr.detection.distances import Straight
from spatialcr.detection.extents import Extents
from spatialcr.detection.footprints import Footprints
from spatialcr.detection.functions import DetectionFunction, detection_function, is_unstated
from spatialcr.errors import ModelError

# Maps ln(effort x hazard) to the term for one detection, and its slope.
CaptureTerm = Callable[[Floats], tuple[Floats, Floats]]
# Values at some distances, and their slopes in each parameter of the detection function.
Curve = tuple[Floats, Sequence[Floats]]

_ELEMENTS_AT_ONCE = 200_000
# A shape with a cusp or a shoulder needs this many times the nodes of a half-normal.
_ROUGHNESS = 4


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
    process: ClassVar[str] = "trapping"  # that which simulates it
    dimension: ClassVar[int] = 0  # of the ground that one covers

    def function(self, name: str) -> DetectionFunction:
        """The detection function of that name, as this type of detector takes it."""
        return detection_function(name)

    def footprints(
        self, xy: Floats, shapes: Shapes | None, function: DetectionFunction, scale: float
    ) -> Footprints:
        """The ground covered, finely enough for any sigma from `scale` metres up.

        `xy` has the detectors, and then any finds.
        """
        return Footprints(xy, len(xy))

    def unit_curve(
        self, function: DetectionFunction, distance: Floats, sigma: float, z: float
    ) -> Floats:
        """The curve of `exposure` over h0, where h0 is small."""
        return function.curve(distance, 1.0, sigma, z)

    def unit_hazards(
        self, function: DetectionFunction, ground: Footprints, points: Floats, *sigma_z: float
    ) -> Floats:
        """Each detector's sum of `unit_curve`, shaped (detectors, points)."""
        detectors, distance, sums = np.arange(ground.n_detectors), Straight(ground.xy), []
        n_blocks = 1 + len(points) * ground.n_elements(detectors) // _ELEMENTS_AT_ONCE
        for cells in np.array_split(np.arange(len(points)), n_blocks):
            owner, metres, weight = ground.elements(detectors, points[cells], cells, distance)
            curve = self.unit_curve(function, metres, *sigma_z)
            first = np.searchsorted(owner, detectors)
            sums.append(curve if weight is None else np.add.reduceat(curve * weight, first))
        return np.maximum(np.hstack(sums), 0)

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

    def log_orderings(self, shared: Ints) -> float:
        """What it adds that these numbers of animals share each history."""
        return -float(special.gammaln(shared + 1).sum())


@dataclass(frozen=True)
class Binomial(Detector):
    """Its effort is a number of trials, each of which is a Bernoulli one at unit effort."""

    def capture_effort(self, effort: Floats) -> Floats:
        return np.ones_like(effort)

    def log_constant(self, count: Ints, effort: Floats) -> float:
        ways = special.gammaln(effort + 1) - special.gammaln(effort - count + 1)
        return float(ways.sum()) + super().log_constant(count, effort)


@dataclass(frozen=True)
class Transect(Detector):
    """A line along which finds are located. h0 is the number expected on an endless line."""

    process = "searching"
    dimension = 1

    def function(self, name: str) -> Density:
        function = detection_function("HHN" if is_unstated(name) else name)
        if not function.is_hazard:
            raise ModelError(
                f"detectfn={name!r} is a probability, which has no meaning for polygons and "
                f"transects: their h0 is a number of finds. Write detectfn='H{function.code}', "
                "which has the same shape."
            )
        return as_density(function, self.dimension)

    def footprints(
        self, xy: Floats, shapes: Shapes | None, function: DetectionFunction, scale: float
    ) -> Footprints:
        assert shapes is not None
        return Extents.of(shapes, xy[len(shapes) :], scale / (function.code == "HHN" or _ROUGHNESS))

    def log_orderings(self, shared: Ints) -> float:
        return 0.0  # finds have no chance of falling on the same spot


@dataclass(frozen=True)
class Polygon(Transect):
    """An area in which finds are located. h0 is the number expected over the whole plane."""

    dimension = 2

    def unit_curve(
        self, function: DetectionFunction, distance: Floats, sigma: float, z: float
    ) -> Floats:
        return cast(Density, function).within(distance, np.array(sigma), np.array(z))

    def exposure(
        self, function: DetectionFunction, distance: Floats, values: Sequence[Floats], log: Curve
    ) -> Curve:
        """The finds expected within each distance of the centre."""
        (h0, sigma, *z), density = values, cast(Density, function)
        within = density.within(distance, sigma, *z)
        by_sigma = -2 * np.pi * distance**2 * np.exp(log[0]) / sigma
        by_z = [h0 * density.within_by_z(distance, sigma, each) for each in z]
        return h0 * within, [within, by_sigma, *by_z]


DETECTORS = {
    "multi": Detector(poisson_term, competing=True),
    "single": Detector(poisson_term, competing=True),
    "proximity": Detector(bernoulli_term),
    "count": Detector(poisson_term),
    "binomial": Binomial(bernoulli_term),
    "polygon": Polygon(poisson_term),
    "polygonX": Polygon(poisson_term, competing=True),
    "transect": Transect(poisson_term),
    "transectX": Transect(poisson_term, competing=True),
}
