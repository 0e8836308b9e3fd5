"""Reading a survey from camera records and deployments."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.errors import DataError, choose
from spatialcr.io.animals import NoAnimal
from spatialcr.io.cameras import camtrap
from spatialcr.io.cameras.clocks import on_one_clock
from spatialcr.io.cameras.counts import CountedLabels
from spatialcr.io.cameras.deployments import DEPLOYMENTS, read_deployments, scheduled
from spatialcr.io.cameras.events import event_records
from spatialcr.io.cameras.packages import open_package
from spatialcr.io.cameras.records import (
    RECORDS,
    independent_rows,
    of_species,
    placed_captures,
    record_times,
    usable_records,
)
from spatialcr.io.cameras.stations import stations_by_session
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.sessions import SESSIONS, session_covariates, with_order
from spatialcr.io.sightings.attaching import with_sightings
from spatialcr.io.surveys.capture_files import joined, several_tables
from spatialcr.io.surveys.covariate_tables import (
    names_or_table,
    trap_covariate_tables,
    with_animal_covariates,
    with_trap_covariates,
)
from spatialcr.io.surveys.detections import SessionRows, locate
from spatialcr.io.surveys.layouts import Layout
from spatialcr.io.surveys.traps import TRAPS
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.tables.reading import BUNDLE_SUFFIXES, Reader, Source
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.roles import ColumnNames


def read_camera_survey(
    records: Any,
    deployments: Source | None = None,
    *,
    detector: str,
    occasion_days: float = 1,
    day_starts: float = 0,
    dayfirst: bool | None = None,
    date_only: str = "whole",
    timezone: Any = None,
    species: str | None = None,
    min_minutes: float = 0,
    no_animal: NoAnimal = None,
    unmarked: str | list[str] | None = None,
    unidentified: str | list[str] | None = None,
    marking: Any = None,
    n_marked: Any = None,
    traps: Any = None,
    animal_covariates: Any = None,
    trap_covariates: Any = None,
    sessions: Source | None = None,
    session_order: Any = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Survey:
    """Read camera-trap records and their deployments, from camtrapR's tables or a Camtrap DP.

    Effort is the days for which any camera of a station worked, so `h0` is per day whatever the
    length of an occasion. Records of unidentified animals, and those made when the station was
    not working, are left out with a warning that gives their lines.

    Parameters
    ----------
    records : path or DataFrame, or a list of them
        A row for each picture or visit: station, individual, and date and time. Or a Camtrap DP
        (a folder, zip file or datapackage.json), or its observations; each event counts once.
    deployments : path or DataFrame
        A row for each camera: station, x, y, Setup_date, Retrieval_date, any outages
        (Problem1_from, Problem1_to, ...), any session, and covariates. It is left out if
        `records` is a Camtrap DP, or a workbook or R file that holds both tables.
    detector : {"proximity", "count"}
    occasion_days : float
        The length of an occasion. Each session starts on the day of its first setup.
    day_starts : float
        The hour at which days start; 12 keeps each night in one occasion.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date in a table settles it.
    date_only : {"whole", "noon"}
        What a setup or retrieval with no time means: that the camera worked the whole of that
        day, or, as in camtrapR, from or until noon. The days of an outage are whole either way.
    timezone : str, optional
        The clock by which days start, such as "Africa/Nairobi" or "+03:00". Times that are
        marked with an offset from UTC are converted to it, and others are taken to be in it. By
        default, the commonest offset other than UTC's.
    species : str, optional
        The species to keep, if there are several.
    min_minutes : float
        Leave out a record that comes sooner than this after the animal's last at that station.
    unmarked, unidentified : str or list of str, optional
        For mark-resight, the labels that stand in the place of a name for unmarked animals, and
        for marked ones that could not be read; "" is an empty cell. Their records become counts.
    marking, n_marked : optional
        As in `add_sightings`.
    traps : optional
        Positions and covariates of the stations, in any form that `read_survey` takes, to use
        in place of those in `deployments`.
    animal_covariates : list of str, or a path or DataFrame, optional
        Columns of `records` to keep. By default, sex and age or life stage. Or a table of more
        covariates, with a row for each animal.
    trap_covariates : path or DataFrame, optional
        More covariates of the stations, with a row for each.
    no_animal, sessions, session_order, units, crs, encoding, decimal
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
    labels = CountedLabels(unmarked, unidentified, (marking, n_marked))
    reader = Reader([RECORDS, DEPLOYMENTS, TRAPS, SESSIONS], columns, encoding, decimal)
    at_noon = choose("date_only", date_only, ("whole", "noon")) == "noon"
    records, deployments, descriptor = _sources(records, deployments, encoding)
    listed = reader.cells(deployments, DEPLOYMENTS)
    table = joined([reader.cells(each, RECORDS) for each in several_tables(records) or [records]])
    if standard := camtrap.is_camtrap(table, listed):
        table, cameras = camtrap.plain_tables(table, listed, reader.naming)
        counts_images = detector == "count" and not min_minutes
        table = event_records(table, species, dayfirst, counts_images, labels.rows(table))
        if crs is None and traps is None and cameras.roles.get("y") is listed.lookup("latitude"):
            crs = "EPSG:4326"  # as the standard says
    else:
        cameras = reader.naming.assign_roles(listed, DEPLOYMENTS)
        table = reader.naming.assign_roles(table, RECORDS)
        table = table.take(of_species(table, species))
    deployed, table = read_deployments(cameras, dayfirst), usable_records(table, no_animal, labels)
    *working, times = on_one_clock(deployed.times, record_times(table, dayfirst), timezone)
    deployed, plane = scheduled(deployed, working, at_noon), Plane(units, crs)
    stations = stations_by_session(deployed, traps, reader, plane, occasion_days, day_starts)
    if standard:
        camtrap.report_length(deployed)
    if standard and traps is None:
        camtrap.report_rounding(listed, descriptor, min(own.traps.spacing for own in stations))
    names, animal_table = names_or_table(animal_covariates, "animal_covariates")
    captures = placed_captures(table, times.seconds, deployed, stations, names)
    counted = labels.rows(table)
    captures = replace(captures, detected=captures.detected & ~counted)
    if animal_table is not None:
        captures = with_animal_covariates(captures, animal_table, reader)
    if trap_covariates is not None:
        tables = trap_covariate_tables(trap_covariates, deployed.labels, reader)
        stations = [
            replace(own, traps=with_trap_covariates(own.traps, described, Duration()))
            for own, described in zip(stations, tables, strict=True)
        ]
    by_session = None if sessions is None else session_covariates(sessions, deployed.labels, reader)
    reader.naming.check_used()
    built, counts = [], []
    for number, (label, own) in enumerate(zip(deployed.labels, stations, strict=True)):
        rows = np.flatnonzero(captures.session == number)
        rows = independent_rows(captures, rows, times.seconds, min_minutes * 60)
        trap = locate(captures, rows, Layout.of(own.traps), Problems())
        dates = pd.DataFrame({"date": own.calendar.dates()}, dtype=object)
        nameless, shape = counted[rows], (len(own.traps), len(dates))
        cells = trap[nameless], captures.occasion[rows[nameless]] - 1
        tallies = labels.tallied(table.take(rows[nameless]), *cells, shape)
        counts.append({k: v if detector == "count" else np.sign(v) for k, v in tallies.items()})
        rows, trap = rows[~nameless], trap[~nameless]
        session = SessionRows(captures, rows, trap, label, (detector,))
        built.append(session.session(own.traps, len(dates), dates))
    survey = Survey(built, detector, with_order(by_session, deployed.labels, session_order))
    return survey if unmarked is None else with_sightings(survey, counts, marking, n_marked)


def _sources(records: Any, deployments: Any, encoding: str | None) -> tuple[Any, Any, Any]:
    """Where the records and the deployments are, and the descriptor of any package."""
    if package := open_package(records):
        if deployments is None:
            deployments = package.table("deployments", encoding)
        return package.table("observations", encoding), deployments, package.descriptor
    if deployments is None and not str(records).casefold().endswith(BUNDLE_SUFFIXES):
        raise DataError(
            "Give the deployments too. Only a Camtrap DP, a workbook or an R file can hold both."
        )
    return records, records if deployments is None else deployments, {}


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
