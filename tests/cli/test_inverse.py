import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main


def test_the_command_gives_what_the_library_does(tmp_path, capsys):
    grid = scr.make_grid(4, 4, spacing=25)
    survey = scr.simulate(grid, detector="single", n_occasions=5, D=15, h0=0.3, sigma=18, seed=1)
    captures, traps, table = (str(tmp_path / name) for name in ("c.txt", "t.txt", "table.csv"))
    scr.write_survey(survey, captures, traps)
    options = ["--detector", "single", "--buffer", "90", "--estimator", "count", "--seed", "1"]
    assert main(["inverse", captures, traps, *options, "--output", table]) == 0
    assert "D (per ha)" in capsys.readouterr().out
    expected = scr.inverse_prediction(survey, buffer=90, estimator="count", seed=1).predict()
    assert list(pd.read_csv(table)["estimate"]) == pytest.approx(list(expected["estimate"]))
