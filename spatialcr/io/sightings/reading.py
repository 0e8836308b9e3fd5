"""`add_sightings`: from tables of counts to a mark-resight survey."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from spatialcr.data import Survey
from spatialcr.data.added.sightings import UNIDENTIFIED, UNMARKED
from spatialcr.data.arrays import Ints
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io.sightings.attaching import with_sightings
from spatialcr.io.sightings.tables import COUNTS, read_counts
from spatialcr.io.tables.export import require_type
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.roles import ColumnNames


def add_sightings(
    survey: Survey,
    *,
    unmarked: Any,
    unidentified: Any = None,
    marking: Sequence[int] | Mapping[Any, Any] | None = None,
    n_marked: int | Sequence[int] | Mapping[Any, Any] | None = None,
    columns: ColumnNames = None,
    encoding: str | None = None,
) -> Survey:
    """Return a survey that also holds counts of the animals that could not be identified.

    With neither `marking` nor `n_marked`, the marks were there before the survey in unknown
    number, as natural marks are.

    Parameters
    ----------
    survey : Survey
        The animals that were identified.
    unmarked : path, DataFrame or array; or a dict of them by session
        Sightings of unmarked animals. A row for each detector, led by the session (as in secr) or
        by the detector, and a column for each occasion. Or the columns trap, occasion, count and
        perhaps session, in which a row that is left out is 0.
    unidentified : optional
        In the same forms, sightings of marked animals whose mark could not be read. With them the
        model has the parameter `pid`, the chance that a mark is read.
    marking : list of int, or a dict of them by session, optional
        The occasions, from 1, on which animals were caught and marked. The rest are for sighting.
    n_marked : int, or a list or dict by session, optional
        The number of animals in the mask that were marked before the survey, seen or not.
    columns, encoding : optional
        As in `read_survey`. The roles are session, trap, occasion and count.

    Returns
    -------
    Survey
    """
    require_type(survey, Survey)
    reader = Reader([COUNTS], columns, encoding)
    tables = _by_session(unmarked, UNMARKED, survey, reader)[0]
    counts = [{} if table is None else {UNMARKED: table} for table in tables]
    if absent := [s.label for s, own in zip(survey.sessions, counts, strict=True) if not own]:
        warn(
            f"unmarked= has no row for session {listing(absent)}, which got no sightings. If "
            "unmarked animals were looked for and none was seen, give it a count of 0.",
            DataWarning,
        )
    if unidentified is not None:
        tables, is_long = _by_session(unidentified, UNIDENTIFIED, survey, reader)
        for session, own, table in zip(survey.sessions, counts, tables, strict=True):
            if table is not None and not own:
                raise DataError(f"Session {session.label!r} needs unmarked counts too.")
            if own and (table is not None or is_long):
                own[UNIDENTIFIED] = np.zeros_like(own[UNMARKED]) if table is None else table
    reader.naming.check_used()
    return with_sightings(survey, counts, marking, n_marked)


def _by_session(
    source: Any, name: str, survey: Survey, reader: Reader
) -> tuple[list[Ints | None], bool]:
    sessions = survey.sessions
    labels = {session.label for session in sessions}
    if isinstance(source, Mapping) and source and set(map(str, source)) <= labels:
        given = {str(label): table for label, table in source.items()}
        return [
            read_counts(given[s.label], name, [s], reader)[0][0] if s.label in given else None
            for s in sessions
        ], False
    return read_counts(source, name, sessions, reader)
