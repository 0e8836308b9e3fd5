import re

import openpyxl
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main
from tests.surveys import simple

HOSTILE = "=1+1<img/src=x>$^{$"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scr.write_survey(simple(side=5, D={HOSTILE: 10}), "capt.txt", "trap.txt")
    return ["fit", "capt.txt", "trap.txt", "--detector", "multi", "--n-occasions", "5"]


@pytest.mark.slow
def test_the_example_prints_a_table_and_densities(capsys):
    assert main(["fit", "--example"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("Simulated")
    assert "Density under 'trend, shy', animals per ha" in out
    assert len(re.findall(r"^19\d\d ", out, re.M)) == 12


def test_outputs_hold_the_library_s_answers(files):
    outputs = ["--save", "fits.scr", "--table", "models.csv", "--estimates", "density.xlsx"]
    assert (
        main([*files, "-m", "", "-m", "shy=h0 ~ b", "--buffer", "100", "--per", "km2", *outputs])
        == 0
    )
    survey = scr.read_survey("capt.txt", "trap.txt", detector="multi", n_occasions=5)
    fits = scr.fit_models({"null": "", "shy": "h0 ~ b"}, survey, buffer=100)
    assert list(pd.read_csv("models.csv")["aic"]) == pytest.approx(list(fits.table["aic"]))
    assert scr.load("fits.scr").best.llf == pytest.approx(fits.best.llf)
    label, estimate = openpyxl.load_workbook("density.xlsx").active[2][:2]
    assert (label.value, label.data_type) == (HOSTILE, "s")
    assert estimate.value == pytest.approx(fits.best.density(per="km2").iloc[0, 0])


@pytest.mark.slow
def test_the_report_is_self_contained_and_keeps_labels_as_text(files, tmp_path):
    assert main([*files, "-m", "<b>x</b>=D ~ x", "--buffer", "35", "--report", "out.html"]) == 0
    page = (tmp_path / "out.html").read_text()
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert page.count("<img") == page.count("<figure>") == 5
    assert "<b>x</b>" not in page
    assert "=1+1&lt;img/src=x&gt;" in page
    assert "is too narrow" in page
    assert "spatialcr fit capt.txt trap.txt --detector multi" in page


def test_a_failed_model_is_reported_with_the_others(files, capsys):
    assert main([*files, "-m", "", "-m", "h0 ~ bb", "--buffer", "100"]) == 1
    out = capsys.readouterr().out
    assert "no variable 'bb'" in out
    assert "Density under 'null'" in out


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["-m", "D ~ b"], "wrong formula"),
        (["--report", "absent/out.html"], "no such folder"),
        (["--save", "capt.txt"], "it is an input"),
        (["--habitat", "park.shp"], "needs --buffer"),
        (["--example"], "not both"),
    ],
)
def test_errors_are_plain_lines(files, extra, message, capsys):
    assert main([*files, *extra]) == 1
    assert re.fullmatch(f"error: .*{message}.*\n", capsys.readouterr().err)
