"""When each camera station was working."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints, merged_intervals
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.io import headings
from spatialcr.io.sessions import session_codes
from spatialcr.io.tables.dates import DAY, Times, as_date, read_times
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import Texts

_WHEN = "date datetime time day"
STATION = (headings.DETECTOR, headings.PLACE, headings.DEVICE, {"deploymentid"})
_ROLES: Vocabulary = {
    "trap": STATION,
    **headings.POSITION,
    "session": (headings.SESSION,),
    "setup": (
        headings.spellings("setup set start deploymentstart deploy deployed installed", _WHEN),
    ),
    "retrieval": (
        headings.spellings("retrieval retrieved retrieve end deploymentend removed pickup", _WHEN),
    ),
}
DEPLOYMENTS = TableKind(
    "deployments",
    _ROLES,
    min_columns=3,
    needs_header=True,
    marks=_ROLES["setup"][0],
    sheet=1,
    keyed=True,
    identifiers=("trap",),
    misspelt=headings.MISSPELT,
)
_OUTAGE = re.compile(r"((?:problem|outage)\d*)(from|to|start|end)")


@dataclass(frozen=True)
class Deployments:
    """A row for each camera's time at a station.

    `times` are those of the `dated` columns: setup, retrieval, and both ends of each outage.
    With `at_noon`, a setup or retrieval that has only a date was at noon.
    """

    table: Table
    extra: list[Column]
    labels: list[str]
    session: Ints
    dated: list[Column]
    times: list[Times]
    at_noon: bool = False

    @property
    def starts(self) -> Floats:
        return self.times[0].seconds + DAY / 2 * (self.at_noon & ~self.times[0].has_clock)

    @property
    def ends(self) -> Floats:
        return self.times[1].ends - DAY / 2 * (self.at_noon & ~self.times[1].has_clock)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """The row, start and end of each spell of working."""
        periods = pd.DataFrame({"start": self.starts, "end": self.ends}).reset_index(names="row")
        for stopped, resumed in zip(self.times[2::2], self.times[3::2], strict=True):
            row = periods["row"].to_numpy()
            before = periods.assign(end=np.fmin(periods["end"], stopped.seconds[row]))
            after = periods.assign(start=np.maximum(periods["start"], resumed.ends[row]))
            periods = pd.concat([before, after], ignore_index=True).query("start < end")
        return periods.query("start < end")


@dataclass(frozen=True)
class Calendar:
    """One session's occasions, and the disjoint periods in which each of its stations worked."""

    edges: Floats
    periods: list[Floats]

    def effort(self) -> Floats:
        """Days of working, by station and occasion."""
        worked = [
            np.clip(self.edges[:, None] - own[:, 0], 0, own[:, 1] - own[:, 0]).sum(axis=1)
            for own in self.periods
        ]
        return np.diff(worked, axis=1) / DAY

    def is_working(self, station: int, seconds: Floats) -> Bools:
        return np.searchsorted(self.periods[station].ravel(), seconds, "right") % 2 == 1

    def dates(self) -> list[str]:
        return [as_date(edge) for edge in self.edges[:-1]]


def read_deployments(table: Table, dayfirst: bool | None) -> Deployments:
    station, setup, retrieval = table.require("trap", "setup", "retrieval")
    dated = [setup, retrieval, *_outage_columns(table)]
    problems = Problems()
    for what, column in ("station", station), ("setup date", setup), ("retrieval date", retrieval):
        problems.extend(
            table.complaints(column.missing, column, f"the {what} is missing. Fill it in.")
        )
    labels, session = session_codes(table, table.roles.get("session"), problems)
    with problems.collecting():
        times = read_times(table, dated, dayfirst)
        for column, start, end in zip(dated[::2], times[::2], times[1::2], strict=True):
            lone = np.isnan(start.seconds) != np.isnan(end.seconds)
            template = f"the period of {table.title(column)} needs both a start and an end."
            problems.extend(table.complaints(lone & (column is not setup), column, template))
    problems.raise_any()
    extra = table.other_than(*table.roles.values(), *dated)
    return Deployments(table, extra, labels, session, dated, times)


def scheduled(deployed: Deployments, times: list[Times], at_noon: bool) -> Deployments:
    """The deployments with their times on the survey's clock, and checked."""
    table, problems = deployed.table, Problems()
    for column, start, end in zip(deployed.dated[::2], times[::2], times[1::2], strict=True):
        template = f"the period from {{}} in {table.title(column)} ends before it starts."
        problems.extend(table.complaints(end.ends < start.seconds, column, template))
    problems.raise_any()
    for column, end in zip(deployed.dated[1::2], times[1::2], strict=True):
        # Here a date that was typed alone cannot be told from midnight.
        stored = table.line_word == "row" and (
            column.typed is None or column.typed.dtype.kind == "M"
        )
        if stored and (unsure := end.has_clock & ~end.is_marked & (end.seconds % DAY == 0)).any():
            table.where(unsure).warn(
                f"{table.title(column)} has 00:00 among other times, which was read as the start "
                "of that day. If the time is not known, write the date alone, as text or in a "
                "cell whose format shows no time."
            )
    return replace(deployed, times=times, at_noon=at_noon)


def within_half_days(deployed: Deployments, stations: Texts, seconds: Floats) -> Floats:
    """The times of records, with those that the noon rule would cut off moved to that noon.

    The rule only estimates effort: a picture from the morning of setup shows that it was earlier.
    """
    if not deployed.at_noon:
        return seconds
    (setup, retrieval), moved = deployed.times[:2], seconds.copy()
    names, periods = deployed.table.roles["trap"].cells, deployed.periods
    rows_at = pd.Series(seconds).groupby(stations).indices
    for name, own in periods.groupby(names[periods["row"]]):
        rows = rows_at.get(name, np.arange(0))
        edges = np.column_stack(merged_intervals(*own[["start", "end"]].to_numpy().T)).ravel()
        rows = rows[np.searchsorted(edges, seconds[rows], "right") % 2 == 0]
        for row, start, end in own[["row", "start", "end"]].itertuples(index=False):
            for times, edge, inside in (setup, start, start), (retrieval, end, end - 1):
                if not times.has_clock[row] and edge == times.seconds[row] + DAY / 2:
                    moved[rows[seconds[rows] // DAY == edge // DAY]] = inside
    return moved


def calendar(
    deployments: Deployments, rows: Ints, station: Ints, occasion_days: float, day_starts: float
) -> Calendar:
    """The calendar of the session that has these rows, which are at these stations."""
    start, end = deployments.starts[rows].min(), deployments.ends[rows].max()
    origin = (start - day_starts * 3600) // DAY * DAY + day_starts * 3600
    n_occasions = max(np.ceil((end - origin) / (occasion_days * DAY) - 1e-9), 1)
    if n_occasions > MAX_OCCASIONS:
        raise deployments.table.source.error(
            f"from {as_date(start)} to {as_date(end - 1)} is {n_occasions:,.0f} occasions; the "
            f"limit is {MAX_OCCASIONS}. Check for a mistyped year, add a session column, or give a "
            "larger occasion_days."
        )
    periods = deployments.periods[deployments.periods["row"].isin(rows)]
    owner = pd.Series(station, rows)[periods["row"]].to_numpy()
    spans = periods[["start", "end"]].to_numpy()
    edges = np.round(origin + np.arange(n_occasions + 1) * occasion_days * DAY)
    # A station works while any of its cameras does.
    working = (merged_intervals(*spans[owner == number].T) for number in range(station.max() + 1))
    return Calendar(edges, list(map(np.column_stack, working)))


def _outage_columns(table: Table) -> list[Column]:
    """Problem1_from, Problem1_to, Problem2_from, ..."""
    pairs: dict[str, dict[bool, Column]] = {}
    for column in table.columns:
        if match := _OUTAGE.fullmatch(column.key):
            pairs.setdefault(match[1], {})[match[2] in ("to", "end")] = column
    for pair in pairs.values():
        if len(pair) == 1:
            raise table.source.error(
                f"{next(iter(pair.values())).name!r} has no partner. An outage needs two columns, "
                "such as Problem1_from and Problem1_to."
            )
    return [pair[is_end] for pair in pairs.values() for is_end in (False, True)]
