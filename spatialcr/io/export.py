"""Tables of results as CSV files and workbooks."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import FileError
from spatialcr.io.files import PathLike, replacing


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
