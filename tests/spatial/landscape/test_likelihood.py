import json
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatialcr as scr
from spatialcr.detection.graphs import Graph
from spatialcr.detection.routes import least_costs
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.engine.quadrature import Quadrature, Resolution
from tests.reference import data_of
from tests.spatial.landscape.lands import DETECTION, GRID, hills, literal_costs, walled

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


@pytest.mark.parametrize("name", ["nemegt.resistance", "nemegt.both"])
def test_agrees_with_the_published_snow_leopard_fits(shared, name):
    cases = json.loads((shared / "reference" / "extended.json").read_text())
    case = next(case for case in cases if case["name"] == name)
    (survey, mask), expected = data_of(case), case["expected"]
    fit = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit()
    assert fit.converged
    assert len(fit.params) == expected["n_params"]
    assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
    for coefficient, value in expected["params"].items():
        assert fit.params[coefficient] == pytest.approx(value, abs=fit.bse[coefficient] / 10)
    if "density" in expected:
        np.testing.assert_allclose(fit.density()["estimate"], expected["density"], rtol=0.005)
        np.testing.assert_allclose(fit.density()["se"], expected["density_se"], rtol=0.03)


@pytest.mark.parametrize("may_jump", [True, False])
def test_least_costs_are_those_found_by_hand(may_jump):
    rng, mask = np.random.default_rng(1), hills()
    mask = mask.subset(rng.random(len(mask)) < 0.65)
    cost = rng.lognormal(size=len(mask))
    found = least_costs(mask, mask.xy[[5, 90]], cost, may_jump=may_jump)
    np.testing.assert_allclose(found, [literal_costs(mask, k, cost, may_jump) for k in (5, 90)])


def test_open_ground_is_at_most_three_percent_longer_than_a_straight_line():
    mask = hills()
    ratio = least_costs(mask, mask.xy[[150]], None, may_jump=False) / np.maximum(
        cdist(mask.xy[[150]], mask.xy), 1e-9
    )
    assert 1.02 < ratio.max() < 1.03
    assert np.delete(ratio, 150).min() == pytest.approx(1)


def test_a_detector_on_a_corner_has_one_cell_whatever_their_order():
    xy = np.indices((4, 4)).reshape(2, -1).T * 10.0
    for cells in (xy, xy[::-1]):
        graph = Graph.of(scr.Mask(cells, spacing=10), may_jump=True)
        assert cells[graph.nearest(np.array([[15.0, 15.0]]))[1]].tolist() == [[20, 10]]


CASES = [
    ("resistance ~ slope; D ~ slope", "count", {"detectfn": "HHN"}),
    ("resistance ~ cover + slope; h0 ~ b", "multi", {"detectfn": "HR", "distance": "path"}),
    ("resistance ~ slope:session; sigma ~ mixture(2)", "proximity", {"detectfn": "EX"}),
    ("resistance ~ I(y + 5000); sigma ~ T", "multi", {"likelihood": "conditional"}),
    ("resistance ~ s(slope, k=4) + offset(x / 300)", "count", {"likelihood": "binomial"}),
    ("resistance ~ slope; sigma ~ cover", "proximity", {"detectfn": "HVP"}),
]


def somewhere(seed):
    formula, detector, options = CASES[seed]
    mask, rng = walled(hills(70)), np.random.default_rng(seed)
    settings = DETECTION | {"detector": detector, "n_sessions": 2, "distance": "path"}
    survey = scr.simulate(GRID, mask=mask, D=3, sigma=25, seed=seed, **settings)
    model = scr.secr(formula, survey, mask=mask, **options)
    start = model.target.starts({"D": 8} if "D" in model.formula else {})[0]
    basis = model.target.basis(start)
    return model, start + basis @ rng.uniform(-0.25, 0.25, len(start)), basis


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_the_gradient_is_that_of_the_likelihood(seed):
    model, params, basis = somewhere(seed)
    likelihood = model.target.objective(params)
    slopes = [
        (likelihood(params + 1e-6 * d)[0] - likelihood(params - 1e-6 * d)[0]) / 2e-6
        for d in basis.T
    ]
    np.testing.assert_allclose(model.score(params) @ basis, slopes, rtol=1e-4, atol=1e-4)


def test_resistance_gives_the_likelihood_of_its_own_matrix():
    model, params, _ = somewhere(0)
    mask, survey = model.masks[0], model.data
    cost = np.exp(params[-1] * mask.covariates["slope"].to_numpy())
    cells = cdist(GRID.xy + np.array([0.01, -0.01]), mask.xy).argmin(axis=1)
    matrix = np.array([literal_costs(mask, cell, cost, True) for cell in cells])
    given = scr.secr("D ~ slope", survey, mask=mask, distance=matrix, detectfn="HHN")
    assert given.loglike(params[:-1]) == pytest.approx(model.loglike(params), abs=1e-3)
    assert pickle.loads(pickle.dumps(model)).loglike(params) == pytest.approx(model.loglike(params))


@pytest.mark.parametrize("formula", ["resistance ~ road", "resistance ~ offset(-2.5 * road)"])
def test_skipping_far_cells_allows_for_cheap_ground(formula):
    """A road carries animals twelve times as far as the ground at the detectors would."""
    traps = scr.make_grid(24, 2, spacing=60)
    mask = scr.make_mask(traps, buffer=120, spacing=15)
    mask = mask.assign(road=1.0 * (np.abs(mask.xy[:, 1] - 30) < 10))
    cost = np.exp(-2.5 * mask.covariates["road"])
    survey = scr.simulate(traps, mask=mask, resistance=cost, D=4, sigma=18, seed=1, **DETECTION)
    model = scr.secr(formula, survey, mask=mask, detectfn="HHN")
    params = np.array([np.log(4), np.log(0.6), np.log(18), -2.5])[: len(model.exog_names)]
    every = Resolution([Quadrature.at_cells(mask.xy)], 0.01, np.inf)
    assert model.loglike(params) == pytest.approx(
        Likelihood(model.target.study, every)(params)[0], abs=1e-3
    )


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_matrix_of_straight_distances_gives_the_ordinary_fit(unit):
    mask = hills()
    survey = scr.simulate(GRID, mask=mask, D=6, sigma=25, seed=2, **DETECTION)
    plain = scr.secr("", survey, mask=mask).fit()
    given = scr.secr("", survey, mask=mask, distance=cdist(GRID.xy, mask.xy) / unit).fit()
    assert given.llf == pytest.approx(plain.llf, abs=1e-3)
    np.testing.assert_allclose(given.params + np.log([1, 1, unit]), plain.params, atol=1e-3)
    np.testing.assert_allclose(given.bse, plain.bse, rtol=1e-3)
    assert not given.warnings


def test_a_model_set_works_out_its_paths_once(monkeypatch):
    mask, calls, solve = walled(hills(90)), [], Graph.least_costs
    survey = scr.simulate(GRID, mask=mask, distance="path", D=6, sigma=25, seed=2, **DETECTION)
    monkeypatch.setattr(Graph, "least_costs", lambda *a, **k: calls.append(1) or solve(*a, **k))
    fits = scr.fit_models(["", "h0 ~ T", "D ~ slope"], survey, mask=mask, distance="path")
    assert len(fits) == 3
    assert len(calls) == 1
