"""Keeping those of an animal's fixes that are far enough apart in time."""

import numpy as np

from spatialcr.data.arrays import Floats, Ints

_SLACK = 0.02


def successors(times: Floats, gap: float) -> Ints:
    """For each of some sorted times, the first that is `gap` later; their number if none is.

    A collar's schedule wanders by seconds, so a fix may come a little early.
    """
    usual = np.median(np.diff(times)) if len(times) > 1 else 0.0
    return np.searchsorted(times, times + gap - min(_SLACK * gap, usual / 4))


def thinned(times: Floats, gap: float) -> Ints:
    """The first of some sorted times, and then each next one that is `gap` after the last kept."""
    following, kept = successors(times, gap).tolist(), [0]
    while following[kept[-1]] < len(times):
        kept.append(following[kept[-1]])
    return np.array(kept)
