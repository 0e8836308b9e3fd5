"""Tests of closure and of variation over time, both valid when animals differ in catchability."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from spatialcr.data.histories import SessionHistories
from spatialcr.data.survey import Survey
from spatialcr.io import Histories
from spatialcr.nonspatial.inputs import by_session, recapture_histories


def closure_test(data: Histories | Survey) -> pd.DataFrame:
    """Test whether the population was closed, as Otis et al. (1978) do.

    Animals that arrive or leave have their first and last captures closer together than chance
    would put them, which makes the statistic negative. So can a learned response, or capture
    probabilities that vary over time.

    Returns
    -------
    DataFrame
        A row a session: the normal `statistic`, its one-sided `pvalue`, and `n_animals`, those
        that carry information, caught more than once but not every time. NaN if there are none.
    """
    sessions = recapture_histories(data, "The closure test").sessions
    return pd.DataFrame(
        [_closure(session) for session in sessions],
        index=pd.Index([session.label for session in sessions], name="session"),
        columns=["statistic", "pvalue", "n_animals"],
    )


def _closure(session: SessionHistories) -> tuple[float, float, int]:
    t, f = session.n_occasions, session.frequencies
    k = np.arange(1, t + 1)
    spans = session.count * (session.last - session.first)
    total_span = np.bincount(session.caught.sum(axis=1) - 1, spans, t)
    useful = (k > 1) & (k < t) & (f > 0)
    if not useful.any():
        return np.nan, np.nan, 0
    k, f, total_span = k[useful].astype(float), f[useful], total_span[useful]
    expected = (k - 1) * (t + 1) / (k + 1)
    variance = 2 * (t - k) * (k - 1) * (t + 1) / ((k + 2) * (k + 1) ** 2)
    statistic = (total_span / f - expected).sum() / np.sqrt((variance / f).sum())
    return statistic, ndtr(statistic), int(f.sum())


def time_test(data: Histories | Survey) -> pd.DataFrame:
    """Test whether capture probability varies among occasions, as Burnham and Overton (1978) do.

    Returns
    -------
    DataFrame
        The row "all" tests every animal together, and row k those caught exactly k times. The
        columns are `n_animals`, the `expected` catch an occasion, the chi-squared `statistic`,
        `df` and `pvalue`. Distrust a row that expects fewer than about 2. With several sessions,
        the index starts with the session.
    """
    sessions = recapture_histories(data, "The test for time variation").sessions
    return by_session({session.label: _time_table(session) for session in sessions})


def _time_table(session: SessionHistories) -> pd.DataFrame:
    times = session.caught.sum(axis=1)
    rows: dict[str | int, tuple] = {"all": _time_row(session)}
    for k in np.unique(times[times < session.n_occasions]):
        rows[int(k)] = _time_row(session.take(times == k))
    columns = ["n_animals", "expected", "statistic", "df", "pvalue"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="captures"), columns)


def _time_row(session: SessionHistories) -> tuple[int, float, float, int, float]:
    # For animals that share one frequency, this reduces to the paper's second statistic.
    t, catch = session.n_occasions, session.captures
    share = np.arange(1, t + 1) / t
    variance = session.frequencies @ (share * (1 - share))
    statistic = catch.var() * (t - 1) / variance if variance else np.nan
    return session.n_animals, catch.mean(), statistic, t - 1, chdtrc(t - 1, statistic)
