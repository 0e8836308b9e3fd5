"""Camera records: those of identified animals, each in its session and occasion."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialcr.data.added.sightings import NO_MARKS
from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.errors import DataError, listing, suggest
from spatialcr.io import headings
from spatialcr.io.animals import NoAnimal, rows_of_no_animal
from spatialcr.io.cameras.counts import CountedLabels
from spatialcr.io.cameras.deployments import STATION, Deployments, within_half_days
from spatialcr.io.cameras.stations import Stations
from spatialcr.io.covariates import named_columns
from spatialcr.io.surveys.captures import Captures, animal_values
from spatialcr.io.tables.dates import Times, read_times
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.labels import match_column
from spatialcr.io.tables.table import Column, Table

_ROLES: Vocabulary = {
    "animal": (headings.ANIMAL, {"id"}, headings.TAG),
    "trap": STATION,
    "datetime": ({"datetimeoriginal"}, {"datetime", "timestamp", "eventstart"}, {"date"}),
    "time": ({"time"},),
    "species": ({"species", "scientificname"},),
    "session": (headings.SESSION,),
}
RECORDS = TableKind(
    "records",
    _ROLES,
    min_columns=3,
    needs_header=True,
    marks=headings.ANIMAL,
    identifiers=("animal", "trap"),
    misspelt=headings.MISSPELT,
)


def of_species(table: Table, species: str | None) -> Bools:
    """Which records are of the species. With none given, all must be of one."""
    if species is None and "species" not in table.roles:
        return np.ones(len(table), dtype=bool)
    (column,) = table.require("species")
    names = column.distinct[1]
    kept = column.among([str(names[0] if species is None else species).casefold()])
    if not (kept.all() if species is None else kept.any()):
        raise DataError(
            f"{table.source} has records of {listing(map(repr, names))}. Choose one of them "
            f"with species=.{suggest(species, names) if species else ''}"
        )
    return kept


def usable_records(table: Table, no_animal: NoAnimal, labels: CountedLabels) -> Table:
    """The records of identified animals, and those that are to be counted."""
    table.require("animal", "trap", "datetime")
    labels.require_present(table)
    counted = labels.rows(table)
    named = ~counted
    named[~counted] = ~rows_of_no_animal(table.take(~counted), no_animal, blanks=True)
    if not named.any():
        why = f" {NO_MARKS}" * bool(counted.any())
        raise DataError(f"{table.source} has no record of an identified animal.{why}")
    return table.take(named | counted)


def record_times(table: Table, dayfirst: bool | None) -> Times:
    stamp = table.roles["datetime"]
    table.refuse(stamp.missing, stamp, "the date is missing. Fill it in.")
    if "time" in table.roles and stamp.key == "date":
        days = np.array([cell.removesuffix(" 00:00:00") for cell in stamp.cells], dtype=object)
        stamp = Column(stamp.name, days + " " + table.roles["time"].cells)
    return read_times(table, [stamp], dayfirst)[0]


def placed_captures(
    table: Table,
    seconds: Floats,
    deployed: Deployments,
    stations: Sequence[Stations],
    covariates: Sequence[str] | None,
) -> Captures:
    """Put each record in the session and occasion in which its station was working."""
    named, known = table.roles["trap"], deployed.table.roles["trap"].distinct[1]
    station = match_column(table, named, known, "station")
    table.refuse(station < 0, named, f"station {{}} is not in {deployed.table.source}.")
    seconds = within_half_days(deployed, known[station], seconds)
    stated = np.full(len(table), -1)
    if "session" in table.roles and "session" in deployed.table.roles:
        stated = match_column(table, table.roles["session"], deployed.labels, "session")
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
    _report_unplaced(table, table.roles["datetime"], claims)
    extra = table.other_than(*table.roles.values())
    if covariates is None:
        extra = [
            column for column in extra if column.key in ("sex", "age", "ageclass", "lifestage")
        ]
    extra = named_columns(table, extra, covariates, "animal_covariates")
    return Captures(
        table=table,
        labels=deployed.labels,
        has_sessions=True,
        session=session,
        animal=table.roles["animal"],
        occasion=occasion,
        trap=Column("station", known[station]),
        xy=None,
        count=np.ones(len(table), dtype=np.int64),
        died=np.zeros(len(table), dtype=bool),
        detected=session >= 0,
        covariates=animal_values(table, extra, session >= 0),
    )


def _report_unplaced(table: Table, stamp: Column, claims: Ints) -> None:
    template = (
        "at {} the station was working in two sessions. Add times of day to the deployments, "
        "or a session column to the records."
    )
    table.refuse(claims > 1, stamp, template)
    if not claims.any():
        raise DataError(
            f"No record in {table.source} was made while its station was working. Check the "
            "years, and the order of day and month."
        )
    if len(rows := np.flatnonzero(claims == 0)):
        table.where(rows, most=200).warn(
            f"{len(rows)} of the records were made when the station was not deployed or all its "
            "cameras were out of service, and were left out. Check the dates and the camera's "
            "clock."
        )


def independent_rows(captures: Captures, rows: Ints, seconds: Floats, gap: float) -> Ints:
    if not gap or captures.trap is None:
        return rows
    rows = rows[np.argsort(seconds[rows], kind="stable")]
    visits = pd.Series(seconds[rows]).groupby(
        [captures.animal.cells[rows], captures.trap.cells[rows]]
    )
    return np.sort(rows[~(visits.diff() < gap).to_numpy()])
