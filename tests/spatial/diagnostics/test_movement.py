from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.detection.strays import Moves
from tests.surveys import simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def two_grids(**changes):
    traps = scr.make_clusters(scr.make_grid(5, 5, spacing=30), [(0, 0), (2000, 0)])
    settings = {"detector": "multi", "D": 8, "h0": 0.25, "sigma": 22, "n_occasions": 5} | changes
    return scr.simulate(traps, seed=1, buffer=100, **settings)


def misread(survey, n=1):
    """The last records of some recaptured animals at corners are moved to the farthest detector."""
    session = survey.sessions[0]
    xy, trap = session.traps.xy, session.trap.copy()
    last = np.cumsum(session.detections_by_animal)[session.detections_by_animal > 1] - 1
    apart = np.linalg.norm(xy[trap[last - 1], None] - xy, axis=2)
    chosen = np.argsort(-apart.max(axis=1))[:n]
    trap[last[chosen]] = apart[chosen].argmax(axis=1)
    names = {session.animal_ids[animal] for animal in session.animal[last[chosen]]}
    return scr.Survey([replace(session, trap=trap)], survey.detector), names


def named(strays):
    return {stray.session.animal_ids[stray.animal] for stray in strays}


@pytest.mark.parametrize(("formula", "detectfn"), [("", "HN"), ("sigma ~ T", "HN"), ("", "HR")])
def test_a_misread_tag_is_named_whatever_the_model(formula, detectfn):
    survey, (name,) = misread(two_grids())
    with pytest.warns(scr.FitWarning):
        fit = scr.secr(formula, survey, buffer=120, spacing=20, detectfn=detectfn).fit()
    (text,) = (text for text in fit.warnings if "implausibly long" in text)
    assert f"animal {name} of session 1 moved 2,1" in text
    assert fit.influence().index[0] == ("1", name)


def test_false_moves_do_not_hide_one_another():
    survey, names = misread(two_grids(), 4)
    assert named(Moves(survey.sessions).strays()) == names


def test_a_false_move_within_one_grid_is_named():
    survey, (name,) = misread(simple(side=7, sigma=20))
    with pytest.warns(scr.FitWarning, match=f"animal {name} of session 1 moved"):
        scr.secr("", survey, buffer=110, spacing=15).fit()


def test_a_false_find_is_named():
    vertices = pd.DataFrame({"id": "A", "x": [0, 900, 900, 0], "y": [0, 0, 100, 100]})
    traps = scr.read_traps(vertices, detector="polygon")
    options = {"D": 4, "h0": 1, "sigma": 20, "n_occasions": 3, "seed": 1}
    session = scr.simulate(traps, detector="polygon", **options).sessions[0]
    assert not Moves([session]).strays()
    animal, finds = session.detections_by_animal.argmax(), session.finds.copy()
    find = session.detections_by_animal[:animal].sum()
    finds[find, 0] = (finds[find, 0] + 450) % 900
    assert named(Moves([replace(session, finds=finds)]).strays()) == {session.animal_ids[animal]}


def test_moves_between_small_clusters_are_plausible():
    traps = scr.make_clusters(scr.make_grid(3, 3, spacing=8), scr.make_grid(4, 4, spacing=220))
    options = {"detector": "multi", "D": 3, "h0": 0.05, "sigma": 50, "n_occasions": 5}
    moves = [Moves(scr.simulate(traps, seed=seed, **options).sessions) for seed in range(5)]
    assert max(each.metres.max() / np.median(each.metres) for each in moves) > 15
    assert not any(each.strays() for each in moves)


def test_a_model_of_a_wide_ranging_class_excuses_its_moves():
    survey = simple(side=12, D=12, psi=[0.99, 0.01], sigma=[12, 70], h0=[0.4, 0.03], seed=3)
    assert Moves(survey.sessions).strays()
    model = scr.secr("h0 ~ group; sigma ~ group", survey, classes="group", buffer=300, spacing=15)
    assert "No animal made an implausibly long move." in model.fit(check_mask=False).checks_passed


def test_many_small_clusters_are_like_one_small_array():
    traps = scr.make_clusters(scr.make_grid(3, 3, spacing=15), scr.make_grid(3, 2, spacing=1500))
    options = {"detector": "proximity", "h0": 0.08, "sigma": 50, "n_occasions": 5, "seed": 1}
    survey = scr.simulate(traps, D=2, buffer=250, **options)
    with pytest.warns(scr.FitWarning) as caught:
        scr.secr("", survey, buffer=250, spacing=25).fit(check_mask=False)
    assert "cluster of detectors is small beside a home range: it spans 42.4 m" in str(
        caught[0].message
    )
