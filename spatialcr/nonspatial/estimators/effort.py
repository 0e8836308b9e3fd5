"""Removal with known effort: the regression, Poisson and logistic estimators."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from spatialcr.data.arrays import Floats
from spatialcr.data.histories import SessionHistories
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError, listing, suggest
from spatialcr.inference.quantity import normal_quantile
from spatialcr.io import Histories
from spatialcr.nonspatial.estimators.tabulate import Estimate, fitted, tabulated
from spatialcr.nonspatial.inputs import by_session, histories_from


def catch_effort(
    data: Histories | Survey,
    *,
    effort: str = "effort",
    c_hat: float | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Estimate N from the decline in catch per unit of effort, in three ways.

    Only first captures are used, so animals that were marked and released count as removed.

    Parameters
    ----------
    data : Histories or Survey
    effort : str
        The occasion covariate that holds the effort, in any unit.
    c_hat : float, optional
        The overdispersion by which the two likelihood models' variances are multiplied. By
        default each estimates its own, and at least 1. The regression takes its error from the
        scatter about the line, and needs none.
    alpha : float
        0.05 gives 95% limits.

    Returns
    -------
    DataFrame
        Rows "regression" (Leslie's), "poisson" and "logistic" (Pollock's); columns `model`,
        `estimate`, `se`, `lower`, `upper` and `note`. With several sessions, the index starts
        with the session.
    """
    normal_quantile(alpha)
    tables = {}
    for session in histories_from(data).sessions:
        spent = _effort(session, effort)
        used = spent > 0
        catches, spent = session.first_captures[used], spent[used]
        removals = Histories.from_removals(catches, occasions={"effort": spent})
        rows = {
            "regression": regression(catches.astype(float), spent, alpha),
            "poisson": fitted("p ~ offset(log(effort))", removals, alpha, c_hat, link="cloglog"),
            "logistic": fitted("p ~ effort", removals, alpha, c_hat),
        }
        models = ["p = k effort", "p = 1 - exp(-k effort)", "logit(p) = a + b effort"]
        tables[session.label] = tabulated(rows, models)
    return by_session(tables)


def _effort(session: SessionHistories, name: str) -> Floats:
    table = session.occasion_covariates
    if name not in table:
        raise DataError(
            f"There is no occasion covariate {name!r}.{suggest(name, table.columns)} Give the "
            f"effort in occasions=, and its column as effort=. These data have: "
            f"{listing(table.columns) or 'none'}."
        )
    effort = pd.to_numeric(table[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = ~(np.isfinite(effort) & (effort >= 0)) | ((effort == 0) & (session.captures > 0))
    if bad.any():
        raise DataError(
            f"{name!r} must be a number, and above 0 if anything was caught. It is not on occasion "
            f"{listing(np.flatnonzero(bad) + 1)} of session {session.label}."
        )
    if not effort.any():
        raise DataError(f"Session {session.label} has no effort. Leave it out with subset().")
    return effort


def regression(catches: Floats, effort: Floats, alpha: float) -> Estimate:
    """Where catch per unit effort, regressed on earlier catch, meets zero; Fieller's limits."""
    k, total = len(catches), catches.sum()
    before, rate = np.cumsum(catches) - catches, catches / effort
    centred = before - before.mean()
    spread = centred @ centred
    if k < 3 or not spread:
        return Estimate(note="The regression needs three occasions, and a catch before the last.")
    decline = -(centred @ rate) / spread
    if decline * total <= 1e-12 * rate.mean():
        return Estimate(note="Catch per unit effort does not decline, so N is unidentifiable.")
    variance = np.square(rate - rate.mean() + decline * centred).sum() / (k - 2)
    beyond = rate.mean() / decline
    se = np.sqrt(variance * (1 / k + beyond**2 / spread)) / decline
    # The limits are where the confidence band of the line crosses zero.
    band = stdtrit(k - 2, 1 - alpha / 2) ** 2 * variance
    a, b, c = decline**2 - band / spread, decline * rate.mean(), rate.mean() ** 2 - band / k
    root = np.sqrt(max(b * b - a * c, 0)) if a > 0 or c > 0 else np.nan
    lower = c / (b + root) if np.isfinite(root) else -np.inf
    upper = (b + root) / a if a > 0 else np.inf
    note = "" if a > 0 else "The decline is not significant, so N has no upper limit."
    if before.mean() + beyond < total:
        note = "The line meets zero below the number caught, which is given instead."
    estimate, lower, upper = np.maximum(before.mean() + np.array([beyond, lower, upper]), total)
    return Estimate(estimate, se, lower, upper, note)
