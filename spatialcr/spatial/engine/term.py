"""The Term seam: a part of the log-likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Floats


class Evaluation(NamedTuple):
    """`roughness` estimates the error in `llf` from splines; `neglected` bounds that from reach.

    `information` is minus the second derivatives, in the basis that was asked for.
    """

    llf: float
    score: Floats
    roughness: float = 0.0
    neglected: float = 0.0
    information: Floats | None = None

    @property
    def is_too_rough(self) -> bool:
        """An ascent would feed on the error of such splines, so it must stop and refine them."""
        return self.roughness > 0.5 + 2e-5 * abs(self.llf)

    @classmethod
    def impossible(cls, params: Floats) -> "Evaluation":
        return cls(-np.inf, np.full(len(params), np.nan))

    @classmethod
    def total(cls, parts: Sequence["Evaluation"]) -> "Evaluation":
        """The sum, without the information."""
        llf, score, roughness, neglected, _ = zip(*parts, strict=True)
        return cls(sum(llf), np.sum(score, axis=0), sum(roughness), sum(neglected))


class Term(ABC):
    """A part of the log-likelihood, at one resolution."""

    @abstractmethod
    def evaluate(self, params: Floats, basis: Floats | None = None) -> Evaluation:
        """The value and gradient. With a `basis`, a term may give its information too.

        Where it does not, the likelihood takes differences of its gradient.
        """

    def lighten(self) -> None:  # noqa: B027
        """Drop any large matrices, which are built again when next used."""

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        return self.evaluate(params)[:2]
