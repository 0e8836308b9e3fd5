"""Tables are written safely, and whole or not at all."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.io.tables.files import replacing
from tests.io.helpers import MASK, frame


def test_labels_stay_text_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame(
        {"=name": ["=1+1", "@x"], "llf": [-1.5, np.nan]}, pd.Index(["-a", "b"], name="model")
    )
    scr.write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "model,'=name,llf\n'-a,'=1+1,-1.5\nb,'@x,\n"
    scr.write_table(table, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [
        ("-a", "s"),
        ("=1+1", "s"),
        (-1.5, "n"),
    ]
    assert sheet["B1"].data_type == "s"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("old")
    with pytest.raises(scr.FileError, match="disk full"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "disk full")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    with pytest.raises(scr.FileError, match="no folder"):
        scr.write_table(frame(MASK), tmp_path / "nowhere" / "t.csv")


@pytest.mark.parametrize("label", ["\t=1", "\tA1", "\r=1", "a\r=1", "a\r\n=1", " =1", "+x"])
def test_no_cell_of_a_csv_file_starts_a_formula(tmp_path, label):
    scr.write_table(pd.DataFrame({"label": [label], "n": 1}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        _, (cell, _) = csv.reader(file)
    assert cell == (label if label[0] == "a" else f"'{label}")


@pytest.mark.parametrize("name", ["m.csv", "m.txt"])
def test_labels_like_formulas_read_back_from_a_mask(tmp_path, name):
    labels = ["=A1", "+x", "-y", "@z", "'=A1", "=cmd|' /c x'!A0"]
    labels += ['=LINK("a,b")'] * name.endswith("csv")
    cells = np.column_stack([np.arange(len(labels)) * 10, np.zeros(len(labels))])
    mask = scr.Mask(cells, spacing=10, covariates=pd.DataFrame({"=cover": labels}))
    scr.write_mask(mask, tmp_path / name)
    seen = pd.read_csv(tmp_path / name, sep="," if name.endswith("csv") else " ")
    assert seen["'=cover"].tolist() == [f"'{label}" for label in labels]
    assert scr.read_mask(tmp_path / name).covariates["=cover"].tolist() == labels
    with pytest.raises(scr.DataError, match="cannot be written"):
        scr.write_mask(mask.assign(cover="\t=A1"), tmp_path / name)
