"""Camera-trap records with timestamps, and their deployments, as a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, DataWarning, choose, listing, suggest, warn
from spatialcr.io import layouts, roles
from spatialcr.io.captures import Captures, animal_values
from spatialcr.io.coordinates import Plane
from spatialcr.io.covariates import COVARIATE_ROLES, session_covariates
from spatialcr.io.dates import Times, read_times, report_zones
from spatialcr.io.deployments import (
    DEPLOYMENT_ROLES,
    STATION,
    Calendar,
    Deployments,
    calendar,
    read_deployments,
)
from spatialcr.io.detections import SessionRows, locate
from spatialcr.io.extras import Names, as_names, covariate_frame, named_columns
from spatialcr.io.labels import match_labels
from spatialcr.io.options import Reader
from spatialcr.io.reading import Source, TableKind
from spatialcr.io.report import DataProblems, Problems, note
from spatialcr.io.table import Column, Table
from spatialcr.io.trap_table import TRAP_ROLES
from spatialcr.io.usage import Span

_RECORD_ROLES: roles.Vocabulary = {
    "animal": (roles.ANIMAL, {"id"}, roles.TAG),
    "trap": STATION,
    "datetime": ({"datetimeoriginal"}, {"datetime", "timestamp", "eventstart"}, {"date"}),
    "time": ({"time"},),
    "species": ({"species", "scientificname"},),
    "session": (roles.SESSION,),
}
_RECORDS = TableKind("records", roles.all_names(_RECORD_ROLES), 3, True, roles.ANIMAL)
_ROLES = {
    "records": _RECORD_ROLES,
    "deployments": DEPLOYMENT_ROLES,
    "traps": TRAP_ROLES,
    "sessions": COVARIATE_ROLES["sessions"],
}
_UNIDENTIFIED = {"unknown", "unk", "unid", "unidentified", "unidentifiable", "unmarked", "none"}
_STATION_RADIUS = 100.0  # metres within which cameras of one name are one station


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
    columns: roles.ColumnNames = None,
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
    reader, plane = Reader(roles.Naming(columns, _ROLES), encoding, decimal), Plane(units, crs)
    deployed = read_deployments(deployments, reader, dayfirst)
    stations = _stations(deployed, traps, reader, plane, occasion_days, day_starts)
    table, found = _records(records, reader, species)
    times = _record_times(table, found, dayfirst)
    report_zones([times, *deployed.times])
    names = as_names(animal_covariates, "animal_covariates")
    captures = _captures(table, found, times.seconds, deployed, stations, names)
    by_session = None if sessions is None else session_covariates(sessions, deployed.labels, reader)
    reader.naming.check_used()
    built = []
    for number, (label, own) in enumerate(zip(deployed.labels, stations, strict=True)):
        rows = np.flatnonzero(captures.session == number)
        rows = _independent(captures, rows, times.seconds, min_minutes * 60)
        trap = locate(captures, rows, own.traps.ids, own.traps.xy, "", Problems())
        dates = pd.DataFrame({"date": own.calendar.dates()}, dtype=object)
        session = SessionRows(captures, rows, trap, label, detector)
        built.append(session.session(own.traps, len(dates), dates))
    return Survey(built, detector, by_session)


@dataclass(frozen=True)
class _Stations:
    traps: Traps
    calendar: Calendar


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


def _stations(
    deployed: Deployments, traps: Any, reader: Reader, plane: Plane, days: float, hour: float
) -> list[_Stations]:
    """The stations of each session, with their effort."""
    table, names = deployed.table, deployed.columns["trap"]
    table.report_near_twins(names, names.distinct[1], "stations")
    if traps is None:
        if not {"x", "y"} <= set(deployed.columns):
            raise roles.missing_roles(table, ["x", "y"])
        xy = plane.read(table, deployed.columns["x"], deployed.columns["y"])
        covariates = _station_covariates(deployed)
    else:
        given = layouts.read_layouts(traps, reader, plane, None).spread(deployed.labels)
    stations = []
    for number in range(len(deployed.labels)):
        rows = np.flatnonzero(deployed.session == number)
        station, ids = pd.factorize(names.cells[rows])
        if traps is None:
            own = covariates.iloc[rows].groupby(station).first()
            centres = _centres(table, rows, station, xy)
            layout = Traps(centres, ids=ids, covariates=own, crs=plane.crs, check_degrees=False)
        else:
            layout = _deployed_part(given[number], ids, table.source)
        dates = calendar(deployed, rows, station, days, hour)
        stations.append(_Stations(layout._replace(usage=dates.effort()), dates))
    return stations


def _station_covariates(deployed: Deployments) -> pd.DataFrame:
    """The columns that describe stations, not single cameras."""
    kept = []
    for column in deployed.extra:
        cells = pd.Series(column.cells).mask(column.missing)
        groups = cells.groupby([deployed.session, deployed.columns["trap"].cells])
        if column.name and column.key not in roles.DEVICE and groups.nunique().max() == 1:
            kept.append(column)
        else:
            title = deployed.table.title(column)
            note(f"{deployed.table.source}: {title} does not describe stations, and is not used.")
    return covariate_frame(deployed.table, named_columns(deployed.table, kept, None, ""))


def _centres(table: Table, rows: Ints, station: Ints, xy: Floats) -> Floats:
    centres = pd.DataFrame(xy[rows]).groupby(station).mean().to_numpy()
    far = np.hypot(*(xy[rows] - centres[station]).T) > _STATION_RADIUS
    if far.any():
        raise DataError(
            f"{table.where(rows[far])}: cameras of one station are more than "
            f"{_STATION_RADIUS:g} m from its centre. If it was moved, give each place its own name."
        )
    return centres


def _deployed_part(layout: layouts.Layout, ids: Sequence[str], source: str) -> Traps:
    traps = layout if isinstance(layout, Traps) else layout.build(Span())
    if traps.n_occasions is not None:
        raise DataError("Effort comes from the deployments, so give traps= with no usage.")
    positions = match_labels(ids, traps.ids, "station", source)
    if absent := [repr(name) for name, place in zip(ids, positions, strict=True) if place < 0]:
        raise DataError(
            f"{source} has station {listing(absent)}, but {layouts.source_of(layout)} does not."
        )
    return traps._take(positions, np.arange(0))._replace(ids=ids)


def _records(
    source: Source, reader: Reader, species: str | None
) -> tuple[Table, dict[str, Column]]:
    """The records of identified animals of one species."""
    table, found = reader.read(source, _RECORDS)
    columns = {role: column for role, column in found.items() if column}
    needed = ["animal", "trap", "datetime"] + ["species"] * (species is not None)
    if absent := [role for role in needed if role not in columns]:
        raise roles.missing_roles(table, absent)
    kept = np.ones(len(table), dtype=bool)
    if "species" in columns:
        codes, names = columns["species"].distinct
        folded = np.array([name.casefold() for name in names])
        wanted = folded[0] if species is None else str(species).casefold()
        kept = (folded == wanted)[codes]
        if not (kept.all() if species is None else kept.any()):
            raise DataError(
                f"{table.source} has records of {listing(map(repr, names))}. Choose one of them "
                f"with species=.{suggest(species, names) if species else ''}"
            )
    codes, names = columns["animal"].distinct
    unknown = np.array([name.casefold() in _UNIDENTIFIED for name in names])[codes]
    if len(nameless := np.flatnonzero(kept & (unknown | columns["animal"].missing))):
        warn(
            f"{table.where(nameless)}: {len(nameless)} of the records name no individual, and "
            "were left out.",
            DataWarning,
        )
        kept[nameless] = False
    if not kept.any():
        raise DataError(f"{table.source} has no record of an identified animal.")
    return table.take_with(columns, kept)


def _record_times(table: Table, found: dict[str, Column], dayfirst: bool | None) -> Times:
    stamp = found["datetime"]
    if stamp.missing.any():
        raise DataProblems(
            table.complaints(stamp.missing, stamp, "the date is missing. Fill it in.")
        )
    if "time" in found and stamp.key == "date":
        days = np.array([cell.removesuffix(" 00:00:00") for cell in stamp.cells], dtype=object)
        stamp = Column(stamp.name, days + " " + found["time"].cells)
    return read_times(table, [stamp], dayfirst)[0]


def _captures(
    table: Table,
    found: dict[str, Column],
    seconds: Floats,
    deployed: Deployments,
    stations: Sequence[_Stations],
    covariates: Sequence[str] | None,
) -> Captures:
    """Put each record in the session and occasion in which its station was working."""
    known = deployed.columns["trap"].distinct[1]
    codes, cells = found["trap"].distinct
    station = match_labels(cells, known, "station", table.source)[codes]
    if (station < 0).any():
        template = f"station {{}} is not in {deployed.table.source}."
        raise DataProblems(table.complaints(station < 0, found["trap"], template))
    stated = _stated_sessions(table, found, deployed)
    rows_at = pd.Series(station).groupby(known[station]).indices
    session, occasion, claims = np.full(len(table), -1), *np.zeros((2, len(table)), dtype=np.int64)
    for number, own in enumerate(stations):
        for place, name in enumerate(own.traps.ids):
            rows = rows_at.get(name, station[:0])
            rows = rows[own.calendar.is_working(place, seconds[rows])]
            rows = rows[(stated[rows] < 0) | (stated[rows] == number)]
            session[rows] = number
            occasion[rows] = np.searchsorted(own.calendar.edges, seconds[rows], "right")
            claims[rows] += 1
    _report_unplaced(table, found["datetime"], claims)
    extra = roles.unclaimed(table, found.values())
    if covariates is None:
        extra = [column for column in extra if column.key in ("sex", "age", "ageclass")]
    extra = named_columns(table, extra, covariates, "animal_covariates")
    return Captures(
        table=table,
        labels=deployed.labels,
        has_sessions=True,
        session=session,
        animal=found["animal"],
        occasion=occasion,
        trap=Column("station", known[station]),
        xy=None,
        count=np.ones(len(table), dtype=np.int64),
        died=np.zeros(len(table), dtype=bool),
        detected=session >= 0,
        covariates=animal_values(table, extra, session >= 0),
    )


def _stated_sessions(table: Table, found: dict[str, Column], deployed: Deployments) -> Ints:
    if "session" not in found or "session" not in deployed.columns:
        return np.full(len(table), -1)
    codes, cells = found["session"].distinct
    return match_labels(cells, deployed.labels, "session", table.source)[codes]


def _report_unplaced(table: Table, stamp: Column, claims: Ints) -> None:
    if (claims > 1).any():
        template = (
            "at {} the station was working in two sessions. Add times of day to the deployments, "
            "or a session column to the records."
        )
        raise DataProblems(table.complaints(claims > 1, stamp, template))
    if not claims.any():
        raise DataError(
            f"No record in {table.source} was made while its station was working. Check the "
            "years, and the order of day and month."
        )
    if len(rows := np.flatnonzero(claims == 0)):
        warn(
            f"{table.where(rows, most=200)}: {len(rows)} of the records were made when the station "
            "was not deployed or all its cameras were out of service, and were left out. Check "
            "the dates and the camera's clock.",
            DataWarning,
        )


def _independent(captures: Captures, rows: Ints, seconds: Floats, gap: float) -> Ints:
    if not gap or captures.trap is None:
        return rows
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    visits = pd.Series(seconds[rows]).groupby(
        [captures.animal.cells[rows], captures.trap.cells[rows]]
    )
    return np.sort(rows[~(visits.diff() < gap).to_numpy()])
