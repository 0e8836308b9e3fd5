"""The columns that are left over once the roles are filled: covariates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools
from spatialcr.data.common import require_distinct
from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import is_missing, is_missing_number, name_key

Names = str | Sequence[str] | None

_SEX = {"sex", "gender", "sexe", "sexo", "geschlecht", "sexcode", "sexid", "animalsex"}
_SEXES = ({"f", "m"}, {"female", "male"})
_MOST_CLASSES = 20
_AGE = {"age", "ageclass", "stage", "lifestage"}
_UNKNOWN = re.compile(
    r"(u|uk|un|unkn?|unkown|und(et)?|ind(et)?|ns|nk|nr)\.?|\?+|indeterminate|inconnu|desconocido"
    r"|un(determined|sexed|identified|certain|sure|recorded)|not (known|determined|recorded|sexed)"
)


def as_names(names: Any, option: str) -> list[str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) else names
    if isinstance(listed, pd.DataFrame | dict) or not pd.api.types.is_list_like(listed):
        raise DataError(f"{option}= must be a list of names for the extra columns.")
    return list(map(str, listed))


def named_columns(
    table: Table, extra: Sequence[Column], names: Sequence[str] | None = None, option: str = ""
) -> list[Column]:
    """The covariate columns under their final names.

    The user's names pick columns from the header, or else name the extra columns in order. A
    column with no name at all is called after its place, as "V5".
    """
    if names is None:
        chosen = [_with_name(table, column) for column in extra if any(column.distinct[1])]
    else:
        chosen = _as_named(table, extra, names, option)
    require_distinct([column.name for column in chosen], f"columns of {table.source}")
    return chosen


def covariate_frame(table: Table, columns: Sequence[Column]) -> pd.DataFrame:
    """The columns, typed. Words such as "unknown" are levels, except of sex."""
    values = {column.name: _values(table, column) for column in columns}
    return pd.DataFrame(values, index=pd.RangeIndex(len(table)))


def _values(table: Table, column: Column) -> pd.Series:
    if len(column.distinct[1]) > _MOST_CLASSES and column.key not in _SEX:
        return table.values(column, is_missing)
    levels = {cell.casefold() for cell in column.distinct[1] if not _is_unknown(cell)}
    unknown = column.passes(_is_unknown) & ~column.missing
    if column.key not in _SEX and levels != _SEXES[1]:
        # F, M and U may be forest, meadow and urban, so they are only pointed out.
        may_be_sex = levels == _SEXES[0] and not {"animal", "ch"}.isdisjoint(table.roles)
        if may_be_sex or (column.key in _AGE and not column.is_numeric):
            _report_extra_level(table, column, unknown)
        return table.values(column, is_missing)
    if unknown.any():
        table.source.note(f"{column.cells[unknown][0]!r} in {table.title(column)} is missing.")
        column = replace(column, cells=np.where(unknown, "", column.cells))
    if pair := next((pair for pair in _SEXES if pair < levels), None):
        _report_extra_level(table, column, column.among(levels - pair))
    return table.values(column, _is_unknown)


def _is_unknown(cell: str) -> bool:
    return is_missing_number(cell) or _UNKNOWN.fullmatch(cell.casefold()) is not None


def _report_extra_level(table: Table, column: Column, rows: Bools) -> None:
    if rows.any():
        table.where(rows).warn(
            f"{listing(map(repr, pd.unique(column.cells[rows])))} in {table.title(column)} was "
            "read as a class of its own. If it means that the class is not known, write NA."
        )


def _with_name(table: Table, column: Column) -> Column:
    if column.name:
        return column
    name = f"V{table.columns.index(column) + 1}"
    table.source.note(f"{table.title(column)} has no name, and is called {name}.")
    return replace(column, name=name)


def _as_named(
    table: Table, extra: Sequence[Column], names: Sequence[str], option: str
) -> list[Column]:
    by_key = {column.key: column for column in extra if column.key}
    by_name = {column.name: column for column in extra}
    matched = {name: by_name.get(name) or by_key.get(name_key(name)) for name in names}
    unmatched = [name for name in names if matched[name] is None]
    spare = [column for column in extra if column not in matched.values()]
    if unmatched and len(spare) != len(unmatched):
        spare = [column for column in spare if any(column.distinct[1])]
        if len(spare) < len(unmatched) or any(column.name for column in spare):
            found = listing(column.name or "(unnamed)" for column in extra) or "none"
            raise DataError(
                f"{option}= has {listing(map(repr, unmatched))}, but the extra columns of "
                f"{table.source} are: {found}.{suggest(unmatched[0], filter(None, by_name))} "
                "Use the names in the header, or give a name for each extra column."
            )
        if len(spare) > len(unmatched):
            warn(
                f"{table.source} has {len(extra)} extra columns, and {option}= names "
                f"{len(names)}. The names went to the first; the rest were left out.",
                DataWarning,
            )
    for name, column in zip(unmatched, spare, strict=False):
        matched[name] = column
        table.source.note(f"{table.title(column)} is called {name}.")
    return [replace(column, name=name) for name, column in matched.items() if column]
