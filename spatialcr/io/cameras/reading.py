"""Reading a survey from camera records and deployments."""

from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.errors import DataError, choose
from spatialcr.io.cameras.deployments import DEPLOYMENTS, read_deployments
from spatialcr.io.cameras.records import (
    RECORDS,
    independent_rows,
    placed_captures,
    read_records,
    record_times,
)
from spatialcr.io.cameras.stations import stations_by_session
from spatialcr.io.covariates import Names, as_names
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.sessions import SESSIONS, session_covariates
from spatialcr.io.surveys.detections import SessionRows, locate
from spatialcr.io.surveys.layouts import Layout
from spatialcr.io.surveys.traps import TRAPS
from spatialcr.io.tables.dates import report_zones
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.roles import ColumnNames


def read_camera_survey(
    records: Source,
    deployments: Source,
    *,
    detector: str,
    occasion_days: float = 1,
    day_starts: float = 0,
    dayfirst: bool | None = None,
    species: str | None = None,
    min_minutes: float = 0,
    traps: Any = None,
    animal_covariates: Names = None,
    sessions: Source | None = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read camera-trap records and their deployment table, as camtrapR keeps them.

    Effort is the days for which any camera of a station worked, so `h0` is per day whatever the
    length of an occasion. Records of unidentified animals, and those made when the station was
    not working, are left out with a warning that gives their lines.

    Parameters
    ----------
    records : path or DataFrame
        A row for each picture or visit: station, individual, and date and time.
    deployments : path or DataFrame
        A row for each camera: station, x, y, Setup_date, Retrieval_date, any outages
        (Problem1_from, Problem1_to, ...), any session, and covariates. A date with no time
        stands for the whole of that day.
    detector : {"proximity", "count"}
    occasion_days : float
        The length of an occasion. Each session starts on the day of its first setup.
    day_starts : float
        The hour at which days start; 12 keeps each night in one occasion.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date in a table settles it.
    species : str, optional
        The species to keep, if there are several.
    min_minutes : float
        Leave out a record that comes sooner than this after the animal's last at that station.
    traps : optional
        Positions and covariates of the stations, in any form that `read_survey` takes, to use
        in place of those in `deployments`.
    animal_covariates : list of str, optional
        Columns of `records` to keep. By default, sex and age.
    sessions, units, crs, encoding, decimal
        As in `read_survey`.
    columns : dict, optional
        Columns by role: animal, trap, datetime, time, species, session, x, y, setup, retrieval.

    Returns
    -------
    Survey
        The occasion covariate `date` is the day on which each occasion starts.
    """
    detector = choose("detector", detector, ("proximity", "count"))
    _check_options(occasion_days, day_starts, min_minutes, dayfirst)
    reader = Reader([RECORDS, DEPLOYMENTS, TRAPS, SESSIONS], columns, encoding, decimal)
    plane = Plane(units, crs)
    deployed = read_deployments(deployments, reader, dayfirst)
    stations = stations_by_session(deployed, traps, reader, plane, occasion_days, day_starts)
    table = read_records(records, reader, species)
    times = record_times(table, dayfirst)
    report_zones([times, *deployed.times])
    names = as_names(animal_covariates, "animal_covariates")
    captures = placed_captures(table, times.seconds, deployed, stations, names)
    by_session = None if sessions is None else session_covariates(sessions, deployed.labels, reader)
    reader.naming.check_used()
    built = []
    for number, (label, own) in enumerate(zip(deployed.labels, stations, strict=True)):
        rows = np.flatnonzero(captures.session == number)
        rows = independent_rows(captures, rows, times.seconds, min_minutes * 60)
        trap = locate(captures, rows, Layout.of(own.traps), Problems())
        dates = pd.DataFrame({"date": own.calendar.dates()}, dtype=object)
        session = SessionRows(captures, rows, trap, label, detector)
        built.append(session.session(own.traps, len(dates), dates))
    return Survey(built, detector, by_session)


def _check_options(occasion_days: Any, day_starts: Any, min_minutes: Any, dayfirst: Any) -> None:
    for name, value, low, high in (
        ("occasion_days", occasion_days, 0.001, 10_000),
        ("day_starts", day_starts, 0, 24),
        ("min_minutes", min_minutes, 0, 1_000_000),
    ):
        if not (isinstance(value, int | float | np.number) and low <= value <= high):
            raise DataError(f"{name} must be a number from {low:g} to {high:,}, not {value!r}.")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst must be True or False, not {dayfirst!r}.")
