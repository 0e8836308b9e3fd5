"""Chao's and Lee and Chao's estimators, with their standard errors."""

import numpy as np

from spatialcr.data.histories import SessionHistories
from spatialcr.nonspatial.estimators.frequencies import coverage_estimate

_STEP = 1e-6


def chao(session: SessionHistories) -> tuple[float, float]:
    """Chao's lower bound for Mh; its bias-corrected form if no animal was caught twice."""
    once, twice = session.frequencies[:2].astype(float)
    if twice:
        ratio = once / twice
        variance = twice * (ratio**4 / 4 + ratio**3 + ratio**2 / 2)
        return session.n_animals + once * ratio / 2, np.sqrt(variance)
    missed = once * (once - 1) / 2
    estimate = session.n_animals + missed
    variance = missed + once * (2 * once - 1) ** 2 / 4 - once**4 / (4 * estimate)
    return estimate, np.sqrt(variance)


def coverage(session: SessionHistories, *, corrected: bool) -> tuple[float, float]:
    """Lee and Chao's estimate for Mth, with a delta-method error for multinomial histories."""
    width = session.n_occasions
    totals = np.concatenate([session.frequencies, session.captures]).astype(float)
    step = _STEP * session.n_animals
    nudged = totals + step * np.eye(2 * width + 1, 2 * width, -1)
    estimates = coverage_estimate(nudged[:, :width], nudged[:, width:], corrected=corrected)
    slopes = (estimates[1:] - estimates[0]) / step
    # One more animal adds to one frequency, and to the catch of each occasion in its history.
    influence = slopes[session.caught.sum(axis=1) - 1] + session.caught @ slopes[width:]
    variance = session.count @ influence**2 - (session.count @ influence) ** 2 / estimates[0]
    return estimates[0], np.sqrt(np.maximum(variance, 0))
