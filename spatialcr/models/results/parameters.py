"""The parameters on their natural scales, and the classes of the animals."""

from functools import partial
from typing import Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.units import USUAL
from spatialcr.errors import ModelError
from spatialcr.formula.prediction import (
    as_frame,
    parameter_named,
    predicted,
    predicted_names,
    prediction_rows,
    stacked_predictions,
)
from spatialcr.inference.quantity import Quantity
from spatialcr.models.base import CaptureModel, spatial
from spatialcr.models.intervals import IntervalOptions
from spatialcr.models.results.coefficients import Coefficients
from spatialcr.models.showing.printing import printable


class Parameters(Coefficients):
    def predict(
        self,
        newdata: Any = None,
        *,
        parameter: str | None = None,
        per: str = USUAL,
        random_effects: bool = True,
        **options: Unpack[IntervalOptions],
    ) -> pd.DataFrame:
        """Return the parameters on their natural scales.

        Parameters
        ----------
        newdata : DataFrame or dict of columns, optional
            Values of the predictors. Of those left out, factors, classes, sessions and occasions
            are listed in full, other numbers are held at their mean, and learned responses are 0.
            A known level of ``random(factor)`` has its own effect; a new or omitted one has none,
            and so is the average level on the link scale.
        parameter : str, optional
            Only this one, such as "sigma".
        per : str
            The unit of area for `D`, as for `density`.
        random_effects : bool
            False takes every level as the average one, which leaves the trend alone.

        Returns
        -------
        DataFrame
            Indexed by parameter and, unless there are no predictors and no `newdata`, by the
            values at which each row stands. `sigma` is in metres. Under the conditional
            likelihood `D` is absolute too: it is derived from each session's number caught.
        """
        specification = self.model.target.specification
        names = predicted_names(specification)
        if parameter is not None:
            names = [parameter_named(specification, parameter)]
        frame, factor = as_frame(newdata), self._unit(per)[0]
        rows = {name: prediction_rows(specification, [name], frame) for name in names}
        questions = [partial(_predicted, name, rows[name], random_effects) for name in names]
        tables = [self._table(question, **options) for question in questions]
        tables = [t * factor if name == "D" else t for name, t in zip(names, tables, strict=True)]
        return printable(stacked_predictions(tables, newdata is not None))

    def detection(
        self, distance: ArrayLike, newdata: Any = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the detection function at distances in metres, with Wald errors.

        It is a probability for HN, HR and EX, else a hazard, for one detector and unit effort.
        `newdata` is as for `predict`. The index is the predictors' values and the distance.
        """
        frame = as_frame(newdata)
        return self._table(
            lambda m: spatial(m, "detection()").detection(distance, frame), alpha=alpha
        )

    def class_membership(self) -> pd.DataFrame:
        """Return the probability of each class (columns) for each animal caught (rows)."""
        if self.model.target.specification.latent.n_classes == 1:
            raise ModelError("This model has no classes. Use mixture(2) in a formula, or classes=.")
        return self.model.estimates.membership(self._maximum.params)


def _predicted(name: str, rows: pd.DataFrame, effects: bool, model: CaptureModel) -> Quantity:
    quantity = predicted(model.target.specification, name, rows, effects)
    if name == "D" and model.likelihood == "conditional":
        return spatial(model, "D").absolute(quantity, rows)
    return quantity
