"""Which columns of a table of captures hold what."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from spatialcr.errors import DataError
from spatialcr.io import headings
from spatialcr.io.tables.kinds import TableKind, Vocabulary
from spatialcr.io.tables.roles import holds_answers
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import is_number, name_key

_ROLES: Vocabulary = {
    "session": (headings.SESSION,),
    "animal": (headings.ANIMAL, {"id"}, headings.TAG),
    "occasion": (headings.OCCASION, headings.DAY),
    "trap": (headings.DETECTOR, headings.DEVICE),
    **headings.POSITION,
    "died": ({"died", "dead"},),
    "count": ({"count", "counts", "detections", "ndetections"},),
}
CAPTURES = TableKind(
    "captures",
    _ROLES,
    headings.PERIOD | {"sex"},
    min_columns=4,
    marks=headings.OCCASION | headings.ANIMAL,
    order=("session", "animal", "occasion", "trap"),
    identifiers=("animal", "trap"),
    misspelt=headings.MISSPELT,
)
_ABOUT_ROWS = {
    *("date", "time", "datetime", "datetimeoriginal", "note", "notes", "comment", "comments"),
    *("remarks", "observer", "recapture", "recap"),
    *(headings.DETECTOR | headings.DEVICE | headings.OCCASION | headings.SESSION),
}
_NEVER_GUESSED = _ABOUT_ROWS | {"sex", "age", "weight", "mass"}


def with_roles(
    table: Table, covariates: Sequence[str] | None, trap_names: set[str] | None
) -> Table:
    """The table with a column for each role, found by name or else by the standard order."""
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
    absent = [role for role in CAPTURES.order if role not in settled]
    guesses = _by_position(table, columns, absent, spare)
    periods = [column for column in spare if column.key in headings.PERIOD]
    chips = [column for column in spare if column.key in headings.CHIP]
    if not guesses:
        likely = {"session": periods, "animal": chips}
        guesses = {role: fits[0] for role, fits in likely.items() if role in absent and fits}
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
    return replace(table, roles=columns)


def _missing(table: Table, needed: list[str]) -> DataError:
    dated = "occasion" in needed and any(each.key.startswith("date") for each in table.columns)
    hint = " To make occasions from dates, use read_camera_survey() with a table of deployments."
    return table.missing_roles(needed, hint * dated)


def _by_position(
    table: Table, columns: dict[str, Column], absent: list[str], spare: list[Column]
) -> dict[str, Column]:
    """Fill the absent roles from the standard order, if the named ones keep to it."""
    in_order = dict(zip(CAPTURES.order, table.other_than(), strict=False))
    if len(in_order) < 4 or any(map(is_number, table.header)):
        return {}
    for role, column in in_order.items():
        if (role in absent and column not in spare) or columns.get(role, column) is not column:
            return {}
    for role in absent:
        column = in_order[role]
        could_mislead = column.key in headings.TAG or (role == "animal" and column.name)
        if column.key in _NEVER_GUESSED or (could_mislead and holds_answers(column, "animal")):
            return {}
    return {role: in_order[role] for role in absent}


def _report_guesses(table: Table, guesses: dict[str, Column]) -> None:
    for role, column in guesses.items():
        usual = column.key in headings.PERIOD and column is table.other_than()[0]
        if column.name and not (role == "session" and (usual or len(column.distinct[1]) == 1)):
            otherwise = ", or {'session': None} if there is one session" * (role == "session")
            table.source.warn(
                f"{table.title(column)} was taken for the {role}. To be sure, give "
                f"columns={{{role!r}: {column.name!r}}}{otherwise}."
            )


def about_animals(table: Table, extra: list[Column], animal: Column) -> list[Column]:
    """Leave out dates, notes and second sets of identifiers, which describe the row."""
    kept = []
    for column in extra:
        says_if_marked = column.key in headings.TAG and holds_answers(column, "animal")
        about_row = says_if_marked or column.key.rstrip("0123456789") in _ABOUT_ROWS
        if about_row and _varies(column, animal):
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
