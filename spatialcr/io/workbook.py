"""Excel workbooks as rows of text."""

import io
import re
import warnings
from typing import Any

from spatialcr.errors import DataError
from spatialcr.io.splitting import SPACES_OR_COMMAS, Grid, is_comment, split_comment
from spatialcr.io.values import as_text

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(data: bytes, source: str) -> dict[str, Grid]:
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
