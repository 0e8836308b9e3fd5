"""The table of detections, a row to each."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints, is_whole
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError, listing
from spatialcr.io.animals import NoAnimal, rows_of_no_animal
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.gis.coordinates import coordinate_pairs
from spatialcr.io.sessions import session_codes
from spatialcr.io.surveys.capture_columns import CAPTURES, about_animals, with_roles
from spatialcr.io.surveys.capture_files import capture_table
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.report import Problems, note
from spatialcr.io.tables.roles import ColumnNames
from spatialcr.io.tables.table import Column, Table

MAX_COUNT = 100_000
_YES = {"1", "true", "t", "yes", "y", "dead", "died"}
_NO = {"0", "false", "f", "no", "n", "alive"}


@dataclass(frozen=True)
class Captures:
    """Arrays with a value for each row of `table`.

    `session` counts in `labels`, and `occasion` from 1. A row that is not `detected` only shows
    that its session exists, or has a fault that has been reported.
    """

    table: Table
    labels: list[str]
    has_sessions: bool
    session: Ints
    animal: Column
    occasion: Ints
    trap: Column | None
    xy: Floats | None
    count: Ints
    died: Bools
    detected: Bools
    covariates: pd.DataFrame


def read_captures(
    source: Any,
    reader: Reader,
    covariates: Sequence[str] | None,
    problems: Problems,
    *,
    trap_names: set[str] | None,
    no_animal: NoAnimal = None,
) -> Captures:
    """Read the detections, adding faulty rows to `problems`.

    `trap_names` helps to tell a column of detectors from a pair of coordinates.
    """
    table, listed = capture_table(
        source,
        lambda each: with_roles(reader.read(each, CAPTURES, problems), covariates, trap_names),
    )
    columns = table.roles
    extra = table.other_than(*columns.values())
    if covariates is None:
        extra = about_animals(table, extra, columns["animal"])
    extra = named_columns(table, extra, covariates, "animal_covariates")
    note(
        f"{table.source}: "
        + ", ".join(f"{role} in {table.title(column)}" for role, column in columns.items())
        + f"; covariates: {listing(column.name for column in extra) or 'none'}."
    )
    animal = columns["animal"]
    marker = rows_of_no_animal(table, no_animal)
    nameless = animal.missing & ~marker
    template = "the animal has no name ({}). Mend the row, or leave it out with no_animal=[{}]."
    problems.extend(table.complaints(nameless, animal, template))
    labels, session = session_codes(table, columns.get("session"), problems, listed)
    occasion = _occasions(table, columns["occasion"], problems)
    count = _counts(table, columns.get("count"), marker, problems)
    died = (occasion < 0) | _flags(table, columns.get("died"), problems)
    detected = ~marker & ~nameless & (occasion != 0) & (session >= 0) & (count > 0)
    xy = None if "trap" in columns else _positions(table, columns, ~marker)
    return Captures(
        table,
        labels,
        "session" in columns,
        session,
        animal,
        np.abs(occasion),
        columns.get("trap"),
        xy,
        count,
        died,
        detected,
        animal_values(table, extra, ~marker),
    )


def without_no_animals(captures: Captures, no_animal: NoAnimal) -> Captures:
    """Captures that came from no table, in which the rows that name no animal are not detected."""
    roles = {"animal": captures.animal, "session": Column("session", captures.session.astype(str))}
    nobody = rows_of_no_animal(replace(captures.table, roles=roles), no_animal)
    return replace(captures, detected=captures.detected & ~nobody)


def detectors_named_in(
    source: Source, columns: ColumnNames, encoding: str | None, decimal: str | None
) -> list[str]:
    """The detectors in a capture file, in order of appearance; none if the file is not one."""
    try:
        reader = Reader([CAPTURES], columns, encoding, decimal)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # reading the survey gives them again
            captures = read_captures(source, reader, None, Problems(), trap_names=None)
    except DataError:
        return []
    return [] if captures.trap is None else list(pd.unique(captures.trap.cells[captures.detected]))


def animal_values(table: Table, columns: Sequence[Column], rows: Bools) -> pd.DataFrame:
    """Covariates, typed from the given rows alone and indexed by them."""
    if not rows.all():
        table, columns = table.take(rows), [column.take(rows) for column in columns]
    return covariate_frame(table, columns).set_axis(np.flatnonzero(rows))


def _positions(table: Table, columns: Mapping[str, Column], rows: Bools) -> Floats:
    xy = np.full((len(table), 2), np.nan)
    xy[rows] = coordinate_pairs(table.take(rows), columns["x"].take(rows), columns["y"].take(rows))
    return xy


def _occasions(table: Table, column: Column, problems: Problems) -> Ints:
    """Signed occasions, with 0 for those that are faulty."""
    numbers = table.to_numbers(column)
    huge = np.abs(numbers) > MAX_OCCASIONS
    bad = ~huge & ~((numbers == np.round(numbers)) & (numbers != 0))
    hint = "Number the occasions from 1; read_camera_survey() makes occasions from dates."
    problems.extend(table.complaints(bad, column, f"occasion {{}} is not 1, 2, 3, ... {hint}"))
    template = f"occasion {{}} is past the limit of {MAX_OCCASIONS}. Is it a date? {hint}"
    problems.extend(table.complaints(huge, column, template))
    occasions = np.where(bad | huge, 0, numbers).astype(np.int64)
    seen = np.unique(np.abs(occasions[occasions != 0]))
    if len(seen) and (gap := np.diff(seen, prepend=0).max()) > max(100, 5 * len(seen)):
        table.source.warn(
            f"occasions run to {seen[-1]}, but {gap - 1} in a row have no detection. They count as "
            "trapping unless the usage says otherwise. Are they years, days of the year or "
            "mistyped?"
        )
    return occasions


def _counts(table: Table, column: Column | None, marker: Bools, problems: Problems) -> Ints:
    if column is None:
        return np.ones(len(table), dtype=np.int64)
    numbers = table.to_numbers(column)
    bad = ~is_whole(numbers, 0, MAX_COUNT)
    template = (
        f"the number of detections, {{}}, is not a whole number from 0 to {MAX_COUNT}. If "
        f"{column.name!r} is something else, give columns={{'count': None}}."
    )
    problems.extend(table.complaints(bad & ~marker, column, template))
    if (numbers[~bad] != 1).any():
        table.source.warn(
            f"{table.title(column)} was read as the number of detections in each row. If it is "
            "something else, give columns={'count': None}."
        )
    return np.where(bad, 0, numbers).astype(np.int64)


def _flags(table: Table, column: Column | None, problems: Problems) -> Bools:
    if column is None:
        return np.zeros(len(table), dtype=bool)
    yes, no = column.among(_YES), column.among(_NO)
    template = f"{{}} in {table.title(column)} is not yes or no, 1 or 0."
    problems.extend(table.complaints(~yes & ~no & ~column.missing, column, template))
    return yes
