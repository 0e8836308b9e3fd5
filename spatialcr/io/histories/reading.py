"""Reading capture histories from tables and MARK files."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Ints, is_whole
from spatialcr.data.common import require_distinct, rows_of
from spatialcr.data.histories import MAX_ANIMALS, SessionHistories
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError
from spatialcr.io.animals import NoAnimal, rows_of_no_animal
from spatialcr.io.covariates import Names, as_names, covariate_frame
from spatialcr.io.histories.columns import (
    HISTORIES,
    HistoryColumns,
    columns_by_name,
    columns_by_place,
)
from spatialcr.io.histories.container import Histories
from spatialcr.io.histories.mark import is_mark, mark_table
from spatialcr.io.histories.removals import removals_in, with_occasions
from spatialcr.io.histories.secr import capthist_table
from spatialcr.io.secr_objects import find
from spatialcr.io.sessions import (
    OCCASIONS,
    SESSIONS,
    given_occasions,
    session_codes,
    session_covariates,
    with_order,
)
from spatialcr.io.tables.formats.splitting import usual_width
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import DataProblems, Problems
from spatialcr.io.tables.roles import ColumnNames
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import is_counting, name_key


def read_histories(
    path_or_frame: Any,
    *,
    groups: Any = None,
    covariates: Names = None,
    occasions: Any = None,
    sessions: Any = None,
    session_order: Any = None,
    n_occasions: Any = None,
    no_animal: NoAnimal = None,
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
        occasion is read as removals. secr's capthist is read from an .rds or .RData file.
    groups : int, list or dict of columns, optional
        What a file's columns of frequencies stand for: their number, a label for each (which
        becomes the covariate `group`), or covariates with a value for each, such as
        ``{"sex": ["m", "f"]}``.
    covariates : list of str, optional
        The animal covariates: names that pick columns from the header, or else name the last
        columns in order.
    occasions, sessions : path, DataFrame or dict of columns, optional
        Covariates, matched by `session` and `occasion` columns if there are any, else in order.
    session_order : list of labels, optional
        The sessions from first to last, for `Session` and `growth_rate`, where neither their
        labels nor a `year` or `date` covariate tell. It does not change how they are listed.
    n_occasions : int, or a list or dict by session, optional
        The length of a history. It restores leading zeros that a spreadsheet has dropped.
    no_animal : str or list of str, optional
        Labels in the column `animal` that name no animal, as in `read_survey`.
    columns : dict, optional
        Which column holds what, where the names are unusual: ``{"ch": "Encounters"}``. The roles
        are ch, freq, session, animal, lost and catch.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark, where a value such as 1,234 leaves it unclear.
    """
    reader = Reader([HISTORIES, SESSIONS, OCCASIONS], columns, encoding, decimal)
    table, declared = _table(path_or_frame, reader)
    if declared and groups is None and (covariates is None or declared["covariates"] is None):
        groups = declared["groups"]
        covariates = declared["covariates"] if covariates is None else covariates
    table = reader.naming.assign_roles(table, HISTORIES)
    found, names = table.roles, as_names(covariates, "covariates")
    if "catch" in found and "ch" not in found:
        given = {"groups": groups, "covariates": covariates, "n_occasions": n_occasions}
        for option in (name for name, value in given.items() if value is not None):
            raise DataError(f"{option}= is for histories, and {table.source} holds removals.")
        parts = removals_in(table)
    elif declared is None and (table.has_header or found):
        parts = _sessions(table, columns_by_name(table, groups, names), n_occasions, no_animal)
        if "freq" in found and found["freq"].key not in map(name_key, names or ()):
            _report_row_totals(table, found["freq"], parts)
    else:
        chosen = columns_by_place(table, groups, names, mark=declared is not None)
        parts = _sessions(table, chosen, n_occasions, no_animal)
    parts = with_occasions(parts, occasions, reader)
    labels = [part.label for part in parts]
    by_session = None if sessions is None else session_covariates(sessions, labels, reader)
    reader.naming.check_used()
    return Histories(parts, with_order(by_session, labels, session_order))


def _table(source: Any, reader: Reader) -> tuple[Table, dict[str, Any] | None]:
    """The cells, and for a MARK file alone, the options that it declares."""
    if capthist := find(source, "capthist", reader.encoding):
        return capthist_table(capthist), None
    file = reader.load(source, HISTORIES)
    if file and is_mark(file):
        return mark_table(file, reader.decimal)
    return _with_numbered_header(reader.cells(file or source, HISTORIES)), None


def _with_numbered_header(table: Table) -> Table:
    """A header of 1, 2, 3 looks like data to a reader that does not know that data are 0 or 1."""
    top = [column.cells[0] for column in table.columns]
    names = top if top[0] else top[1:]
    if table.has_header or len(table) < 2 or not ("2" in names and is_counting(names)):
        return table
    return table.take(np.arange(1, len(table))).renamed(top)


def _sessions(
    table: Table, chosen: HistoryColumns, n_occasions: Any, no_animal: NoAnimal
) -> list[SessionHistories]:
    problems = Problems()
    frequencies = _frequencies(table, chosen, problems)
    nobody = _rows_of_nobody(table, chosen, no_animal)
    frequencies[nobody] = 0
    row, group = np.nonzero(frequencies)
    levels = pd.DataFrame(index=range(1)) if chosen.groups is None else chosen.groups
    require_distinct([*levels, *(column.name for column in chosen.covariates)], "covariates")
    animals = rows_of(levels.drop(columns="session", errors="ignore"), group)
    animals = pd.concat([animals, rows_of(covariate_frame(table, chosen.covariates), row)], axis=1)
    labels, of_row = session_codes(table, chosen.session, problems)
    _check_names(table, chosen.animal, of_row, nobody, problems)
    session = of_row[row]
    if "session" in levels:  # as write_mark leaves them
        codes, found = pd.factorize(levels["session"].astype(str))
        labels, session = found.tolist(), codes[group]
    names = np.array([f"{table.line_word} {line}" for line in table.lines], dtype=object)
    if chosen.animal:
        names = np.where(chosen.animal.missing, names, chosen.animal.cells)
    counts, parts = frequencies[row, group], []
    for j, width in enumerate(given_occasions(n_occasions, labels)):
        own = np.arange(len(table)) if "session" in levels else np.flatnonzero(of_row == j)
        with problems.collecting():
            caught = _caught(table.take(own), [c.take(own) for c in chosen.history], width)
            here = session == j
            caught = caught[np.searchsorted(own, row[here])]
            if len(never := np.unique(row[here][~caught.any(axis=1)])):
                raise table.where(never).error(
                    "the history has no capture. Animals that were never caught are what the "
                    "models estimate, so delete the row."
                )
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


def _rows_of_nobody(table: Table, chosen: HistoryColumns, no_animal: NoAnimal) -> Bools:
    if chosen.animal:
        named = replace(table, roles={**table.roles, "animal": chosen.animal})
        return rows_of_no_animal(named, no_animal)
    if no_animal is not None and no_animal is not False:
        raise table.missing_roles(["animal"], " no_animal= needs it.")
    return np.zeros(len(table), dtype=bool)


def _frequencies(table: Table, chosen: HistoryColumns, problems: Problems) -> Ints:
    """Rows by groups, negative for animals that were not released."""
    counts = np.ones((len(table), max(len(chosen.frequencies), 1)), dtype=np.int64)
    for j, column in enumerate(chosen.frequencies):
        numbers = table.to_numbers(column)
        bad = ~is_whole(numbers, -MAX_ANIMALS, MAX_ANIMALS)
        template = f"the frequency {{}} must be a whole number, of at most {MAX_ANIMALS:.0e}."
        problems.extend(table.complaints(bad, column, template))
        counts[:, j] = np.where(bad, 0, numbers)
    if chosen.lost:
        lost = np.where(chosen.lost.cells == "", 0, table.flags(chosen.lost))
        template = (
            f"{table.title(chosen.lost)} must be 1 for an animal not released, else 0, not {{}}."
        )
        problems.extend(table.complaints(~np.isin(lost, (0, 1)), chosen.lost, template))
        counts[lost == 1] = -np.abs(counts[lost == 1])
    return counts


def _check_names(
    table: Table, column: Column | None, session: Ints, nobody: Bools, problems: Problems
) -> None:
    if column is not None:
        again = pd.DataFrame({"session": session, "name": column.cells}).duplicated().to_numpy()
        template = (
            "animal {} has a second row in one session. Give each animal one history; if these "
            "are different animals, give columns={'animal': None}."
        )
        problems.extend(table.complaints(again & ~column.missing & ~nobody, column, template))


def _report_row_totals(table: Table, column: Column, parts: list[SessionHistories]) -> None:
    """A column named n or freq may count each animal's captures, and not the animals."""
    counts = np.concatenate([part.count for part in parts])
    totals = np.concatenate([part.caught.sum(axis=1) for part in parts])
    if len(counts) > 3 and counts.max() > 1 and (counts == totals).all():
        table.source.warn(
            f"{table.title(column)} was read as the number of animals with each history, but "
            "always equals the number of captures in it. If that is what it counts, N will be "
            "wrong: give columns={'freq': None}."
        )


def _caught(table: Table, columns: list[Column], n_occasions: int | None) -> Bools:
    if len(columns) == 1:
        caught = _from_strings(table, columns[0], n_occasions)
    else:
        values = np.column_stack([table.flags(column) for column in columns])
        problems = Problems()
        for column, bad in zip(columns, ~np.isin(values, (0, 1)).T, strict=True):
            problems.extend(table.complaints(bad, column, "{} stands where 0 or 1 should."))
        problems.raise_any()
        caught = values == 1
    if n_occasions not in (None, caught.shape[1]):
        raise DataError(f"{table.source} has {caught.shape[1]} occasions, not {n_occasions}.")
    if caught.shape[1] > MAX_OCCASIONS:
        raise DataError(f"{table.source} has more than the limit of {MAX_OCCASIONS} occasions.")
    return caught


def _from_strings(table: Table, column: Column, n_occasions: int | None) -> Bools:
    codes, cells = column.distinct
    bad = column.passes(lambda cell: not cell or cell.strip("01"))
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
