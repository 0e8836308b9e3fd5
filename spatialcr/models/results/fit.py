"""The one results type, for spatial and non-spatial fits, and the fitting that makes it."""

import os
from collections.abc import Callable, Iterable

import numpy as np

from spatialcr.entry import entries
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, warn
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.smoothing import estimate
from spatialcr.io import write_archive
from spatialcr.models.base import CaptureModel
from spatialcr.models.results.checking import Checking
from spatialcr.models.results.display import Display
from spatialcr.models.results.hypotheses import Hypotheses
from spatialcr.models.results.maps import Maps
from spatialcr.models.results.population import Population
from spatialcr.models.results.storage import record_of
from spatialcr.models.target import Start, cramped_smooths

Problem = tuple[type[SpatialCRWarning], str]
# A problem; or, with None for its category, what a check found to be well.
Finding = tuple[type[SpatialCRWarning] | None, str]

_CONVERGED = "The fit reached a maximum, at which the data determine every coefficient."


@entries
class Results(Display, Population, Maps, Checking, Hypotheses):
    """A fitted model. `secr(...).fit()`, `closed(...).fit()` and `load()` return one.

    Methods that estimate something return the columns `estimate`, `se`, `lower` and `upper`, and
    take these interval options:

    - `interval`: "wald" (the default), "profile", "bootstrap" (resampled histories) or
      "parametric" (simulated surveys);
    - `alpha`: 0.05 gives 95% limits;
    - `n_replicates` (200), `seed` and `n_jobs`, for the bootstraps.

    Any method shows its progress if it is slow, unless it is given ``progress=False``.

    Attributes
    ----------
    model
        The model that was fitted, with its data.
    warnings : tuple of str
        Every reason found not to trust the fit.
    checks_passed : tuple of str
        What the other checks found to be well.
    c_hat : float
        The factor by which variances are inflated; see `with_c_hat`.
    c_hat_only : str or None
        "D" if only those of density are.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, to a file that `load` reads."""
        write_archive({"content": "fit", "fit": record_of(self)}, path)


def fitted(
    model: CaptureModel, start: Start, maxiter: int, check: Callable[[Maximum], Iterable[Finding]]
) -> Results:
    """Maximise, and warn of the optimiser's problems and then of those that `check` finds."""
    if not isinstance(maxiter, int | np.integer) or maxiter < 1:
        raise ModelError(f"maxiter={maxiter!r} must be a whole number of at least 1.")
    maximum = estimate(model.target, model.target.starts_from(start), maxiter=maxiter)
    maximum = model.target.widened(maximum)
    doubts = [*maximum.problems, *cramped_smooths(model.target, maximum)]
    doubts += model.target.specification.doubts()
    problems = [*((FitWarning, text) for text in doubts), *check(maximum)]
    passed = [_CONVERGED] * (not maximum.problems) + [t for kind, t in problems if not kind]
    for category, text in problems:
        if category:
            warn(text, category)
    texts = tuple(text for category, text in problems if category)
    return Results(model, maximum, texts, checks_passed=tuple(passed))
