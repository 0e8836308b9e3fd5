import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main

GRID = scr.make_grid(5, 5, spacing=25)
SETTINGS = {"detector": "multi", "D": 15, "h0": 0.2, "sigma": 20}
COMMAND = ["design", "grid:5x5:25", "--detector", "multi", "--n-occasions", "5"]
COMMAND += ["--density", "15", "--h0", "0.2", "--sigma", "20"]


def test_expected_counts(tmp_path, capsys):
    assert main([*COMMAND, "--n-occasions", "3,6", "--output", str(tmp_path / "t.csv")]) == 0
    assert "recaptures" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "t.csv")
    expected = scr.evaluate_design(GRID, n_occasions=[3, 6], **SETTINGS)
    assert list(table["n_occasions"]) == [3, 6]
    assert list(table["cv"]) == pytest.approx(list(expected["cv"]))


def test_simulation(tmp_path, capsys):
    extra = ["--n-replicates", "3", "--seed", "1", "--distribution", "even"]
    assert main([*COMMAND, *extra, "--output", str(tmp_path / "t.csv")]) == 0
    assert "coverage" in capsys.readouterr().out
    options = {"n_occasions": 5, "n_replicates": 3, "seed": 1, "truth": {"distribution": "even"}}
    expected = scr.simulate_design(GRID, **SETTINGS, **options).summary()
    assert list(pd.read_csv(tmp_path / "t.csv")["mean"]) == pytest.approx(list(expected["mean"]))


@pytest.mark.parametrize(
    ("extra", "message"),
    [(["--h0-recapture", "0.4"], "Add --n-replicates"), (["--output", "table.doc"], ".csv")],
)
def test_nothing_is_ignored_or_left_to_fail_late(capsys, extra, message):
    assert main([*COMMAND, *extra]) == 1
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
