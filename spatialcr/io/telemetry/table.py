"""The table of fixes: its columns, the rows that are sound, and their places and times."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Survey
from spatialcr.data.arrays import Bools, Floats
from spatialcr.data.geometry import looks_like_degrees
from spatialcr.io import headings, secr_objects
from spatialcr.io.gis.alignment import survey_system
from spatialcr.io.gis.coordinates import Plane, coordinate_pairs
from spatialcr.io.gis.systems import as_crs, same_system
from spatialcr.io.tables.dates import DAY, read_times
from spatialcr.io.tables.formats.r import table_of
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.table import Column, Table

_MOVEBANK_ANIMAL, _MOVEBANK_X = "individuallocalidentifier", "locationlong"
_COLLAR = headings.spellings("collar track device") | {"taglocalidentifier"}
_ROLES: Vocabulary = {
    "session": (headings.SESSION,),
    "animal": ({_MOVEBANK_ANIMAL}, headings.ANIMAL, {"id", "name"}, headings.TAG, _COLLAR),
    "occasion": (headings.OCCASION,),
    # Movebank's own UTM columns change their zone from row to row.
    "x": ({_MOVEBANK_X}, headings.X, headings.LONGITUDE),
    "y": ({"locationlat"}, headings.Y, headings.LATITUDE),
    "timestamp": ({"datetime", "fixtime", "acquisitiontime"}, {"date"}),
    "time": ({"time"},),
}
FIXES = TableKind(
    "fixes",
    _ROLES,
    {"sex", "visible", "eventid"},
    min_columns=3,
    marks=headings.ANIMAL | {_MOVEBANK_ANIMAL},
    order=("session", "animal", "occasion", "x", "y"),
    misspelt=headings.MISSPELT,
)
_DAYS_TO_1970 = 25_569  # from day 0 of the table reader's calendar
_TRUE, _FALSE = {"true", "t", "1"}, {"false", "f", "0"}


def fix_table(source: Any, reader: Reader) -> Table:
    """The sound fixes, with the roles `animal`, `x` and `y`."""
    if (value := secr_objects.find(source, "capthist", reader.encoding)) is not None:
        table = reader.naming.assign_roles(_of_capthist(value), FIXES)
    else:
        table = reader.read(source, FIXES)
    reader.naming.check_used()
    if not table.has_header and not table.roles and len(table.columns) >= len(FIXES.order):
        table = replace(table, roles=dict(zip(FIXES.order, table.columns, strict=False)))
    animal, x, y = table.require("animal", "x", "y")
    faults = {"have no position": x.missing & y.missing, "are marked as outliers": _hidden(table)}
    if animal.key == _MOVEBANK_ANIMAL:
        faults["are of a tag that was on no animal"] = animal.missing
    kept = np.ones(len(table), dtype=bool)
    for fault, rows in faults.items():
        kept &= ~left_out(table, rows & kept, fault)
    table.refuse(animal.missing & kept, animal, "the animal has no name. Fill it in on every row.")
    return remaining(table, kept)


def left_out(table: Table, rows: Bools, why: str) -> Bools:
    """Warn that these rows will be left out, and return them."""
    if rows.any():
        table.where(rows).warn(f"{rows.sum():,} of the fixes {why}, and were left out.")
    return rows


def remaining(table: Table, kept: Bools) -> Table:
    if not kept.any():
        raise table.source.error("no fix is left.")
    return table if kept.all() else table.take(kept)


def _hidden(table: Table) -> Bools:
    """Movebank's `visible` sums up its marks of outliers, and any reversal of them."""
    if visible := table.lookup("visible"):
        return visible.among(_FALSE)
    marks = [each.among(_TRUE) for each in table.columns if each.key.endswith("markedoutlier")]
    return np.any([np.zeros(len(table), dtype=bool), *marks], axis=0)


def _of_capthist(value: RValue) -> Table:
    """secr keeps a matrix of fixes for each animal, in the attribute `telemetryxy`."""
    frames, parts = [], secr_objects.sessions_of(value)
    for label, part in zip(secr_objects.session_names(value) or [], parts, strict=True):
        held = part.attributes.get("telemetryxy") or part.attributes.get("xylist")
        covariates = secr_objects.covariates_of(part, part.shape[0])
        rows = {name: row for row, name in enumerate(part.dimension_names(0))}
        for name, fixes in held.items() if held else ():
            xy = fixes.frame().to_numpy(float) if fixes.is_list else fixes.array().reshape(-1, 2)
            own = dict(covariates.iloc[rows[name]]) if name in rows else {}
            own |= {"session": label} if len(parts) > 1 else {}
            frames.append(pd.DataFrame({**own, "animal": name, "x": xy[:, 0], "y": xy[:, 1]}))
    if not frames:
        raise value.source.error("this capthist holds no telemetry. Give a table of fixes.")
    return table_of(pd.concat(frames, ignore_index=True), value.source)


def fix_times(table: Table, dayfirst: bool | None) -> tuple[Floats, Floats]:
    """Seconds from 1970 as written, and their offsets from UTC. NaN if there are no times."""
    stamp, clock = table.roles.get("timestamp"), table.roles.get("time")
    if stamp is None and clock is not None and len(clock.cells[0]) > len("12:00:00 pm"):
        stamp = clock
    if stamp is None or stamp.missing.all():
        return np.full(len(table), np.nan), np.zeros(len(table))
    if clock is not None and stamp.key == "date":
        days = np.array([cell.removesuffix(" 00:00:00") for cell in stamp.cells], dtype=object)
        stamp = Column(stamp.name, days + " " + clock.cells)
    times = read_times(table, [stamp], dayfirst)[0]
    return times.seconds - _DAYS_TO_1970 * DAY, np.nan_to_num(times.offsets)


def fix_positions(table: Table, survey: Survey, units: str | None, crs: Any) -> Floats:
    """Positions in the metres of the survey's detectors."""
    x, y, system = table.roles["x"], table.roles["y"], survey_system(survey)
    xy = coordinate_pairs(table, x, y)
    if table.crs is not None and (x.name, y.name) == ("x", "y"):
        if system is None and crs is None and table.crs.is_geographic:
            raise _no_system(table)
        return Plane(units, system or crs).read(table, x, y)
    named = x.key in headings.LONGITUDE and np.abs(xy).max() <= 360
    if x.key == _MOVEBANK_X:
        units = "degrees"
    elif units is None and (named or looks_like_degrees(xy)):
        # Many fixes in metres are as close together as degrees are.
        units = "m" if not named and _amid_detectors(xy, survey) else "degrees"
    given = None if crs is None else as_crs(crs)
    if system is None:
        if Plane(units, None).units == "degrees" and (given is None or given.is_geographic):
            raise _no_system(table)
    elif given is not None and not same_system(given, system):
        own = given if given.is_geographic or units != "degrees" else None
        return Plane(units, system).metres(xy, table.source, own)
    return Plane(units, system or crs).read(table, x, y)


def _no_system(table: Table) -> Exception:
    return table.source.error(
        "the fixes are in longitude and latitude, and the survey has no coordinate system to "
        "project them to. Give the system of the detectors, such as crs='EPSG:32618', here or to "
        "read_survey(). If the fixes are in metres, give units='m'."
    )


def _amid_detectors(xy: Floats, survey: Survey) -> bool:
    traps = np.vstack([session.traps.xy for session in survey.sessions])
    size = np.ptp(traps, axis=0).max()
    return bool(np.abs(np.median(xy, axis=0) - traps.mean(axis=0)).max() < 2 * size)
