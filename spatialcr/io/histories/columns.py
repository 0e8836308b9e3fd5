"""Which columns of a table hold the histories, their frequencies and the covariates."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io import headings
from spatialcr.io.covariates import named_columns
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.table import Column, Table, with_names
from spatialcr.io.tables.values import TRUTHS

_STRINGS = "ch history histories capturehistory encounterhistory detectionhistory caphist"
_ROLES: Vocabulary = {
    "ch": (_STRINGS.split(),),
    "freq": (("freq", "frequency", "frequencies"), ("count", "n")),
    "session": (headings.SESSION,),
    "animal": (headings.ANIMAL, ("id",), headings.TAG),
    "lost": (("lost", "loss", "died", "dead"),),
    "catch": (("catch", "catches", "removed", "removals"),),
}
_FIRST_OCCASIONS = {
    stem + n for stem in ("y", "t", "v", "x", "occ", "occasion", "day") for n in "12"
}
_MARKS = {*_ROLES["ch"][0], *_ROLES["catch"][0], *_FIRST_OCCASIONS}
_OTHERS = _MARKS | {"sex", "age", "weight", "group", "effort", "occasion"}
HISTORIES = TableKind(
    "histories",
    _ROLES,
    _OTHERS,
    marks=_MARKS,
    keyed=True,
    identifiers=("animal",),
    misspelt=headings.MISSPELT,
)
_NEVER_OCCASIONS = ("sex", "age", "male", "female", "adult", "juvenile", "group")
_HISTORY = re.compile("[01]{2,}")


class NoHistoriesError(DataError):
    """The table is of some other kind altogether."""


@dataclass
class HistoryColumns:
    """`history` is one column of strings, or one column an occasion.

    `groups` has a row for each column of `frequencies`, if those stand for groups.
    """

    history: list[Column]
    frequencies: list[Column] = field(default_factory=list)
    groups: pd.DataFrame | None = None
    covariates: list[Column] = field(default_factory=list)
    session: Column | None = None
    animal: Column | None = None
    lost: Column | None = None


def columns_by_name(table: Table, groups: Any, covariates: list[str] | None) -> HistoryColumns:
    """The roles in a table with a header."""
    frequencies, levels, grouping = _named_groups(table, groups)
    listed = [*grouping, *map(table.lookup, covariates or ())]
    found = {role: c for role, c in table.roles.items() if c not in listed and role != "catch"}
    free = table.other_than(*found.values(), *frequencies)
    candidates = [column for column in free if column not in listed]
    strings = [found["ch"]] if "ch" in found else list(filter(_holds_histories, candidates))
    if len(strings) > 1:
        raise table.source.error(
            f"{listing(map(table.title, strings))} could each hold the histories. Choose one with "
            f"columns={{'ch': {strings[0].name!r}}}."
        )
    history = strings or _occasion_columns(table, candidates, settled=covariates is not None)
    extra = [column for column in free if column not in history]
    kept = named_columns(table, extra, covariates, "covariates")
    kept += [column for column in grouping if column.key not in {each.key for each in kept}]
    session, animal, lost = map(found.get, ("session", "animal", "lost"))
    return HistoryColumns(history, frequencies, levels, kept, session, animal, lost)


def _group_column(table: Table, name: object) -> Column:
    if (column := table.lookup(str(name))) is None:
        raise DataError(
            f"groups= names {name!r}, but {table.source} has no such column."
            f"{suggest(name, table.header)} It has {listing(table.header, 20)}."
        )
    return column


def _named_groups(
    table: Table, groups: Any
) -> tuple[list[Column], pd.DataFrame | None, list[Column]]:
    """The columns of frequencies, the groups that they stand for, and columns of group labels."""
    frequency = [table.roles["freq"]] if "freq" in table.roles else []
    if groups is None:
        return frequency, None, []
    levels = group_levels([groups] if isinstance(groups, str) else groups)
    columns = [_group_column(table, name) for name in levels.iloc[:, 0]]
    if isinstance(groups, str | list | tuple):
        numbers = np.array([table.to_numbers(column) for column in columns])
        if frequency or len(columns) == 1 or not (numbers == np.round(numbers)).all():
            return frequency, None, columns
        if (np.count_nonzero(numbers, axis=0) != 1).any():
            table.source.warn(
                f"{listing(map(table.title, columns))} were read as the number of animals in each "
                "group. If they are covariates, leave out groups=."
            )
    return columns, levels, []


def group_levels(groups: Any) -> pd.DataFrame:
    """A row for each column of frequencies, from the forms that `groups=` may take."""
    given = groups
    if isinstance(groups, Integral) and 0 < int(groups) <= 10_000:
        groups = [str(number + 1) for number in range(groups)]
    try:
        levels = pd.DataFrame({"group": groups} if isinstance(groups, list | tuple) else groups)
        sound = not (levels.empty or levels.duplicated().any() or levels.isna().any(axis=None))
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise DataError(
            f"groups={given!r} must give a different label to each column of frequencies: as their "
            "number, a list such as ['male', 'female'], or a dict such as {'sex': ['m', 'f']}."
        )
    for name, column in levels.items():
        if not pd.api.types.is_numeric_dtype(column):  # keep the order given
            levels[name] = pd.Categorical(column, categories=column.unique().tolist())
    return levels.rename(columns=str).reset_index(drop=True)


def _occasion_columns(table: Table, free: list[Column], settled: bool) -> list[Column]:
    binary = [c for c in free if _is_binary(c) and c.key not in _NEVER_OCCASIONS]
    series = defaultdict(list)
    for column in free:
        if re.search(r"\d", column.key):
            series[re.sub(r"\d+", "#", column.key)].append(column)
    numbered = [each for each in series.values() if any(column in binary for column in each)]
    if len(numbered) == 1 and len(numbered[0]) > 1:
        return _in_order(numbered[0])
    if len(binary) < 2:
        raise NoHistoriesError(
            f"{table.source} has no histories: no column named ch with strings such as 0110, no "
            "column of 0s and 1s for each occasion, and no column named catch. Its columns are "
            f"{listing(table.header, 20)}. Name the right one with columns={{'ch': ...}}."
        )
    if not settled:
        message = (
            f"{table.source}: the columns {listing((c.name for c in binary), 20)} hold 0s and 1s, "
            "and {} the occasions, in that order. List any that are not in covariates=, or give "
            "covariates=[] if all are."
        )
        if len(numbered) > 1:
            raise DataError(message.replace("{}", "may not all be"))
        warn(message.replace("{}", "were taken for"), DataWarning)
    return binary


def _in_order(columns: list[Column]) -> list[Column]:
    """Sort y1, y10, y2 by number. Dates and other names keep the order of the file."""
    numbers = [int(re.sub(r"\D", "", column.key)[:18]) for column in columns]
    if sorted(numbers) == list(range(min(numbers), min(numbers) + len(numbers))):
        return [columns[position] for position in np.argsort(numbers)]
    return columns


def columns_by_place(
    table: Table, groups: Any, covariates: list[str] | None, *, mark: bool
) -> HistoryColumns:
    """The roles in a MARK file, or a table with no header."""
    columns = table.columns
    place = 0 if mark else next((j for j, c in enumerate(columns[:2]) if _holds_histories(c)), None)
    if place is None and len(columns) > 1:
        return _matrix_columns(table, groups, covariates or [])
    history, after = columns[place or 0], columns[(place or 0) + 1 :]
    levels = None if groups is None or isinstance(groups, str) else group_levels(groups)
    if levels is not None:
        n_groups = len(levels)
    elif covariates is not None:
        n_groups = len(after) - len(covariates)
    else:
        n_groups = _count_frequencies(table, after)
    n_covariates = len(after) - n_groups
    if (
        n_groups < mark
        or n_covariates < 0
        or (covariates is not None and len(covariates) != n_covariates)
    ):
        raise DataError(
            f"{table.source} has {len(after)} column(s) after the history, but the options need "
            f"{max(n_groups, 1)} of frequencies and {len(covariates or ())} of covariates. "
            "Check groups= and covariates=."
        )
    if covariates is None:
        covariates = [f"covariate{j + 1}" for j in range(n_covariates)]
        if covariates:
            table.source.warn(
                f"after {n_groups} column(s) of frequencies, the rest were read as "
                f"{listing(covariates)}. Say what they are with groups= and covariates=."
            )
    if levels is None and n_groups > 1:
        levels = group_levels(n_groups).set_axis([groups or "group"], axis=1)
    measures = with_names(after[n_groups:], covariates)
    animal = columns[0] if place else None
    return HistoryColumns([history], after[:n_groups], levels, measures, animal=animal)


def _count_frequencies(table: Table, after: list[Column]) -> int:
    """How many columns are frequencies, where the numbers leave no doubt."""
    if len(after) < 2:
        return len(after)
    numbers = np.array([table.to_numbers(column) for column in after])
    # A lone bad cell must not turn a column of frequencies into a covariate.
    whole = ~(np.abs(numbers - np.round(numbers)) > 0).any(axis=1) & ~np.isnan(numbers).all(axis=1)
    most = int(np.argmin(np.r_[whole, False]))
    # A record stands for some animals, so the frequencies run at least to its first that is not 0.
    least = int((numbers != 0).argmax(axis=0).max()) + 1
    if least < most:
        raise DataError(
            f"{table.source} has {len(after)} columns after the history, and does not say which "
            "are the frequencies of groups and which are covariates. Give groups=, such as "
            f"groups={most} or a list of labels, or name the covariates with covariates=."
        )
    return least


def _matrix_columns(table: Table, groups: Any, covariates: list[str]) -> HistoryColumns:
    columns = table.columns
    named = not _is_binary(columns[0])
    end = len(columns) - len(covariates)
    history = columns[named : max(end, 0)]
    if len(history) < 2 or not all(_is_binary(column) for column in history):
        raise NoHistoriesError(
            f"{table.source} has no header, and is neither strings such as 0110 nor a column of 0s "
            "and 1s for each occasion. Add a header, or name the last columns with covariates=. "
            "For a row a capture, use read_survey()."
        )
    if groups is not None and not set(np.atleast_1d(groups).tolist()) <= set(covariates):
        raise DataError(f"{table.source} has no header, so groups= must be among covariates=.")
    if len(table) > 9 and set(history[-1].cells) == {"1"}:
        table.source.warn(
            "the last column of 0s and 1s is all 1s, and was read as an occasion. If it is the "
            "frequency, add a header that names it freq."
        )
    measures = with_names(columns[end:], covariates)
    return HistoryColumns(history, covariates=measures, animal=columns[0] if named else None)


def _is_binary(column: Column) -> bool:
    """Mostly, so that a slip is reported and does not turn an occasion into a covariate."""
    return bool(column.among(("0", "1", "0.0", "1.0", *TRUTHS)).mean() > 0.5)


def _holds_histories(column: Column) -> bool:
    return bool(column.passes(_HISTORY.fullmatch).mean() > 0.5)
