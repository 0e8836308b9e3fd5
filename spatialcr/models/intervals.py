"""Tables of estimates, with Wald, profile or bootstrap intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, choose
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.profile import Limits
from spatialcr.inference.quantity import Quantity, normal_quantile, wald_table
from spatialcr.models.base import CaptureModel
from spatialcr.models.replicates import Question, Replicates

METHODS = ("wald", "profile", "bootstrap", "parametric")
# Profiles past these limits are of a degenerate model, and must not hold up a summary for minutes.
_MOST_UNASKED_ROWS, _MOST_UNASKED_EVALUATIONS = 12, 400


class IntervalOptions(TypedDict, total=False):
    """The keywords of every method that returns intervals; see `Results`."""

    interval: str
    alpha: float
    n_replicates: int
    seed: Any
    n_jobs: int | None
    progress: bool


@dataclass(frozen=True, kw_only=True)
class Intervals(Replicates):
    """A choice of interval."""

    interval: str = "wald"
    alpha: float = 0.05

    def table(
        self,
        model: CaptureModel,
        maximum: Maximum,
        c_hat_of: Callable[[Quantity], Floats],
        question: Question,
        limits: Limits,
    ) -> pd.DataFrame:
        method = choose("interval", self.interval, METHODS)
        quantity = question(model)
        c_hat = c_hat_of(quantity)
        table = wald_table(quantity, maximum, self.alpha, c_hat)
        if method in ("bootstrap", "parametric"):
            if (c_hat != 1).any():
                raise ModelError("A bootstrap takes no c-hat. Use the fit without with_c_hat().")
            draws = self._draws(model, maximum, question, method == "parametric")
            ends, floor = (
                np.quantile(draws, [self.alpha / 2, 1 - self.alpha / 2], 0),
                quantity.floor,
            )
            lower, upper = np.where(np.greater(floor, 0), np.maximum(ends, floor), ends)
            return table.assign(se=np.std(draws, axis=0, ddof=1), lower=lower, upper=upper)
        if maximum.plain_root is not None:  # a profile knows only the plain curvature
            c_hat = c_hat * maximum.widening(quantity.function(maximum.params)[1])
        rows, cut = np.arange(len(table)), normal_quantile(self.alpha) * np.sqrt(c_hat)
        if method == "profile":
            lower, upper = (limits.of(quantity, rows, side, cut) for side in (-1, 1))
            return table.assign(lower=lower, upper=upper)
        # On its bound an estimate has no standard error, but its profile has an upper limit.
        near = 1 if quantity.counted else 1e-3
        bounded = table["se"].isna() & (table["estimate"] - quantity.floor).between(0, near)
        has_profile = maximum.converged and quantity.sampling_variance is None
        if has_profile and 0 < bounded.sum() <= _MOST_UNASKED_ROWS:
            rows = rows[bounded.to_numpy()]
            upper = limits.of(quantity, rows, 1, cut, _MOST_UNASKED_EVALUATIONS)
            table.iloc[rows[: len(upper)], 3] = upper
        return table

    def _draws(
        self, model: CaptureModel, maximum: Maximum, question: Question, parametric: bool
    ) -> Floats:
        if not maximum.penalty:
            return np.array(self.refits(model, maximum, partial(_answer, question), parametric))
        if not parametric:
            raise ModelError(
                'interval="bootstrap" does not suit a smooth or a random effect: it resamples '
                "animals and not sessions or detectors, and an animal drawn twice looks like a "
                'cluster. Use the default Wald limits, or interval="parametric".'
            )
        return self.corrected(model, maximum, question)


def _answer(question: Question, model: CaptureModel, params: Floats, llf: float) -> Floats:
    return question(model).values(params)
