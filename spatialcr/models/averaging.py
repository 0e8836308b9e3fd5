"""Model averaging, with errors that allow for the choice of model."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools
from spatialcr.data.units import USUAL, area_unit
from spatialcr.entry import entries
from spatialcr.errors import FitWarning, ModelError, choose, listing, warn
from spatialcr.formula.encoding import MIXTURE
from spatialcr.formula.prediction import as_frame, predicted_names, shared_rows, stacked_predictions
from spatialcr.inference.links import LOG, LOGIT, Link
from spatialcr.inference.quantity import Quantity, estimates_table
from spatialcr.models.results import Results
from spatialcr.models.results.population import By
from spatialcr.models.selection import Fits, compare, named_fits
from spatialcr.models.showing.printing import printable, table_text
from spatialcr.models.subtotals import subtotals
from spatialcr.models.summary import html_table
from spatialcr.models.tail_areas import Candidates

# So light a model cannot move an average.
_NEGLIGIBLE_WEIGHT = 1e-8
_USUAL_ALPHA = 0.05

# A fit's table of estimates, with limits for an alpha.
Ask = Callable[[Results, float], pd.DataFrame]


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
        return self._averaged(
            "density",
            lambda fit, alpha: fit.density(region=region, per=per, by=_known(by), alpha=alpha),
            alpha,
        )

    def abundance(self, *, region: Any = None, by: By = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return the averaged abundance. The options are those of `Results.abundance`."""
        if region is None and len({str(fit.model.description.setting()) for fit in self._fits}) > 1:
            raise ModelError("The fits have different masks. Give a Mask as region=.")
        model = self._fits[0].model
        quantity = subtotals(model.estimates.abundance(), model.target.specification, _known(by))
        return self._averaged(
            "abundance",
            lambda fit, alpha: fit.abundance(region=region, by=by, alpha=alpha),
            alpha,
            counts=quantity if quantity.counted else None,
        )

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
        per, frame = area_unit(per, self.per), as_frame(newdata)

        def averaged(name: str) -> pd.DataFrame:
            rows = shared_rows(specifications, name, frame)
            return self._averaged(
                name,
                lambda fit, alpha: fit.predict(rows, parameter=name, per=per, alpha=alpha),
                alpha,
                links=[each.links.get(name, LOGIT) for each in specifications],
            )

        return printable(stacked_predictions(map(averaged, names), newdata is not None))

    def _averaged(
        self,
        what: str,
        ask: Ask,
        alpha: float,
        *,
        links: Sequence[Link] = (),
        counts: Quantity | None = None,
    ) -> pd.DataFrame:
        """`counts` is given for numbers of animals that cannot be below those caught."""
        tables = [ask(fit, _USUAL_ALPHA) for fit in self._fits]
        index = tables[0].index
        if not all(table.index.equals(index) for table in tables):
            raise ModelError(
                "The models have different groups or sessions, so their rows cannot be averaged. "
                "Fit them all with the same groups= and session labels."
            )
        scales = links or [LOG] * len(tables), counts.floor if counts else 0.0
        candidates = Candidates.of(tables, *scales, _USUAL_ALPHA)
        left_out = self._left_out(what, index, candidates.undetermined(counted=bool(counts)))
        if alpha != _USUAL_ALPHA:
            candidates = Candidates.of([ask(fit, alpha) for fit in self._fits], *scales, alpha)
        weights = self._weights[:, None] * ~left_out
        return printable(estimates_table(index, *candidates.averaged(weights / weights.sum(0))))

    def _left_out(self, what: str, index: pd.Index, undetermined: Bools) -> Bools:
        """Which models each row does without, having said so. A row keeps all if none is sound."""
        unconverged = np.array([[not fit.converged] for fit in self._fits])
        unsound = undetermined | unconverged
        hopeless = unsound.all(axis=0)

        def where(rows: Bools) -> str:
            return "" if rows.all() else f" for {listing(index[rows], 4)}"

        if hopeless.any():
            warn(
                f"No model determines {what}{where(hopeless)}, so neither does their average. "
                "Add a simpler model.",
                FitWarning,
            )
        left_out = unsound & ~hopeless
        for k in np.flatnonzero(left_out.any(axis=1)):
            cause = "it did not converge" if unconverged[k, 0] else "its estimate is undetermined"
            warn(
                f"{self._names[k]!r} was left out of the average of {what}{where(left_out[k])}, as "
                f"{cause}. It had {self._weights[k]:.0%} of the weight, and the average now "
                "assumes that one of the other models is right.",
                FitWarning,
            )
        return left_out


def _known(by: By) -> By:
    if by is not None and MIXTURE in np.atleast_1d(by):
        raise ModelError("A latent class need not be the same class in every model. Ask one fit.")
    return by


def average(
    fits: Fits | Results, *others: Results, criterion: str = "aic", c_hat: float | None = None
) -> ModelAverage:
    """Average fits by their weights in `compare`, whose arguments these are.

    The variance is unconditional: the weighted mean of each model's variance plus its squared
    distance from the average. The limits are where the weighted mean of the models' tail areas is
    `alpha / 2` (Fletcher and Turek 2012). A model that did not converge, or whose estimate is
    undetermined, is left out with a warning.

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
