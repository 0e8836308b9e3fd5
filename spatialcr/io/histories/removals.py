"""Histories from the number removed on each occasion."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import is_whole
from spatialcr.data.common import require_distinct, rows_of, sorted_labels
from spatialcr.data.histories import MAX_ANIMALS, SessionHistories, whole_counts
from spatialcr.errors import DataError
from spatialcr.io import headings
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.sessions import OCCASIONS, occasion_covariates, session_codes
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import Table


def removal_sessions(catches: Any, occasions: Any) -> list[SessionHistories]:
    """The sessions of `Histories.from_removals`."""
    given = catches if isinstance(catches, Mapping) and catches else {"1": catches}
    by_label = {str(label): counts for label, counts in given.items()}
    parts = [_removed(label, by_label[label]) for label in sorted_labels(by_label)]
    return with_occasions(parts, occasions, Reader([OCCASIONS]))


def removals_in(table: Table) -> list[SessionHistories]:
    """The sessions of a table with a row an occasion, whose other columns are covariates."""
    problems, found, catch = Problems(), table.roles, table.roles["catch"]
    if "animal" in found and found["animal"].key != "id":
        raise DataError(
            f"{table.source} names animals, and also has a column of catches, {catch.name!r}. If "
            "its rows are histories, give columns={'catch': None}."
        )
    catches = table.to_numbers(catch)
    bad = ~is_whole(catches, 0, MAX_ANIMALS)
    problems.extend(table.complaints(bad, catch, "the catch {} must be a whole number, from 0."))
    labels, session = session_codes(table, found.get("session"), problems)
    problems.raise_any()
    occasion = next((column for column in table.columns if column.key in headings.OCCASION), None)
    numbers = table.numbers(occasion, "the occasion") if occasion else np.arange(len(table))
    extra = table.other_than(catch, occasion, found.get("session"))
    covariates = covariate_frame(table, named_columns(table, extra))
    table.source.note("read as the number removed on each occasion.")
    parts = []
    for j, label in enumerate(labels):
        rows = np.flatnonzero(session == j)
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        if occasion and (gaps := np.diff(numbers[rows]) != 1).any():
            raise table.where(rows[1:][gaps]).error(
                "the occasions skip or repeat a number. Give each one row, with a catch of 0 if it "
                "caught nothing."
            )
        if len(rows) > 2 and 0 < catches[rows[-1]] == catches[rows[:-1]].sum():
            table.where(rows[-1]).warn(
                "this catch is the sum of those before it, and was read as one more occasion. If "
                "it is a total, delete the row."
            )
        parts.append(_removed(label, catches[rows], rows_of(covariates, rows)))
    return parts


def _removed(label: str, catches: Any, occasions: pd.DataFrame | None = None) -> SessionHistories:
    counts = whole_counts(catches, "catches")
    when = np.flatnonzero(counts)
    return SessionHistories(
        label,
        tuple(f"removed on occasion {occasion + 1}" for occasion in when),
        when[:, None] == np.arange(len(counts)),
        counts[when],
        np.ones(len(when), dtype=bool),
        pd.DataFrame(index=range(len(when))),
        pd.DataFrame(index=range(len(counts))) if occasions is None else occasions,
    )


def with_occasions(
    parts: list[SessionHistories], occasions: Any, reader: Reader
) -> list[SessionHistories]:
    """Add a table of occasion covariates, if there is one."""
    if occasions is None:
        return parts
    labels, lengths = [part.label for part in parts], [part.n_occasions for part in parts]
    tables = occasion_covariates(occasions, labels, lengths, reader)
    require_distinct([*parts[0].occasion_covariates, *tables[0]], "covariates of occasions")
    return [
        replace(part, occasion_covariates=part.occasion_covariates.join(table))
        for part, table in zip(parts, tables, strict=True)
    ]
