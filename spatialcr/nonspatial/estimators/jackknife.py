"""Burnham and Overton's jackknife for capture probabilities that vary among animals."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import DataError, FitWarning, ModelError, warn
from spatialcr.inference.quantity import lognormal_limits
from spatialcr.nonspatial.estimators.frequencies import (
    HIGHEST_ORDER,
    SELECTION_LEVEL,
    interpolated_order,
    jackknife_coefficients,
    jackknife_tests,
    jackknife_weights,
)
from spatialcr.nonspatial.inputs import frequencies_from


class JackknifeResult:
    """A jackknife estimate of population size. Make one with `jackknife`.

    Attributes
    ----------
    estimate, se : float
        The number of animals, and its standard error.
    order : float
        The order used. The interpolated estimator's lies between two whole ones.
    nobs : int
        The number of animals caught.
    table : DataFrame
        A row for each order: `estimate`, `se`, and the `statistic` and `pvalue` of the test
        against the next order.
    warning : str
        Any reason to distrust the estimate.
    """

    def __init__(self, frequencies: Floats, order: int | None) -> None:
        self.nobs, self._n_occasions = int(frequencies.sum()), len(frequencies)
        self.order = float(interpolated_order(frequencies) if order is None else order)
        weights = jackknife_weights(self.order, self._n_occasions)
        self.estimate, self.se = map(float, _with_error(weights, frequencies))
        estimates, errors = _with_error(jackknife_coefficients(self._n_occasions), frequencies)
        statistic, pvalue = jackknife_tests(frequencies)
        columns = {"estimate": estimates, "se": errors, "statistic": statistic, "pvalue": pvalue}
        self.table = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
        self.table.index = pd.RangeIndex(1, len(estimates) + 1, name="order")
        self.warning = self._find_problem(frequencies, chosen=order is None)

    def conf_int(self, alpha: float = 0.05) -> pd.Series:
        """Return `lower` and `upper` limits, which take the number missed as lognormal."""
        missed = np.array(self.estimate - self.nobs if self.estimate >= self.nobs else np.nan)
        limits = self.nobs + np.array(lognormal_limits(missed, np.array(self.se), alpha))
        return pd.Series(limits, index=["lower", "upper"], name="N")

    def __repr__(self) -> str:
        lower, upper = self.conf_int()
        lines = [
            f"Jackknife of order {self.order:.3g}: {self.nobs} animals caught on "
            f"{self._n_occasions} occasions",
            f"N = {self.estimate:.1f}, standard error {self.se:.1f}, "
            f"95% limits {lower:.1f} to {upper:.1f}",
            self.table.round({"estimate": 1, "se": 1, "statistic": 3, "pvalue": 4}).to_string(
                na_rep=""
            ),
            self.warning,
        ]
        return "\n".join(filter(None, lines))

    def _find_problem(self, frequencies: Floats, chosen: bool) -> str:
        significant = self.table["pvalue"].dropna() <= SELECTION_LEVEL
        if self.estimate < self.nobs:
            return "This order falls below the number caught, so it has no limits. Use a lower one."
        if not frequencies[1:].any():
            return "No animal was recaptured, so the estimate says next to nothing about N."
        if not frequencies[0]:
            return "No animal was caught just once, so the jackknife sees none as missed."
        if chosen and self.order == 1 and significant.get(1, False):
            return "The order that the tests chose fell below the number caught; the first is used."
        if chosen and len(significant) and significant.all():
            return (
                "Every test is significant, so the highest order is used. The estimate was still "
                "changing there, and may be biased."
            )
        return ""


def _with_error(weights: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    estimate = weights @ frequencies
    return estimate, np.sqrt(np.maximum(weights**2 @ frequencies - estimate, 0))


def jackknife(
    data: Any, *, n_occasions: int | None = None, order: int | None = None
) -> JackknifeResult:
    """Estimate population size when some animals are easier to catch than others (model Mh).

    Parameters
    ----------
    data : Histories, Survey or list of int
        One session, or its capture frequencies: the numbers caught once, twice and so on.
    n_occasions : int, optional
        For a list of frequencies, the number of occasions. The default is the list's length, so
        give it unless the list runs to the last occasion, zeros included.
    order : int, optional
        From 1 to 5. The default interpolates between the orders at which Burnham and Overton's
        sequential tests stop being significant at 5%.

    Returns
    -------
    JackknifeResult
        With `estimate`, `se`, `conf_int()` and `table`.
    """
    frequencies = frequencies_from(data, n_occasions)
    if len(frequencies) < 2 or not frequencies.any():
        raise DataError("The jackknife needs two or more occasions, and some animals caught.")
    highest = min(HIGHEST_ORDER, len(frequencies))
    if order is not None and not (isinstance(order, Integral) and 1 <= order <= highest):
        raise ModelError(
            f"order={order!r} must be a whole number from 1 to {highest} with "
            f"{len(frequencies)} occasions. Leave it out to let the data choose."
        )
    result = JackknifeResult(frequencies, order)
    if result.warning:
        warn(result.warning, FitWarning)
    return result
