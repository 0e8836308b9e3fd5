"""How far animals moved between detections. Distances are metres; NaN means no recaptures."""

from collections.abc import Sequence

import numpy as np

from spatialcr.data.arrays import Floats, distinct
from spatialcr.data.session import Session


def mean_recapture_distance(sessions: Sequence[Session]) -> float:
    """The mean distance between successive detections of an animal.

    Detections on one occasion have no known order, and are taken in the order of the detectors.
    """
    total, moves = 0.0, 0
    for session in sessions:
        row, xy, _ = session.located
        total += np.hypot(*np.diff(xy, axis=0).T)[np.diff(session.animal[row]) == 0].sum()
        moves += int(session.count.sum()) - session.n_animals
    return float(total / moves) if moves else np.nan


def root_pooled_spatial_variance(sessions: Sequence[Session]) -> float:
    """The root pooled spatial variance per axis: a rough, usually low, estimate of sigma."""
    squares, freedom = 0.0, 0
    for session in sessions:
        row, xy, count = session.located
        animal = session.animal[row]
        # Measured from each animal's first detection, no movement gives exactly zero.
        xy = xy - xy[np.searchsorted(animal, animal)]
        detections = np.bincount(animal, count)
        for axis in xy.T:
            centre = np.bincount(animal, count * axis) / detections
            squares += count @ (axis - centre[animal]) ** 2
        freedom += 2 * (int(session.count.sum()) - session.n_animals)
    return float(np.sqrt(squares / freedom)) if freedom else np.nan


def mean_maximum_distance(sessions: Sequence[Session]) -> float:
    """The mean, over recaptured animals, of the greatest distance between two detections."""
    longest = np.concatenate([[], *(spans(s)[s.detections_by_animal > 1] for s in sessions)])
    return float(longest.mean()) if len(longest) else np.nan


def spans(session: Session) -> Floats:
    """For each animal, the greatest distance between two of its detections."""
    row, xy, _ = session.located
    once = distinct(session.animal[row], *xy.T)[0]
    animal, xy = session.animal[row[once]], xy[once]
    longest = np.zeros(session.n_animals)
    first, lag = np.arange(len(animal)), 0
    while len(first):
        lag += 1
        first = first[first + lag < len(animal)]
        first = first[animal[first + lag] == animal[first]]
        np.maximum.at(longest, animal[first], np.hypot(*(xy[first + lag] - xy[first]).T))
    return longest
