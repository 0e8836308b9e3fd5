"""The `Histories` that users hold. It stands above data/ because `from_removals` reads files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.common import Frozen, chosen_labels, counted, covariate_table
from spatialcr.data.histories import SessionHistories
from spatialcr.data.survey import Labels
from spatialcr.errors import DataError, DataWarning, ModelError, listing, warn
from spatialcr.io.histories.removals import removal_sessions


class Histories(Frozen):
    """Which animals were caught on which occasions, in one or more sessions.

    Make one with `read_histories`, `Histories.from_removals` or `Histories.from_survey`. Animals
    may share a row, so the cost of an analysis depends on the rows and not on the animals.
    """

    def __init__(
        self, sessions: Sequence[SessionHistories], session_covariates: pd.DataFrame | None = None
    ) -> None:
        self.sessions = tuple(sessions)
        if not self.sessions or not all(isinstance(s, SessionHistories) for s in self.sessions):
            raise DataError("Make Histories with read_histories() or Histories.from_removals().")
        self.session_covariates = covariate_table(
            session_covariates, len(self.sessions), "sessions"
        )

    @classmethod
    def from_removals(cls, catches: Any, *, occasions: Any = None) -> Self:
        """Make histories from the number removed on each occasion.

        Parameters
        ----------
        catches : list of int, or dict of such lists by session
            In the order of the occasions, with any zeros.
        occasions : path, DataFrame or dict of columns, optional
            Covariates of the occasions, such as ``{"effort": [194, 248, 243]}``.
        """
        return cls(removal_sessions(catches, occasions))

    @classmethod
    def from_survey(cls, survey: Survey) -> Self:
        """Drop a survey's locations. Covariates of detectors go with them.

        If every session has usage, its total on each occasion becomes the covariate `effort`.
        """
        if not isinstance(survey, Survey):
            raise ModelError(f"from_survey() takes a Survey, not {type(survey).__name__}.")
        sessions = [SessionHistories.from_session(session) for session in survey.sessions]
        tables = [t for s in sessions for t in (s.animal_covariates, s.occasion_covariates)]
        taken = any("effort" in table for table in [*tables, survey.session_covariates])
        if not taken and all(session.traps.usage is not None for session in survey.sessions):
            for histories, session in zip(sessions, survey.sessions, strict=True):
                histories.occasion_covariates["effort"] = session.effort.sum(axis=0)  # a copy
        _report_idle(survey)
        return cls(sessions, survey.session_covariates)

    @property
    def n_animals(self) -> int:
        """Animals caught, summed over sessions."""
        return sum(session.n_animals for session in self.sessions)

    @property
    def n_detections(self) -> int:
        """Captures, summed over sessions: at most one an animal an occasion."""
        return sum(int(session.captures.sum()) for session in self.sessions)

    def summary(self) -> pd.DataFrame:
        """Return the usual counts, a row for each session and occasion.

        `n` were caught, `u` of them for the first time; `f` were caught exactly as many times as
        the occasion's number; `M` had been caught by its end; `losses` were not released.
        """
        tables = {session.label: session.summary() for session in self.sessions}
        return pd.concat(tables, names=["session", "occasion"])

    def to_frame(self) -> pd.DataFrame:
        """Return the columns `session`, `ch`, `freq` (negative if lost) and the animal covariates.

        A session that caught nothing has one row, of frequency 0. `read_histories` reads the table.
        """
        frames = []
        for session in self.sessions:
            if not session.n_animals:
                blank = {"session": session.label, "ch": "0" * session.n_occasions, "freq": [0]}
                frames.append(pd.DataFrame(blank))
                continue
            columns = {
                "session": session.label,
                "ch": session.strings,
                "freq": session.signed_count,
            }
            frames.append(pd.concat([pd.DataFrame(columns), session.animal_covariates], axis=1))
        return pd.concat(frames, ignore_index=True)

    def subset(
        self,
        *,
        sessions: Labels | None = None,
        occasions: Labels | None = None,
        animals: Callable[[pd.DataFrame], Any] | None = None,
    ) -> Self:
        """Return part of the data. Animals that are left with no capture are dropped.

        Parameters
        ----------
        sessions : label or list of labels, optional
        occasions : int or list of int, optional
            Counted from 1. Those that are kept are numbered again from 1.
        animals : function, optional
            It gets a session's animal covariates, and returns a boolean for each row:
            ``animals=lambda a: a.sex == "F"``.
        """
        labels = [session.label for session in self.sessions]
        wanted = labels if sessions is None else chosen_labels(sessions, labels, "session")
        chosen = [label in wanted for label in labels]
        kept = list(compress(self.sessions, chosen))
        if animals is not None:
            kept = [session.take(_picked(session, animals)) for session in kept]
        if occasions is not None:
            numbers = map(str, range(1, max(session.n_occasions for session in kept) + 1))
            places = np.unique(list(map(int, chosen_labels(occasions, numbers, "occasion")))) - 1
            kept = [_on_occasions(s, places[places < s.n_occasions]) for s in kept]
        return type(self)(kept, self.session_covariates[chosen])

    @property
    def is_removal(self) -> bool:
        """Whether no animal was ever released."""
        return all(session.is_removal for session in self.sessions if session.n_animals)

    def __repr__(self) -> str:
        widths = sorted({session.n_occasions for session in self.sessions})
        parts = [
            counted(self.n_animals, "animal"),
            counted(self.n_detections, "capture"),
            f"{widths[0]}{f' to {widths[-1]}' if widths[1:] else ''} occasions",
        ]
        if len(self.sessions) > 1:
            parts.append(f"{len(self.sessions)} sessions")
        if lost := sum(int(session.losses.sum()) for session in self.sessions):
            parts.append(f"{lost:,} not released")
        tables = [t for s in self.sessions for t in (s.animal_covariates, s.occasion_covariates)]
        names = dict.fromkeys(name for t in [*tables, self.session_covariates] for name in t)
        return f"<Histories: {', '.join(parts)}{f'; covariates {listing(names)}' if names else ''}>"


def _picked(session: SessionHistories, rule: Callable[[pd.DataFrame], Any]) -> Bools:
    if not session.n_animals:
        return np.zeros(0, dtype=bool)
    table = session.animal_covariates.set_axis(list(session.names))
    picked = np.asarray(rule(table) if callable(rule) else None)
    if picked.shape != session.count.shape or picked.dtype != bool:
        raise DataError("animals= must be a function that returns True or False for each row.")
    return picked


def _on_occasions(session: SessionHistories, places: Ints) -> SessionHistories:
    if not len(places):
        raise DataError(
            f"Session {session.label!r} has none of the chosen occasions. Leave it out with "
            "sessions=."
        )
    caught, lost = session.caught[:, places], session.lost & np.isin(session.last, places)
    if hidden := int(session.count @ (session.lost & ~lost & (session.last < places[-1]))):
        warn(
            f"Session {session.label!r}: the subset leaves out the loss of "
            f"{counted(hidden, 'animal')}. Any that were caught on the chosen "
            "occasions now count as at large to the end, and the others are not part of N.",
            DataWarning,
        )
    table = session.occasion_covariates.iloc[places].reset_index(drop=True)
    part = replace(session, caught=caught, lost=lost, occasion_covariates=table)
    return part.take(caught.sum(axis=1) > 0)


def _report_idle(survey: Survey) -> None:
    idle = [
        f"{occasion + 1} of session {session.label}"
        for session in survey.sessions
        for occasion in np.flatnonzero(~session.effort.any(axis=0))
    ]
    if idle:
        warn(
            f"No detector was in use on occasion {listing(idle, 5)}. Without locations, that "
            "counts as an occasion that caught nothing. Leave it out with subset(occasions=...).",
            DataWarning,
        )
