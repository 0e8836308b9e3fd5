"""Point estimates of N from capture frequencies, for one survey or thousands at once.

`f[..., k - 1]` is the number of animals caught on exactly k occasions, and `n[..., s]` the number
caught on occasion s. The last axis of both has one entry an occasion. An estimate that the data
do not define is NaN.
"""

from fractions import Fraction
from functools import cache
from math import comb, factorial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, ndtr

from spatialcr.data.arrays import Floats, frozen

HIGHEST_ORDER = 5
SELECTION_LEVEL = 0.05
_BISECTIONS = 56


def total_captures(f: Floats) -> Floats:
    return f @ np.arange(1.0, f.shape[-1] + 1)


def null_estimate(f: ArrayLike) -> Floats:
    """The maximum likelihood estimate under M0, N continuous. NaN without recaptures."""
    f = np.asarray(f, dtype=float)
    n_occasions, caught, captures = f.shape[-1], f.sum(axis=-1), total_captures(f)
    # Bisect the slope of the profile likelihood in ln(1 + missed). N cannot exceed captures^2.
    low, high = np.zeros_like(caught), np.log1p(captures**2)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            missed = np.expm1(middle)
            size = caught + missed
            escape = n_occasions * np.log1p(-captures / (size * n_occasions))
            rising = digamma(size + 1) - digamma(missed + 1) + escape > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return np.where(captures > caught, caught + np.expm1(low), np.nan)


@cache
def jackknife_coefficients(n_occasions: int) -> Floats:
    """The weight of each frequency (columns) in the jackknife of each order from 1 (rows)."""
    t = n_occasions

    def weight(order: int, frequency: int) -> Fraction:
        # Burnham and Overton's equations 4 and 5, in exact arithmetic: the terms nearly cancel.
        lost = sum(
            (-1) ** j
            * comb(order, j)
            * (t - j) ** order
            * Fraction(comb(t - frequency, j - frequency), comb(t, j))
            for j in range(frequency, order + 1)
        )
        return 1 - Fraction(lost, factorial(order))

    orders = range(1, min(HIGHEST_ORDER, t) + 1)
    return frozen([[float(weight(k, i)) for i in range(1, t + 1)] for k in orders], float)


def jackknife_tests(f: Floats) -> tuple[Floats, Floats]:
    """The statistic and two-sided p-value that compare each order with the next."""
    n_occasions = f.shape[-1]
    # Order t repeats order t - 1, so that pair has no test.
    steps = np.diff(jackknife_coefficients(n_occasions)[: n_occasions - 1], axis=0)
    caught = f.sum(axis=-1, keepdims=True)
    gain = f @ steps.T
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = caught / (caught - 1) * (f @ (steps**2).T - gain**2 / caught)
        statistic = np.where((gain == 0) | (caught < 2), 0, gain / np.sqrt(variance.clip(0)))
    return statistic, 2 * ndtr(-np.abs(statistic))


def interpolated_order(f: Floats) -> Floats:
    """The order, not always whole, at which the tests' p-values first rise through 0.05."""
    pvalues = jackknife_tests(f)[1]
    n_tests = pvalues.shape[-1]
    order = np.full(f.shape[:-1], n_tests + 1.0)
    for k in reversed(range(n_tests)):
        crossing: Floats | float = 1.0
        if k:
            before, here = pvalues[..., k - 1], pvalues[..., k]
            with np.errstate(divide="ignore", invalid="ignore"):
                crossing = k + (SELECTION_LEVEL - before) / (here - before)
        order = np.where(pvalues[..., k] > SELECTION_LEVEL, crossing, order)
    # Higher orders can fall below the number caught when few were caught once; the first cannot.
    impossible = (jackknife_weights(order, f.shape[-1]) * f).sum(axis=-1) < f.sum(axis=-1)
    return np.where(impossible, 1.0, order)


def jackknife_weights(order: ArrayLike, n_occasions: int) -> Floats:
    """The weight of each frequency at an order that may lie between two whole ones."""
    coefficients = jackknife_coefficients(n_occasions)
    distance = np.asarray(order)[..., None] - np.arange(1, len(coefficients) + 1)
    return (1 - np.abs(distance)).clip(0) @ coefficients


def jackknife_estimate(f: ArrayLike) -> Floats:
    """Burnham and Overton's interpolated jackknife. NaN if nothing was caught."""
    f = np.asarray(f, dtype=float)
    estimate = (jackknife_weights(interpolated_order(f), f.shape[-1]) * f).sum(axis=-1)
    return np.where((f.sum(axis=-1) > 0) & (f.shape[-1] > 1), estimate, np.nan)


def coverage_estimate(f: ArrayLike, n: ArrayLike, *, corrected: bool = True) -> Floats:
    """Lee and Chao's estimator for Mth: their second, or their first if not `corrected`.

    NaN without recaptures.
    """
    f, n = np.asarray(f, dtype=float), np.asarray(n, dtype=float)
    n_occasions, caught, captures = f.shape[-1], f.sum(axis=-1), total_captures(f)
    if n_occasions < 2:
        return np.full(f.shape[:-1], np.nan)
    k = np.arange(1.0, n_occasions + 1)
    unseen = f[..., 0]
    if corrected:  # a coverage above 1 would put N below the number caught
        unseen = (unseen - 2 * f[..., 1] / (n_occasions - 1)).clip(0)
    pairs = n.sum(axis=-1) ** 2 - (n**2).sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        coverage = 1 - unseen / captures
        squared_cv = (caught / coverage * (f @ (k * (k - 1))) / pairs - 1).clip(0)
        estimate = (caught + f[..., 0] * squared_cv) / coverage
    return np.where(captures > caught, estimate, np.nan)
