"""The cells of a workbook's sheets, as text.

openpyxl reads .xlsx, as it alone gives the formats that show leading zeros and bare dates.
calamine reads the rest.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any
from xml.etree import ElementTree

from spatialcr.errors import DataError
from spatialcr.io.tables.files import File
from spatialcr.io.tables.formats.splitting import SPACES_OR_COMMAS, Grid, is_comment, split_comment
from spatialcr.io.tables.values import as_text

ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_EXCEL_INDEX = "xl/workbook.xml"
_ODF = "{urn:oasis:names:tc:opendocument:xmlns:%s:1.0}"
_TABLE, _OFFICE = _ODF % "table", _ODF % "office"


@dataclass(frozen=True)
class Book:
    """The `sheets` that hold anything, and in each the cells of formulas that have no value."""

    sheets: dict[str, Grid]
    uncalculated: dict[str, list[str]]


def open_book(file: File) -> Book:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and validation, which hold no data
            index = _member(file.content, _EXCEL_INDEX)
            book = _excel(file.content, index) if index else _other(file.content)
    except ImportError:
        raise
    except Exception as error:  # a damaged archive can raise nearly anything
        raise DataError(
            f"{file.name} is damaged, has a password, or is not a workbook ({error}). "
            "Save it again as .xlsx or CSV."
        ) from error
    return Book({name: grid for name, grid in book.sheets.items() if grid.rows}, book.uncalculated)


def _member(data: bytes, name: str) -> bytes:
    if not data.startswith(ZIP):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(name) if name in archive.namelist() else b""


def _excel(data: bytes, index: bytes) -> Book:
    # Programs that cannot calculate store nothing, or store 0 and ask Excel to calculate.
    stand_ins = (None, 0) if b'fullCalcOnLoad="1"' in index else (None,)
    sheets = {}
    doubtful: set[tuple[str, int, int]] = set()
    for name, rows in _excel_rows(data, values=True):
        sheets[name] = _grid(_texts(rows, stand_ins, name, doubtful))
    uncalculated: dict[str, list[str]] = {}
    for name, rows in _excel_rows(data, values=False) if doubtful and _has_formulas(data) else ():
        uncalculated[name] = [
            cell.coordinate
            for row in rows
            for cell in row
            if cell.data_type == "f" and (name, cell.row, cell.column) in doubtful
        ]
    return Book(sheets, uncalculated)


def _has_formulas(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts)


def _excel_rows(data: bytes, *, values: bool) -> Iterator[tuple[str, Iterable[Any]]]:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(data), True, data_only=values).worksheets:
        sheet.reset_dimensions()  # some programs record a wrong size
        yield sheet.title, sheet.iter_rows()


def _texts(
    rows: Iterable[Any], stand_ins: tuple[Any, ...], sheet: str, doubtful: set[Any]
) -> Iterator[list[str]]:
    """Rows of text. Cells that might be formulas with no value are added to `doubtful`."""
    for cells in rows:
        for cell in cells:
            if cell.value in stand_ins and cell.data_type == "n" and hasattr(cell, "row"):
                doubtful.add((sheet, cell.row, cell.column))
        yield [_shown(cell) for cell in cells]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        has_clock = "h" in re.sub(r'\[.*?\]|".*?"', "", cell.number_format).casefold()
        return as_text(value if has_clock else value.date())
    text = as_text(value)
    if text.isdigit() and re.fullmatch("00+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text


def _other(data: bytes) -> Book:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {}
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        sheets[name] = _grid(list(map(as_text, row)) for row in rows)
    content = _member(data, "content.xml")
    return Book(sheets, _bare_formulas(content) if b":formula=" in content else {})


def _bare_formulas(content: bytes) -> dict[str, list[str]]:
    """The formulas of an OpenDocument workbook that have neither a value nor a text."""
    return {
        sheet.get(f"{_TABLE}name", ""): [
            repr(formula.removeprefix("of:"))
            for cell in sheet.iter(f"{_TABLE}table-cell")
            if (formula := cell.get(f"{_TABLE}formula"))
            and not (len(cell) or cell.get(f"{_OFFICE}value-type"))
        ]
        for sheet in ElementTree.fromstring(content).iter(f"{_TABLE}table")
    }


def _grid(rows: Iterable[list[str]]) -> Grid:
    grid = Grid()
    for number, row in enumerate(rows, 1):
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
