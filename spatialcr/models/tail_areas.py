"""Averages of tables of estimates, with the tail-area limits of Fletcher and Turek (2012)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.arrays import Bools, Floats
from spatialcr.inference.links import PROBABILITY_LINKS, Link
from spatialcr.inference.quantity import normal_quantile

# These are the points at which a fit itself warns that density or N is all but unidentifiable.
_WIDEST_RATIO, _LARGEST_CV_OF_N = 100.0, 0.5
_BISECTIONS = 100


@dataclass(frozen=True)
class Candidates:
    """Several models' Wald estimates of the same things, in arrays shaped (models, rows).

    Each model's limits are symmetric on the scale of its link, once `floor` is taken off.
    """

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    links: Sequence[Link]
    floor: Floats | float
    alpha: float

    @classmethod
    def of(
        cls,
        tables: Sequence[pd.DataFrame],
        links: Sequence[Link],
        floor: Floats | float,
        alpha: float,
    ) -> "Candidates":
        estimate, se, lower, upper = (
            np.array([table[name] for table in tables], dtype=float)
            for name in ("estimate", "se", "lower", "upper")
        )
        return cls(estimate, se, lower, upper, links, floor, alpha)

    def undetermined(self, counted: bool) -> Bools:
        """Which estimates the data leave open, or so nearly that they would swamp the others."""
        most = np.array([[1.0 if link in PROBABILITY_LINKS else np.inf] for link in self.links])
        open_ended = np.isnan(self.estimate) | (np.isnan(self.se) & ~(self.upper < most))
        vague = (self.upper > _WIDEST_RATIO * self.lower) & (self.lower >= 0) & (most > 1)
        if counted:
            vague |= self.se > _LARGEST_CV_OF_N * self.estimate
        tightest = np.where(open_ended, np.inf, self.upper).min(axis=0)
        return open_ended | np.isinf(self.upper) | (vague & (self.upper > 2 * tightest))

    @np.errstate(all="ignore")
    def averaged(self, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean, its unconditional error, and limits. Each column of `weights` sums to 1."""
        mean = _weighted(weights, self.estimate)
        # An estimate on its bound has no error, but its profile limit implies one.
        implied = (self.upper - self.estimate) / normal_quantile(self.alpha)
        mixed = np.isnan(self.se) & (weights < 1) & np.isfinite(implied)
        variance = np.where(mixed, implied, self.se) ** 2 + (self.estimate - mean) ** 2
        lower = self._quantile(weights, self.alpha / 2, self.lower)
        upper = self._quantile(weights, 1 - self.alpha / 2, self.upper)
        return mean, np.sqrt(_weighted(weights, variance)), lower, upper

    def _quantile(self, weights: Floats, share: float, own: Floats) -> Floats:
        """Where the weighted tail areas sum to `share`, which is between the models' `own`."""
        low = np.where(weights > 0, own, np.inf).min(axis=0)
        high = np.where(weights > 0, own, -np.inf).max(axis=0)
        unbounded = high if share > 0.5 else low
        settled = np.isfinite(high - low)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = _weighted(weights, self._areas_below(middle)) < share
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(settled, high, unbounded)

    def _areas_below(self, values: Floats) -> Floats:
        """Each model's confidence that the truth is below these values."""
        distances = []
        for link, estimate, se, lower, upper in zip(
            self.links, self.estimate, self.se, self.lower, self.upper, strict=True
        ):
            side = np.where(values < estimate, -1.0, 1.0)
            limit = np.where(side < 0, lower, upper)
            at, centre, end = (link.forward(x - self.floor) for x in (values, estimate, limit))
            # From a boundary the deviance rises in a straight line, up to the profile limit.
            bounded = np.sqrt((values - estimate) / (upper - estimate))
            distance = np.abs(np.where(np.isnan(se), bounded, (at - centre) / (end - centre)))
            distances.append(side * np.where(np.isnan(distance), np.inf, distance))
        return special.ndtr(normal_quantile(self.alpha) * np.array(distances))


def _weighted(weights: Floats, values: Floats) -> Floats:
    return np.where(weights > 0, weights * values, 0.0).sum(axis=0)
