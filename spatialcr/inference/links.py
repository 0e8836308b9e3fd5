"""Links between a parameter and its linear predictor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.errors import choose

Map = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """A link, its inverse, and the slope of the inverse on the link scale."""

    name: str
    forward: Map
    inverse: Map
    slope: Map

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return link_named, (self.name,)


LOG = Link("log", np.log, np.exp, np.exp)
LOGIT = Link("logit", special.logit, special.expit, lambda x: special.expit(x) * special.expit(-x))
IDENTITY = Link("identity", np.positive, np.positive, np.ones_like)
CLOGLOG = Link(
    "cloglog",
    lambda p: np.log(-np.log1p(-p)),
    lambda x: -np.expm1(-np.exp(x)),
    lambda x: np.exp(x - np.exp(x)),
)
PROBIT = Link(
    "probit", special.ndtri, special.ndtr, lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
)

_LINKS = {link.name: link for link in (LOG, LOGIT, IDENTITY, CLOGLOG, PROBIT)}
PROBABILITY_LINKS = (LOGIT, CLOGLOG, PROBIT)


def link_named(name: str) -> Link:
    """Find a link by name."""
    return _LINKS[choose("link", name, _LINKS)]
