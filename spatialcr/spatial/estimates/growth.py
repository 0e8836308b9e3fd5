"""The rate of change in density from session to session."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.formula.groups import by_group
from spatialcr.inference.quantity import Quantity
from spatialcr.spatial.estimates.steps import steps
from spatialcr.spatial.estimates.totals import Totals


def growth_rate(totals: Totals, by: str | Sequence[str] | None = None) -> Quantity:
    earlier, later, lengths = steps(totals.target, by)
    labels, n_groups = np.array(totals.labels), totals.cohorts.n_groups
    pairs = pd.DataFrame({"from": labels[earlier], "to": labels[later]})
    before, after = (
        (s[:, None] * n_groups + np.arange(n_groups)).ravel() for s in (earlier, later)
    )
    lapse, density = np.repeat(lengths, n_groups), totals.density()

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
