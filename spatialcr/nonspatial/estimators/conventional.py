"""Every conventional estimator of N, side by side."""

import numpy as np
import pandas as pd

from spatialcr.data.histories import SessionHistories
from spatialcr.data.survey import Survey
from spatialcr.inference.quantity import lognormal_limits, normal_quantile
from spatialcr.io import Histories
from spatialcr.nonspatial.estimators.effort import regression
from spatialcr.nonspatial.estimators.jackknife import JackknifeResult
from spatialcr.nonspatial.estimators.moments import chao, coverage
from spatialcr.nonspatial.estimators.tabulate import Estimate, fitted, tabulated
from spatialcr.nonspatial.inputs import by_session, histories_from

_FORMULAS = {"null": "p ~ 1", "darroch": "p ~ t", "zippin": "p ~ b", "mixture": "p ~ mixture(2)"}
_FROM_FREQUENCIES = ("jackknife", "chao_mh", "coverage_mth_1", "coverage_mth_2")
_MODELS = ("M0", "Mt", "Mb", "Mh", "Mh", "Mh", "Mth", "Mth")


def closed_estimators(data: Histories | Survey, *, alpha: float = 0.05) -> pd.DataFrame:
    """Tabulate the conventional estimators of population size, each session on its own.

    Parameters
    ----------
    data : Histories or Survey
    alpha : float
        0.05 gives 95% limits. They never fall below the number caught.

    Returns
    -------
    DataFrame
        The rows "null", "darroch", "zippin" and "mixture" are full-likelihood fits, and the others
        are "jackknife", "chao_mh", "coverage_mth_1" and "coverage_mth_2". Removal data get
        "zippin", "mixture" and "regression", which assume equal effort; see `catch_effort`.
        The columns are `model`, `estimate`, `se`, `lower`, `upper` and `note`, which holds any
        reason to distrust the row. With several sessions, the index starts with the session.
    """
    normal_quantile(alpha)
    sessions = histories_from(data).sessions
    return by_session({session.label: _table(session, alpha) for session in sessions})


def _table(session: SessionHistories, alpha: float) -> pd.DataFrame:
    data = Histories([session])
    if session.is_removal:
        catches = session.captures.astype(float)
        rows = {
            "zippin": fitted("p ~ 1", data, alpha),
            "mixture": fitted("p ~ mixture(2)", data, alpha),
            "regression": regression(catches, np.ones_like(catches), alpha),
        }
        return tabulated(rows, ["Mb", "Mbh", "Mb"])
    rows = {name: fitted(formula, data, alpha) for name, formula in _FORMULAS.items()}
    rows.update(zip(_FROM_FREQUENCIES, _from_frequencies(session, alpha), strict=True))
    return tabulated(rows, _MODELS)


def _from_frequencies(session: SessionHistories, alpha: float) -> list[Estimate]:
    frequencies, caught = session.frequencies, session.n_animals
    if not frequencies[1:].any():
        return [Estimate(note="There are no recaptures.")] * len(_FROM_FREQUENCIES)
    early = session.losses[:-1].sum()
    shared = f"Takes the {early} animal(s) not released as still at large." if early else ""

    def row(estimate: float, se: float, note: str = "") -> Estimate:
        lower, upper = map(
            float, lognormal_limits(np.array(estimate - caught), np.array(se), alpha)
        )
        if not note and estimate == caught:
            note = "N is on its lower boundary, the number caught, where the limits mean little."
        return Estimate(estimate, se, caught + lower, caught + upper, f"{note} {shared}".strip())

    jackknife = JackknifeResult(frequencies.astype(float), None)
    no_twice = "No animal was caught twice, so this is the bias-corrected form."
    return [
        row(jackknife.estimate, jackknife.se, jackknife.warning),
        row(*chao(session), "" if frequencies[1] else no_twice),
        row(*coverage(session, corrected=False)),
        row(*coverage(session, corrected=True)),
    ]
