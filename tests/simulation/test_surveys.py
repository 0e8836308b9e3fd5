import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialcr as scr

GRID = scr.make_grid(3, 3, spacing=30)
USAGE = np.random.default_rng(0).choice([0, 0.5, 1, 2], (9, 4))
BASIC = {"detector": "multi", "n_occasions": 4, "D": 20, "h0": 0.2, "sigma": 20, "seed": 1}
SHAPES = {
    "HN": lambda q: np.exp(-(q**2) / 2),
    "HR": lambda q: 1 - np.exp(-(q**-3.0)),
    "EX": lambda q: np.exp(-q),
    "VP": lambda q: np.exp(-(q**3.0)),
}


def crowd(n, x=0.0):
    return pd.DataFrame({"x": np.full(n, x), "y": 0.0})


@pytest.mark.parametrize("detector", ["multi", "proximity", "count"])
@pytest.mark.parametrize("detectfn", ["HN", "HR", "EX", "HHN", "HHR", "HEX", "HVP"])
def test_counts_match_their_analytic_expectations(detector, detectfn):
    axis = np.arange(-79, 140, 2.0)
    cells = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    curve = 0.4 * SHAPES[detectfn[-2:]](cdist(cells, GRID.xy) / 20)
    rate = (curve if len(detectfn) == 3 else -np.log(1 - curve))[:, :, None] * USAGE
    total = rate.sum(axis=1, keepdims=True)
    each = {"multi": -np.expm1(-total) * rate / total, "proximity": -np.expm1(-rate), "count": rate}
    in_cell = 4000 * 4 / 10_000
    animals = in_cell * -np.expm1(-total.sum(axis=2)).sum()
    by_trap_and_occasion = in_cell * each[detector].sum(axis=0)

    z = 3 if detectfn[-2:] in ("HR", "VP") else None
    (session,) = scr.simulate(
        scr.Traps(GRID.xy, usage=USAGE),
        **BASIC | {"detector": detector, "D": 4000, "h0": 0.4},
        detectfn=detectfn,
        z=z,
        buffer=80,
    ).sessions
    counts = np.zeros((9, 4))
    np.add.at(counts, (session.trap, session.occasion), session.count)
    assert abs(session.n_animals - animals) < 4 * animals**0.5
    assert (np.abs(counts - by_trap_and_occasion) <= 5 * by_trap_and_occasion**0.5).all()
    # An animal's detections come together, which widens the spread of their total.
    spread = np.sqrt((np.bincount(session.animal, session.count) ** 2).sum())
    assert abs(counts.sum() - by_trap_and_occasion.sum()) < 4 * spread
    assert detector == "count" or session.count.max() == 1


def test_no_single_catch_trap_holds_two_animals_and_no_animal_is_in_two():
    survey = scr.simulate(GRID, **BASIC | {"detector": "single", "D": 100}, n_sessions=30)
    for session in survey.sessions:
        assert np.bincount(session.trap * 4 + session.occasion).max() == 1
        assert np.bincount(session.animal * 4 + session.occasion).max() == 1
    assert survey.n_detections > 0.9 * 30 * 9 * 4


@pytest.mark.parametrize(
    ("response", "expected"),
    [("b", [0.2, 0.28, 0.344]), ("B", [0.2, 0.28, 0.312]), ("bk", [0.2, 0.28, 0.344])],
)
def test_learned_responses(response, expected):
    (session,) = scr.simulate(
        scr.make_line(1, spacing=1),
        **BASIC | {"D": None, "n_occasions": 3},
        population=crowd(40_000),
        response=response,
        h0_recapture=0.6,
    ).sessions
    assert np.bincount(session.occasion) / 40_000 == pytest.approx(expected, abs=0.008)


def test_classes_have_their_own_parameters():
    (session,) = scr.simulate(
        scr.make_line(1, spacing=1),
        **BASIC | {"D": None, "n_occasions": 1, "h0": [0.2, 0.8], "sigma": [20, 10]},
        population=crowd(40_000, x=20),
        psi=[0.3, 0.7],
    ).sessions
    caught = session.animal_covariates["group"].value_counts().sort_index() / 40_000
    assert list(caught) == pytest.approx([0.06 * np.exp(-0.5), 0.56 * np.exp(-2)], abs=0.004)


def test_population_columns_follow_their_animals():
    animals = crowd(6).assign(name=list("abcdef"), boldness=[1e-9, 1] * 3).set_axis(range(6, 0, -1))
    options = BASIC | {"D": None, "h0": "boldness"}
    (session,) = scr.simulate(GRID, **options, population=animals).sessions
    assert session.animal_ids == ("2", "4", "6")
    assert list(session.animal_covariates["name"]) == ["b", "d", "f"]


def test_settings_by_session():
    varying = {"D": {10: 0, 9: 50}, "n_occasions": {"9": 3, "10": 5}}
    survey = scr.simulate(GRID, **BASIC | varying)
    assert [(s.label, s.n_occasions, s.n_animals > 0) for s in survey.sessions] == [
        ("9", 3, True),
        ("10", 5, False),
    ]
    layouts = scr.simulate([GRID, scr.make_line(2, spacing=5)], **BASIC)
    assert [len(session.traps) for session in layouts.sessions] == [9, 2]


def test_the_seed_fixes_the_survey():
    first, again, other = (scr.simulate(GRID, **BASIC | {"seed": s}).sessions[0] for s in (1, 1, 2))
    assert np.array_equal(first.trap, again.trap)
    assert not np.array_equal(first.trap, other.trap)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "singel"}, "Did you mean 'single'"),
        ({"h0": 1.2}, "probability"),
        ({"sigma": 0}, "sigma=0"),
        ({"sigma": np.nan}, "sigma=nan"),
        ({"sigma": None}, "sigma=None"),
        ({"D": None}, "Give the density"),
        ({"n_occasions": None}, "Give n_occasions"),
        ({"z": 2}, "no shape"),
        ({"detectfn": "HR"}, "give z="),
        ({"detectfn": "HR", "z": 2}, "buffer= or mask="),
        ({"h0": [0.1, 0.2]}, "psi must give 2"),
        ({"psi": [0.5, 0.6]}, "sum to 1"),
        ({"response": "bk"}, "needs h0_recapture"),
        ({"response": "x"}, "not known"),
        ({"population": crowd(3)}, "drop D"),
        ({"population": crowd(3, x=np.nan), "D": None}, "every row"),
        ({"D": {1: 5}, "h0": {2: 0.1}}, "needs a value for each"),
        ({"D": {1: 5}, "n_sessions": 2}, "n_sessions=2"),
        ({"mask": GRID}, "must be a Mask"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(scr.ModelError, match=message):
        scr.simulate(GRID, **BASIC | options)


def test_usage_fixes_the_occasions():
    with pytest.raises(scr.ModelError, match="usage of the detectors has 4"):
        scr.simulate(scr.Traps(GRID.xy, usage=USAGE), **BASIC | {"n_occasions": 5})


def test_the_example_is_the_vireo_design_and_says_it_is_simulated():
    survey = scr.example_survey()
    assert [s.label for s in survey.sessions] == [str(year) for year in range(1961, 1973)]
    assert {(len(s.traps), s.n_occasions) for s in survey.sessions} == {(44, 6)}
    assert survey.detector == "multi"
    assert abs(survey.n_animals - 708) < 3 * 708**0.5
    assert all(path.read_text().startswith("# Simulated") for path in scr.example_files())
