"""A table of text cells that remembers where each came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io.report import DataProblems
from spatialcr.io.values import (
    Labels,
    Texts,
    decimal_marks,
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
        codes, cells = self.distinct
        return np.fromiter(map(is_missing, cells), bool)[codes]

    @property
    def is_numeric(self) -> bool:
        """Whether every cell is a number or missing."""
        return all(is_number(cell) or is_missing_number(cell) for cell in self.distinct[1])

    def distinct_in(self, rows: Ints) -> tuple[Ints, Texts]:
        """Like `distinct`, for some of the rows."""
        codes, present = pd.factorize(self.distinct[0][rows])
        return codes, self.distinct[1][present]

    def take(self, rows: Ints | Bools) -> "Column":
        typed = None if self.typed is None else self.typed.iloc[rows].reset_index(drop=True)
        return Column(self.name, self.cells[rows], typed)


@dataclass(frozen=True, eq=False)
class Table:
    """What `read_table` returns.

    Attributes
    ----------
    source : str
        The file, sheet or DataFrame, as messages should name it.
    columns : list of Column
        Cells are stripped of quotes and spaces; an empty one is "".
    lines : array of int
        For each row, its line in the file, or its row in the sheet or DataFrame, from 1.
    """

    source: str
    columns: list[Column]
    lines: Ints
    line_word: str = "line"
    separator: str | None = None
    decimal: str | None = None
    faults: tuple[str, ...] = ()  # about rows that could not be split, and are not here

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def header(self) -> list[str]:
        """The name of each column, "" where it has none."""
        return [column.name for column in self.columns]

    @property
    def has_header(self) -> bool:
        return any(self.header)

    def where(self, rows: int | np.integer | Sequence[int] | Ints, most: int = 8) -> str:
        """Name rows, counted from 0, for a message: "capt.txt, lines 3, 8"."""
        lines = np.atleast_1d(self.lines[np.asarray(rows)])
        return f"{self.source}, {self.line_word}{'s' * (len(lines) > 1)} {listing(lines, most)}"

    def title(self, column: Column) -> str:
        """Name a column for a message."""
        if column.name or column not in self.columns:
            return f"column {column.name!r}"
        return f"column {self.columns.index(column) + 1}"

    def take(self, rows: Ints | Bools) -> "Table":
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def take_with(
        self, roles: Mapping[str, Column | None], rows: Ints | Bools
    ) -> tuple["Table", dict[str, Column]]:
        """Some rows, and the new table's columns in the same roles."""
        part = self.take(rows)
        return part, {
            role: part.columns[self.columns.index(column)]
            for role, column in roles.items()
            if column
        }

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

    def covariate(self, column: Column) -> pd.Series:
        """The column as int, float (NaN missing) or text (object, None missing).

        A DataFrame's Categorical keeps its levels. Spellings that differ only in case, and the
        odd word among numbers, draw a warning.
        """
        if column.typed is not None and isinstance(column.typed.dtype, pd.CategoricalDtype):
            return column.typed
        if column.typed is not None and column.typed.dtype.kind == "b":
            return self._numeric_covariate(column, column.typed.to_numpy(float, na_value=np.nan))
        if column.is_numeric and {cell.casefold() for cell in column.distinct[1]} != {"none"}:
            numbers = self.to_numbers(column)
            if not any(map(is_number, column.cells[np.isnan(numbers)])):
                return self._numeric_covariate(column, numbers)
        return self._text_covariate(column)

    def _numeric_covariate(self, column: Column, numbers: Floats) -> pd.Series:
        coded = np.isin(numbers, _MISSING_CODES)
        if coded.any() and not (numbers[~coded] < 0).any():
            warn(
                f"{self.where(np.flatnonzero(coded))}: {numbers[coded][0]:g} in "
                f"{self.title(column)} was read as a number. If it means missing, write NA.",
                DataWarning,
            )
        whole = bool(np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)))
        return pd.Series(numbers, dtype=np.int64 if whole else float)

    def _text_covariate(self, column: Column) -> pd.Series:
        codes, cells = column.distinct
        signs = "+" in cells
        absent = is_missing_number if column.key == "sex" else is_missing
        levels = np.array(
            [None if absent(cell) and not (signs and cell == "-") else cell for cell in cells],
            dtype=object,
        )
        present = [level for level in levels if level is not None]
        self.report_near_twins(column, present, "levels")
        words = [level for level in present if not is_number(level)]
        if words and len(words) * 2 <= len(present):
            rows = np.flatnonzero(pd.Series(column.cells).isin(words))
            warn(
                f"{self.where(rows)}: {self.title(column)} holds numbers, but also "
                f"{listing(map(repr, words))}, so it was read as text, with a level for each "
                "value. If it is a measurement, mend those cells or write NA.",
                DataWarning,
            )
        return pd.Series(levels[codes], dtype=object)

    def report_near_twins(self, column: Column, labels: Labels, kind: str) -> None:
        """Warn of labels that differ only in letter case, spaces or leading zeros."""
        first: dict[str, str] = {}
        for label in labels:
            key = label.casefold().replace(" ", "").lstrip("0").rstrip(".")
            twin = first.setdefault(key, label)
            if twin != label:
                warn(
                    f"{self.where(np.flatnonzero(column.cells == label))}: {self.title(column)} "
                    f"has both {twin!r} and {label!r}, which were kept as different {kind}. "
                    "If they are the same, spell them alike.",
                    DataWarning,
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
        raise DataError(
            f"{self.where(row)}: the mark in {example!r} could set off decimals or thousands. "
            "Say which is the decimal mark, with decimal=',' or decimal='.'."
        )

    @cached_property
    def _proved_marks(self) -> set[str]:
        marks: set[str] = set()
        for column in self.columns:
            if column.is_numeric:
                marks |= decimal_marks(column.distinct[1])
        return marks
