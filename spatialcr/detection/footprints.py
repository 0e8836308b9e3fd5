"""The ground that a site's detectors cover."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.detection.distances import Distance


class Elements(NamedTuple):
    """A curve's value at a place is the sum, over the place's elements, of weight times curve.

    `owner` counts among the places asked for, in order. With no `weight` each place is one element.
    """

    owner: Ints
    distance: Floats  # (elements, points)
    weight: Floats | None = None  # broadcasts against `distance`


@dataclass(frozen=True)
class Footprints:
    """Places that are points. A detector that has an extent overrides `elements`.

    The places `xy` are the detectors, and then any other spots at which detections were made.
    No part of a detector is more than `radius` metres from its place, and `size` is the most
    length or area that one covers.
    """

    xy: Floats
    n_detectors: int
    radius: float = 0.0
    size: float = 1.0

    def has_extent(self, places: Ints) -> Bools:
        return (places < self.n_detectors) & (self.radius > 0)

    def n_elements(self, places: Ints) -> int:
        return len(places)

    def elements(self, places: Ints, points: Floats, cells: Ints, distance: Distance) -> Elements:
        return Elements(np.arange(len(places)), distance.between(places, points, cells))
