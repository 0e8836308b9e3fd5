"""Refits to resampled and simulated data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, warn
from spatialcr.inference.links import LOG
from spatialcr.inference.maximum import Maximum, refit
from spatialcr.inference.parallel import Failure, child_seeds, parallel_map
from spatialcr.inference.quantity import Quantity
from spatialcr.inference.smoothing import estimate
from spatialcr.inference.target import Target
from spatialcr.models.base import CaptureModel

T = TypeVar("T")
# Takes a refitted model, its coefficients and its llf.
Measure = Callable[[CaptureModel, Floats, float], T]
# A quantity is asked of a model, since a bootstrap must ask it of each refit too.
Question = Callable[[CaptureModel], Quantity]


def check_replicates(n_replicates: object) -> None:
    if not isinstance(n_replicates, int | np.integer) or n_replicates < 2:
        raise ModelError(f"n_replicates={n_replicates!r} must be a whole number of at least 2.")


@dataclass(frozen=True, kw_only=True)
class Replicates:
    """How many refits to make, and how."""

    n_replicates: int = 200
    seed: Any = None
    n_jobs: int | None = None
    progress: bool = True

    def refits(
        self, model: CaptureModel, maximum: Maximum, measure: Measure[T], parametric: bool
    ) -> list[T]:
        """Refit to simulated (`parametric`) or resampled data many times, and `measure` each."""
        sampler, params = model.sampler, maximum.params
        if sampler.is_composite and not parametric:
            warn(
                "Counts of unmarked animals cannot be resampled by animal, so this bootstrap "
                'simulates whole surveys from the fit, as interval="parametric" does.',
                FitWarning,
            )
            parametric = True
        if not parametric and (recount := sampler.recounter(params)):
            return self._repeated(partial(_recounted, model, maximum, recount, measure))
        draw = sampler.simulator(params) if parametric else partial(sampler.resample, params)
        return self._repeated(partial(_replicate, model, maximum, draw, measure))

    def scores(self, model: CaptureModel, params: Floats) -> Floats:
        """The score at `params` of each of many surveys simulated from them."""
        draw = model.sampler.simulator(params)
        return np.array(self._repeated(partial(_score, model, params, draw), "Simulating"))

    def corrected(self, model: CaptureModel, maximum: Maximum, question: Question) -> Floats:
        """A penalised fit's estimates, less each of many simulated errors.

        Simulating from the fit itself would smooth the truth twice, and keep each year's random
        effect fixed. So each survey has its own truth, drawn from the coefficients' distribution.
        """
        quantity = question(model)
        link = LOG if np.any(quantity.floor) else quantity.link
        with np.errstate(all="ignore"):
            pairs = link.forward(
                np.array(self._repeated(partial(_retold, model, maximum, question)))
            )
            errors = np.where(pairs[:, 0] == pairs[:, 1], 0, pairs[:, 0] - pairs[:, 1])
            return link.inverse(link.forward(quantity.values(maximum.params)) - errors)

    def _repeated(self, task: Callable[[Any], T], description: str = "Refitting") -> list[T]:
        check_replicates(n_replicates := self.n_replicates)
        outcomes = parallel_map(
            task,
            child_seeds(self.seed, n_replicates),
            n_jobs=self.n_jobs,
            progress=self.progress,
            description=description,
        )
        failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
        if failures:
            message = (
                f"{len(failures)} of {n_replicates} refits failed, first: {failures[0].reason}"
            )
            if len(failures) > n_replicates / 2:
                raise ModelError(f"{message} The data are too sparse for this model.")
            warn(f"{message} The result rests on the others, and may be too precise.", FitWarning)
        return [outcome for outcome in outcomes if not isinstance(outcome, Failure)]


def _recounted(
    model: CaptureModel,
    maximum: Maximum,
    recount: Callable[[np.random.Generator], Target],
    measure: Measure[T],
    seed: Any,
) -> T:
    return measure(model, *refit(recount(np.random.default_rng(seed)), maximum, exactly=False))


def _replicate(
    model: CaptureModel,
    maximum: Maximum,
    draw: Callable[[np.random.Generator], Any],
    measure: Measure[T],
    seed: Any,
) -> T:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialCRWarning)
        target = model.target.rebuilt(draw(np.random.default_rng(seed)))
        return measure(type(model)(target), *refit(target, maximum, exactly=False))


def _score(
    model: CaptureModel, params: Floats, draw: Callable[[np.random.Generator], Any], seed: Any
) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialCRWarning)
        target = model.target.rebuilt(draw(np.random.default_rng(seed)))
        llf, score = (target.pilot(params) or target.in_hand(params))(params)
    if not np.isfinite(llf):
        raise ModelError("A simulated survey has no likelihood at the estimates.")
    return score


def _retold(model: CaptureModel, maximum: Maximum, question: Question, seed: Any) -> list[Floats]:
    """An estimate from a simulated survey, its smoothness chosen afresh, and its truth."""
    rng = np.random.default_rng(seed)
    truth = maximum.params + maximum.root @ rng.standard_normal(maximum.root.shape[1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialCRWarning)
        target = model.target.rebuilt(model.sampler.simulator(truth)(rng))
        found = estimate(target, [maximum.params], maxiter=300)
        if not found.converged:
            raise ModelError("The fit did not converge.")
        return [question(type(model)(target)).values(found.params), question(model).values(truth)]
