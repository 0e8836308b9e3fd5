"""Refits to resampled and simulated data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, warn
from spatialcr.inference.maximum import Maximum, refit
from spatialcr.inference.parallel import Failure, child_seeds, parallel_map
from spatialcr.models.base import CaptureModel

T = TypeVar("T")
# Takes a refitted model, its coefficients and its llf.
Measure = Callable[[CaptureModel, Floats, float], T]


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
        n_replicates, sampler, params = self.n_replicates, model.sampler, maximum.params
        if not isinstance(n_replicates, int | np.integer) or n_replicates < 2:
            raise ModelError(f"n_replicates={n_replicates!r} must be a whole number of at least 2.")
        draw = sampler.simulator(params) if parametric else partial(sampler.resample, params)
        outcomes = parallel_map(
            partial(_replicate, model, maximum, draw, measure),
            child_seeds(self.seed, n_replicates),
            n_jobs=self.n_jobs,
            progress=self.progress,
            description="Refitting",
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
        return measure(type(model)(target), *refit(target, maximum))
