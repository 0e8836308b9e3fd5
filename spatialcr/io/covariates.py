"""Tables of covariates for sessions and occasions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io import roles
from spatialcr.io.extras import covariate_frame, named_columns
from spatialcr.io.labels import match_labels
from spatialcr.io.options import Reader
from spatialcr.io.reading import Source, TableKind
from spatialcr.io.report import DataProblems, note
from spatialcr.io.table import Column, Table
from spatialcr.io.values import Texts

COVARIATE_ROLES: dict[str, roles.Vocabulary] = {
    "sessions": {"session": (roles.SESSION | {"sessions"},)},
    "occasions": {"session": (roles.SESSION,), "occasion": (roles.OCCASION,)},
}
_KINDS = {
    what: TableKind(what, roles.all_names(own), needs_header=True, marks=own[what[:-1]][0])
    for what, own in COVARIATE_ROLES.items()
}


def session_covariates(source: Source, labels: Sequence[str], reader: Reader) -> pd.DataFrame:
    """A row for each session, matched by a `session` column or else in order."""
    table, found, values = _read(source, "sessions", reader)
    key = found.get("session")
    first = table.columns[0]
    if key is None and not first.name and set(first.cells) == set(labels):
        key = first
    if key is None:
        _check_order(table, labels)
        return values
    return values.iloc[_rows_by_key(table, key, labels, "session")].reset_index(drop=True)


def occasion_covariates(
    source: Source, labels: Sequence[str], n_occasions: Sequence[int], reader: Reader
) -> list[pd.DataFrame]:
    """For each session, a row for each occasion.

    Rows are matched by `session` and `occasion` columns where the table has them. Otherwise they
    are in order: one set that every session shares, or the sessions one after another.
    """
    table, found, values = _read(source, "occasions", reader)
    session, occasion = found.get("session"), found.get("occasion")
    ends = np.cumsum(n_occasions)
    if session is not None:
        parts = rows_by_session(table, session, labels)
    elif occasion is None and len(table) == ends[-1]:
        parts = np.split(np.arange(len(table)), ends[:-1])
    else:
        rows = _occasion_rows(table, occasion, max(n_occasions))
        return [values.iloc[rows[:count]].reset_index(drop=True) for count in n_occasions]
    return [
        values.iloc[
            rows[_occasion_rows(table.take(rows), occasion and occasion.take(rows), count)]
        ].reset_index(drop=True)
        for rows, count in zip(parts, n_occasions, strict=True)
    ]


def rows_by_session(table: Table, column: Column, labels: Sequence[str]) -> list[Ints]:
    """The rows of each session, all of which must have some."""
    codes, cells = column.distinct
    session = _positions(table, cells, labels, "session")[codes]
    return [np.flatnonzero(session == number) for number in range(len(labels))]


def _read(
    source: Source, what: str, reader: Reader
) -> tuple[Table, dict[str, Column | None], pd.DataFrame]:
    table, found = reader.read(source, _KINDS[what])
    columns = roles.unclaimed(table, found.values())
    if not all(column.name for column in columns):
        raise DataError(
            f"{table.source}: every column of {what[:-1]} covariates needs a name. Add a header, "
            "and put quotes round any value with a space in it."
        )
    return table, found, covariate_frame(table, named_columns(table, columns, None, what))


def _positions(table: Table, cells: Texts, labels: Sequence[str], what: str) -> Ints:
    """The place in `labels` of each distinct cell. Every label must have one."""
    positions = match_labels(cells, labels, what, table.source)
    unknown = [repr(cell) for cell, place in zip(cells, positions, strict=True) if place < 0]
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
    codes, cells = key.distinct
    positions = _positions(table, cells, labels, what)[codes]
    repeated = pd.Series(positions).duplicated().to_numpy() & (positions >= 0)
    if repeated.any():
        raise DataProblems(table.complaints(repeated, key, f"{what} {{}} has a second row."))
    return np.argsort(positions)[-len(labels) :]


def _occasion_rows(table: Table, key: Column | None, n_occasions: int) -> Ints:
    if key is not None:
        numbers = [str(number) for number in range(1, n_occasions + 1)]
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
    note(f"{table.source}: rows go to the sessions in order: {listing(labels, 20)}.")
    for column in table.columns:
        if set(column.cells) == set(labels) and list(column.cells) != list(labels) and column.name:
            warn(
                f"{table.source}: {table.title(column)} holds the session labels in another order "
                f"than {listing(labels)}, but rows were matched in order. To match by label, "
                "add a column named `session`.",
                DataWarning,
            )
