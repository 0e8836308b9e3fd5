"""Sessions and occasions: their labels, their tables of covariates, and options for each."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.data.chronology import ORDER
from spatialcr.data.common import rows_of, sorted_labels
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io import headings
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.pairing import SessionLabels, paired, report_doubtful_order
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.labels import labels_held, match_column, match_labels, row_of_each
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import as_text, is_missing

_SESSION = headings.SESSION | {"sessions"}
SESSIONS = TableKind(
    "sessions",
    {"session": (_SESSION,)},
    needs_header=True,
    marks=_SESSION,
    misspelt=headings.MISSPELT,
)
_OCCASION_ROLES = {"session": (headings.SESSION,), "occasion": (headings.OCCASION,)}
OCCASIONS = TableKind(
    "occasions",
    _OCCASION_ROLES,
    needs_header=True,
    marks=headings.OCCASION,
    misspelt=headings.MISSPELT,
)
_KEYS = headings.PERIOD | headings.PLACE | {"", "id", "label", "name"}


@dataclass(frozen=True)
class PerSession:
    """An option that is one value for all sessions, a dict by session, or a list in order."""

    option: str
    values: list[Any]
    keys: list[str] | None = None
    is_shared: bool = False
    paths: list[str] | None = None  # of a list of files, whose names may tell their sessions

    @classmethod
    def of(cls, option: str, given: Any) -> "PerSession":
        if isinstance(given, Mapping) and not any(map(_is_column, given.values())):
            return cls(option, list(given.values()), list(map(as_text, given)))
        if isinstance(given, list | tuple) and not any(map(_is_line, given)):
            are_files = all(isinstance(each, str | os.PathLike) for each in given)
            paths = list(map(os.fspath, given)) if are_files else None
            return cls(option, list(given), is_shared=len(given) == 1, paths=paths)
        return cls(option, [given], is_shared=True)

    def spread(self, labels: Sequence[str]) -> list[Any]:
        """A value for each session."""
        if self.is_shared:
            return self.values * len(labels)
        if self.keys is None:
            if len(self.values) != len(labels):
                raise DataError(
                    f"{self.option}= has {len(self.values)} items for {len(labels)} sessions "
                    f"({listing(labels)}). Give one for each, or a dict by session; a session "
                    "with no captures needs a NONE row."
                )
            return [self.values[n] for n in paired(self.option, labels, self.values, self.paths)]
        positions = match_labels(labels, self.keys, "session", f"{self.option}=")
        if (positions < 0).any():
            absent = [repr(labels[index]) for index in np.flatnonzero(positions < 0).tolist()]
            raise DataError(
                f"{self.option}= has nothing for session {listing(absent)}. "
                f"It has {listing(map(repr, self.keys))}."
            )
        return [self.values[position] for position in positions]


def _is_line(value: Any) -> bool:
    """Whether an item of a list is a row of one table, rather than a table of its own."""
    is_record = isinstance(value, Mapping) and not any(map(_is_column, value.values()))
    return is_record or _is_column(value)


def _is_column(value: Any) -> bool:
    return isinstance(value, list | tuple | range | pd.Series | np.ndarray) and np.ndim(value) == 1


def given_occasions(given: Any, labels: Sequence[str]) -> list[int | None]:
    if isinstance(given, pd.Series) and not given.index.equals(pd.RangeIndex(len(given))):
        given = dict(given)
    if isinstance(given, pd.Series | np.ndarray):
        given = given.tolist()
    numbers = PerSession.of("n_occasions", given).spread(labels)
    for number in numbers:
        whole = isinstance(number, int | float | np.number) and float(number).is_integer()
        if number is not None and not (whole and 1 <= number <= MAX_OCCASIONS):
            raise DataError(
                f"n_occasions must be a whole number from 1 to {MAX_OCCASIONS}, not {number!r}."
            )
    return [None if number is None else int(number) for number in numbers]


def session_codes(
    table: Table, column: Column | None, problems: Problems, others: Sequence[str] = ()
) -> tuple[list[str], Ints]:
    """The sessions in order, with any `others`, and the place of each row's; -1 if it has none."""
    if column is None:
        return ["1"], np.zeros(len(table), dtype=np.int64)
    if all(re.fullmatch(r"\d+[.,]0", cell) for cell in column.distinct[1]):  # years as floats
        column = Column(column.name, np.array([cell[:-2] for cell in column.cells], dtype=object))
    template = "the session is missing. Fill it in on every row."
    problems.extend(table.complaints(column.missing, column, template))
    codes, cells = column.distinct
    labels = sorted_labels({*others, *(cell for cell in cells if not is_missing(cell))})
    table.report_near_twins(column, labels, "sessions")
    codes = pd.Index(labels, dtype=object).get_indexer(cells)[codes]
    return SessionLabels(labels, codes), codes


def session_covariates(source: Source, labels: Sequence[str], reader: Reader) -> pd.DataFrame:
    """A row for each session, matched by a column that holds the labels, or else in order."""
    table, values = _read(source, SESSIONS, reader)
    if key := table.roles.get("session") or _session_key(table, labels, repeats=False):
        return rows_of(values, _rows_by_key(table, key, labels, "session"))
    _check_order(table, labels)
    return values


def with_order(
    covariates: pd.DataFrame | None, labels: Sequence[str], session_order: Any
) -> pd.DataFrame | None:
    """The session covariates, with each session's place in time from 1, if that was given."""
    if session_order is None:
        return covariates
    if not pd.api.types.is_list_like(session_order, allow_sets=False) or isinstance(
        session_order, Mapping | pd.DataFrame
    ):
        raise DataError(
            f"session_order= must be a list of the sessions ({listing(labels)}), first to last."
        )
    given = list(map(as_text, session_order))
    places = match_labels(labels, given, "session", "session_order=")
    faults = {
        "lacks": [label for label, place in zip(labels, places, strict=True) if place < 0],
        "repeats or adds": [label for place, label in enumerate(given) if place not in places],
    }
    found = [f"{verb} {listing(map(repr, own))}" for verb, own in faults.items() if own]
    if found:
        raise DataError(
            f"session_order= {', and '.join(found)}. Name each session once, first to last: they "
            f"are {listing(labels, 40)}."
        )
    return (pd.DataFrame() if covariates is None else covariates).assign(**{ORDER: places + 1})


def occasion_covariates(
    source: Source, labels: Sequence[str], n_occasions: Sequence[int], reader: Reader
) -> list[pd.DataFrame]:
    """For each session, a row for each occasion.

    Rows are matched by `session` and `occasion` columns where the table has them. Otherwise they
    are in order: one set that every session shares, or the sessions one after another.
    """
    table, values = _read(source, OCCASIONS, reader)
    ends = np.cumsum(n_occasions)
    if "session" not in table.roles and (key := _session_key(table, labels, repeats=True)):
        table = replace(table, roles={**table.roles, "session": key})
    if "session" in table.roles:
        parts = rows_by_session(table, labels)
    elif "occasion" not in table.roles and len(table) == ends[-1]:
        parts = np.split(np.arange(len(table)), ends[:-1])
    else:
        rows = _occasion_rows(table, max(n_occasions))
        return [rows_of(values, rows[:count]) for count in n_occasions]
    pairs = zip(parts, n_occasions, strict=True)
    return [rows_of(values, rows[_occasion_rows(table.take(rows), count)]) for rows, count in pairs]


def rows_by_session(table: Table, labels: Sequence[str]) -> list[Ints]:
    """The rows of each session, all of which must have some."""
    session = _positions(table, table.roles["session"], labels, "session")
    return [np.flatnonzero(session == number) for number in range(len(labels))]


def tables_by_session(
    option: str, sources: Any, labels: Sequence[str], read: Callable[[Any], Table]
) -> list[Table]:
    """Each session's table: from one for all, one with a `session` column, a dict or a list."""
    given = PerSession.of(option, sources)
    tables = list(map(read, given.values))
    if given.is_shared and "session" in tables[0].roles:
        return list(map(tables[0].take, rows_by_session(tables[0], labels)))
    return replace(given, values=tables).spread(labels)


def _session_key(table: Table, labels: Sequence[str], *, repeats: bool) -> Column | None:
    """The column that holds the labels under another name than `session`."""
    columns = [each for each in table.columns if each not in table.roles.values()]
    columns = [each for each in columns if repeats or len(each.distinct[1]) == len(table)]
    if all(re.fullmatch(r"\d\d?", label) for label in labels):  # any covariate may hold 1 and 2
        columns = [each for each in columns if each.key in _KEYS and len(labels) > 1]
    held = {column: labels_held(column, labels) for column in columns}
    whole = [column for column in columns if held[column] == len(labels)]
    if repeats:
        return next((each for each in whole if len(each.distinct[1]) == len(labels) > 1), None)
    if len({tuple(np.argsort(each.cells)) for each in whole}) > 1:
        raise table.source.error(
            f"any of {listing(map(table.title, whole))} could name the sessions. Choose with "
            f"columns={{'sessions': {{'session': {whole[0].name!r}}}}}."
        )
    if whole:
        table.source.note(f"rows go to the sessions that {table.title(whole[0])} names.")
        return whole[0]
    # A misspelt label must not send the other rows to the wrong sessions.
    for column in columns:
        in_place = sum(cell == label for cell, label in zip(column.cells, labels, strict=False))
        if in_place < held[column] and 2 * held[column] >= len(labels) + column.is_numeric:
            return column
    return None


def _read(source: Source, kind: TableKind, reader: Reader) -> tuple[Table, pd.DataFrame]:
    table = reader.read(source, kind)
    columns = table.other_than(*table.roles.values())
    if not all(column.name for column in columns):
        raise table.source.error(
            f"every column of {kind.what[:-1]} covariates needs a name. Add a header, and put "
            "quotes round any value with a space in it."
        )
    return table, covariate_frame(table, named_columns(table, columns))


def _positions(table: Table, key: Column, labels: Sequence[str], what: str) -> Ints:
    """The place in `labels` of each row. Every label must have a row."""
    positions = match_column(table, key, labels, what)
    unknown = list(map(repr, pd.unique(key.cells[positions < 0])))
    if len(absent := np.setdiff1d(np.arange(len(labels)), positions)):
        raise DataError(
            f"{table.source} has no row for {what} {listing(repr(labels[i]) for i in absent)}."
            + f" It has {listing(unknown)}, which the captures do not." * bool(unknown)
        )
    if unknown:
        remedy = "add a NONE row to the captures" if what == "session" else "give n_occasions="
        warn(
            f"{table.source} has {what} {listing(unknown)}, which the survey does not, so it was "
            f"left out. If you trapped then and caught nothing, {remedy}.",
            DataWarning,
        )
    return positions


def _rows_by_key(table: Table, key: Column, labels: Sequence[str], what: str) -> Ints:
    positions = _positions(table, key, labels, what)
    return row_of_each(table, key, positions, f"{what} {{}} has a second row.")


def _occasion_rows(table: Table, n_occasions: int) -> Ints:
    numbers = [str(number) for number in range(1, n_occasions + 1)]
    days = (
        c for c in table.columns if c.key in headings.DAY and sorted(c.cells) == sorted(numbers)
    )
    if key := table.roles.get("occasion") or next(days, None):
        return _rows_by_key(table, key, numbers, "occasion")
    if len(table) != n_occasions:
        raise DataError(
            f"{table.source} has {len(table)} rows for {n_occasions} occasions. Give a row for "
            "each; if the last occasions caught nothing, give n_occasions=."
        )
    return np.arange(n_occasions)


def _check_order(table: Table, labels: Sequence[str]) -> None:
    if len(table) != len(labels):
        raise DataError(
            f"{table.source} has {len(table)} rows for {len(labels)} sessions "
            f"({listing(labels)}). Give a row for each, or add a `session` column."
        )
    table.source.note(f"rows go to the sessions in order: {listing(labels, 20)}.")
    rows = list(zip(*(column.cells for column in table.columns), strict=True))
    shown = [f"row {number} ({listing(row, 3)})" for number, row in enumerate(rows, 1)]
    report_doubtful_order(table.source, labels, shown, rows, "add a column `session`")
    for column in table.columns:
        if set(column.cells) == set(labels) and list(column.cells) != list(labels) and column.name:
            table.source.warn(
                f"{table.title(column)} holds the session labels in another order than "
                f"{listing(labels)}, but rows were matched in order. To match by label, add a "
                "column named `session`."
            )
