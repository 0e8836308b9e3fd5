"""The stations of each session: where their cameras stood, and their effort."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import DataError, listing
from spatialcr.io import headings
from spatialcr.io.cameras.deployments import Calendar, Deployments, calendar
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.surveys.layouts import Layout, read_layouts
from spatialcr.io.surveys.usage import Duration
from spatialcr.io.tables.labels import match_labels
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.table import Table

_STATION_RADIUS = 100.0  # metres within which cameras of one name are one station


@dataclass(frozen=True)
class Stations:
    traps: Traps
    calendar: Calendar


def stations_by_session(
    deployed: Deployments, traps: Any, reader: Reader, plane: Plane, days: float, hour: float
) -> list[Stations]:
    """The stations of each session, with their effort."""
    table, names = deployed.table, deployed.table.roles["trap"]
    table.report_near_twins(names, names.distinct[1], "stations")
    if traps is None:
        if not {"x", "y"} <= set(table.roles):
            raise table.missing_roles(["x", "y"])
        xy = plane.read(table, table.roles["x"], table.roles["y"])
        covariates = _station_covariates(deployed)
    else:
        given = read_layouts(traps, reader, plane, None).spread(deployed.labels)
    stations = []
    for number in range(len(deployed.labels)):
        rows = np.flatnonzero(deployed.session == number)
        station, ids = pd.factorize(names.cells[rows])
        if traps is None:
            own = covariates.iloc[rows].groupby(station).first()
            centres = _centres(table, rows, station, xy)
            built = Traps(centres, ids=ids, covariates=own, crs=plane.crs, check_degrees=False)
        else:
            built = _deployed_part(given[number], ids, table.source)
        dates = calendar(deployed, rows, station, days, hour)
        stations.append(Stations(built.replace(usage=dates.effort()), dates))
    return stations


def _station_covariates(deployed: Deployments) -> pd.DataFrame:
    """The columns that describe stations, not single cameras."""
    kept = []
    for column in deployed.extra:
        cells = pd.Series(column.cells).mask(column.missing)
        groups = cells.groupby([deployed.session, deployed.table.roles["trap"].cells])
        if column.name and column.key not in headings.DEVICE and groups.nunique().max() == 1:
            kept.append(column)
        else:
            title = deployed.table.title(column)
            deployed.table.source.note(f"{title} does not describe stations, and is not used.")
    return covariate_frame(deployed.table, named_columns(deployed.table, kept))


def _centres(table: Table, rows: Ints, station: Ints, xy: Floats) -> Floats:
    centres = pd.DataFrame(xy[rows]).groupby(station).mean().to_numpy()
    far = np.hypot(*(xy[rows] - centres[station]).T) > _STATION_RADIUS
    if far.any():
        raise table.where(rows[far]).error(
            f"cameras of one station are more than {_STATION_RADIUS:g} m from its centre. If it "
            "was moved, give each place its own name."
        )
    return centres


def _deployed_part(layout: Layout, ids: Sequence[str], source: str) -> Traps:
    traps = layout.build(Duration())
    if traps.n_occasions is not None:
        raise DataError("Effort comes from the deployments, so give traps= with no usage.")
    positions = match_labels(ids, traps.ids, "station", source)
    if absent := [repr(name) for name, place in zip(ids, positions, strict=True) if place < 0]:
        raise DataError(f"{source} has station {listing(absent)}, but {layout.source} does not.")
    return traps.take(positions, np.arange(0)).replace(ids=ids)
