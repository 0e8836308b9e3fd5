"""How each likelihood treats the number of animals caught in a stratum.

A term takes that number `n`, a `scale` on the stratum's density surface, and the integrals of the
unscaled surface with and without the chance of being caught. It returns its value and its slopes
in ln(scale), `caught` and `present`.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats

Term = tuple[Floats, Floats, Floats, Floats]
CountTerm = Callable[[Floats, Floats, Floats, Floats], Term]


def _poisson(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Term:
    return special.xlogy(n, scale) - scale * caught, n - scale * caught, -scale, 0 * n


def _conditional(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Term:
    return -n * np.log(caught), 0 * n, -n / caught, 0 * n


def _binomial(n: Floats, scale: Floats, caught: Floats, present: Floats) -> Term:
    size, log_missed = scale * present, np.log1p(-caught / present)
    ways = special.gammaln(size + 1) - special.gammaln(size - n + 1)
    value = np.where(size > n - 1, ways - n * np.log(present) + (size - n) * log_missed, -np.inf)
    by_size = special.digamma(size + 1) - special.digamma(size - n + 1) + log_missed
    by_caught = -(size - n) / (present - caught)
    return value, size * by_size, by_caught, scale * by_size - (n + by_caught * caught) / present


COUNT_TERMS: dict[str, CountTerm] = {
    "poisson": _poisson,
    "binomial": _binomial,
    "conditional": _conditional,
}
