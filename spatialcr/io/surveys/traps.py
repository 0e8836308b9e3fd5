"""One table of detectors, sorted into names, positions, usage and covariates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import DataError, listing
from spatialcr.io import headings
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.gis.coordinates import Plane, coordinate_columns, coordinate_pairs
from spatialcr.io.surveys.usage import (
    Duration,
    read_usage,
    report_doubtful_usage,
    usage_columns,
    with_numbered_occasions,
)
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Column, Table, with_names
from spatialcr.io.tables.values import is_number, name_key

_ROLES: Vocabulary = {
    "trap": (headings.DETECTOR, {"id"}, headings.DEVICE, {"name", "label", "code"}, headings.PLACE),
    **headings.POSITION,
    "session": (headings.SESSION,),
}
TRAPS = TableKind(
    "traps",
    _ROLES,
    {"usage", "effort"},
    min_columns=3,
    marks=headings.X | headings.LONGITUDE,
    sheet=1,
    keyed=True,
    order=("trap", "x", "y"),
    identifiers=("trap",),
    misspelt=headings.MISSPELT,
)
_SLASHED = re.compile(r"([\d.\s]*)/\s*([^/]*)")
_SERIES = re.compile(r"(.+)[._ ](\d+)")


@dataclass(frozen=True)
class TrapTable:
    """Detectors as read. The usage waits until the number of occasions is known."""

    table: Table
    ids: Column
    xy: Floats
    given_xy: Floats
    usage: list[Column]
    covariates: list[Column]
    crs: str | None
    faults: Problems  # in the positions; kept back so that the captures are still checked

    def take(self, rows: Ints) -> "TrapTable":
        return replace(
            self,
            table=self.table.take(rows),
            ids=self.ids.take(rows),
            xy=self.xy[rows],
            given_xy=self.given_xy[rows],
            usage=[column.take(rows) for column in self.usage],
            covariates=[column.take(rows) for column in self.covariates],
        )

    def build(self, duration: Duration) -> Traps:
        table, problems, usage = self.table, Problems(), None
        with problems.collecting():
            self.faults.raise_any()
        problems.extend(
            table.complaints(self.ids.cells == "", self.ids, "the detector has no name.")
        )
        repeated = pd.Series(self.ids.cells).duplicated().to_numpy() & (self.ids.cells != "")
        template = "detector {} is listed twice. Give each position a name of its own."
        if repeated.mean() > 0.4:
            template += " If the rows are vertices, give detector='polygon' or 'transect'."
        problems.extend(table.complaints(repeated, self.ids, template))
        with problems.collecting():
            usage = read_usage(table, self.usage, duration)
        problems.raise_any()
        if usage is not None:
            duration = Duration(usage.shape[1])
        constant, varying = by_occasion(table, self.covariates, duration)
        if usage is None:
            _report_unread_usage(table, constant, duration)
        _report_strays(table, self.xy)
        return Traps(
            self.xy,
            ids=self.ids.cells.tolist(),
            usage=usage,
            covariates=covariate_frame(table, constant),
            occasion_covariates=varying,
            crs=self.crs,
            check_degrees=False,
        )


def read_trap_table(
    source: Source, reader: Reader, plane: Plane, covariates: Sequence[str] | None
) -> TrapTable:
    table = with_numbered_occasions(reader.cells(source, TRAPS))
    return trap_table(reader.naming.assign_roles(table, TRAPS), plane, covariates)


def trap_table(table: Table, plane: Plane, covariates: Sequence[str] | None) -> TrapTable:
    """The detectors in a table that has its roles."""
    ids, x, y = _identify(table, covariates)
    extra = table.other_than(ids, x, y, table.roles.get("session"))
    usage, rest = _sort_extra(table, extra, covariates)
    _refuse_split_decimals(table, x, y, usage)
    # Usage that a slash shares a cell with leaves new columns behind.
    table = replace(table, columns=table.columns + [c for c in rest if c not in table.columns])
    rest = _named(table, rest, covariates)
    table.source.note(
        f"detector in {table.title(ids)}, x in {table.title(x)}, y in {table.title(y)}; "
        f"covariates: {listing(column.name for column in rest) or 'none'}."
    )
    faults = Problems()
    xy = given_xy = np.full((len(table), 2), np.nan)
    with faults.collecting():
        given_xy = coordinate_pairs(table, x, y)
        xy = plane.read(table, x, y)
    return TrapTable(table, ids, xy, given_xy, usage, rest, plane.crs, faults)


def _identify(table: Table, covariates: Sequence[str] | None) -> tuple[Column, Column, Column]:
    """The columns of names, x and y; by position where names do not say."""
    columns = table.columns
    ids = table.roles.get("trap")
    x, y = coordinate_columns(table, start=int(len(columns) > 2))
    first = columns[0] if columns[0] not in (x, y, table.roles.get("session")) else None
    if ids and first and first.name and columns.index(ids) > max(map(columns.index, (x, y))):
        vague = ids.key not in headings.DETECTOR | {"id"}
        if len(first.distinct[1]) > len(ids.distinct[1]) - vague:
            ids = first  # "site" or "camera" after the coordinates is a covariate
    if ids is None and first and not first.name and len(columns) > 1 and columns[1] not in (x, y):
        first = columns[1]  # row numbers, and then names under an unusual heading
    if ids is None and first and first.key not in map(name_key, covariates or ()):
        ids = first
    if ids and not ids.name and table.has_header and "0" in ids.cells and ids.is_numeric:
        table.source.warn(
            "the detectors have no names, so their index, which counts from 0, was used. To be "
            "sure that the captures match, add a column `trap`."
        )
    if ids is None:
        table.source.note("the detectors have no names, and were numbered from 1.")
        ids = Column("row number", np.arange(1, len(table) + 1).astype(str).astype(object))
    return ids, x, y


def _sort_extra(
    table: Table, extra: list[Column], names: Sequence[str] | None
) -> tuple[list[Column], list[Column]]:
    """The usage columns, and the covariate columns."""
    if (parted := _parted_by_slash(extra)) is not None:
        return parted
    headed = [column.name.lstrip("/ ") for column in extra if column.name.strip("/ ")]
    if any(column.name.startswith("/") for column in extra):
        headed = _after_slash([column.name for column in extra]) or []
        extra = [column for column in extra if any(column.distinct[1])]
        return _last_are_covariates(extra, headed)
    if all(column.name for column in extra):
        wanted = set(map(name_key, names or ()))
        usage = usage_columns([column for column in extra if column.key not in wanted])
        report_doubtful_usage(table, usage)
        return usage, [column for column in extra if column not in usage]
    if headed and not usage_columns(extra[:1]) and not extra[-1].name and table.separator == " ":
        return _last_are_covariates(extra, headed)  # the header skips the usage
    if headed:
        usage = [column for column in extra if not column.name or usage_columns([column])]
        return usage, [column for column in extra if column not in usage]
    if names:
        return _last_are_covariates(extra, [""] * len(names))
    words = (index for index, each in enumerate(extra) if not any(map(is_number, each.distinct[1])))
    first_word = next(words, len(extra))
    return extra[:first_word], extra[first_word:]


def _last_are_covariates(
    extra: list[Column], names: Sequence[str]
) -> tuple[list[Column], list[Column]]:
    cut = max(len(extra) - len(names), 0)
    return extra[:cut], with_names(extra[cut:], names)


def _after_slash(header: Sequence[str]) -> list[str] | None:
    for index, name in enumerate(header):
        if name.startswith("/") or name.endswith(" /"):
            return [each for each in (name.partition("/")[2].strip(), *header[index + 1 :]) if each]
    return None


def _parted_by_slash(extra: list[Column]) -> tuple[list[Column], list[Column]] | None:
    for index, column in enumerate(extra):
        matches = [_SLASHED.fullmatch(cell) for cell in column.cells]
        parts = [match.groups() for match in matches if match]
        bare = [not before.strip() or not after for before, after in parts]
        is_covariate = column.key not in ("", "usage", "effort") and not all(bare)  # as 1/2
        if len(parts) < len(matches) or is_covariate:
            continue
        before, after = (
            np.array([p[side].strip() for p in parts], dtype=object) for side in (0, 1)
        )
        usage = extra[:index] + [Column("", before)] * any(before)
        rest = [Column("", after)] * any(after) + extra[index + 1 :]
        rest = [each for each in rest if any(each.distinct[1])]
        header = [each.name for each in extra]
        names = _after_slash(header)
        # A header may skip the slash, or the usage too.
        if names is None and not (extra[-1].name and any(extra[-1].distinct[1])):
            names = [each.name for each in extra if each.name and not usage_columns([each])]
        if names is not None:
            fitting = names if len(names) == len(rest) else [""] * len(rest)
            return usage, _last_are_covariates(rest, fitting)[1]
        if any(after):
            rest[0] = replace(rest[0], name=column.name)
        early = [each for each in usage if each.name and not each.is_numeric]
        return [each for each in usage if each not in early], early + rest
    return None


def _named(table: Table, columns: list[Column], names: Sequence[str] | None) -> list[Column]:
    """Apply `trap_covariates`, in which "bait" stands for bait.1, bait.2, ..."""
    if names is not None:
        series = _series(columns)
        names = [
            each
            for name in names
            for each in ([c.name for c in series[name]] if name in series else [name])
        ]
    return named_columns(table, columns, names, "trap_covariates")


def _series(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """The runs of columns name.1 to name.K."""
    runs: dict[str, dict[int, Column]] = {}
    for column in columns:
        if match := _SERIES.fullmatch(column.name):
            runs.setdefault(match[1], {})[int(match[2])] = column
    return {
        name: [run[number] for number in sorted(run)]
        for name, run in runs.items()
        if sorted(run) == list(range(1, len(run) + 1))
    }


def by_occasion(
    table: Table, columns: list[Column], duration: Duration
) -> tuple[list[Column], dict[str, Any]]:
    """The plain covariates, and those with a column for each occasion."""
    varying = {}
    for name, run in _series(columns).items():
        dotted = run[0].name == f"{name}.1"
        while len(run) > (duration.given or 1) and run[-1].missing.all():
            columns.remove(run.pop())
        fits = (
            len(run) == duration.given if duration.given else len(run) >= max(duration.at_least, 2)
        )
        if not fits or not (dotted or len(run) > 2) or name in [each.name for each in columns]:
            continue
        stacked = Column(name, np.concatenate([column.cells for column in run]))
        tall = replace(table, columns=[stacked], lines=np.tile(table.lines, len(run)), sources=None)
        varying[name] = covariate_frame(tall, [stacked])[name].to_numpy().reshape(len(run), -1).T
        columns = [column for column in columns if column not in run]
        if not dotted:
            table.source.warn(
                f"{run[0].name!r} to {run[-1].name!r} were read as the covariate {name!r} on each "
                "occasion. If they are usage, name them usage.1, usage.2, ..."
            )
    return columns, varying


def _report_unread_usage(table: Table, covariates: list[Column], duration: Duration) -> None:
    """Warn of a 0/1 column for every occasion, under names that do not suggest usage."""
    binary = [column for column in covariates if set(column.distinct[1]) <= {"0", "1"}]
    slashed = any(column.cells[0].startswith("/") for column in table.columns)
    if not slashed and len(binary) >= max(duration.given or duration.at_least, 3):
        table.source.warn(
            f"{binary[0].name!r} to {binary[-1].name!r} were read as covariates. If they are the "
            "usage, name them usage.1, usage.2, ..."
        )


def _refuse_split_decimals(table: Table, x: Column, y: Column, usage: list[Column]) -> None:
    """Refuse "A,10,5,20,5" under the header "id,x,y"."""
    if table.separator != "," or not table.has_header or [each.name for each in usage] != ["", ""]:
        return
    cells = {cell for column in usage for cell in column.distinct[1]}
    whole = all("." not in cell for column in (x, y, *usage) for cell in column.distinct[1])
    if whole and not cells <= {"0", "1"}:
        raise DataError(
            f"{table.source} has two columns more than names. If decimal commas have split x and "
            "y, save the file with semicolons or decimal points; if they are effort, name them."
        )


def _report_strays(table: Table, xy: Floats) -> None:
    """Warn of the odd detector far from all the others, as a lost digit leaves it."""
    distance = np.hypot(*(xy - np.median(xy, axis=0)).T)
    bulk = np.quantile(distance, 0.75, method="lower")
    strays = np.flatnonzero(distance > 100 * bulk)
    if bulk > 0 and 0 < len(strays) <= 3:
        table.where(strays).warn(
            f"this is {distance[strays].min() / 1000:,.3g} km or more from the other detectors. "
            "Check for a mistyped coordinate."
        )
