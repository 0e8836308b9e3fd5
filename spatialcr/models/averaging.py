"""Model averaging, with errors that allow for the choice of model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import FitWarning, ModelError, choose, listing, warn
from spatialcr.formula.prediction import as_frame, predicted_names, shared_rows, stacked_predictions
from spatialcr.inference.links import LOG, LOGIT, Link
from spatialcr.inference.quantity import (
    estimates_table,
    link_limits,
    lognormal_limits,
    normal_quantile,
)
from spatialcr.models.results import Results
from spatialcr.models.selection import Fits, compare, named_fits

# So light a model cannot move an average, but its missing error could spoil one.
_NEGLIGIBLE_WEIGHT = 1e-8


class ModelAverage:
    """Estimates averaged over models. Make one with `average`.

    Attributes
    ----------
    weights : Series
        Each model's weight, by name.
    """

    def __init__(self, fits: dict[str, Results], weights: pd.Series) -> None:
        self.weights = weights
        kept = weights[weights > _NEGLIGIBLE_WEIGHT]
        self._names, self._fits = kept.index, [fits[name] for name in kept.index]
        self._weights = kept.to_numpy() / kept.sum()

    def __repr__(self) -> str:
        return (
            f"Average of {len(self.weights)} models, by weight\n{self.weights.round(3).to_string()}"
        )

    def density(self, *, region: Any = None, per: str = "ha", alpha: float = 0.05) -> pd.DataFrame:
        """Return the averaged density. The options are those of `Results.density`."""
        return self._averaged([f.density(region=region, per=per) for f in self._fits], LOG, alpha)

    def abundance(self, *, region: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return the averaged abundance. The options are those of `Results.abundance`."""
        if region is None and len({str(fit.model.description.setting()) for fit in self._fits}) > 1:
            raise ModelError("The fits have different masks. Give a Mask as region=.")
        table = self._averaged([f.abundance(region=region) for f in self._fits], LOG, alpha)
        quantity = self._fits[0].model.estimates.abundance()
        if quantity.counted:
            missed = table["estimate"].to_numpy() - quantity.floor
            lower, upper = lognormal_limits(missed, table["se"].to_numpy(), alpha)
            table = table.assign(lower=lower + quantity.floor, upper=upper + quantity.floor)
        return table

    def predict(
        self, newdata: Any = None, *, parameter: str | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return averaged parameters, as `Results.predict` does, by the predictors of any model."""
        specifications = [fit.model.target.specification for fit in self._fits]
        first, *others = map(predicted_names, specifications)
        names = [name for name in first if all(name in other for other in others)]
        if parameter is not None:
            parameter = specifications[0].aliases.get(parameter, parameter)
            names = [choose("parameter", parameter, names)]
        else:  # A latent class need not be the same class in every model.
            names = [name for name in names if name != "psi"]
        meanings = {fit.model.description.meaning for fit in self._fits}
        if len(meanings) > 1 and names != ["D"]:
            raise ModelError(
                f"Parameters mean different things under {listing(sorted(meanings))}. Average "
                "density(), or only models of one detection function."
            )
        tables = []
        for name in names:
            rows = shared_rows(specifications, name, as_frame(newdata))
            parts = [fit.predict(rows, parameter=name) for fit in self._fits]
            rule = specifications[0].rules.get(name)
            link = LOGIT if rule is None or rule.is_probability else LOG
            tables.append(self._averaged(parts, link, alpha))
        return stacked_predictions(tables, newdata is not None)

    def _averaged(self, tables: Sequence[pd.DataFrame], link: Link, alpha: float) -> pd.DataFrame:
        if not all(table.index.equals(tables[0].index) for table in tables):
            raise ModelError(
                "The models have different groups or sessions, so their rows cannot be averaged. "
                "Fit them all with the same groups= and session labels."
            )
        estimates, errors, _, upper = np.array(tables).transpose(2, 0, 1)
        # An estimate on its bound has no error, but its profile limit implies one.
        errors = np.where(np.isnan(errors), (upper - estimates) / normal_quantile(0.05), errors)
        unknown = ~np.isfinite(errors).all(axis=1)
        if unknown.any():
            names = listing(map(repr, self._names[unknown]))
            warn(f"The average has no error, as {names} has none. Leave it out.", FitWarning)
        errors[~np.isfinite(errors)] = np.nan
        mean = self._weights @ estimates
        se = np.sqrt(self._weights @ (errors**2 + (estimates - mean) ** 2))
        return estimates_table(tables[0].index, mean, se, *link_limits(mean, se, link, alpha))


def average(fits: Fits, *, criterion: str = "aic", c_hat: float | None = None) -> ModelAverage:
    """Average fits by their weights in `compare`, whose arguments these are.

    The variance is unconditional: the weighted mean of each model's variance plus its squared
    distance from the average. Limits are back-transformed from the log or logit scale.

    Returns
    -------
    ModelAverage
        With `density()`, `abundance()`, `predict()` and `weights`.
    """
    named = named_fits(fits)
    weights = compare(named, criterion=criterion, c_hat=c_hat)["weight"]
    if c_hat is not None:
        named = {name: fit.with_c_hat(c_hat) for name, fit in named.items()}
    return ModelAverage(named, weights)
