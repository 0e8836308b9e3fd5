"""How each likelihood treats the number of animals caught in a stratum.

A count term takes that number `n`, a `scale` on the stratum's density surface, and the integrals of
the unscaled surface with and without the chance of being caught. It returns its value and its
slopes in ln(scale), `caught` and `present`.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats

Sloped = tuple[Floats, Floats, Floats, Floats]
CountTerm = Callable[[Floats, Floats, Floats, Floats], Sloped]


def _poisson(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Sloped:
    return special.xlogy(n, scale) - scale * caught, n - scale * caught, -scale, 0 * n


def _conditional(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Sloped:
    return -n * np.log(caught), 0 * n, -n / caught, 0 * n


def _binomial(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Sloped:
    size, log_missed = scale * present, np.log1p(-caught / present)
    ways = special.gammaln(size + 1) - special.gammaln(size - n + 1)
    value = np.where(size > n - 1, ways - n * np.log(present) + (size - n) * log_missed, -np.inf)
    by_size = special.digamma(size + 1) - special.digamma(size - n + 1) + log_missed
    by_caught = -(size - n) / (present - caught)
    return value, size * by_size, by_caught, scale * by_size - (n + by_caught * caught) / present


def uncounted(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Sloped:
    """For animals that were marked before the survey, whose number says nothing of density."""
    return 0.0 * n, 0.0 * n, 0.0 * n, 0.0 * n


COUNT_TERMS: dict[str, CountTerm] = {
    "poisson": _poisson,
    "binomial": _binomial,
    "conditional": _conditional,
}


def count_curvature(
    term: CountTerm, n: Floats, scale: Floats, caught: Floats, present: Floats
) -> Floats:
    """Second derivatives in ln(scale), `caught` and `present`, shaped (3, 3, strata).

    These are three numbers' worth, so differences of the slopes cost nothing and suit any term.
    """
    step = 1e-6
    factors = np.exp(step * np.hstack([np.eye(3), -np.eye(3)]))[:, :, None]
    moved = factors * np.array([scale, caught, present])[:, None]
    slopes = np.array(np.broadcast_arrays(*term(n, *moved)[1:]))
    spans = 2 * step * np.array([np.ones(len(n)), caught, present])
    return np.nan_to_num((slopes[:, :3] - slopes[:, 3:]) / spans)
