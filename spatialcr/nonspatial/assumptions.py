"""Tests of closure and of variation over time, both valid when animals differ in catchability."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from spatialcr.data.arrays import Ints
from spatialcr.data.histories import SessionHistories
from spatialcr.data.survey import Survey
from spatialcr.inference.parallel import child_seeds
from spatialcr.io import Histories
from spatialcr.models.replicates import check_replicates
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


def time_test(data: Histories | Survey, *, n_replicates: int = 1999, seed: Any = 0) -> pd.DataFrame:
    """Test whether capture probability varies among occasions, as Burnham and Overton (1978) do.

    Parameters
    ----------
    data : Histories or Survey
    n_replicates : int
        How many times each animal's captures are dealt at random among the occasions.
    seed : int, optional
        For those deals. The default gives the same table every time.

    Returns
    -------
    DataFrame
        The row "all" tests every animal together, and row k those caught exactly k times. The
        columns are `n_animals`, the `expected` catch an occasion, the chi-squared `statistic`,
        `df` and `pvalue`, and the Monte Carlo `mc_pvalue`. Use the last below about 30 animals, or
        where a row expects fewer than about 2. With several sessions, the index starts with the
        session.
    """
    check_replicates(n_replicates)
    sessions = recapture_histories(data, "The test for time variation").sessions
    rng = np.random.default_rng(child_seeds(seed, 1)[0])
    return by_session({s.label: _time_table(s, n_replicates, rng) for s in sessions})


def _time_table(
    session: SessionHistories, n_replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    times, t = session.caught.sum(axis=1), session.n_occasions
    rows: dict[str | int, tuple] = {"all": ()}
    total = np.full((n_replicates, t), int(session.frequencies[-1]))
    for k in np.unique(times[times < t]):
        dealt = _dealt(int(session.frequencies[k - 1]), k, t, n_replicates, rng)
        rows[int(k)] = _time_row(session.take(times == k), dealt)
        total += dealt
    rows["all"] = _time_row(session, total)
    columns = ["n_animals", "expected", "statistic", "df", "pvalue", "mc_pvalue"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="captures"), columns)


def _dealt(n_animals: int, k: int, t: int, n_replicates: int, rng: np.random.Generator) -> Ints:
    """The catch on each of `t` occasions, if some animals are each caught on any `k` of them."""
    catch = np.zeros((n_replicates, t), dtype=np.int64)
    if n_animals <= 4 * k:
        owed = np.full((n_replicates, n_animals), k)
        for occasion in range(t):
            caught = rng.random(owed.shape) * (t - occasion) < owed
            owed -= caught
            catch[:, occasion] = caught.sum(axis=1)
        return catch
    # With many animals it is quicker to follow how many have 0, 1, ... k captures to come.
    owing = np.tile(n_animals * (np.arange(k + 1) == k), (n_replicates, 1))
    for occasion in range(t):
        taken = rng.binomial(owing[:, 1:], np.minimum(np.arange(1, k + 1) / (t - occasion), 1))
        owing[:, 1:] -= taken
        owing[:, :-1] += taken
        catch[:, occasion] = taken.sum(axis=1)
    return catch


def _time_row(session: SessionHistories, dealt: Ints) -> tuple[float, ...]:
    # For animals that share one frequency, this reduces to the paper's second statistic.
    t, catch = session.n_occasions, session.captures
    share = np.arange(1, t + 1) / t
    variance = session.frequencies @ (share * (1 - share))
    statistic = catch.var() * (t - 1) / variance if variance else np.nan
    as_uneven = (np.square(dealt).sum(axis=1) >= np.square(catch).sum()).sum()
    simulated = (1 + as_uneven) / (1 + len(dealt)) if variance else np.nan
    return session.n_animals, catch.mean(), statistic, t - 1, chdtrc(t - 1, statistic), simulated
