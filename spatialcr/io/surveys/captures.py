"""The table of detections, a row to each."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints, is_whole
from spatialcr.data.session import MAX_OCCASIONS
from spatialcr.errors import DataError, listing
from spatialcr.io import headings
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.gis.coordinates import coordinate_pairs
from spatialcr.io.sessions import session_codes
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.report import Problems, note
from spatialcr.io.tables.roles import ColumnNames
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import is_number, name_key

_PERIODS = headings.spellings("year season survey period primary primaryperiod study trip")
_DAYS = headings.spellings("day night trapnight visit sample check secondary")
_ROLES: Vocabulary = {
    "session": (headings.SESSION,),
    "animal": (headings.ANIMAL, {"id"}, headings.TAG),
    "occasion": (headings.OCCASION, _DAYS),
    "trap": (headings.DETECTOR, headings.DEVICE),
    **headings.POSITION,
    "died": ({"died", "dead"},),
    "count": ({"count", "counts", "detections", "ndetections"},),
}
CAPTURES = TableKind(
    "captures", _ROLES, _PERIODS | {"sex"}, min_columns=4, marks=headings.OCCASION | headings.ANIMAL
)
MAX_COUNT = 100_000
_STANDARD_ORDER = ("session", "animal", "occasion", "trap")
_ABOUT_ROWS = {
    *("date", "time", "datetime", "datetimeoriginal", "note", "notes", "comment", "comments"),
    *("remarks", "observer", "recapture", "recap"),
    *(headings.DETECTOR | headings.DEVICE | headings.OCCASION | headings.SESSION),
}
_NEVER_GUESSED = _ABOUT_ROWS | {"sex", "age", "weight", "mass"}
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
    source: Source,
    reader: Reader,
    covariates: Sequence[str] | None,
    problems: Problems,
    *,
    trap_names: set[str] | None,
) -> Captures:
    """Read the detections, adding faulty rows to `problems`.

    `trap_names` helps to tell a column of detectors from a pair of coordinates.
    """
    table = reader.read(source, CAPTURES, problems)
    columns = _identify(table, covariates, trap_names)
    extra = table.other_than(*columns.values())
    if covariates is None:
        extra = _about_animals(table, extra, columns["animal"])
    extra = named_columns(table, extra, covariates, "animal_covariates")
    note(
        f"{table.source}: "
        + ", ".join(f"{role} in {table.title(column)}" for role, column in columns.items())
        + f"; covariates: {listing(column.name for column in extra) or 'none'}."
    )
    animal = columns["animal"]
    marker = animal.passes(lambda cell: cell in ("NONE", "None", "none"))
    nameless = animal.missing
    template = "the animal has no name ({}). Remove rows of unidentified animals."
    problems.extend(table.complaints(nameless, animal, template))
    labels, session = session_codes(table, columns.get("session"), problems)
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


def _identify(
    table: Table, covariates: Sequence[str] | None, trap_names: set[str] | None
) -> dict[str, Column]:
    """The column of each role, by name or else by the standard order."""
    wanted = set(map(name_key, covariates or ()))
    columns = dict(table.roles)
    for role in ("died", "count"):
        if role in columns and columns[role].key in wanted:
            del columns[role]
    if not {"x", "y"} <= set(columns):
        columns = {role: column for role, column in columns.items() if role not in ("x", "y")}
    spare = [each for each in table.other_than(*columns.values()) if each.key not in wanted]
    places = [column for column in spare if column.key in headings.PLACE]
    if "trap" not in columns and "x" not in columns and len(places) == 1:
        columns["trap"] = places[0]
        spare.remove(places[0])
    settled = {*table.declined, *columns, "trap" if "x" in columns else ""}
    absent = [role for role in _STANDARD_ORDER if role not in settled]
    guesses = _by_position(table, columns, absent, spare)
    periods = [column for column in spare if column.key in _PERIODS]
    if not guesses and "session" in absent and periods:
        guesses = {"session": periods[0]}
    if needed := [role for role in absent if role != "session" and role not in guesses]:
        raise _missing(table, needed)
    _report_guesses(table, guesses)
    columns |= guesses
    if guesses and not table.has_header and _are_coordinates(table, covariates, trap_names):
        columns |= {"x": columns.pop("trap"), "y": table.columns[4]}
    if needed := [role for role in ("animal", "occasion") if role not in columns]:
        raise _missing(table, needed)
    if "trap" not in columns and "x" not in columns:
        raise table.missing_roles(["trap"])
    return columns


def _missing(table: Table, needed: list[str]) -> DataError:
    dated = "occasion" in needed and any(each.key.startswith("date") for each in table.columns)
    return table.missing_roles(
        needed, " To make occasions from dates, use read_camera_survey." * dated
    )


def _by_position(
    table: Table, columns: dict[str, Column], absent: list[str], spare: list[Column]
) -> dict[str, Column]:
    """Fill the absent roles from the standard order, if the named ones keep to it."""
    in_order = dict(zip(_STANDARD_ORDER, table.other_than(), strict=False))
    if len(in_order) < 4 or any(map(is_number, table.header)):
        return {}
    for role, column in in_order.items():
        if (role in absent and column not in spare) or columns.get(role, column) is not column:
            return {}
    if any(in_order[role].key in _NEVER_GUESSED for role in absent):
        return {}
    return {role: in_order[role] for role in absent}


def _report_guesses(table: Table, guesses: dict[str, Column]) -> None:
    for role, column in guesses.items():
        usual = column.key in _PERIODS and column is table.other_than()[0]
        if column.name and not (role == "session" and (usual or len(column.distinct[1]) == 1)):
            otherwise = ", or {'session': None} if there is one session" * (role == "session")
            table.source.warn(
                f"{table.title(column)} was taken for the {role}. To be sure, give "
                f"columns={{{role!r}: {column.name!r}}}{otherwise}."
            )


def _about_animals(table: Table, extra: list[Column], animal: Column) -> list[Column]:
    """Leave out dates, notes and second sets of identifiers, which describe the row."""
    kept = []
    for column in extra:
        if column.key.rstrip("0123456789") in _ABOUT_ROWS and _varies(column, animal):
            table.source.note(f"{table.title(column)} does not describe animals; not used.")
        else:
            kept.append(column)
    return kept


def _varies(column: Column, animal: Column) -> bool:
    return bool(pd.Series(column.distinct[0]).groupby(animal.distinct[0]).nunique().max() > 1)


def _are_coordinates(
    table: Table, covariates: Sequence[str] | None, trap_names: set[str] | None
) -> bool:
    """Whether the fourth and fifth columns of a table with no header are x and y."""
    if len(table.columns) < 5 or not all(each.is_numeric for each in table.columns[3:5]):
        return False
    if covariates is not None and len(table.columns) - len(covariates) in (4, 5):
        return len(table.columns) - len(covariates) == 5 and not _named(table, trap_names, 1)
    return not _named(table, trap_names, 0.8)


def _named(table: Table, trap_names: set[str] | None, share: float) -> bool:
    if trap_names is None:
        return True
    known = {name.lstrip("0") for name in trap_names}
    cells = table.columns[3].cells[table.columns[1].cells != "NONE"]
    return sum(cell.lstrip("0") in known for cell in cells) >= share * len(cells)


def _positions(table: Table, columns: dict[str, Column], rows: Bools) -> Floats:
    xy = np.full((len(table), 2), np.nan)
    xy[rows] = coordinate_pairs(table.take(rows), columns["x"].take(rows), columns["y"].take(rows))
    return xy


def _occasions(table: Table, column: Column, problems: Problems) -> Ints:
    """Signed occasions, with 0 for those that are faulty."""
    numbers = table.to_numbers(column)
    huge = np.abs(numbers) > MAX_OCCASIONS
    bad = ~huge & ~((numbers == np.round(numbers)) & (numbers != 0))
    hint = "Number the occasions from 1; read_camera_survey makes occasions from dates."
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
