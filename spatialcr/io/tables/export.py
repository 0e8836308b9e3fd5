"""Writing tables: CSV files and workbooks for spreadsheets, and plain text for programs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, FileError
from spatialcr.io.tables.files import PathLike, replacing
from spatialcr.io.tables.values import is_missing


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a table as .csv or .xlsx, safely for spreadsheets.

    Numbers stay numbers and labels stay text: one that starts with = + - or @ is never run as a
    formula (in a CSV file it gains a leading apostrophe). An index is written if it has a name
    or holds labels. The file is replaced only once it is complete.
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
            text = guarded.to_csv(index=False, lineterminator="\n")
            # Excel needs the byte-order mark to recognise UTF-8.
            temporary.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[-=+@]", value) else value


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


def table_text(table: pd.DataFrame, separator: str = " ") -> str:
    return text_lines(table.columns, [text_cells(column) for _, column in table.items()], separator)


def text_lines(names: Iterable[Any], columns: Sequence[Sequence[str]], separator: str = " ") -> str:
    rows = [[_cell(str(name)) for name in names], *zip(*columns, strict=True)]
    return "".join(separator.join(row) + "\n" for row in rows)


def text_cells(column: pd.Series) -> list[str]:
    codes, values = pd.factorize(column)
    return np.array([*map(_cell, values), "NA"], dtype=object)[codes].tolist()


def _cell(value: Any) -> str:
    if isinstance(value, int | float | np.number | np.bool_):
        return np.format_float_positional(float(value), trim="-")
    text = str(value)
    if re.search(r'["\r\n]', text) or text != text.strip() or is_missing(text):
        raise DataError(
            f"The label {text!r} cannot be written: it would be read as missing, or holds a "
            "quotation mark, a line break or a stray space. Rename it."
        )
    if text.startswith("#") and "'" not in text and not text[1:2].isdigit():
        return f"'{text}'"  # spreadsheets put double quotes round comments
    return text if re.fullmatch(r"[\w.+-]+|/", text) else f'"{text}"'
