"""Writing tables: CSV files and workbooks for spreadsheets, and plain text for programs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, FileError
from spatialcr.io.tables.files import PathLike, replacing
from spatialcr.io.tables.formats.splitting import split_lines
from spatialcr.io.tables.values import is_missing, is_number

_FORMULA = re.compile(r"[\t\r]|\s*'*[-=+@]")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table as .csv or .xlsx, safely for spreadsheets.

    Numbers stay numbers and labels stay text: one that starts with = + - @, a tab or a carriage
    return is never run as a formula (in a CSV file it gains a leading apostrophe). An index is
    written if it has a name or holds labels. The file is replaced only once it is complete.
    """
    suffix = Path(path).suffix.casefold()
    if suffix not in (".csv", ".xlsx"):
        raise FileError(f"Cannot write {path}: the name must end in .csv or .xlsx.")
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    with replacing(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(frame, temporary)
        else:
            guarded = frame.astype(object).map(_guarded).rename(columns=_guarded)
            # Only the characters of the line ending are quoted, and a bare CR would start a row.
            text = guarded.to_csv(index=False, lineterminator="\r\n")
            text = re.sub(r'("[^"]*")|\r\n', lambda match: match[1] or "\n", text)
            # Excel needs the byte-order mark to recognise UTF-8.
            temporary.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _guarded(value: Any) -> Any:
    """Text that a spreadsheet would run gains an apostrophe, which our readers take off again."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    sheet = book.active
    for row in [frame.columns, *frame.itertuples(index=False)]:
        sheet.append([_cell_value(value) for value in row])
    for cells in sheet.iter_rows():
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"
    sheet.freeze_panes = "A2"
    book.save(path)


def _cell_value(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:
        return None
    if isinstance(value, int | float) and np.isfinite(value):
        return value
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", str(value))


def require_type(value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise DataError(
            f"The first argument must be a {kind.__name__}, not {type(value).__name__}."
        )


def separator_for(path: PathLike) -> str:
    """Commas for .csv, as secr and spreadsheets expect, and else spaces."""
    return "," if Path(path).suffix.casefold() == ".csv" else " "


def table_text(table: pd.DataFrame, separator: str = " ") -> str:
    columns = [text_cells(column, separator) for _, column in table.items()]
    return text_lines(table.columns, columns, separator)


def text_lines(names: Iterable[Any], columns: Sequence[Sequence[str]], separator: str = " ") -> str:
    rows = [[_cell(str(name), separator) for name in names], *zip(*columns, strict=True)]
    return "".join(separator.join(row) + "\n" for row in rows)


def text_cells(column: pd.Series, separator: str = " ") -> list[str]:
    codes, values = pd.factorize(column)
    cells = [_cell(value, separator) for value in values]
    return np.array([*cells, "NA"], dtype=object)[codes].tolist()


def _cell(value: Any, separator: str) -> str:
    """The plainest spelling that is no formula to a spreadsheet, and that reads back as it was."""
    if isinstance(value, int | float | np.number | np.bool_):
        return np.format_float_positional(float(value), trim="-")
    text = str(value)
    if text == text.strip() and not is_missing(text) and not re.search(r"[\r\n]", text):
        safe = text if is_number(text) else _guarded(text)
        if re.fullmatch(r"[\w.+-]+|/", safe):
            return safe
        spellings = ['"' + safe.replace('"', '""') + '"']
        if re.fullmatch(r"#(?!\d)[^']*", text):  # spreadsheets put double quotes round comments
            spellings.insert(0, f"'{text}'")
        for spelling in spellings:
            if split_lines([spelling], separator) == [(text,)]:
                return spelling
    raise DataError(
        f"The label {text!r} cannot be written: it would be read as missing, or holds a "
        "quotation mark, a line break or a stray space. Rename it."
    )
