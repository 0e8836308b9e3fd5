"""A table of text cells that remembers where each came from."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.errors import DataError, listing
from spatialcr.io.tables.report import DataProblems, Place
from spatialcr.io.tables.values import (
    TRUTHS,
    Strings,
    Texts,
    decimal_marks,
    is_counting,
    is_missing,
    is_missing_number,
    is_number,
    name_key,
    parse_numbers,
)

MOST_REPORTED = 1000
_MISSING_CODES = (-99, -999, -9999)


@dataclass(frozen=True, eq=False)
class Column:
    """A `name` ("" if there is none), the `cells` as text, and a DataFrame's `typed` values."""

    name: str
    cells: Texts
    typed: pd.Series | None = None

    @property
    def key(self) -> str:
        return name_key(self.name)

    @cached_property
    def distinct(self) -> tuple[Ints, Texts]:
        """Codes into the distinct cells, which stand in order of first appearance."""
        return pd.factorize(self.cells)

    @cached_property
    def missing(self) -> Bools:
        return self.passes(is_missing)

    @property
    def counts_rows(self) -> bool:
        """Whether the cells are 1, 2, 3, ... or 0, 1, 2, ..."""
        return len(self.cells) > 2 and is_counting(self.cells)

    @property
    def is_numeric(self) -> bool:
        """Whether every cell is a number or missing."""
        return all(is_number(cell) or is_missing_number(cell) for cell in self.distinct[1])

    def passes(self, test: Callable[[str], object]) -> Bools:
        """Which cells pass a test, which is run once for each distinct cell."""
        codes, cells = self.distinct
        return np.array([bool(test(cell)) for cell in cells], dtype=bool)[codes]

    def among(self, words: Collection[str]) -> Bools:
        """Which cells are among some lower-case words, in any letter case."""
        return self.passes(lambda cell: cell.casefold() in words)

    def distinct_in(self, rows: Ints) -> tuple[Ints, Texts]:
        """Like `distinct`, for some of the rows."""
        codes, present = pd.factorize(self.distinct[0][rows])
        return codes, self.distinct[1][present]

    def take(self, rows: Ints | Bools) -> "Column":
        typed = None if self.typed is None else self.typed.iloc[rows].reset_index(drop=True)
        return Column(self.name, self.cells[rows], typed)


def with_names(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """As many of the columns as there are names, under those names."""
    return [replace(column, name=str(name)) for column, name in zip(columns, names, strict=False)]


@dataclass(frozen=True, eq=False)
class Table:
    """What `Reader.read` returns.

    Attributes
    ----------
    source : Place
        The file, sheet or DataFrame, as messages should name it.
    columns : list of Column
        Cells are stripped of quotes and spaces; an empty one is "".
    lines : array of int
        For each row, its line in the file, or its row in the sheet or DataFrame, from 1.
    roles : dict of Column
        The columns whose roles are known. The user said that those `declined` have no column.
    """

    source: Place
    columns: list[Column]
    lines: Ints
    line_word: str = "line"
    separator: str | None = None
    decimal: str | None = None
    faults: tuple[str, ...] = ()  # about rows that could not be split, and are not here
    roles: Mapping[str, Column] = field(default_factory=dict)
    declined: frozenset[str] = frozenset()
    crs: Any = None  # the pyproj system of the columns x and y, if they came from a GIS layer
    sources: Texts | None = None  # of each row, if several files were joined

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def header(self) -> list[str]:
        """The name of each column, "" where it has none."""
        return [column.name for column in self.columns]

    @property
    def has_header(self) -> bool:
        return any(self.header)

    def where(self, rows: int | np.integer | Ints | Bools, most: int = 8) -> Place:
        """Name some rows, given by position from 0 or by a boolean for each."""
        lines = np.atleast_1d(self.lines[rows])
        parts = {self.source: lines}
        if self.sources is not None:
            sources = np.atleast_1d(self.sources[rows])
            parts = {source: lines[sources == source] for source in pd.unique(sources)}
        places = (
            f"{source}, {self.line_word}{'s' * (len(own) > 1)} {listing(own, most)}"
            for source, own in parts.items()
        )
        return Place("; ".join(places))

    def title(self, column: Column) -> str:
        """Name a column for a message."""
        if column.name or column not in self.columns:
            return f"column {column.name!r}"
        return f"column {self.columns.index(column) + 1}"

    def take(self, rows: Ints | Bools) -> "Table":
        taken = {column: column.take(rows) for column in self.columns}
        roles = {role: taken[column] for role, column in self.roles.items()}
        sources = None if self.sources is None else self.sources[rows]
        columns, lines = list(taken.values()), self.lines[rows]
        return replace(self, columns=columns, lines=lines, roles=roles, sources=sources)

    def renamed(self, names: Sequence[str]) -> "Table":
        """The table with new names for its first columns, and so no roles."""
        if len(names) > (width := len(self.columns)):
            raise DataError(
                f"columns= has {len(names)} names, but {self.source} has {width} columns."
            )
        columns = with_names(self.columns, names) + self.columns[len(names) :]
        return replace(self, columns=columns, roles={})

    def lookup(self, name: Any) -> Column | None:
        """The column of that name, exactly or else loosely, or at that position from 0."""
        exact = [column for column in self.columns if column.name == str(name)]
        if not exact and isinstance(name, int):
            return self.columns[name] if 0 <= name < len(self.columns) else None
        loose = [column for column in self.columns if column.key and column.key == name_key(name)]
        if len(exact or loose) > 1:
            raise DataError(f"{self.source} has more than one column named {name!r}. Rename one.")
        return next(iter(exact or loose), None)

    def other_than(self, *claimed: Column | None) -> list[Column]:
        """The other columns, without any row names that R or pandas saved in front."""
        has_row_names = len(self.columns) > 1 and not self.header[0] and bool(self.header[1])
        return [column for column in self.columns[has_row_names:] if column not in claimed]

    def require(self, *roles: str) -> list[Column]:
        """The columns of some roles, or an error that names those not found."""
        if absent := [role for role in roles if role not in self.roles]:
            raise self.missing_roles(absent)
        return [self.roles[role] for role in roles]

    def missing_roles(self, roles: Sequence[str], hint: str = "") -> DataError:
        """The error for columns that could not be found."""
        names = [repr(name) for name in self.header if name]
        example = ", ".join(f"{role!r}: ..." for role in roles)
        seen = (
            f"Its columns are {listing(names, 12)}"
            if names
            else f"It has no header and {len(self.columns)} columns, the first row being "
            f"{[column.cells[0][:30] for column in self.columns[:8]]}"
        )
        return DataError(
            f"{self.source}: cannot tell which column holds the {' or the '.join(roles)}. {seen}. "
            f"Add a header with the usual names, or give columns={{{example}}}.{hint}"
        )

    def complaints(self, bad: Bools, column: Column, template: str) -> list[str]:
        """A message for each bad row, with its cell in the place of {} in the template."""
        rows = np.flatnonzero(bad)
        messages = [
            f"{self.where(row)}: {template.replace('{}', repr(column.cells[row][:60]))}"
            for row in rows[:MOST_REPORTED]
        ]
        if len(rows) > MOST_REPORTED:
            messages.append(f"{self.source}: {len(rows) - MOST_REPORTED} more of that kind.")
        return messages

    def refuse(self, bad: Bools, column: Column, template: str) -> None:
        """Raise the `complaints`, if there are any."""
        if bad.any():
            raise DataProblems(self.complaints(bad, column, template))

    def flags(self, column: Column, truths: Mapping[str, float] = TRUTHS) -> Floats:
        """Like `to_numbers`, with words such as yes and no as 1 and 0."""
        codes, cells = column.distinct
        words = np.array([truths.get(cell.casefold(), np.nan) for cell in cells])[codes]
        return np.where(np.isnan(words), self.to_numbers(column), words)

    def to_numbers(self, column: Column) -> Floats:
        """The column as numbers, NaN where a cell is anything else."""
        if column.typed is not None and column.typed.dtype.kind in "iuf":
            numbers = column.typed.to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(numbers), numbers, np.nan)
        codes, cells = column.distinct
        if self.decimal:
            return parse_numbers(cells, self.decimal)[codes]
        numbers = parse_numbers(cells, ".")
        marked = np.flatnonzero(["," in cell or "." in cell for cell in cells])
        point, comma = numbers[marked], parse_numbers(cells[marked], ",")
        twofold = np.abs(point - comma) > 0
        use_comma = np.isnan(point)
        if twofold.any() and self._decimal_mark(column, cells[marked][twofold][0]) == ",":
            use_comma |= twofold
        numbers[marked] = np.where(use_comma, comma, point)
        return numbers[codes]

    def numbers(self, column: Column, what: str) -> Floats:
        """The column as numbers, or an error that names every cell that is not one."""
        numbers = self.to_numbers(column)
        if np.isnan(numbers).any():
            missing = column.missing
            raise DataProblems(
                self.complaints(missing, column, f"{what} is missing. Fill it in.")
                + self.complaints(
                    np.isnan(numbers) & ~missing, column, f"{what} {{}} is not a number. Retype it."
                )
            )
        return numbers

    def values(self, column: Column, is_absent: Callable[[str], bool]) -> pd.Series:
        """The column as int, float (NaN missing) or text (object, None if `is_absent`).

        A DataFrame's Categorical keeps its levels. Spellings that differ only in case, and the
        odd word among numbers, draw a warning.
        """
        if column.typed is not None and isinstance(column.typed.dtype, pd.CategoricalDtype):
            absent = [level for level in column.typed.cat.categories if is_absent(str(level))]
            return column.typed.cat.remove_categories(absent)
        if column.typed is not None and column.typed.dtype.kind == "b":
            return self._numeric_values(column, column.typed.to_numpy(float, na_value=np.nan))
        if column.is_numeric and {cell.casefold() for cell in column.distinct[1]} != {"none"}:
            numbers = self.to_numbers(column)
            if not any(map(is_number, column.cells[np.isnan(numbers)])):
                return self._numeric_values(column, numbers)
        return self._text_values(column, is_absent)

    def _numeric_values(self, column: Column, numbers: Floats) -> pd.Series:
        coded = np.isin(numbers, _MISSING_CODES)
        if coded.any() and not (numbers[~coded] < 0).any():
            self.where(coded).warn(
                f"{numbers[coded][0]:g} in {self.title(column)} was read as a number. If it means "
                "missing, write NA."
            )
        whole = bool(np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)))
        return pd.Series(numbers, dtype=np.int64 if whole else float)

    def _text_values(self, column: Column, is_absent: Callable[[str], bool]) -> pd.Series:
        codes, cells = column.distinct
        signs = "+" in cells
        levels = np.array(
            [None if is_absent(cell) and not (signs and cell == "-") else cell for cell in cells],
            dtype=object,
        )
        present = [level for level in levels if level is not None]
        self.report_near_twins(column, present, "levels")
        words = [level for level in present if not is_number(level)]
        if words and len(words) * 2 <= len(present):
            rows = pd.Index(column.cells).isin(words)
            self.where(rows).warn(
                f"{self.title(column)} holds numbers, but also {listing(map(repr, words))}, so it "
                "was read as text, with a level for each value. If it is a measurement, mend those "
                "cells or write NA."
            )
        return pd.Series(levels[codes], dtype=object)

    def report_near_twins(self, column: Column, labels: Strings, kind: str) -> None:
        """Warn of labels that differ only in letter case, spaces or leading zeros."""
        first: dict[str, str] = {}
        for label in labels:
            key = (
                label.casefold()
                .replace(" ", "")
                .replace("\N{EN DASH}", "-")
                .lstrip("0")
                .rstrip(".")
            )
            twin = first.setdefault(key, label)
            if twin != label:
                self.where(column.cells == label).warn(
                    f"{self.title(column)} has both {twin!r} and {label!r}, which were kept as "
                    f"different {kind}. If they are the same, spell them alike."
                )

    def _decimal_mark(self, column: Column, example: str) -> str:
        """Settle a cell such as 1,234 from the rest of its column, or else of the table."""
        marks = decimal_marks(column.distinct[1])
        if len(marks) == 1:
            return min(marks)
        marks = marks or self._proved_marks
        if "." in example and marks != {","}:
            return "."
        if "," in example and len(marks) == 1:
            return min(marks)
        if "," in example and not marks and self.separator in (";", " "):
            return ","
        row = np.flatnonzero(column.cells == example)[0]
        raise self.where(row).error(
            f"the mark in {example!r} could set off decimals or thousands. Say which is the "
            "decimal mark, with decimal=',' or decimal='.'."
        )

    @cached_property
    def _proved_marks(self) -> set[str]:
        numeric = (column.distinct[1] for column in self.columns if column.is_numeric)
        return decimal_marks(chain.from_iterable(numeric))
