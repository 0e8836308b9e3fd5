"""Each kind of study goes from its files to an answer in one command."""

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main
from tests.surveys import simple

SURVEY = ["capt.txt", "trap.txt", "--detector", "proximity", "--n-occasions", "5"]
CAMERAS = ["records.csv", "cameras.csv", "--detector", "proximity"]
MASK = ["--buffer", "100", "--spacing", "15"]


@pytest.fixture
def survey(tmp_path, monkeypatch):
    """One survey, saved both as captures and as camera records."""
    monkeypatch.chdir(tmp_path)
    survey = simple(side=5, detector="proximity")
    scr.write_survey(survey, "capt.txt", "trap.txt")
    found, traps = survey.to_frame(), survey.sessions[0].traps
    times = [f"2024-05-0{day} 21:00" for day in found["occasion"]]
    records = {"Station": found["trap"], "Individual": found["animal"], "DateTime": times}
    pd.DataFrame(records).to_csv("records.csv", index=False)
    cameras = pd.DataFrame({"Station": traps.ids, "x": traps.xy[:, 0], "y": traps.xy[:, 1]})
    cameras = cameras.assign(Setup_date="2024-05-01", Retrieval_date="2024-05-05")
    cameras.to_csv("cameras.csv", index=False)
    return survey


def density(*arguments):
    assert main(["fit", *arguments, *MASK, "--estimates", "density.csv"]) == 0
    return pd.read_csv("density.csv")[["estimate", "se", "lower", "upper"]].to_numpy()


@pytest.mark.parametrize("arguments", [CAMERAS, [*SURVEY, "--collapse"]])
def test_camera_records_and_collapsed_data_give_the_survey_s_density(survey, arguments):
    expected = scr.secr("", survey, buffer=100, spacing=15).fit().density()
    np.testing.assert_allclose(density(*arguments), expected, rtol=1e-3)


def test_averages_profiles_and_a_c_hat_are_the_library_s(survey):
    fits = scr.fit_models({"null": "", "h0 ~ b": "h0 ~ b"}, survey, buffer=100, spacing=15)
    averaged = density(*SURVEY, "-m", "", "-m", "h0 ~ b", "--average")
    np.testing.assert_allclose(averaged, fits.average().density(), rtol=1e-6)
    profiled = fits["null"].density(interval="profile")
    np.testing.assert_allclose(density(*SURVEY, "--interval", "profile"), profiled, rtol=1e-4)
    widened = fits["null"].with_c_hat(2, only="D").density()
    np.testing.assert_allclose(density(*SURVEY, "--c-hat", "2"), widened, rtol=1e-6)


@pytest.mark.slow
def test_closed_writes_its_table_and_a_report(survey, tmp_path):
    assert main(["closed", *CAMERAS, "--table", "models.csv", "--report", "out.html"]) == 0
    expected = scr.closed("", survey).fit().llf
    assert pd.read_csv("models.csv", index_col=0).loc["M0", "llf"] == pytest.approx(expected)
    assert "spatialcr closed records.csv" in (tmp_path / "out.html").read_text()


def test_an_option_of_the_other_kind_of_file_is_refused_by_its_flag(survey, capsys):
    assert main(["fit", *CAMERAS, "--n-occasions", "5"]) == 1
    assert "take no --n-occasions" in capsys.readouterr().err


def test_misplaced_camera_files_are_answered_with_the_flag(survey, capsys):
    assert main(["fit", *CAMERAS[:2], SURVEY[1], "--detector", "count"]) == 1
    assert "goes after --stations" in capsys.readouterr().err
    assert main(["fit", CAMERAS[0], SURVEY[1], "--detector", "count"]) == 1
    assert "use --cameras with a table of deployments" in capsys.readouterr().err


def test_check_takes_camera_records_and_mark_files(survey, tmp_path, capsys):
    assert main(["check", *CAMERAS[:2]]) == 0
    assert f"{survey.n_animals} animals" in capsys.readouterr().out
    (tmp_path / "mice.inp").write_text("1010 3;\n0110 2;\n")
    assert main(["check", "mice.inp", "--summary"]) == 0
    assert "5 animals" in capsys.readouterr().out
    (tmp_path / "mice.inp").write_text("1010 3;\n011 2;\n1100 1;\n")
    assert main(["check", "mice.inp"]) == 1
    assert "line 2" in capsys.readouterr().err


def test_camera_records_with_unmarked_animals_give_a_density(survey):
    records = pd.read_csv("records.csv", dtype=str)
    records.loc[records["Individual"].astype(int) % 2 == 0, "Individual"] = "plain"
    records.to_csv("records.csv", index=False)
    partly = scr.read_camera_survey(*CAMERAS[:2], detector="count", unmarked="plain")
    with pytest.warns(scr.FitWarning):
        expected = scr.secr("", partly, buffer=100, spacing=15).fit().density()
    found = density(*CAMERAS[:3], "count", "--unmarked", "plain")
    np.testing.assert_allclose(found, expected, rtol=1e-6)
