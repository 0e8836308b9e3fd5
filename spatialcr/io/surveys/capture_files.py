"""Captures kept in a file for each session, joined into one table."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.common import require_distinct
from spatialcr.errors import DataError, listing
from spatialcr.io.pairing import distinguishing
from spatialcr.io.tables.report import NoRowsError, Place
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import as_text

# What a role holds in a file that has no column for it.
_BY_DEFAULT = {"count": "1", "died": "", "x": "", "y": ""}


def capture_table(source: Any, read: Callable[[Any], Table]) -> tuple[Table, list[str]]:
    """The captures as one table with its roles, and the sessions whose files have no rows.

    `source` is one table, a dict of them by session, or a list, in which a file without a column
    of sessions takes its label from its name.
    """
    if not (sources := several_tables(source)):
        return read(source), []
    is_dict = isinstance(source, Mapping)
    if len(sources) == 1 and not is_dict:
        return read(sources[0]), []
    labels = list(map(as_text, source)) if is_dict else _labels_from_names(sources)
    require_distinct(labels, "sessions in captures=")
    tables = {}
    for label, each in zip(labels, sources, strict=True):
        with suppress(NoRowsError):
            tables[label] = read(each)
    if not tables:
        raise NoRowsError("None of the capture files has any rows of data.")
    empty = [label for label in labels if label not in tables]
    if is_dict or not any("session" in table.roles for table in tables.values()):
        return joined([_labelled(table, label) for label, table in tables.items()]), empty
    _check_own_sessions(list(tables.values()), empty)
    return joined(list(tables.values())), []


def several_tables(source: Any) -> list[Any]:
    """The tables in a list or dict of them; none if `source` is one table."""
    sources = list(source.values()) if isinstance(source, Mapping) else source
    return (
        list(sources) if isinstance(sources, list | tuple) and all(map(_is_table, sources)) else []
    )


def _is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | pd.DataFrame) or hasattr(source, "readline")


def _labels_from_names(sources: Sequence[Any]) -> list[str]:
    if not all(isinstance(source, str | os.PathLike) for source in sources):
        return [str(number) for number in range(1, len(sources) + 1)]
    paths = list(map(os.fspath, sources))
    labels = [part.strip(" _-.") for part in distinguishing(paths)]
    return labels if all(labels) else [os.path.basename(path) for path in paths]


def _labelled(table: Table, label: str) -> Table:
    own = table.roles.get("session")
    if own and len(own.distinct[1]) > 1:
        raise table.source.error(
            f"it was given as session {label!r}, but {table.title(own)} has "
            f"{listing(map(repr, own.distinct[1]))}. Give a list of files to keep those sessions, "
            "or columns={'session': None} to ignore them."
        )
    table.source.note(f"its rows are session {label!r}.")
    session = Column("session", np.full(len(table), label, dtype=object))
    columns = [session if column is own else column for column in table.columns]
    columns += [session] * (own is None)
    return replace(table, columns=columns, roles={**table.roles, "session": session})


def _check_own_sessions(tables: Sequence[Table], empty: Sequence[str]) -> None:
    remedy = "Give a dict of the files by session."
    if empty:
        raise DataError(
            f"The capture file for {empty[0]!r} has no row to name its session. {remedy}"
        )
    owners: dict[str, Table] = {}
    for table in tables:
        if "session" not in table.roles:
            raise table.source.error(f"it has no column of sessions, as other files do. {remedy}")
        for label in table.roles["session"].distinct[1]:
            if (owner := owners.setdefault(label, table)) is not table:
                raise DataError(
                    f"{owner.source} and {table.source} both hold session {label!r}. {remedy} If "
                    "they are parts of one session, join them into one table."
                )


def joined(tables: Sequence[Table]) -> Table:
    """The rows of all the tables. Columns are matched by role, by name, or else in order."""
    if len(tables) == 1:
        return tables[0]
    roles = {}
    for role in dict.fromkeys(role for table in tables for role in table.roles):
        parts = [table.roles.get(role) for table in tables]
        if None in parts and role not in _BY_DEFAULT:
            raise tables[parts.index(None)].missing_roles([role], " Other capture files have one.")
        roles[role] = _stacked(tables, parts, _BY_DEFAULT.get(role, ""))
    extras = [_by_name(table) for table in tables]
    names = dict.fromkeys(name for own in extras for name in own)
    others = [_stacked(tables, [own.get(name) for own in extras], "") for name in names]
    if len({str(table.crs) for table in tables}) > 1:
        raise DataError("The capture layers are in different coordinate systems. Save them in one.")
    sources = np.array([table.source for table in tables], dtype=object)
    return replace(
        tables[0],
        source=Place(listing(sources, 3)),
        sources=np.repeat(sources, list(map(len, tables))),
        lines=np.concatenate([table.lines for table in tables]),
        columns=[*roles.values(), *others],
        roles=roles,
    )


def _by_name(table: Table) -> dict[str | int, Column]:
    extra = table.other_than(*table.roles.values())
    keys = [column.key for column in extra]
    require_distinct([column.name for column in extra if column.name], f"columns of {table.source}")
    return {
        (column.key if keys.count(column.key) == 1 else column.name) or place: column
        for place, column in enumerate(extra)
    }


def _stacked(tables: Sequence[Table], parts: Sequence[Column | None], otherwise: str) -> Column:
    cells = [
        part.cells if part else np.full(len(table), otherwise, dtype=object)
        for table, part in zip(tables, parts, strict=True)
    ]
    typed = [part.typed for part in parts if part and part.typed is not None]
    alike = len(typed) == len(parts) and all(each.dtype == typed[0].dtype for each in typed)
    name = next(filter(None, parts)).name
    return Column(
        name, np.concatenate(cells), pd.concat(typed, ignore_index=True) if alike else None
    )
