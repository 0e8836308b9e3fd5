"""Reading capture histories from tables and MARK files."""

import io
import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.common import require_distinct
from spatialcr.data.histories import MAX_ANIMALS, Histories
from spatialcr.data.histories_session import SessionHistories
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError, DataWarning, warn
from spatialcr.io.captures import session_codes
from spatialcr.io.covariates import COVARIATE_ROLES, session_covariates
from spatialcr.io.extras import Names, as_names, covariate_frame
from spatialcr.io.files import read_bytes
from spatialcr.io.histories_columns import (
    HISTORY_ROLES,
    Roles,
    flags,
    roles_by_name,
    roles_by_place,
)
from spatialcr.io.histories_removals import removals_in, with_occasions
from spatialcr.io.layouts import given_occasions
from spatialcr.io.mark import is_mark, mark_table
from spatialcr.io.options import Reader
from spatialcr.io.reading import TableKind, read_table
from spatialcr.io.report import DataProblems, Problems
from spatialcr.io.roles import ColumnNames, Naming, all_names
from spatialcr.io.splitting import usual_width
from spatialcr.io.table import Column, Table
from spatialcr.io.values import name_key

_FIRST_OCCASIONS = {
    f"{stem}{number}"
    for stem in ("y", "t", "v", "x", "occ", "occasion", "day")
    for number in (1, 2)
}
_MARKS = {*HISTORY_ROLES["ch"][0], *HISTORY_ROLES["catch"][0], *_FIRST_OCCASIONS}
_NAMES = all_names(HISTORY_ROLES) | _MARKS | {"sex", "age", "weight", "group", "effort", "occasion"}
_KIND = TableKind("histories", _NAMES, marks=_MARKS, keyed=True)


def read_histories(
    path_or_frame: Any,
    *,
    groups: Any = None,
    covariates: Names = None,
    occasions: Any = None,
    sessions: Any = None,
    n_occasions: Any = None,
    columns: ColumnNames = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Histories:
    """Read capture histories that have no locations.

    Parameters
    ----------
    path_or_frame : path, DataFrame, array or list of str
        A MARK .inp file, or a table with a column `ch` of strings such as 0110, or a column of 0s
        and 1s for each occasion. A table may also have `freq` (negative for animals that were not
        released), `session`, `animal` and covariates. A table with a column `catch` and a row an
        occasion is read as removals.
    groups : int, list or dict of columns, optional
        What a file's columns of frequencies stand for: their number, a label for each (which
        becomes the covariate `group`), or covariates with a value for each, such as
        ``{"sex": ["m", "f"]}``.
    covariates : list of str, optional
        The animal covariates: names that pick columns from the header, or else name the last
        columns in order.
    occasions, sessions : path, DataFrame or dict of columns, optional
        Covariates, matched by `session` and `occasion` columns if there are any, else in order.
    n_occasions : int, or a list or dict by session, optional
        The length of a history. It restores leading zeros that a spreadsheet has dropped.
    columns : dict, optional
        Which column holds what, where the names are unusual: ``{"ch": "Encounters"}``. The roles
        are ch, freq, session, animal, lost and catch.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark, where a value such as 1,234 leaves it unclear.
    """
    reader = Reader(
        Naming(columns, {_KIND.what: HISTORY_ROLES, **COVARIATE_ROLES}), encoding, decimal
    )
    table, declared = _table(path_or_frame, reader)
    if declared and groups is None and covariates is None:
        groups, covariates = declared["groups"], declared["covariates"]
    table, named = reader.naming.find(table, _KIND.what)
    found = {role: column for role, column in named.items() if column}
    names = as_names(covariates, "covariates")
    if "catch" in found and "ch" not in found:
        given = {"groups": groups, "covariates": covariates, "n_occasions": n_occasions}
        for option in (name for name, value in given.items() if value is not None):
            raise DataError(f"{option}= is for histories, and {table.source} holds removals.")
        parts = removals_in(table, found)
    elif declared is None and (table.has_header or found):
        found.pop("catch", None)
        parts = _sessions(table, roles_by_name(table, found, groups, names), n_occasions)
        if "freq" in found and found["freq"].key not in map(name_key, names or ()):
            _report_row_totals(table, found["freq"], parts)
    else:
        roles = roles_by_place(table, groups, names, mark=declared is not None)
        parts = _sessions(table, roles, n_occasions)
    parts = with_occasions(parts, occasions, reader)
    labels = [part.label for part in parts]
    by_session = None if sessions is None else session_covariates(sessions, labels, reader)
    reader.naming.check_used()
    return Histories(parts, by_session)


def _table(source: Any, reader: Reader) -> tuple[Table, dict[str, Any] | None]:
    """The cells, and for a MARK file alone, the options that it declares."""
    name, content = "", b""
    if hasattr(source, "readline"):
        name = str(getattr(source, "name", "the histories file"))
        try:
            content = source.read()
        except (OSError, ValueError) as error:
            raise DataError(f"Cannot read {name}: {error}. Give its path instead.") from error
        content = content.encode() if isinstance(content, str) else content
        source = io.BytesIO(content)
        source.name = name
    elif isinstance(source, str | os.PathLike) and os.path.isfile(os.path.expanduser(source)):
        name, content = os.fspath(source), read_bytes(source)
    if is_mark(name, content):
        return mark_table(name, content, reader.encoding, reader.decimal)
    table = read_table(source, _KIND, encoding=reader.encoding, decimal=reader.decimal)
    return _with_numbered_header(table), None


def _with_numbered_header(table: Table) -> Table:
    """A header of 1, 2, 3 looks like data to a reader that does not know that data are 0 or 1."""
    top = [column.cells[0] for column in table.columns]
    names = top if top[0] else top[1:]
    counting = [str(number) for number in range(len(names) + 1)]
    numbered = "2" in names and names in (counting[:-1], counting[1:])
    if table.has_header or len(table) < 2 or not numbered:
        return table
    body = table.take(np.arange(1, len(table)))
    return replace(
        body, columns=[replace(c, name=n) for c, n in zip(body.columns, top, strict=True)]
    )


def _sessions(table: Table, roles: Roles, n_occasions: Any) -> list[SessionHistories]:
    problems = Problems()
    frequencies = _frequencies(table, roles, problems)
    row, group = np.nonzero(frequencies)
    levels = pd.DataFrame(index=range(1)) if roles.groups is None else roles.groups
    require_distinct([*levels, *(column.name for column in roles.covariates)], "covariates")
    animals = pd.concat(
        [
            levels.drop(columns="session", errors="ignore").iloc[group].reset_index(drop=True),
            covariate_frame(table, roles.covariates).iloc[row].reset_index(drop=True),
        ],
        axis=1,
    )
    labels, of_row = session_codes(table, roles.session, problems)
    _check_names(table, roles.animal, of_row, problems)
    session = of_row[row]
    if "session" in levels:  # as write_mark leaves them
        codes, found = pd.factorize(levels["session"].astype(str))
        labels, session = found.tolist(), codes[group]
    unnamed = np.array([f"{table.line_word} {line}" for line in table.lines], dtype=object)
    names = np.where(roles.animal.missing, unnamed, roles.animal.cells) if roles.animal else unnamed
    counts, parts = frequencies[row, group], []
    for j, width in enumerate(given_occasions(n_occasions, labels)):
        own = np.arange(len(table)) if "session" in levels else np.flatnonzero(of_row == j)
        with problems.collecting():
            caught = _caught(table.take(own), [c.take(own) for c in roles.history], width)
            here = session == j
            caught = caught[np.searchsorted(own, row[here])]
            _require_captures(table, row[here][~caught.any(axis=1)])
            parts.append(
                SessionHistories(
                    labels[j],
                    tuple(names[row[here]]),
                    caught,
                    np.abs(counts[here]),
                    counts[here] < 0,
                    animals[here].reset_index(drop=True),
                    pd.DataFrame(index=range(caught.shape[1])),
                )
            )
    problems.raise_any()
    return parts


def _frequencies(table: Table, roles: Roles, problems: Problems) -> Ints:
    """Rows by groups, negative for animals that were not released."""
    counts = np.ones((len(table), max(len(roles.frequencies), 1)), dtype=np.int64)
    for j, column in enumerate(roles.frequencies):
        numbers = table.to_numbers(column)
        bad = ~((numbers == np.round(numbers)) & (np.abs(numbers) <= MAX_ANIMALS))
        template = f"the frequency {{}} must be a whole number, of at most {MAX_ANIMALS:.0e}."
        problems.extend(table.complaints(bad, column, template))
        counts[:, j] = np.where(bad, 0, numbers)
    if roles.lost:
        lost = np.where(roles.lost.cells == "", 0, flags(table, roles.lost))
        template = (
            f"{table.title(roles.lost)} must be 1 for an animal not released, else 0, not {{}}."
        )
        problems.extend(table.complaints(~np.isin(lost, (0, 1)), roles.lost, template))
        counts[lost == 1] = -np.abs(counts[lost == 1])
    return counts


def _check_names(table: Table, column: Column | None, session: Ints, problems: Problems) -> None:
    if column is not None:
        again = pd.DataFrame({"session": session, "name": column.cells}).duplicated().to_numpy()
        template = (
            "animal {} has a second row in one session. Give each animal one history; if these "
            "are different animals, give columns={'animal': None}."
        )
        problems.extend(table.complaints(again & ~column.missing, column, template))


def _report_row_totals(table: Table, column: Column, parts: list[SessionHistories]) -> None:
    """A column named n or freq may count each animal's captures, and not the animals."""
    counts = np.concatenate([part.count for part in parts])
    totals = np.concatenate([part.caught.sum(axis=1) for part in parts])
    if len(counts) > 3 and counts.max() > 1 and (counts == totals).all():
        warn(
            f"{table.source}: {table.title(column)} was read as the number of animals with each "
            "history, but always equals the number of captures in it. If that is what it counts, "
            "N will be wrong: give columns={'freq': None}.",
            DataWarning,
        )


def _require_captures(table: Table, rows: Ints) -> None:
    if len(rows):
        raise DataError(
            f"{table.where(np.unique(rows))}: the history has no capture. Animals that were never "
            "caught are what the models estimate, so delete the row."
        )


def _caught(table: Table, columns: list[Column], n_occasions: int | None) -> Bools:
    if len(columns) == 1:
        caught = _from_strings(table, columns[0], n_occasions)
    else:
        values = np.column_stack([flags(table, column) for column in columns])
        complaints = [
            complaint
            for column, bad in zip(columns, ~np.isin(values, (0, 1)).T, strict=True)
            for complaint in table.complaints(bad, column, "{} stands where 0 or 1 should.")
        ]
        if complaints:
            raise DataProblems(complaints)
        caught = values == 1
    if n_occasions not in (None, caught.shape[1]):
        raise DataError(f"{table.source} has {caught.shape[1]} occasions, not {n_occasions}.")
    if caught.shape[1] > MAX_OCCASIONS:
        raise DataError(f"{table.source} has more than the limit of {MAX_OCCASIONS} occasions.")
    return caught


def _from_strings(table: Table, column: Column, n_occasions: int | None) -> Bools:
    codes, cells = column.distinct
    bad = np.array([not cell or bool(cell.strip("01")) for cell in cells])[codes]
    template = (
        "the history {} must be 0s and 1s alone. Mark a loss with a negative frequency; in a "
        "spreadsheet, format the column as text."
    )
    complaints = table.complaints(bad, column, template)
    lengths = np.array([len(cell) for cell in cells])[codes]
    # Only a column that has been taken for numbers has no leading zeros.
    numeric = not any(cell.startswith("0") and len(cell) > 1 for cell in cells)
    width = n_occasions or usual_width(column.cells[~bad] if not bad.all() else [""])
    uneven = ~bad & ((lengths > width) if numeric and n_occasions else (lengths != width))
    template = f"the history {{}} is not {width} occasions long, as " + (
        "n_occasions= says." if n_occasions else "most are."
    )
    if numeric and not n_occasions:
        template += " If leading zeros were lost, read the column as text or give n_occasions=."
    if complaints := complaints + table.complaints(uneven, column, template):
        raise DataProblems(complaints)
    digits = "".join(cell.zfill(width) for cell in cells).encode()
    return (np.frombuffer(digits, np.uint8).reshape(-1, width) == ord("1"))[codes]
