"""The tables of Camtrap DP (camtrap-dp.tdwg.org), as plain deployments and records."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import listing
from spatialcr.io.cameras.deployments import DEPLOYMENTS, Deployments
from spatialcr.io.cameras.records import RECORDS
from spatialcr.io.tables.dates import DAY
from spatialcr.io.tables.labels import match_column
from spatialcr.io.tables.roles import Naming
from spatialcr.io.tables.table import Column, Table

_OBSERVATION_FIELDS = {"observationlevel", "observationtype", "observationid"}
_LISTS = ("deploymentGroups", "deploymentTags")
_BOOKKEEPING = {
    *("deploymentid", "locationid", "locationname", "coordinateuncertainty", "setupby"),
    *("timestampissues", "deploymentgroups", "deploymenttags", "deploymentcomments"),
}
_DEGREE = 111_000  # metres


def is_camtrap(observations: Table, deployments: Table) -> bool:
    linked = all(table.lookup("deploymentID") for table in (observations, deployments))
    return linked and any(column.key in _OBSERVATION_FIELDS for column in observations.columns)


def field(table: Table, *names: str) -> pd.Series:
    """For each row, the first of these fields that has a value; "" if none has."""
    cells = np.full(len(table), "", dtype=object)
    for column in filter(None, map(table.lookup, reversed(names))):
        cells = np.where(column.missing, cells, column.cells)
    return pd.Series(cells, dtype=object)


def plain_tables(observations: Table, deployments: Table, naming: Naming) -> tuple[Table, Table]:
    """Both tables with their roles. A station is a location, and may have many deployments."""
    (key,) = filter(None, [deployments.lookup("deploymentID")])
    deployments.refuse(
        pd.Index(key.cells).duplicated(), key, "deploymentID {} stands twice. Each needs its own."
    )
    if (doubtful := field(deployments, "timestampIssues").str.casefold().isin(("true", "1"))).any():
        deployments.where(doubtful.to_numpy()).warn(
            "timestampIssues is true, so records may fall on the wrong occasions. They were used."
        )
    columns = [_locations(deployments), *deployments.columns, *_tags(deployments)]
    cameras = naming.assign_roles(replace(deployments, columns=columns), DEPLOYMENTS)
    roles = cameras.roles.values()
    used = [each for each in cameras.columns[1:] if each.key not in _BOOKKEEPING]
    cameras = replace(cameras, columns=list(dict.fromkeys([*roles, *used])))

    (link,) = filter(None, [observations.lookup("deploymentID")])
    row = match_column(observations, link, key.cells, "deployment")
    observations.refuse(row < 0, link, f"deployment {{}} is not in {deployments.source}.")
    # A record is at the station, and in the session, of its deployment.
    inherited = {
        role: Column(role, cameras.roles[role].cells[row])
        for role in ("trap", "session")
        if role in cameras.roles
    }
    own = [each for each in observations.columns if each.key not in inherited]
    records = replace(observations, columns=[*inherited.values(), *own])
    records = naming.assign_roles(records, RECORDS)
    return replace(records, roles={**records.roles, **inherited}), cameras


def report_rounding(deployments: Table, descriptor: dict[str, Any], spacing: float) -> None:
    """Warn where positions are rough beside the distance between stations."""
    precision = descriptor.get("coordinatePrecision")
    doubts = [precision * _DEGREE / 2 if isinstance(precision, int | float) else 0]
    if column := deployments.lookup("coordinateUncertainty"):
        doubts.append(np.nan_to_num(deployments.to_numbers(column)).max())
    if max(doubts) > spacing / 4:
        deployments.source.warn(
            f"the positions may be {max(doubts):,.0f} m out (coordinatePrecision or "
            f"coordinateUncertainty), and the stations are {spacing:,.0f} m apart. Rounded "
            "positions bias sigma and density: ask for the exact ones, and give them as traps=."
        )


def report_length(deployed: Deployments) -> None:
    """A platform exports a whole project, and the standard has no field for the session."""
    days = (deployed.ends.max() - deployed.starts.min()) / DAY
    if days > 366 and "session" not in {*deployed.table.roles, *deployed.table.declined}:
        deployed.table.source.warn(
            f"all {days:,.0f} days were read as one session, whose population is taken to be "
            "closed. Name a column or a key of deploymentGroups with columns={'session': ...}, "
            "or give None there to confirm one session."
        )


def _locations(table: Table) -> Column:
    """locationID or locationName; a row with neither is at any station in the same place."""
    ids, labels = field(table, "locationID"), field(table, "locationName")
    deployment = field(table, "deploymentID")
    place = field(table, "latitude") + " " + field(table, "longitude")
    names = ids.to_numpy(object, copy=True)
    for shared, fallback in (labels, labels), (place.where(place != " ", deployment), deployment):
        known = {key: name for key, name in zip(shared, names, strict=True) if key and name}
        for row in np.flatnonzero(names == ""):
            names[row] = known.setdefault(shared[row], fallback[row])
    return Column("trap", names)


def _tags(table: Table) -> list[Column]:
    """A column for each key in lists such as "area:north | season:2024"."""
    found: dict[str, Any] = {}
    for row, cell in enumerate(field(table, _LISTS[0]) + "|" + field(table, _LISTS[1])):
        for key, colon, value in (part.partition(":") for part in cell.split("|")):
            if colon and key.strip() and not table.lookup(key.strip()):
                cells = found.setdefault(key.strip(), np.full(len(table), "", dtype=object))
                cells[row] = f"{cells[row]}|{value.strip()}".lstrip("|")
    if found:
        table.source.note(f"the groups and tags gave the columns {listing(found)}.")
    return [Column(key, cells) for key, cells in found.items()]
