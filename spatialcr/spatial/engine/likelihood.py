"""The spatial log-likelihood at one resolution: the sum of its terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.kinks import information_across
from spatialcr.inference.optimise import differenced_information
from spatialcr.spatial.engine.quadrature import Resolution
from spatialcr.spatial.engine.study import Study
from spatialcr.spatial.engine.term import Evaluation, Term
from spatialcr.spatial.engine.terms.captures import Captures
from spatialcr.spatial.engine.workspace import threads

# Below this many integrals times points, waking threads takes longer than they save.
_WORTH_THREADS = 200_000


class Likelihood:
    """Callable as an objective. Its `captures` also give chances of capture and posteriors."""

    def __init__(self, study: Study, resolution: Resolution) -> None:
        self.study, self.resolution = study, resolution
        self.quadratures, self.step, self.reach = resolution[:3]
        size = study.size([len(quadrature.points) for quadrature in self.quadratures])
        self._n_jobs = 1 if size < _WORTH_THREADS else None
        self.captures = Captures(study, resolution)
        self.others = [make(study, resolution) for make in study.other_terms]
        self._last: tuple[bytes, Evaluation] | None = None

    @property
    def is_curved(self) -> bool:
        """Whether the information costs only a few evaluations, however many coefficients."""
        return self.study.is_curved and not self.others

    @property
    def has_kinks(self) -> bool:
        return self.study.has_fitted_distances

    def changed(self, **changes: Any) -> "Likelihood":
        """With the same matrices, after changes to the study's counts or its parameters."""
        other = copy(self)
        other.study, other.captures = replace(self.study, **changes), copy(self.captures)
        other.captures.study, other._last = other.study, None  # noqa: SLF001
        return other

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        result = self.evaluate(params)
        return np.nan if result.is_too_rough else result.llf, result.score

    @contextmanager
    def _working(self) -> Iterator[None]:
        with np.errstate(all="ignore"), threads(self._n_jobs):
            yield

    def evaluate(self, params: Floats) -> Evaluation:
        last = self._last
        if last is None or last[0] != params.tobytes():
            with self._working():
                parts = [term.evaluate(params) for term in (self.captures, *self.others)]
            last = self._last = (params.tobytes(), Evaluation.total(parts))
        return last[1]._replace(score=last[1].score.copy())

    def information(self, params: Floats, basis: Floats) -> Floats:
        """Minus the second derivatives along the columns of `basis`."""
        if not basis.size:
            return np.zeros((0, 0))
        if self.has_kinks:
            wide = np.count_nonzero(basis[self.study.sites[0].distance.kinked], axis=0) > 0
            return information_across(self, params, basis, wide)
        terms: list[Term] = [self.captures, *self.others]
        with self._working():
            parts = [term.evaluate(params, basis) for term in terms]
            self._last = (params.tobytes(), Evaluation.total(parts))
            return np.sum(
                [
                    differenced_information(term, params, basis, part.score @ basis)
                    if part.information is None
                    else part.information
                    for term, part in zip(terms, parts, strict=True)
                ],
                axis=0,
            )

    def caught(self, params: Floats) -> Floats:
        """The integral of each stratum's surface times the chance of being caught."""
        with self._working():
            return self.captures.caught(params)
