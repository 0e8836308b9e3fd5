"""Excel workbooks."""

import io
import re
import warnings
from typing import Any

from spatialcr.errors import DataError, DataWarning, listing, suggest, warn
from spatialcr.io.tables.files import File
from spatialcr.io.tables.formats.assembly import assemble
from spatialcr.io.tables.formats.header import TOP
from spatialcr.io.tables.formats.splitting import (
    SPACES_OR_COMMAS,
    Grid,
    is_comment,
    split_comment,
    usual_width,
)
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.table import Table
from spatialcr.io.tables.values import as_text, name_key

BUNDLES: tuple[str, ...] = (".xlsx", ".xlsm")
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def recognises(file: File) -> bool:
    return file.content.startswith((_ZIP, _OLD_EXCEL))


def read(file: File, kind: TableKind) -> Table:
    sheets = _read_sheets(file.content, file.name)
    sheet = _choose_sheet(sheets, file.part, kind, file.name)
    return assemble(sheets[sheet], f"{file.name}, sheet {sheet}", "workbook", kind)


def _read_sheets(data: bytes, source: str) -> dict[str, Grid]:
    """Every sheet that holds anything, by name."""
    import openpyxl

    if data.startswith(_OLD_EXCEL):
        raise DataError(
            f"{source} is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and validation, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grids = {sheet.title: _grid(sheet) for sheet in book.worksheets}
    except Exception as error:  # a damaged archive can raise nearly anything
        raise DataError(
            f"{source} is damaged, or is not an .xlsx workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error
    return {name: grid for name, grid in grids.items() if grid.rows}


def _grid(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs record a wrong size
    grid = Grid()
    for number, cells in enumerate(sheet.iter_rows(), 1):
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        if not row:
            continue
        first = next(index for index, cell in enumerate(row) if cell)
        if not is_comment(row[first]):
            grid.rows.append(tuple(row))
            grid.lines.append(number)
        elif len(row) == 1:
            grid.comments.append((number, split_comment(row[0], SPACES_OR_COMMAS)))
        else:
            row[first] = row[first].lstrip("# ")
            grid.comments.append((number, tuple(row)))
    return grid


def _text(cell: Any) -> str:
    text = as_text(cell.value)
    if text.isdigit() and re.fullmatch("00+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))  # as the sheet shows it
    return text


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
