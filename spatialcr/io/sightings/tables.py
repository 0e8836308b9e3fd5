"""Tables of counts by detector and occasion, wide or long."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints, is_whole
from spatialcr.data.session import Session
from spatialcr.errors import listing
from spatialcr.io import headings
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.labels import labels_held, match_column, row_of_each
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.table import Column, Table

_MOST = 1_000_000
_ROLES: Vocabulary = {
    "trap": (headings.DETECTOR, headings.DEVICE, headings.PLACE),
    "session": (headings.SESSION,),
    "occasion": (headings.OCCASION,),
    "count": ({"counts", "n", "number", "sightings"},),
}
COUNTS = TableKind("counts", _ROLES, {"unmarked", "unidentified"}, keyed=True)


def read_counts(
    source: Any, name: str, sessions: Sequence[Session], reader: Reader
) -> tuple[list[Ints | None], bool]:
    """Each session's counts, or None where it has no row; and whether the table is long."""
    table = reader.read(_with_row_labels(source), COUNTS)
    roles = dict(table.roles)
    rest = table.other_than(*roles.values())
    if is_long := "occasion" in roles:
        table.require("trap")
        roles["count"] = table.lookup(name) or roles.get("count") or _only(table, rest)
    else:
        rest = [c for c in table.columns if c not in (roles.get("trap"), roles.get("session"))]
        rest = [column for column in rest if column.key not in headings.X | headings.Y]
        rest = _in_order(_after_labels(table, rest, roles, sessions))
    place = _sessions(table, roles.get("session"), sessions)
    found: list[Ints | None] = []
    for number, session in enumerate(sessions):
        rows = np.flatnonzero(place == number)
        part = table.take(rows)
        own = dict(zip(table.columns, part.columns, strict=True))
        columns = {role: own[column] for role, column in roles.items()}
        if not len(rows):
            found.append(None)
        elif is_long:
            found.append(_long(part, columns, session))
        else:
            found.append(_wide(part, columns.get("trap"), [own[c] for c in rest], session))
    return found, is_long


def _with_row_labels(source: Any) -> Any:
    """Columns numbered 1, 2, 3 are no header, and a table with none would lose its index."""
    if not isinstance(source, pd.DataFrame):
        return source
    if not any(source.index.names) and source.index.dtype.kind in "iu":
        return source.reset_index(drop=True)
    return source.rename(columns=lambda name: f"count {name}" if str(name).isdecimal() else name)


def _in_order(columns: list[Column]) -> list[Column]:
    """Headings that number the occasions may have been sorted as text."""
    found = [re.fullmatch(r"\D*(\d+)", column.name) for column in columns]
    numbers = [int(match[1]) for match in found if match]
    is_numbered = len(set(numbers)) == len(columns)
    return [columns[position] for position in np.argsort(numbers)] if is_numbered else columns


def _only(table: Table, rest: list[Column]) -> Column:
    if len(rest) != 1:
        raise table.missing_roles(["count"])
    return rest[0]


def _after_labels(
    table: Table, rest: list[Column], roles: dict[str, Column], sessions: Sequence[Session]
) -> list[Column]:
    """Give their roles to any unnamed leading columns of sessions or detectors."""
    labels = [session.label for session in sessions]
    ids = list(dict.fromkeys(name for session in sessions for name in session.traps.ids))
    longest = max(session.n_occasions for session in sessions)
    while len(rest) > 1 and not re.search(r"\d", rest[0].name):
        first, n_cells = rest[0], len(rest[0].distinct[1])
        is_spare = len(rest) > longest or not first.is_numeric
        names_traps = labels_held(first, ids) > (0 if is_spare else max(2, 0.9 * len(ids)))
        if "session" not in roles and labels_held(first, labels) >= n_cells:
            roles["session"] = first
        elif "trap" not in roles and names_traps and (n_cells > len(ids) / 2 or first.name):
            roles["trap"] = first
        elif not first.is_numeric:
            role = "session" if n_cells <= len(labels) and "session" not in roles else "trap"
            roles.setdefault(role, first)
        elif not (is_spare and not first.name and first.counts_rows):  # R's row numbers
            break
        rest = rest[1:]
    return rest


def _sessions(table: Table, column: Column | None, sessions: Sequence[Session]) -> Ints:
    labels = [session.label for session in sessions]
    if column is None:
        if len(labels) > 1:
            raise table.source.error(
                f"the survey has the sessions {listing(labels)}, and the counts do not say which "
                "they belong to. Add a first column `session`, or give a dict of tables."
            )
        return np.zeros(len(table), dtype=np.int64)
    place = match_column(table, column, labels, "session")
    table.refuse(place < 0, column, f"there is no session {{}}; the survey has {listing(labels)}.")
    return place


def _detectors(table: Table, column: Column, session: Session) -> Ints:
    trap = match_column(table, column, session.traps.ids, "detector")
    table.refuse(trap < 0, column, f"session {session.label} has no detector {{}}.")
    return trap


def _counts(table: Table, column: Column, effort: Floats) -> Ints:
    """A count may be missing where its detector was idle."""
    numbers = np.where(column.missing & (effort == 0), 0, table.to_numbers(column))
    template = f"{{}} in {table.title(column)} is not a count. Write a whole number, 0 for none."
    table.refuse(~is_whole(numbers, 0, _MOST), column, template)
    return numbers.astype(np.int64)


def _long(table: Table, columns: dict[str, Column], session: Session) -> Ints:
    """Rows for the same detector and occasion are added up."""
    trap = _detectors(table, columns["trap"], session)
    when = table.to_numbers(columns["occasion"])
    template = f"occasion {{}} is not among the {session.n_occasions} of session {session.label}."
    table.refuse(~is_whole(when, 1, session.n_occasions), columns["occasion"], template)
    cells, counts = (trap, when.astype(np.int64) - 1), np.zeros(session.effort.shape, np.int64)
    np.add.at(counts, cells, _counts(table, columns["count"], session.effort[cells]))
    return counts


def _wide(table: Table, ids: Column | None, columns: list[Column], session: Session) -> Ints:
    n_traps, n_occasions = session.effort.shape
    while len(columns) > n_occasions and columns[-1].missing.all():  # of a longer session
        columns = columns[:-1]
    if (len(table), len(columns)) != (n_traps, n_occasions):
        raise table.source.error(
            f"the table has the wrong shape for session {session.label}: {len(table)} rows and "
            f"{len(columns)} columns of counts, for {n_traps} detectors and {n_occasions} "
            "occasions. Give a row for each detector, led by the session or the detector, and a "
            "column for each occasion, marking ones too; or the columns trap, occasion and count. "
            "If the survey has too few occasions, read it with n_occasions=."
        )
    trap = np.arange(n_traps) if ids is None else _detectors(table, ids, session)
    row = trap if ids is None else row_of_each(table, ids, trap, "detector {} has a second row.")
    counts = [_counts(table, column, session.effort[trap, t]) for t, column in enumerate(columns)]
    return np.column_stack(counts)[row]
