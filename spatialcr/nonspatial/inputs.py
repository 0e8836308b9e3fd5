"""The kinds of data that the non-spatial estimators accept."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.histories import whole_counts
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError, DataWarning, ModelError, listing, warn
from spatialcr.io import Histories


def histories_from(data: Any) -> Histories:
    if isinstance(data, Histories):
        return data
    if isinstance(data, Survey):
        return Histories.from_survey(data)
    raise ModelError(
        f"The data must be Histories or a Survey, not {type(data).__name__}. Read a file or table "
        "with read_histories(), or give catches to Histories.from_removals()."
    )


def recapture_histories(data: Any, method: str) -> Histories:
    """Histories for a method that takes every animal to be at large on every occasion."""
    histories = histories_from(data)
    if any(session.is_removal for session in histories.sessions):
        raise DataError(
            f"{method} needs animals that were released, and these were all removed. Use "
            "closed() or catch_effort()."
        )
    early = sum(int(session.losses[:-1].sum()) for session in histories.sessions)
    if early:
        warn(
            f"{method} makes no allowance for losses, so the {early} animal(s) not released "
            "before the last occasion count as at large. Models from closed() do allow for them.",
            DataWarning,
        )
    return histories


def frequencies_from(data: Any, n_occasions: int | None) -> Floats:
    """The capture frequencies of one session, with an entry for every occasion."""
    if isinstance(data, Histories | Survey):
        session, *others = recapture_histories(data, "The jackknife").sessions
        if others:
            raise DataError(
                f"These data have the sessions {listing(s.label for s in (session, *others))}. "
                "Choose one with subset(sessions=...), or use closed_estimators() for them all."
            )
        if n_occasions not in (None, session.n_occasions):
            raise ModelError(
                f"n_occasions={n_occasions!r}, but the data have {session.n_occasions}. The option "
                "is for a list of frequencies."
            )
        return session.frequencies.astype(float)
    frequencies = whole_counts(data, "capture frequencies")
    if n_occasions is None:
        n_occasions = len(frequencies)
        if n_occasions and frequencies[-1]:
            warn(
                f"The number of occasions is taken as {n_occasions}, the length of the list of "
                "frequencies. The estimate depends on it, so give n_occasions=.",
                DataWarning,
            )
    least = len(np.trim_zeros(frequencies, "b"))
    if not (isinstance(n_occasions, Integral) and least <= n_occasions <= MAX_OCCASIONS):
        raise ModelError(
            f"n_occasions={n_occasions!r} must be a whole number from {least}, the most times that "
            f"an animal was caught, to {MAX_OCCASIONS}."
        )
    return np.pad(frequencies[:least].astype(float), (0, n_occasions - least))


def by_session(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack the sessions' tables, naming the sessions only if there are several."""
    return pd.concat(tables, names=["session"]) if len(tables) > 1 else tables.popitem()[1]
