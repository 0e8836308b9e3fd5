"""Refits to resampled and simulated data."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, warn
from spatialcr.inference.maximum import Maximum, refit
from spatialcr.inference.parallel import Failure, child_seeds, parallel_map
from spatialcr.models.base import CaptureModel

T = TypeVar("T")


def refits(
    model: CaptureModel,
    maximum: Maximum,
    measure: Callable[[CaptureModel, Floats, float], T],
    *,
    parametric: bool,
    n_replicates: int,
    seed: Any,
    n_jobs: int | None,
    progress: bool,
) -> list[T]:
    """Refit to new data many times, and `measure` each model, its coefficients and its llf."""
    if not isinstance(n_replicates, int | np.integer) or n_replicates < 2:
        raise ModelError(f"n_replicates={n_replicates!r} must be a whole number of at least 2.")
    draw = (
        model._simulator(maximum.params) if parametric else partial(model._resample, maximum.params)
    )
    outcomes = parallel_map(
        partial(_replicate, model, maximum, draw, measure),
        child_seeds(seed, n_replicates),
        n_jobs=n_jobs,
        progress=progress,
        description="Refitting",
    )
    failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
    if failures:
        message = f"{len(failures)} of {n_replicates} refits failed, first: {failures[0].reason}"
        if len(failures) > n_replicates / 2:
            raise ModelError(f"{message} The data are too sparse for this model.")
        warn(f"{message} The result rests on the others, and may be too precise.", FitWarning)
    return [outcome for outcome in outcomes if not isinstance(outcome, Failure)]


def _replicate(
    model: CaptureModel,
    maximum: Maximum,
    draw: Callable[[np.random.Generator], Any],
    measure: Callable[[CaptureModel, Floats, float], T],
    seed: Any,
) -> T:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpatialCRWarning)
        replica = model._with_data(draw(np.random.default_rng(seed)))
        return measure(replica, *refit(replica, maximum))
