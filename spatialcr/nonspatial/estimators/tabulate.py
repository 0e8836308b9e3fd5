"""Rows for the tables that set estimators side by side. A row that fails says why."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, FitWarning, FormulaError
from spatialcr.io import Histories
from spatialcr.nonspatial.diagnostics import OVERDISPERSION, overdispersion
from spatialcr.nonspatial.model import closed


class Estimate(NamedTuple):
    estimate: float = np.nan
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    note: str = ""


def fitted(
    formula: str, data: Histories, alpha: float, c_hat: float | None = 1.0, link: str = "logit"
) -> Estimate:
    """N by the full likelihood, with its warnings as the note. `c_hat` is estimated if None."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        try:
            model = closed(formula, data, links={"p": link})
        except (DataError, FormulaError) as error:
            return Estimate(note=str(error))
        fit = model.fit()
        notes = list(fit.warnings)
        if (
            c_hat is None
            and not overdispersion(model.target.likelihood, fit.params.to_numpy(), fit.edf)[0] > 1
        ):
            c_hat = 1.0
        fit = fit.with_c_hat(c_hat)
        if fit.c_hat != 1:
            notes = [note for note in notes if not note.startswith(OVERDISPERSION)]
            notes.append(f"Variances are multiplied by c-hat = {fit.c_hat:.4g}.")
        estimate, se, lower, upper = fit.abundance(alpha=alpha).iloc[0]
    return Estimate(estimate, se, lower, upper, " ".join(notes))


def tabulated(rows: Mapping[str, Estimate], models: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="estimator"))
    table.insert(0, "model", list(models))
    return table
