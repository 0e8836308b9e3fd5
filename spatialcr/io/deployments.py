"""When each camera station was working."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError
from spatialcr.io import roles
from spatialcr.io.captures import session_codes
from spatialcr.io.dates import DAY, Times, as_date, read_times
from spatialcr.io.options import Reader
from spatialcr.io.reading import Source, TableKind
from spatialcr.io.report import Problems
from spatialcr.io.table import Column, Table

_WHEN = "date datetime time day"
STATION = (roles.DETECTOR, roles.PLACE, roles.DEVICE, {"deploymentid"})
DEPLOYMENT_ROLES: roles.Vocabulary = {
    "trap": STATION,
    **roles.POSITION,
    "session": (roles.SESSION,),
    "setup": (roles.spellings("setup set start deploymentstart deploy deployed installed", _WHEN),),
    "retrieval": (
        roles.spellings("retrieval retrieved retrieve end deploymentend removed pickup", _WHEN),
    ),
}
_DEPLOYMENTS = TableKind(
    "deployments", roles.all_names(DEPLOYMENT_ROLES), 3, True, DEPLOYMENT_ROLES["setup"][0], 1, True
)
_OUTAGE = re.compile(r"((?:problem|outage)\d*)(from|to|start|end)")


@dataclass(frozen=True)
class Deployments:
    """A row for each camera's time at a station. `periods` are (row, start, end) of working."""

    table: Table
    columns: dict[str, Column]
    extra: list[Column]
    labels: list[str]
    session: Ints
    times: list[Times]
    periods: pd.DataFrame


@dataclass(frozen=True)
class Calendar:
    """One session's occasions, and the disjoint periods in which each of its stations worked."""

    edges: Floats
    periods: list[Floats]

    @property
    def n_occasions(self) -> int:
        return len(self.edges) - 1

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


def read_deployments(source: Source, reader: Reader, dayfirst: bool | None) -> Deployments:
    table, found = reader.read(source, _DEPLOYMENTS)
    columns = {role: column for role, column in found.items() if column}
    if absent := [role for role in ("trap", "setup", "retrieval") if role not in columns]:
        raise roles.missing_roles(table, absent)
    dated = [columns["setup"], columns["retrieval"], *_outage_columns(table)]
    problems = Problems()
    for role in ("trap", "setup", "retrieval"):
        template = f"the {'station' if role == 'trap' else f'{role} date'} is missing. Fill it in."
        problems.extend(table.complaints(columns[role].missing, columns[role], template))
    labels, session = session_codes(table, columns.get("session"), problems)
    with problems.collecting():
        times = read_times(table, dated, dayfirst)
        for column, start, end in zip(dated[::2], times[::2], times[1::2], strict=True):
            template = f"the period from {{}} in {table.title(column)} ends before it starts."
            problems.extend(table.complaints(end.ends < start.seconds, column, template))
            lone = np.isnan(start.seconds) != np.isnan(end.seconds)
            template = f"the period of {table.title(column)} needs both a start and an end."
            problems.extend(table.complaints(lone & (column is not dated[0]), column, template))
    problems.raise_any()
    extra = roles.unclaimed(table, [*columns.values(), *dated])
    return Deployments(table, columns, extra, labels, session, times, _working_periods(times))


def calendar(
    deployments: Deployments, rows: Ints, station: Ints, occasion_days: float, day_starts: float
) -> Calendar:
    """The calendar of the session that has these rows, which are at these stations."""
    start, end = deployments.times[0].seconds[rows].min(), deployments.times[1].ends[rows].max()
    origin = (start - day_starts * 3600) // DAY * DAY + day_starts * 3600
    n_occasions = max(np.ceil((end - origin) / (occasion_days * DAY) - 1e-9), 1)
    if n_occasions > MAX_OCCASIONS:
        raise DataError(
            f"{deployments.table.source}: from {as_date(start)} to {as_date(end - 1)} is "
            f"{n_occasions:,.0f} occasions; the limit is {MAX_OCCASIONS}. Check for a mistyped "
            "year, add a session column, or give a larger occasion_days."
        )
    periods = deployments.periods[deployments.periods["row"].isin(rows)]
    owner = pd.Series(station, rows)[periods["row"]].to_numpy()
    spans = periods[["start", "end"]].to_numpy()
    return Calendar(
        np.round(origin + np.arange(n_occasions + 1) * occasion_days * DAY),
        [_union(spans[owner == number]) for number in range(station.max() + 1)],
    )


def _outage_columns(table: Table) -> list[Column]:
    """Problem1_from, Problem1_to, Problem2_from, ..."""
    pairs: dict[str, dict[bool, Column]] = {}
    for column in table.columns:
        if match := _OUTAGE.fullmatch(column.key):
            pairs.setdefault(match[1], {})[match[2] in ("to", "end")] = column
    for pair in pairs.values():
        if len(pair) == 1:
            raise DataError(
                f"{table.source}: {next(iter(pair.values())).name!r} has no partner. An outage "
                "needs two columns, such as Problem1_from and Problem1_to."
            )
    return [pair[is_end] for pair in pairs.values() for is_end in (False, True)]


def _working_periods(times: list[Times]) -> pd.DataFrame:
    setup, retrieval = times[:2]
    periods = pd.DataFrame({"start": setup.seconds, "end": retrieval.ends}).reset_index(names="row")
    for stopped, resumed in zip(times[2::2], times[3::2], strict=True):
        row = periods["row"].to_numpy()
        before = periods.assign(end=np.fmin(periods["end"], stopped.seconds[row]))
        after = periods.assign(start=np.maximum(periods["start"], resumed.ends[row]))
        periods = pd.concat([before, after], ignore_index=True).query("start < end")
    return periods.query("start < end")


def _union(spans: Floats) -> Floats:
    """A station works while any of its cameras does."""
    merged: list[list[float]] = []
    for start, end in sorted(spans.tolist()):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return np.array(merged).reshape(-1, 2)
