"""Skipping far detectors and cells stays within its bound."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.spatial.engine.accuracy import ROUGH_STEP
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.engine.quadrature import Quadrature, Resolution
from tests.reference import REFERENCE


def transect(detector, **settings):
    grid = scr.make_grid(150, 3, spacing=50)
    traps = scr.Traps(grid.xy, covariates=pd.DataFrame({"height": np.linspace(0, 1, len(grid))}))
    settings = {"D": 3, "h0": 0.2, "sigma": 30, "n_occasions": 4, "buffer": 120} | settings
    return scr.simulate(traps, detector=detector, seed=1, **settings)


def untruncated(model, params):
    study = model.target.study
    points = [Quadrature.at_cells(site.cells) for site in study.sites]
    return Likelihood(study, Resolution(points, 0.02, np.inf))(np.array(params, dtype=float))


@pytest.mark.parametrize(
    ("detector", "formula", "detectfn", "params"),
    [
        ("multi", "h0 ~ bk", "HN", [1, -1.4, 0.5, 3.4]),
        ("proximity", "h0 ~ height + b", "HHN", [1, -1.4, 0.3, -0.4, 3.4]),
        ("count", "sigma ~ mixture(2)", "HEX", [1, -1, 2.5, 0.5, 0]),
    ],
)
def test_a_limited_reach_matches_the_full_sum(detector, formula, detectfn, params):
    model = scr.secr(formula, transect(detector), buffer=120, spacing=22, detectfn=detectfn)
    llf, score = untruncated(model, params)
    assert model.loglike(params) == pytest.approx(llf, abs=3e-4)
    np.testing.assert_allclose(model.score(params), score, atol=2e-3)
    assert model.target.objective(np.array(params, dtype=float)).reach < 1000


def test_a_heavy_tail_widens_the_reach():
    model = scr.secr("", transect("proximity"), buffer=120, spacing=22, detectfn="HR")
    for z in (15, 2.5):
        params = [1, -1.4, 3.4, np.log(z)]
        assert model.loglike(params) == pytest.approx(
            untruncated(model, params)[0], abs=1e-2 if z > 10 else 3e-4
        )


def test_an_impossibly_long_move_widens_the_reach():
    session = transect("proximity").sessions[0]
    trap = session.trap.copy()
    first = np.flatnonzero((np.diff(session.animal) == 0) & (np.diff(session.occasion) > 0))[0]
    last = np.flatnonzero(session.animal == session.animal[first])[-1]
    trap[last] = np.argmin(
        np.abs(np.hypot(*(session.traps.xy - session.traps.xy[trap[first]]).T) - 900)
    )
    order = np.lexsort((trap, session.occasion, session.animal))
    survey = scr.Survey([replace(session, trap=trap[order])], "proximity")
    model, params = scr.secr("", survey, buffer=120, spacing=22), [1, -1.4, 3.4]
    assert model.loglike(params) == pytest.approx(untruncated(model, params)[0], abs=3e-4)


@pytest.mark.slow
def test_a_thousand_cameras(shared):
    folder = REFERENCE / "data" / "cameras_1000_sim"
    survey = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="proximity")
    mask = scr.read_mask(folder / "mask.csv", spacing=400)
    fit = scr.secr("", survey, mask=mask, detectfn="HHN").fit()
    table, truth = fit.predict(), [0.03, 0.06, 600]
    assert ((table["lower"] < truth) & (table["upper"] > truth)).all()

    # The whole sum, written out: no splines, no reach.
    session, (density, h0, sigma) = survey.sessions[0], table["estimate"]
    squared = ((session.traps.xy[:, None] - mask.xy) ** 2).sum(axis=2)
    exposure = session.n_occasions * h0 * np.exp(-squared / (2 * sigma**2)).sum(axis=0)
    llf = fit.model.target.study.constant + density * mask.cell_area * np.expm1(-exposure).sum()
    for animal in range(session.n_animals):
        hazard = h0 * np.exp(-squared[session.trap[session.animal == animal]] / (2 * sigma**2))
        llf += np.log(density * mask.cell_area * np.expm1(hazard).prod(axis=0) @ np.exp(-exposure))
    assert fit.llf == pytest.approx(llf, abs=1e-3)


def test_the_pilots_reach_follows_sigma_out_and_back():
    model = scr.secr("", transect("proximity"), buffer=120, spacing=15)
    narrow, wide = np.array([[1, -1.4, 3.4], [1, -1.4, 5.4]])
    pilot = model.target.pilot(narrow)
    reaches = [pilot.near(params).reach for params in (narrow, wide, narrow)]
    assert reaches[1] > 5 * reaches[0]
    assert reaches[2] < 1.25 * reaches[0]


def test_a_steep_curve_on_many_detections_still_has_a_pilot():
    survey = transect("proximity", D=12, detectfn="HR", z=8)
    model = scr.secr("", survey, buffer=120, spacing=15, detectfn="HR")
    params = np.log([12, 0.25, 30, 8])
    pilot = model.target.pilot(params)
    assert pilot.current.step < ROUGH_STEP
    assert pilot(params)[0] == pytest.approx(model.loglike(params), rel=0.02)
