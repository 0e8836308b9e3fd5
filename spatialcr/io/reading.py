"""The one way in for tables: text files, workbooks and DataFrames, as people save them."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import IO, Any, TypeAlias

import pandas as pd

from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.assembly import assemble
from spatialcr.io.files import PathLike, decode, read_bytes, split_part
from spatialcr.io.frames import frame_table
from spatialcr.io.header import TOP, find_heading
from spatialcr.io.report import DataProblems, Problems, note
from spatialcr.io.splitting import SEPARATOR_NAMES, Grid, split_text, usual_width
from spatialcr.io.table import Table
from spatialcr.io.values import name_key
from spatialcr.io.workbook import is_workbook, read_sheets

Source: TypeAlias = PathLike | pd.DataFrame | Mapping[str, Any] | IO[Any]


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
    source: Source,
    kind: TableKind,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    problems: Problems | None = None,
) -> Table:
    """Read a table as text cells, with its header and line numbers.

    `source` is a path (add "#Sheet2" to choose a sheet), an open file, a DataFrame or a dict of
    columns. Encoding, separator, quotes, comments, titles and empty rows are dealt with here.
    Row names, as R and pandas save them, become a first column with the name "". The result
    has at least one row. Use `Table.covariate` and `Table.numbers` to type a column, and
    `Table.where` to name a row in a message. Rows with the wrong number of fields are an error,
    which goes to `problems` if that is given.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"decimal={decimal!r} is not known. Give '.' or ','.")
    if isinstance(source, str | os.PathLike) or hasattr(source, "readline"):
        table = _file_table(source, kind, encoding)
    else:
        table = frame_table(source, kind.what)
    if table.faults:
        if problems is None:
            raise DataProblems(list(table.faults))
        problems.extend(table.faults)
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
    whole_lines = kind.min_columns > 1 or all(re.search("[,;\t]", row[0]) for row in grid.rows)
    if whole_lines and all(len(row) == 1 for row in grid.rows):
        grid = _split_again(grid, name, kind.min_columns)
    heading = find_heading(grid, kind.names, kind.marks, kind.needs_header)
    table = assemble(grid, heading, name, kind.min_columns, kind.keyed)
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
