"""Multivariate calibration: find the parameters whose simulated statistics match the observed.

Everything here is on the link scale, and knows nothing of animals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from spatialcr.data.arrays import Floats

# Maps (parameters, number of surveys) requests to their statistics, a row a survey.
Simulator = Callable[[Sequence[tuple[Floats, int]]], list[Floats]]

_CORNERS = np.array(list(product((-1.0, 1.0), repeat=3)))
_FIRST_HALF_WIDTH = 0.2
_HALF_WIDTH_LIMITS = (0.1, 0.6)
_LONGEST_MOVE = 1.0
_MOST_BOXES = 30
_FEWEST_AT_A_CORNER = 40
_ENOUGH_TO_JUDGE_A_BOX = 100
_CENTRE_TO_CORNER = 12
_FEWEST_DEFINED = 10
# The move, in ln D, ln h0 and ln sigma, from a box whose surveys have too few recaptures.
_TOWARD_MORE_DATA = np.array([0.3, 0.5, 0.2])


class Lost(Exception):
    """No box holds the estimate. `centre` is the last one tried."""

    def __init__(self, centre: Floats) -> None:
        self.centre = centre


@dataclass(frozen=True)
class Calibration:
    """An estimate with its sampling covariance, and its Monte Carlo standard errors."""

    estimate: Floats
    covariance: Floats
    mc_se: Floats
    undefined: float
    n_boxes: int

    @property
    def se(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @property
    def mc_ratio(self) -> float:
        return float((self.mc_se / self.se).max())


@dataclass
class _Box:
    """The statistics simulated so far at the corners of a box, and last at its centre."""

    centre: Floats
    half_width: Floats
    samples: list[Floats]

    def extend(self, simulator: Simulator, at_corner: int, at_centre: int) -> None:
        requests = [(point, at_corner) for point in self.centre + _CORNERS * self.half_width]
        new = simulator([*requests, (self.centre, at_centre)])
        if self.samples:
            new = [np.vstack(pair) for pair in zip(self.samples, new, strict=True)]
        self.samples = new

    def calibrate(self, target: Floats, n_boxes: int) -> Calibration | None:
        """Invert the regression, unless too few surveys define the statistics."""
        *corners, middle = (rows[np.isfinite(rows).all(axis=1)] for rows in self.samples)
        if min(len(rows) for rows in (*corners, middle)) < _FEWEST_DEFINED:
            return None
        design = np.column_stack([np.ones(len(_CORNERS)), _CORNERS * self.half_width])
        means = np.array([rows.mean(axis=0) for rows in corners])
        inverse = np.linalg.pinv(np.linalg.lstsq(design, means, rcond=None)[0][1:].T)
        # The intercept comes from the centre: the mean of the corners is off by the curvature.
        step = inverse @ (target - middle.mean(axis=0))
        covariance = inverse @ np.cov(middle.T) @ inverse.T
        leverage = 1 / len(middle) + np.sum((step / self.half_width) ** 2) / sum(map(len, corners))
        return Calibration(
            self.centre + step,
            covariance,
            np.sqrt(np.diag(covariance) * leverage),
            1 - len(middle) / len(self.samples[-1]),
            n_boxes,
        )

    def holds(self, fit: Calibration | None, part: float = 1.0) -> bool:
        if fit is None or np.linalg.matrix_rank(fit.covariance) < len(self.centre):
            return False
        return bool((np.abs(fit.estimate - self.centre) <= part * self.half_width).all())


def calibrate(
    simulator: Simulator,
    target: Floats,
    start: Floats,
    limits: tuple[Floats, Floats],
    *,
    tolerance: float,
    most_surveys: int,
) -> Calibration:
    """Move a factorial box until it holds the estimate, then simulate until that is precise.

    Precise means a Monte Carlo error within `tolerance` standard errors; the last box stops
    short of that at `most_surveys`. Raises Lost if the box cannot be placed within `limits`.
    """
    box = _Box(np.clip(start, *limits), np.full(len(start), _FIRST_HALF_WIDTH), [])
    needed = 1.2 / tolerance**2 / _CENTRE_TO_CORNER
    at_corner = int(np.clip(needed, _FEWEST_AT_A_CORNER, _ENOUGH_TO_JUDGE_A_BOX))
    found, stuck = False, 0
    for n_boxes in range(1, _MOST_BOXES + 1):
        if found:
            box.extend(simulator, at_corner, at_corner * _CENTRE_TO_CORNER)
        else:
            box.extend(simulator, _FEWEST_AT_A_CORNER, _FEWEST_AT_A_CORNER * 4)
        fit = box.calibrate(target, n_boxes)
        # The covariance is that at the centre, so the last box must have the estimate near it.
        while found and fit is not None and box.holds(fit, 0.5):
            growth = min(
                1.1 * (fit.mc_ratio / tolerance) ** 2, most_surveys / sum(map(len, box.samples))
            )
            more = int((growth - 1) * len(box.samples[0]))
            if fit.mc_ratio <= tolerance or more < 1:
                return fit
            box.extend(simulator, more, more * _CENTRE_TO_CORNER)
            fit = box.calibrate(target, n_boxes)
        found = box.holds(fit)
        box = _next_box(box, fit, limits)
        stuck = stuck + 1 if np.equal(box.centre, limits).any() else 0
        if stuck > 3:
            break
    raise Lost(box.centre)


def _next_box(box: _Box, fit: Calibration | None, limits: tuple[Floats, Floats]) -> _Box:
    if fit is None:
        return _Box(np.clip(box.centre + _TOWARD_MORE_DATA, *limits), box.half_width, [])
    step = fit.estimate - box.centre
    step *= _LONGEST_MOVE / max(_LONGEST_MOVE, np.abs(step).max())
    # A box about one standard error wide lifts its slopes clear of the noise.
    half_width = np.clip(fit.se, *_HALF_WIDTH_LIMITS)
    return _Box(np.clip(box.centre + step, *limits), half_width, [])
