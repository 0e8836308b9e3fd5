"""Putting counts on a survey, wherever they were read from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spatialcr.data import Survey
from spatialcr.data.added.base import with_added
from spatialcr.data.added.sightings import NO_MARKS, UNIDENTIFIED, UNMARKED, Sightings
from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.common import chosen_labels
from spatialcr.data.session import Session
from spatialcr.errors import DataError, DataWarning, listing, warn

_SIGHTING_DETECTORS = ("proximity", "count", "binomial", "polygon", "transect")


def with_sightings(
    survey: Survey, counts: Sequence[Mapping[str, Ints]], marking: Any, n_marked: Any
) -> Survey:
    """`counts` has each session's tables by name; a session with none keeps what it had."""
    if not survey.n_animals:
        raise DataError(NO_MARKS)
    labels = [session.label for session in survey.sessions]
    if n_marked is not None and not isinstance(n_marked, Mapping) and np.ndim(n_marked) == 1:
        if len(n_marked) != len(labels):
            raise DataError(f"n_marked= needs one number, or one for each of {listing(labels)}.")
        n_marked = dict(zip(labels, n_marked, strict=True))
    options = _by_session(marking, labels), _by_session(n_marked, labels)
    sessions = []
    for session, types, own, when, number in zip(
        survey.sessions, survey.detectors, counts, *options, strict=True
    ):
        if own:
            is_marking = _marking(session, when)
            _require_watching(session, types, is_marking)
            tables = {name: _capped(session, types, name, table) for name, table in own.items()}
            both = tables[UNMARKED], tables.get(UNIDENTIFIED)
            sightings = Sightings(*both, is_marking, ~is_marking, _number(number))
            session = with_added(session, {Sightings.name: sightings})
        sessions.append(session)
    return Survey(sessions, survey.detector, survey.session_covariates)


def _by_session(option: Any, labels: Sequence[str]) -> list[Any]:
    if not isinstance(option, Mapping):
        return [option] * len(labels)
    given = dict(zip(chosen_labels(list(option), labels, "session"), option.values(), strict=True))
    return [given.get(label) for label in labels]


def _is_whole(value: Any) -> bool:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    return is_number and float(value).is_integer()


def _number(n_marked: Any) -> int | None:
    if n_marked is None:
        return None
    if not _is_whole(n_marked) or n_marked < 0:
        raise DataError(f"n_marked={n_marked!r} must be a whole number of animals.")
    return int(n_marked)


def _marking(session: Session, occasions: Any) -> Bools:
    if occasions is None:
        occasions = []
    listed = list(occasions) if np.iterable(occasions) else [occasions]
    is_valid = all(_is_whole(each) and 1 <= each <= session.n_occasions for each in listed)
    if not is_valid or len(set(listed)) < len(listed):
        raise DataError(
            f"marking={occasions!r} must list the occasions on which animals were marked, each "
            f"once, from 1 to {session.n_occasions}. What secr writes as markocc = c(1, 1, 0, 0) "
            "is marking=[1, 2]."
        )
    if len(listed) == session.n_occasions:
        raise DataError(
            f"marking= lists every occasion of session {session.label!r}, and leaves none for "
            "sighting. Check n_occasions."
        )
    return np.isin(np.arange(session.n_occasions) + 1, listed)


def _require_watching(session: Session, types: Sequence[str], marking: Bools) -> None:
    wrong = np.flatnonzero(~marking & ~np.isin(types, _SIGHTING_DETECTORS))
    if len(wrong):
        raise DataError(
            f"Session {session.label!r}: occasion {listing(wrong + 1)} is for sighting, but its "
            f"{types[wrong[0]]!r} detectors hold an animal. List the marking occasions in "
            "marking=, and read the survey with a type for each occasion, such as "
            "detector=['multi', 'multi', 'count', 'count']."
        )


def _capped(session: Session, types: Sequence[str], name: str, counts: Ints) -> Ints:
    """A proximity detector records only whether there was any."""
    trials = np.where(np.isin(types, "binomial"), session.effort, 0)
    for trap, occasion in np.argwhere((counts > trials) & (trials > 0))[:1]:
        raise DataError(
            f"Session {session.label!r}: {session.traps.ids[trap]!r} has {counts[trap, occasion]} "
            f"{name} on occasion {occasion + 1}, but only {trials[trap, occasion]:g} trials. A "
            "binomial detector counts the trials on which there was any."
        )
    if (several := (counts > 1) & np.isin(types, "proximity")).any():
        warn(
            f"Session {session.label!r}: {several.sum()} of the {name} counts are above 1, and "
            "were taken as 1, since a proximity detector records only presence. To use them all, "
            "read the survey with detector='count'.",
            DataWarning,
        )
    return np.where(several, 1, counts)
