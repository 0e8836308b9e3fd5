"""Model averaging, with errors that allow for the choice of model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.units import USUAL, area_unit
from spatialcr.entry import entries
from spatialcr.errors import FitWarning, ModelError, choose, listing, warn
from spatialcr.formula.encoding import MIXTURE
from spatialcr.formula.prediction import as_frame, predicted_names, shared_rows, stacked_predictions
from spatialcr.inference.links import LOG, LOGIT, Link
from spatialcr.inference.quantity import (
    estimates_table,
    link_limits,
    lognormal_limits,
    normal_quantile,
)
from spatialcr.models.results import Results
from spatialcr.models.results.population import By
from spatialcr.models.selection import Fits, compare, named_fits
from spatialcr.models.showing.printing import printable, table_text
from spatialcr.models.subtotals import subtotals
from spatialcr.models.summary import html_table

# So light a model cannot move an average, but its missing error could spoil one.
_NEGLIGIBLE_WEIGHT = 1e-8


@entries
class ModelAverage:
    """Estimates averaged over models. Make one with `average`.

    Attributes
    ----------
    weights : Series
        Each model's weight, by name.
    per : str
        The unit of area for densities, which is the best model's.
    """

    def __init__(self, fits: dict[str, Results], weights: pd.Series) -> None:
        self.weights = weights
        kept = weights[weights > _NEGLIGIBLE_WEIGHT]
        self._names, self._fits = kept.index, [fits[name] for name in kept.index]
        self._weights = kept.to_numpy() / kept.sum()
        self.per = self._fits[0].model.per

    def __repr__(self) -> str:
        table = table_text(self.weights.to_frame(), "{:.3f}".format)
        return f"Average of {len(self.weights)} models\n{table}"

    def _repr_html_(self) -> str:
        table = html_table(self.weights.to_frame(), "{:.3f}".format)
        return f"<p>Average of {len(self.weights)} models</p>{table}"

    def density(
        self, *, region: Any = None, per: str = USUAL, by: By = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the averaged density. The options are those of `Results.density`."""
        per = area_unit(per, self.per)
        tables = [fit.density(region=region, per=per, by=_known(by)) for fit in self._fits]
        return self._averaged(tables, LOG, alpha)

    def abundance(self, *, region: Any = None, by: By = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return the averaged abundance. The options are those of `Results.abundance`."""
        if region is None and len({str(fit.model.description.setting()) for fit in self._fits}) > 1:
            raise ModelError("The fits have different masks. Give a Mask as region=.")
        tables = [fit.abundance(region=region, by=_known(by)) for fit in self._fits]
        table, model = self._averaged(tables, LOG, alpha), self._fits[0].model
        quantity = subtotals(model.estimates.abundance(), model.target.specification, by)
        if quantity.counted:
            missed = table["estimate"].to_numpy() - quantity.floor
            lower, upper = lognormal_limits(missed, table["se"].to_numpy(), alpha)
            table = table.assign(lower=lower + quantity.floor, upper=upper + quantity.floor)
        return table

    def predict(
        self,
        newdata: Any = None,
        *,
        parameter: str | None = None,
        per: str = USUAL,
        alpha: float = 0.05,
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
            parts = [
                fit.predict(rows, parameter=name, per=area_unit(per, self.per))
                for fit in self._fits
            ]
            rule = specifications[0].rules.get(name)
            link = LOGIT if rule is None or rule.is_probability else LOG
            tables.append(self._averaged(parts, link, alpha))
        return printable(stacked_predictions(tables, newdata is not None))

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
        limits = link_limits(mean, se, link, alpha)
        return printable(estimates_table(tables[0].index, mean, se, *limits))


def _known(by: By) -> By:
    if by is not None and MIXTURE in np.atleast_1d(by):
        raise ModelError("A latent class need not be the same class in every model. Ask one fit.")
    return by


def average(
    fits: Fits | Results, *others: Results, criterion: str = "aic", c_hat: float | None = None
) -> ModelAverage:
    """Average fits by their weights in `compare`, whose arguments these are.

    The variance is unconditional: the weighted mean of each model's variance plus its squared
    distance from the average. Limits are back-transformed from the log or logit scale.

    Returns
    -------
    ModelAverage
        With `density()`, `abundance()`, `predict()` and `weights`.
    """
    named = named_fits(fits, *others)
    weights = compare(named, criterion=criterion, c_hat=c_hat)["weight"]
    if c_hat is not None:
        named = {name: fit.with_c_hat(c_hat) for name, fit in named.items()}
    return ModelAverage(named, weights)
