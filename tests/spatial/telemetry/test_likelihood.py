import json

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.spatial.compile.points import beyond, coarser, finer, joined
from spatialcr.spatial.engine.accuracy import rough_likelihood
from spatialcr.spatial.engine.histories import batches
from tests.reference import REFERENCE, data_of
from tests.spatial.telemetry.oracle import coefficients, collared_problem, literal_gain

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")

SEEDS = range(14)
CASES = [f"collars_sim.{kind}" for kind in ("concurrent", "independent", "dependent")]


def assert_score_is_the_slope(objective, params, basis, seed):
    step = 1e-5 * basis @ np.random.default_rng(seed).normal(size=len(params))
    slope = (objective(params + step)[0] - objective(params - step)[0]) / 2e-5
    assert objective(params)[1] @ step / 1e-5 == pytest.approx(slope, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_equals_the_literal_likelihood_and_its_slope(seed):
    problem, bare, tables = collared_problem(seed)
    model = problem.model()
    params = coefficients(model, seed)
    gain = sum(literal_gain(bare, params, table) for table in tables)
    assert model.loglike(params) - bare.model().loglike(params) == pytest.approx(gain, abs=3e-4)
    params = params.to_numpy()
    objective = model.target.objective(params)
    assert_score_is_the_slope(objective, params, model.target.basis(params), seed)


@pytest.mark.parametrize("seed", [2, 3, 4, 6])
def test_many_fixes_are_summed_as_exactly(seed):
    problem, bare, tables = collared_problem(seed, counts=(3, 3, 3, 3, 3, 100, 1000))
    model = problem.model()
    params = coefficients(model, seed)
    gain = sum(literal_gain(bare, params, table) for table in tables)
    assert model.loglike(params) - bare.model().loglike(params) == pytest.approx(gain, abs=1e-3)


@pytest.mark.parametrize("seed", [0, 4])
def test_other_points_lose_none_of_a_narrow_peak(seed):
    problem, bare, _ = collared_problem(seed, counts=(400,))
    models, mask = (problem.model(), bare.model()), problem.mask
    params = coefficients(models[0], seed).to_numpy()
    gain = models[0].loglike(params) - models[1].loglike(params)
    ring = beyond(mask, problem.survey.sessions[0].traps.xy)
    for points in coarser(mask, 2), finer(mask), joined(coarser(mask, 1), ring):
        studies = [model.target.study for model in models]
        rough, plain = (rough_likelihood(s, [points] * len(s.sites), params) for s in studies)
        # F at the coarse points themselves would be out by hundreds.
        assert rough(params)[0] - plain(params)[0] == pytest.approx(gain, abs=20)
        assert_score_is_the_slope(rough, params, models[0].target.basis(params), seed)


def test_a_session_of_collars_alone_adds_their_fixes(monkeypatch):
    monkeypatch.setattr(batches, "_MOST_ELEMENTS", 1)
    grid = scr.make_grid(4, 4, spacing=30)
    settings = {"detector": "multi", "h0": 0.3, "sigma": 25, "n_occasions": 4, "seed": 1}
    full = scr.simulate(grid, D={"a": 10}, **settings)
    empty = scr.simulate(scr.Traps(grid.xy + 1), D={"b": 1e-9}, **settings)
    survey = scr.Survey([*full.sessions, *empty.sessions], "multi")
    mask, xy = (
        scr.make_mask(grid, buffer=150, spacing=12),
        np.array([[10.0, 20], [50, 45], [5, 60]]),
    )
    fixes = pd.DataFrame(xy, columns=["x", "y"]).assign(animal="c", session="b")
    collared = scr.add_telemetry(survey, fixes, kind="independent")
    squares = np.square(mask.xy[:, None] - xy).sum(axis=(1, 2))
    gain = np.log(np.mean(np.exp(-squares / 1250) / (1250 * np.pi) ** 3))
    llf = [
        scr.secr("", each, mask=mask, likelihood="conditional").loglike([-1, np.log(25)])
        for each in (survey, collared)
    ]
    assert llf[1] - llf[0] == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize("name", [*CASES, "nybears.independent"])
def test_agrees_with_secr(shared, name):
    cases = json.loads((REFERENCE / "extended.json").read_text())
    case = next(each for each in cases if each["name"] == name)
    (survey, mask), telemetry, expected = data_of(case), case["telemetry"], case["expected"]
    fixes = REFERENCE / "data" / case["data"] / telemetry["fixes"]
    survey = scr.add_telemetry(survey, fixes, kind=telemetry["kind"])
    fit = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit()
    assert fit.converged
    assert len(fit.params) == expected["n_params"]
    assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
    np.testing.assert_allclose(fit.density()["estimate"], expected["density"], rtol=0.005)
    np.testing.assert_allclose(fit.density()["se"], expected["density_se"], rtol=0.03)
