import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main

OPTIONS = ["--detector", "single", "--n-occasions", "4", "--density", "15"]
OPTIONS += ["--h0", "0.2", "--sigma", "20"]


def run(layout, folder, *extra):
    return main(["simulate", str(layout), "--output", str(folder), *OPTIONS, *extra])


def read(folder, **options):
    return scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="single", **options)


def test_the_files_hold_what_the_library_simulates(tmp_path):
    assert run("grid:5x4:25", tmp_path, "--seed", "1", "--h0-recapture", "0.4") == 0
    settings = {"n_occasions": 4, "D": 15, "h0": 0.2, "sigma": 20, "h0_recapture": 0.4, "seed": 1}
    expected = scr.simulate(scr.make_grid(5, 4, spacing=25), detector="single", **settings)
    pd.testing.assert_frame_equal(read(tmp_path).summary(), expected.summary())
    first = (tmp_path / "capt.txt").read_text().splitlines()[0]
    assert first.startswith("# Simulated")
    assert first.endswith("seed 1")


@pytest.mark.parametrize(
    ("layout", "size"),
    [("line:9:10", 9), ("circle:7:50.5", 7), ("web:4x3:10", 12), ("grid:2x3:9x20", 6)],
)
def test_layouts_by_name_and_from_a_file(tmp_path, layout, size):
    assert run(layout, tmp_path / "a", "--seed", "1") == 0
    assert run(tmp_path / "a" / "trap.txt", tmp_path / "b", "--seed", "1") == 0
    assert len(read(tmp_path / "b").sessions[0].traps) == size


def test_sessions_and_classes(tmp_path):
    extra = ["--density", "40,0", "--sigma", "10,30", "--psi", "0.5,0.5", "--seed", "1"]
    assert run("grid:5x5:25", tmp_path, *extra) == 0
    full, empty = read(tmp_path).sessions
    assert full.animal_covariates["group"].nunique() == 2
    assert (empty.n_animals, empty.n_occasions) == (0, 4)


def test_field_data_are_not_overwritten(tmp_path, capsys):
    (tmp_path / "capt.txt").write_text("precious")
    assert run("grid:5x5:25", tmp_path) == 1
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "capt.txt").read_text() == "precious"
    assert run("grid:5x5:25", tmp_path, "--force", "--seed", "1") == 0


@pytest.mark.parametrize(
    ("layout", "extra", "message"),
    [
        ("grid:5:25", [], "grid:8x8:25"),
        ("missing.txt", [], "missing.txt"),
        ("line:3:9", ["--h0", "2"], "h0=2"),
    ],
)
def test_errors_are_plain_lines(tmp_path, capsys, layout, extra, message):
    assert run(layout, tmp_path, *extra) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
