"""Tables are written safely, and whole or not at all."""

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
