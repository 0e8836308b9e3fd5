"""The Distance seam: how far each place at a site is from each point of its mask."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Floats, Ints


def straight_distances(places: Floats, points: Floats) -> Floats:
    """Shaped (places, points)."""
    across, up = places[:, :1] - points[:, 0], places[:, 1:] - points[:, 1]
    across *= across
    up *= up
    across += up
    return np.sqrt(across, out=across)


class Distance(ABC):
    """Finite distances in metres. A place that cannot be reached is very far.

    Attributes
    ----------
    is_straight
        Whether they are straight lines, so that places near each other are near the same points.
    is_fitted
        Whether distances depend on coefficients. Such a kind overrides `at` and `add_score`.
    kinked
        The coefficients in which the slopes of the distances jump.
    """

    is_straight = False
    is_fitted = False
    kinked = slice(0)

    @abstractmethod
    def between(self, places: Ints, points: Floats, cells: Ints) -> Floats:
        """A new (places, points) array. Each point is also given as the mask cell it is like."""

    @abstractmethod
    def farthest(self, points: Floats) -> float:
        """A bound on the distances to these points."""

    def margin(self, reach: float) -> float:
        """The metres on the map beyond which a pair may be skipped, as being out of `reach`."""
        return reach

    def least_beyond(self, margin: float) -> float:
        """The least distance within reach among the pairs so skipped, where `margin` is a guess."""
        return np.inf

    def lighten(self) -> None:  # noqa: B027
        """Drop whatever can be worked out again."""

    def at(self, params: Floats, reach: float) -> "Distance":
        """The distances at some coefficients. Those beyond `reach` may be overstated."""
        return self

    def add_score(self, by_distance: Floats, score: Floats) -> None:  # noqa: B027
        """Add to `score` the effect of slopes in the distances, shaped (places, mask cells)."""


@dataclass(frozen=True)
class Straight(Distance):
    """As the crow flies."""

    places: Floats
    is_straight = True

    def between(self, places: Ints, points: Floats, cells: Ints) -> Floats:
        return straight_distances(self.places[places], points)

    def farthest(self, points: Floats) -> float:
        return float(np.hypot(*(np.ptp(axis) for axis in np.hstack([self.places.T, points.T]))))
