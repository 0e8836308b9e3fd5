"""The rate of change in density from session to session."""

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError
from spatialcr.formula.encoding import is_numeric
from spatialcr.formula.groups import by_group
from spatialcr.formula.predictors import SESSION
from spatialcr.inference.quantity import Quantity
from spatialcr.spatial.estimates.totals import Totals


def growth_rate(totals: Totals) -> Quantity:
    sessions = totals.target.specification.predictors.tables[SESSION]
    dated = "year" in sessions and is_numeric(sessions["year"])
    time = sessions["year"].to_numpy(float) if dated else np.arange(len(sessions), dtype=float)
    order = np.argsort(time, kind="stable")
    steps = np.flatnonzero(np.diff(time[order]) > 0)
    if not len(steps):
        raise ModelError("A growth rate needs sessions at two or more times.")
    labels, n_groups = np.array(totals.labels), totals.cohorts.n_groups
    pairs = pd.DataFrame({"from": labels[order[steps]], "to": labels[order[steps + 1]]})
    before, after = (
        (order[s, None] * n_groups + np.arange(n_groups)).ravel() for s in (steps, steps + 1)
    )
    lapse, density = time[after // n_groups] - time[before // n_groups], totals.density()

    def function(params: Floats) -> tuple[Floats, Floats]:
        values, jacobian = density.function(params)
        rate, relative = (
            (values[after] / values[before]) ** (1 / lapse),
            jacobian / values[:, None],
        )
        return rate, (rate / lapse)[:, None] * (relative[after] - relative[before])

    def variance(params: Floats) -> Floats:
        assert density.sampling_variance is not None
        values = density.values(params)
        relative = density.sampling_variance(params) / values**2
        rate = (values[after] / values[before]) ** (1 / lapse)
        return (rate / lapse) ** 2 * (relative[after] + relative[before])

    index = by_group(pairs, totals.target.groups)
    return Quantity(
        index, function, sampling_variance=variance if density.sampling_variance else None
    )
