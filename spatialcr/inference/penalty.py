"""A quadratic penalty, as a term beside any likelihood."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.inference.optimise import Objective
from spatialcr.inference.target import Target

# The most curvature that the penalty may add along a column of the basis.
_STIFFEST = 30.0

_none = partial(np.zeros, 0)


@dataclass(frozen=True)
class Penalty:
    """Blocks of coefficients, each taken as a sample from a normal distribution with mean zero.

    Attributes
    ----------
    block
        Each coefficient's block, or -1. It is empty if there is no penalty.
    variance
        Of each block's coefficients.
    edf, rank
        Each block's effective number of parameters, and the most that the data would allow it.
    """

    block: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    variance: Floats = field(default_factory=_none)
    edf: Floats = field(default_factory=_none)
    rank: Floats = field(default_factory=_none)

    def __bool__(self) -> bool:
        return len(self.variance) > 0

    @property
    def precision(self) -> Floats:
        """For each coefficient, the weight of its square."""
        return np.append(1 / self.variance, 0.0)[self.block]

    @property
    def saving(self) -> float:
        """How many fewer parameters there are, in effect, than coefficients."""
        return float((self.block >= 0).sum() - self.edf.sum())

    @property
    def is_zero(self) -> Bools:
        """Which variances are estimated as zero."""
        return self.edf < 1e-4

    def at(self, params: Floats) -> float:
        """What is taken from the log-likelihood."""
        return float(self.precision @ params**2 / 2) if self else 0.0

    def beside(self, likelihood: Objective) -> Objective:
        """One likelihood less the penalty, for a refit that starts from a penalised fit."""
        return _PenalisedObjective(likelihood, self.precision) if self else likelihood

    def on(self, target: Target) -> Target:
        """A model's likelihood less the penalty."""
        return _PenalisedTarget(target, self) if self else target

    def degrees(self, jacobian: Floats, root: Floats) -> Floats:
        """Degrees of freedom for the errors of functions of the coefficients; see `pooled`."""
        if not self:
            return np.full(len(jacobian), np.inf)
        spread = jacobian @ root
        parts = np.square(spread @ root.T) * self.precision
        by_block = parts @ np.equal.outer(self.block, np.arange(len(self.variance)))
        return self.pooled(by_block, np.square(spread).sum(axis=1))

    @np.errstate(all="ignore")
    def pooled(self, parts: Floats, whole: Floats) -> Floats:
        """Satterthwaite's degrees of freedom for variances of which each block supplies a part.

        A block's variance is itself estimated, from about `rank` values. What rests on it, such
        as a trend over a few years that differ at random, follows Student's t and not the normal.
        Those values show the variance only together with their own noise, which takes up
        1 - edf / rank of them, so the doubt reaches further than the block's own part. A variance
        of zero leaves the model without that block.
        """
        reach = np.where(self.is_zero, 0, self.rank / self.edf)
        shares = np.minimum(np.nan_to_num(parts / whole[:, None]) * reach, 1)
        return 1 / (shares**2 @ (1 / np.maximum(self.rank, 1)))


class _PenalisedObjective:
    def __init__(self, likelihood: Objective, precision: Floats) -> None:
        self.likelihood, self._precision = likelihood, precision
        self.is_curved = getattr(likelihood, "is_curved", False)
        self.has_kinks = getattr(likelihood, "has_kinks", False)
        self._own = getattr(likelihood, "information", None)

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        llf, score = self.likelihood(params)
        pull = self._precision * params
        return llf - float(pull @ params) / 2, score - pull

    @property
    def information(self) -> object:
        """In closed form if the likelihood's is; else None, so that the optimiser differences."""
        own = self._own
        return own and (lambda at, basis: own(at, basis) + basis.T * self._precision @ basis)


class _PenalisedTarget(Target):
    def __init__(self, target: Target, penalty: Penalty) -> None:
        self._target, self._precision = target, penalty.precision
        self.own_bounds = target.own_bounds
        self._current: _PenalisedObjective | None = None

    @property
    def names(self) -> list[str]:
        return self._target.names

    def objective(self, params: Floats) -> Objective:
        return self._penalised(self._target.objective(params))

    def in_hand(self, params: Floats) -> Objective:
        return self._penalised(self._target.in_hand(params))

    def _penalised(self, likelihood: Objective) -> Objective:
        if self._current is None or self._current.likelihood is not likelihood:
            self._current = _PenalisedObjective(likelihood, self._precision)
        return self._current

    def pilot(self, params: Floats) -> Objective | None:
        pilot = self._target.pilot(params)
        return pilot and _PenalisedObjective(pilot, self._precision)

    def basis(self, params: Floats) -> Floats:
        """Shorter steps where the penalty is heavy, or it would swamp all other curvature."""
        basis = self._target.basis(params)
        return basis / np.sqrt(1 + self._precision @ basis**2 / _STIFFEST)

    def canonical(self, params: Floats) -> Floats:
        return self._target.canonical(params)
