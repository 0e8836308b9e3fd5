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
    """A link, its inverse, and the first two derivatives of the inverse on the link scale."""

    name: str
    forward: Map
    inverse: Map
    slope: Map
    curvature: Map

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return link_named, (self.name,)


def _logistic(x: Floats) -> Floats:
    return special.expit(x) * special.expit(-x)


def _normal(x: Floats) -> Floats:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


LOG = Link("log", np.log, np.exp, np.exp, np.exp)
LOGIT = Link(
    "logit", special.logit, special.expit, _logistic, lambda x: -np.tanh(x / 2) * _logistic(x)
)
IDENTITY = Link("identity", np.positive, np.positive, np.ones_like, np.zeros_like)
CLOGLOG = Link(
    "cloglog",
    lambda p: np.log(-np.log1p(-p)),
    lambda x: -np.expm1(-np.exp(x)),
    lambda x: np.exp(x - np.exp(x)),
    lambda x: np.exp(x - np.exp(x)) - np.exp(2 * x - np.exp(x)),
)
PROBIT = Link("probit", special.ndtri, special.ndtr, _normal, lambda x: -x * _normal(x))

_LINKS = {link.name: link for link in (LOG, LOGIT, IDENTITY, CLOGLOG, PROBIT)}
PROBABILITY_LINKS = (LOGIT, CLOGLOG, PROBIT)


def link_named(name: str) -> Link:
    """Find a link by name."""
    return _LINKS[choose("link", name, _LINKS)]
