"""The one way in for tables: text files, workbooks and DataFrames, as people save them."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import IO, Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.files import PathLike, decode, read_bytes, split_part
from spatialcr.io.frames import frame_table
from spatialcr.io.header import TOP, Heading, find_heading
from spatialcr.io.report import DataProblems, note
from spatialcr.io.splitting import SEPARATOR_NAMES, Grid, split_text, usual_width
from spatialcr.io.table import Column, Table
from spatialcr.io.values import is_number, name_key
from spatialcr.io.workbook import is_workbook, read_sheets

Source = PathLike | pd.DataFrame | Mapping[str, Any] | IO[Any]


@dataclass(frozen=True)
class TableKind:
    """What a reader expects, which helps to find the separator, the header and the sheet.

    Attributes
    ----------
    what : str
        The table's name in messages, such as "captures".
    names : collection of str
        Usual column names, as `name_key` gives them.
    min_columns : int
        The number of columns that such a table usually has at least.
    needs_header : bool
        Take the first full row for the header even if nothing marks it as one.
    marks : collection of str
        Those of the names that tell this kind of sheet from the others in a workbook.
    sheet : int
        The sheet to read when nothing else decides, from 0.
    keyed : bool
        The first column usually names the rows, so is not to be taken for R's row numbers.
    """

    what: str
    names: Collection[str] = ()
    min_columns: int = 1
    needs_header: bool = False
    marks: Collection[str] = ()
    sheet: int = 0
    keyed: bool = False


def read_table(
    source: Source, kind: TableKind, *, encoding: str | None = None, decimal: str | None = None
) -> Table:
    """Read a table as text cells, with its header and line numbers.

    `source` is a path (add "#Sheet2" to choose a sheet), an open file, a DataFrame or a dict of
    columns. Encoding, separator, quotes, comments, titles and empty rows are dealt with here.
    Row names, as R and pandas save them, become a first column with the name "". The result
    has at least one row. Use `Table.covariate` and `Table.numbers` to type a column, and
    `Table.where` to name a row in a message.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} is not known. Give '.' or ','.")
    if isinstance(source, str | os.PathLike) or hasattr(source, "readline"):
        table = _file_table(source, kind, encoding)
    else:
        table = frame_table(source, kind.what)
    if not len(table) or not table.columns:
        raise DataError(f"{table.source} has no rows of data.")
    return replace(table, decimal=decimal)


def _file_table(source: Any, kind: TableKind, encoding: str | None) -> Table:
    name, data, sheet = _load(source, kind.what)
    if is_workbook(data):
        sheets = read_sheets(data, name)
        sheet = _choose_sheet(sheets, sheet, kind, name)
        name, grid, form = f"{name}, sheet {sheet}", sheets[sheet], "workbook"
    else:
        text, form = decode(data, name, encoding)
        grid = split_text(text, name, kind.min_columns)
    if not grid.rows:
        raise DataError(f"{name} has no rows of data.")
    if kind.min_columns > 1 and all(len(row) == 1 for row in grid.rows):
        grid = _split_again(grid, name, kind.min_columns)
    heading = find_heading(grid, kind.names, kind.needs_header)
    table = _assemble(grid, heading, name, kind)
    if grid.separator:
        form += f" text separated by {SEPARATOR_NAMES[grid.separator]}"
    style = "commented header" if heading.commented else "header"
    header = f"{style} on {table.line_word} {heading.line}" if heading.names else "no header"
    note(f"{name}: {kind.what}; {form}; {header}; {len(table)} rows.")
    return table


def _load(source: Any, what: str) -> tuple[str, bytes, str | None]:
    """The name and content of a file, and any sheet that was named after "#"."""
    if hasattr(source, "readline"):
        name = str(getattr(source, "name", f"the {what} file"))
        try:
            content = source.read()
        except (OSError, ValueError) as error:
            raise DataError(f"Cannot read {name}: {error}. Give its path instead.") from error
        return name, content.encode() if isinstance(content, str) else content, None
    path, sheet = split_part(source, (".xlsx", ".xlsm"))
    return path, read_bytes(path), sheet


def _choose_sheet(sheets: dict[str, Grid], wanted: str | None, kind: TableKind, name: str) -> str:
    if not sheets:
        raise DataError(f"{name} has no rows of data.")
    if wanted is not None:
        for title in sheets:
            if title.strip().casefold() == wanted.strip().casefold():
                return title
        raise DataError(
            f"{name} has no sheet {wanted!r} with data.{suggest(wanted, sheets)} "
            f"It has {listing(map(repr, sheets))}."
        )

    def merit(title: str) -> tuple[bool, bool, bool]:
        grid = sheets[title]
        top = grid.rows[:TOP] + [row for _, row in grid.comments]
        wide = usual_width(grid.rows[-TOP:]) >= min(kind.min_columns, 2)
        marked = any(name_key(cell) in kind.marks for row in top for cell in row)
        return wide, wide and marked, kind.what[:4] in title.casefold()

    merits = {title: merit(title) for title in sheets}
    best = [title for title in sheets if merits[title] == max(merits.values())]
    chosen = best[min(kind.sheet, len(best) - 1)]
    if len(best) > 1 and (any(merits[chosen][1:]) or len(best) > 2 or not kind.marks):
        warn(
            f"{name}: the {kind.what} were read from sheet {chosen!r} alone, of "
            f"{listing(map(repr, best))}. To choose a sheet, write '{name}#{chosen}'.",
            DataWarning,
        )
    return chosen


def _split_again(grid: Grid, name: str, min_columns: int) -> Grid:
    """Split whole lines that a spreadsheet has put in its first column."""
    lines = [""] * grid.lines[-1]
    for number, row in zip(grid.lines, grid.rows, strict=True):
        lines[number - 1] = row[0].replace("\n", " ")
    again = split_text("\n".join(lines), name, min_columns)
    return replace(again, comments=grid.comments + again.comments) if again.rows else grid


def _assemble(grid: Grid, heading: Heading, name: str, kind: TableKind) -> Table:
    line_word = "line" if grid.separator else "row"
    _report_titles(grid, heading, f"{name}, {line_word}")
    header_row = grid.rows[heading.start - 1] if heading.names and not heading.commented else None
    kept = [
        index
        for index in range(heading.start, len(grid.rows))
        if grid.rows[index] != header_row and not _is_rule(grid.rows[index])
    ]
    rows = [grid.rows[index] for index in kept]
    lines = np.array([grid.lines[index] for index in kept], dtype=np.int64)
    table = Table(name, [], lines, line_word, grid.separator)
    if not rows:
        return table
    names = list(heading.names or ())
    _check_widths(table, rows, names, kind)
    cells = [np.array(column, dtype=object) for column in zip_longest(*rows, fillvalue="")]
    if names and len(names) == len(cells) - 1 and not heading.commented:
        names = [""] * _starts_with_row_names(cells, names, kind, name) + names
    cells += [np.full(len(rows), "", dtype=object)] * (len(names) - len(cells))
    columns = [Column(*pair) for pair in zip_longest(names, cells, fillvalue="")]
    return replace(table, columns=[each for each in columns if each.name or any(each.cells)])


def _is_rule(row: Sequence[str]) -> bool:
    return row[0].startswith(("---", "===")) and not "".join(row).strip("-=+ ")


def _report_titles(grid: Grid, heading: Heading, place: str) -> None:
    for line, row in zip(grid.lines[: heading.start], grid.rows, strict=False):
        if line != heading.line:
            message = f"{place} {line}: {' '.join(row).strip()[:60]!r} was skipped as a title."
            if heading.names and not heading.commented:
                note(message)
            else:
                warn(f"{message} Put # before it if so; mend it if it is data.", DataWarning)


def _check_widths(table: Table, rows: list[Any], names: list[str], kind: TableKind) -> None:
    """Refuse rows whose cells may have slid into the wrong columns."""
    widths = np.array([len(row) for row in rows])
    if widths.min() == widths.max():
        return
    usual = usual_width(rows)
    by_spaces = table.separator is not None and " " in table.separator
    if table.separator is None:
        return
    limit = max(usual, len(names)) if names or not by_spaces else usual + 1
    bad = np.zeros(len(rows), dtype=bool)
    for row in np.flatnonzero(widths > limit):
        bad[row] = any(rows[row][limit:])
        if not bad[row]:
            rows[row] = rows[row][:limit]
    full = widths[~bad].max()
    short = (widths < full) & by_spaces
    bad |= short & (widths < full - 1) & (widths != kind.min_columns)
    if bad.any():
        raise DataProblems(
            [
                f"{table.where(row)} has {widths[row]} fields where most rows have {usual}. "
                "Write NA for a missing value, and put quotes round a value that holds "
                f"{SEPARATOR_NAMES[table.separator]}."
                for row in np.flatnonzero(bad)[:1000]
            ]
        )
    if short.any():
        warn(
            f"{table.where(np.flatnonzero(short))}: fewer than {full} fields, so the last "
            "were taken as missing. Write NA for a missing value.",
            DataWarning,
        )


def _starts_with_row_names(cells: list[Any], names: list[str], kind: TableKind, name: str) -> bool:
    """Whether a header that is one name short comes from R's write.table."""
    first, second = cells[0].tolist(), cells[1].tolist()
    if len(set(first)) < len(first) or len(first) < 2:
        return False
    counting = first == [str(number) for number in range(1, len(first) + 1)]
    if name_key(names[0]) == "x":
        return kind.keyed or counting or not all(map(is_number, first))
    if not all(cell.isdigit() for cell in first):
        return False
    if not kind.keyed:
        return True
    if second == first or not any(map(is_number, second)):
        return True
    could_be_names = len(set(second)) == len(second) and all(cell.isdigit() for cell in second)
    if counting and could_be_names and any(cell.strip("01") for cell in cells[-1]):
        raise DataError(
            f"{name}: the header has one name fewer than the rows have fields, so the first "
            "column may be R's row numbers, or the last may lack a name. Name every column."
        )
    return False
