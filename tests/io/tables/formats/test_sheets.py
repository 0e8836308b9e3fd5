"""Workbooks of other makes, and cells whose value is not what the sheet shows."""

import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import spatialcr as scr
from spatialcr.io.sessions import SESSIONS
from spatialcr.io.tables.reading import Reader
from tests.io import forms
from tests.io.helpers import TRAPS, contents, frame, study

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
ROWS = [["animal", "occasion", "trap", "died"], ["a", 1, "T1", 0], ["a", 2, "T2", "=2-1"]]


def read(path):
    return scr.read_survey(path, frame(TRAPS), detector="multi")


def with_formula(path, cell, *, calculated):
    """The workbook of ROWS, with the formula's cell as another program would store it."""
    forms.workbook(ROWS, path)
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"]
    start = sheet.index('<c r="D3"')
    parts["xl/worksheets/sheet1.xml"] = sheet[:start] + cell + sheet[sheet.index("</row>", start) :]
    if calculated:
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    with zipfile.ZipFile(path, "w") as book:
        for name, text in parts.items():
            book.writestr(name, text)
    return path


def test_an_excel_97_workbook():
    pytest.importorskip("python_calamine")
    book = Path(__file__).with_name("made_up_study.xls")  # the study of helpers.py, on two sheets
    assert contents(study(captures=book, traps=None)) == contents(study())
    assert contents(study(traps=f"{book}#Sheet2")) == contents(study())


@pytest.mark.parametrize(("form", "cell"), [("workbook", "D3"), ("OpenDocument", "'=2-1'")])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, form, cell):
    with pytest.raises(scr.DataError, match=f"formula in cell {cell} has no stored value"):
        read(forms.save(ROWS, form, tmp_path))


def test_a_zero_that_stands_in_for_a_result_is_refused(tmp_path):
    cell = '<c r="D3"><f>2-1</f><v>0</v></c>'
    with pytest.raises(scr.DataError, match="formula in cell D3 has"):
        read(with_formula(tmp_path / "c.xlsx", cell, calculated=False))


@pytest.mark.parametrize(
    ("cell", "died"),
    [
        ('<c r="D3"><f>2-1</f><v>1</v></c>', True),
        ('<c r="D3"><f>1-1</f><v>0</v></c>', False),
        ('<c r="D3" t="str"><f>""</f><v></v></c>', False),
    ],
)
def test_a_calculated_formula_gives_its_result(tmp_path, cell, died):
    survey = read(with_formula(tmp_path / "c.xlsx", cell, calculated=True))
    assert survey.sessions[0].died.tolist() == [died]


def test_a_date_has_a_time_only_if_the_sheet_shows_one(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["start"])
    for row, style in enumerate(["yyyy-mm-dd", "[$-th-TH]d mmm yy", "yyyy-mm-dd hh:mm"], 2):
        book.active.cell(row, 1, datetime(2024, 5, 1)).number_format = style
    book.save(tmp_path / "dates.xlsx")
    cells = Reader([SESSIONS]).cells(tmp_path / "dates.xlsx", SESSIONS).columns[0].cells
    assert cells.tolist() == ["2024-05-01", "2024-05-01", "2024-05-01 00:00:00"]
