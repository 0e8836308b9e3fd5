import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

GRID = scr.make_grid(5, 5, spacing=25)
BASIC = {"detector": "multi", "n_occasions": 5, "D": 15, "h0": 0.2, "sigma": 20}


def counts(session, rng):
    animal, occasion, trap = (
        np.repeat(values, session.count)
        for values in (session.animal, session.occasion, session.trap)
    )
    trap = trap[np.lexsort((rng.random(len(trap)), occasion, animal))]
    moved = (np.diff(animal) == 0) & (np.diff(trap) != 0)
    return session.n_animals, len(animal) - session.n_animals, moved.sum()


@pytest.mark.parametrize(
    ("detector", "density"),
    [("multi", 15), ("proximity", 15), ("count", 15), ("single", 5), ("single", 60)],
)
def test_expected_counts_match_simulation(detector, density):
    rng = np.random.default_rng(1)
    traps = scr.Traps(GRID.xy, usage=rng.choice([0, 1, 1, 2], (25, 5)))
    options = BASIC | {"detector": detector, "D": density}
    expected = scr.evaluate_design(traps, **options).iloc[0][["animals", "recaptures", "movements"]]
    survey = scr.simulate(traps, **options, n_sessions=120, seed=2)
    seen = np.array([counts(session, rng) for session in survey.sessions])
    assert (np.abs(seen.mean(axis=0) - expected) < 3.5 * seen.std(axis=0) / 120**0.5).all()


def test_one_counter_has_a_closed_form():
    options = BASIC | {"detector": "count", "detectfn": "HHN"}
    with pytest.warns(scr.FitWarning, match="too hopeful"):
        row = scr.evaluate_design(scr.make_line(1, spacing=1), **options).iloc[0]
    detections = 15 * 5 * 0.2 * 2 * np.pi * 20**2 / 10_000
    assert row["animals"] + row["recaptures"] == pytest.approx(detections, rel=1e-3)
    assert row["movements"] == pytest.approx(0, abs=1e-9)
    assert row["cv"] == pytest.approx(row["recaptures"] ** -0.5)


@pytest.mark.filterwarnings("ignore:Fewer than")
def test_every_combination_has_a_row():
    layouts = {"grid": GRID, "line": scr.make_line(25, spacing=25)}
    table = scr.evaluate_design(layouts, **BASIC | {"n_occasions": [3, 6], "D": np.array([5, 10])})
    assert table.index.names == ["layout", "n_occasions", "D"]
    assert len(table) == 8
    assert table.loc[("line", 6, 5), "effort"] == 150
    assert table["animals"]["grid", 3, 10] == pytest.approx(2 * table["animals"]["grid", 3, 5])


def test_a_density_surface():
    cells = scr.make_mask(GRID, buffer=100, spacing=10).xy
    half = pd.DataFrame({"birds": 30.0 * (cells[:, 0] < 50)})
    mask = scr.Mask(cells, spacing=10, covariates=half)
    surface = scr.evaluate_design(GRID, **BASIC | {"D": "birds"}, mask=mask)
    assert surface.to_numpy() == pytest.approx(scr.evaluate_design(GRID, **BASIC), rel=1e-3)


def test_the_summary_follows_from_the_replicates():
    study = scr.simulate_design(GRID, **BASIC, n_replicates=20, seed=1)
    rows, row = study.replicates.query("parameter == 'D'"), study.summary().loc[("1", "D")]
    assert row["bias"] == pytest.approx(rows["estimate"].mean() / 15 - 1)
    assert row["bias_mc"] == pytest.approx(rows["estimate"].std() / 15 / 20**0.5)
    assert row["coverage"] == ((rows["lower"] < 15) & (rows["upper"] > 15)).mean()
    assert (row["n_fits"], row["failed"]) == (20, 0)
    assert abs(row["bias"]) < 3 * row["bias_mc"]
    assert row["cv"] == pytest.approx(scr.evaluate_design(GRID, **BASIC)["cv"].iloc[0], rel=0.2)
    assert "coverage" in repr(study)


def test_failed_fits_are_counted_and_explained():
    with pytest.warns(scr.FitWarning, match="gave no estimate"):
        study = scr.simulate_design(GRID, **BASIC | {"D": [1e-6, 15]}, n_replicates=3, seed=1)
    assert list(study.summary()["failed"]) == [3, 3, 3, 0, 0, 0]
    assert study.replicates["failure"].iloc[0].startswith("No animal")
    assert study.replicates["animals"].iloc[0] == 0


def test_the_truth_and_the_model_can_differ():
    options = BASIC | {"D": 60, "truth": {"h0_recapture": 0.02}, "n_replicates": 4, "seed": 1}
    ignored = scr.simulate_design(GRID, **options).summary()["bias"]["1"]
    modelled = scr.simulate_design(GRID, **options, model={"formula": "h0 ~ b"}).summary()["bias"][
        "1"
    ]
    assert ignored["D"] > 1
    assert abs(modelled["D"]) < 0.2
    assert abs(modelled["h0"]) < 0.4
    other = scr.simulate_design(GRID, **BASIC, model={"detectfn": "EX"}, n_replicates=2, seed=1)
    assert list(other.summary().index) == [("1", "D")]


@pytest.mark.parametrize(
    "options", [{"method": "inverse_prediction"}, {"model": {"likelihood": "conditional"}}]
)
def test_other_methods_agree_on_the_same_surveys(options):
    study = scr.simulate_design(GRID, **BASIC, **options, n_replicates=2, seed=1)
    rows, usual = (
        study.replicates,
        scr.simulate_design(GRID, **BASIC, n_replicates=2, seed=1).replicates,
    )
    assert list(rows["true"]) == [15, 0.2, 20] * 2
    assert ((rows["estimate"] - usual["estimate"]).abs() < usual["se"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"D": []}, "list of different"),
        ({"D": [5, 5]}, "list of different"),
        ({"D": "ten"}, "must be a number"),
        ({"sigma": [20, -1]}, "sigma=-1"),
        ({"model": {"formla": ""}}, "Did you mean 'formula'"),
        ({"truth": {"distribution": "clustered"}}, "cluster_size"),
        ({"n_replicates": 1}, "from 2"),
        ({"alpha": 95}, "alpha=95"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(scr.ModelError, match=message):
        scr.simulate_design(GRID, **BASIC | options)
