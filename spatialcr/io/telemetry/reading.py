"""`add_telemetry`: from a table of fixes to a survey that carries them."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.data.added.base import with_added
from spatialcr.data.added.fixes import INDEPENDENT, KINDS, Fixes, fixes_of
from spatialcr.data.added.thinning import thinned
from spatialcr.data.arrays import Bools, Floats, Ints, is_whole
from spatialcr.data.session import Session
from spatialcr.errors import DataError, choose, listing
from spatialcr.io.tables.export import require_type
from spatialcr.io.tables.labels import match_labels
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.roles import ColumnNames
from spatialcr.io.tables.table import Table
from spatialcr.io.telemetry.covariates import collar_covariates, fix_covariates
from spatialcr.io.telemetry.sessions import fix_sessions
from spatialcr.io.telemetry.table import (
    FIXES,
    fix_positions,
    fix_table,
    fix_times,
    left_out,
    remaining,
)

_SECONDS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600}
_SECONDS |= {"d|days?": 86_400, "w|weeks?": 604_800}


def add_telemetry(
    survey: Survey,
    fixes: Source,
    *,
    kind: str,
    every: str | int | datetime.timedelta | None = None,
    session: str | int | Mapping[Any, Any] | None = None,
    animal_covariates: str | list[str] | None = None,
    crs: Any = None,
    units: str | None = None,
    columns: ColumnNames = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Return a survey that also holds the fixes of collared animals, which measure `sigma`.

    Call it again to add other animals, of the same kind or another.

    Parameters
    ----------
    survey : Survey
    fixes : path or DataFrame
        The columns ``session animal occasion x y``; or a header that names the animal, x and y,
        and perhaps a timestamp. A Movebank export, a GIS layer of points, and an R file with a
        data frame or a secr capthist all work. Without times, list each animal's fixes in order.
    kind : {"dependent", "concurrent", "independent"}
        The collared animals are some of those caught; or were collared apart from the survey, and
        are known by name if detected; or cannot be matched to the captures.
    every : str or int, optional
        Thin each animal's fixes to one in this time, such as "24h" or "3d", or in this number.
    session : label or dict, optional
        The session of all the fixes, or each session's first and last days. By default that of
        the column `session`; else the only one; else, for sessions named by years, the fix's year.
    animal_covariates : list of str, optional
        Further columns that describe the animals. By default those that the survey has too.
    crs : str, optional
        The coordinate system of the fixes, if it is not the survey's. For fixes in degrees and a
        survey with no system, that of the detectors.
    units : {"m", "km", "ft", "us-ft", "degrees"}, optional
    columns, encoding, decimal : optional
        As in `read_survey`. The roles are session, animal, occasion, x, y, timestamp and time.
    dayfirst : bool, optional
        The order of day and month, where the dates do not show it.

    Returns
    -------
    Survey
    """
    require_type(survey, Survey)
    kind = choose("kind", kind, KINDS)
    table = fix_table(fixes, Reader([FIXES], columns, encoding, decimal))
    local, offsets = fix_times(table, dayfirst)
    labels = [each.label for each in survey.sessions]
    place, seconds = fix_sessions(table, local, labels, session), local - offsets
    animal = table.roles["animal"]
    table.report_near_twins(animal, list(animal.distinct[1]), "animals")
    track = place * len(animal.distinct[1]) + animal.distinct[0]
    kept = (place >= 0) & ~_repeated(table, track, seconds, place >= 0)
    table, place, seconds, track = remaining(table, kept), place[kept], seconds[kept], track[kept]

    xy, occasion = fix_positions(table, survey, units, crs), _occasions(table)
    covariates = fix_covariates(table, survey, animal_covariates)
    rows = np.lexsort((occasion, seconds, track))
    if every is not None:
        rows = _thinned(table, rows, track, seconds, every)
    sessions = list(survey.sessions)
    for number in np.unique(place):
        own, before = rows[place[rows] == number], sessions[number]
        collar, cells = table.roles["animal"].distinct_in(own)
        names = list(cells) if kind == INDEPENDENT else _as_caught(table, list(cells), before)
        new = Fixes(
            tuple(names),
            (kind,) * len(names),
            pd.DataFrame(),
            collar,
            xy[own],
            seconds[own],
            np.minimum(occasion[own], before.n_occasions - 1),
        )
        known = collar_covariates(table, covariates.iloc[own], new, before)
        sessions[number] = _with_fixes(before, replace(new, covariates=known))
    return Survey(sessions, survey.detector, survey.session_covariates)


def _repeated(table: Table, track: Ints, seconds: Floats, among: Bools) -> Bools:
    """Second records of one fix, as when a collar was downloaded twice."""
    x, y = (table.roles[axis].distinct[0] for axis in "xy")
    again = pd.DataFrame({"track": track, "time": seconds, "x": x, "y": y}).duplicated().to_numpy()
    return left_out(table, again & among & ~np.isnan(seconds), "repeat an earlier row")


def _occasions(table: Table) -> Ints:
    column = table.roles.get("occasion")
    if column is None:
        return np.zeros(len(table), dtype=np.int64)
    numbers = np.where(column.missing, 1, table.to_numbers(column))
    table.refuse(~is_whole(numbers, 1, 2**31), column, "occasion {} is not 1, 2, 3, ...")
    return numbers.astype(np.int64) - 1


def _thinned(table: Table, rows: Ints, track: Ints, seconds: Floats, every: Any) -> Ints:
    tracks = np.split(rows, np.flatnonzero(np.diff(track[rows])) + 1)
    if isinstance(every, int | np.integer) and not isinstance(every, bool) and every > 0:
        kept = np.concatenate([own[::every] for own in tracks])
    else:
        gap = _duration(every)
        if np.isnan(seconds).any():
            raise table.where(np.isnan(seconds)).error(
                f"every={every!r} needs the time of each fix, and these have none. Add a column "
                "`timestamp`, or name it with columns=; or give a number, such as every=10 to "
                "keep one fix in ten."
            )
        kept = np.concatenate([own[thinned(seconds[own], gap)] for own in tracks])
    table.source.note(f"every={every!r} keeps {len(kept):,} of {len(rows):,} fixes.")
    return kept


def _duration(every: Any) -> float:
    """In seconds."""
    seconds = 0.0
    if isinstance(every, datetime.timedelta | np.timedelta64):
        seconds = pd.Timedelta(every).total_seconds()
    elif match := re.fullmatch(r"(\d+\.?\d*|\.\d+)? *([a-z]+)", str(every).strip().casefold()):
        unit = next((size for name, size in _SECONDS.items() if re.fullmatch(name, match[2])), 0)
        seconds = float(match[1] or 1) * unit
    if not seconds > 0:
        raise DataError(
            f"every={every!r} must be a time, such as '30min', '24h' or '3d', or a whole number "
            "of fixes."
        )
    return seconds


def _as_caught(table: Table, names: list[str], session: Session) -> list[str]:
    """The names as the captures spell them."""
    found = match_labels(names, list(session.animal_ids), "animal", table.source)
    return [name if i < 0 else session.animal_ids[i] for name, i in zip(names, found, strict=True)]


def _with_fixes(session: Session, new: Fixes) -> Session:
    if (old := fixes_of(session)) is not None:
        if twice := [repr(name) for name in new.names if name in old.names]:
            raise DataError(
                f"Session {session.label!r} already has the fixes of {listing(twice)}. Give all "
                "of an animal's fixes in one call, to the survey as it was before."
            )
        new = Fixes.joined([old, new], session)
    return with_added(session, {Fixes.name: new})
