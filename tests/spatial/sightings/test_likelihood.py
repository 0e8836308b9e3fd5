from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.reference import REFERENCE
from tests.resighted import MASK, resighted, sighting_cases, sightings_of
from tests.spatial.sightings import oracle

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


def assert_agrees(problem, seed, fixes=None):
    model = problem.model()
    params = oracle.coefficients(model, seed)
    assert model.loglike(params) == pytest.approx(
        oracle.literal_llf(problem, params, fixes), abs=2e-3
    )
    step = 1e-5 * np.random.default_rng(seed).normal(size=len(params))
    step[params.index == "D.x"] /= 100
    change = model.loglike(params + step) - model.loglike(params - step)
    assert change == pytest.approx(2 * step @ model.score(params), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("seed", range(15))
def test_the_likelihood_and_its_slopes_match_a_literal_one(seed):
    assert_agrees(oracle.random_problem(seed), seed)


@pytest.mark.parametrize("seed", [3, 1, 7, 5])
def test_collars_on_marked_animals_match_a_literal_likelihood(seed):
    problem, rng = oracle.random_problem(seed), np.random.default_rng(seed)
    problem.terms["sigma"] = ["wet"]
    names, kind = (["a0", "a2"], "dependent") if seed % 3 == 0 else (["a0", "far"], "concurrent")
    tracks = rng.uniform(20, 80, (2, 1, 2)) + rng.normal(0, 25, (2, 6, 2))
    fixes = {n: pd.DataFrame(xy, columns=["x", "y"]) for n, xy in zip(names, tracks, strict=True)}
    table = pd.concat(fixes, names=["animal"]).reset_index(level=0).reset_index(drop=True)
    survey = scr.add_telemetry(problem.survey, table, kind=kind, session="2001", units="m")
    assert_agrees(replace(problem, survey=survey), seed, fixes)


@pytest.mark.parametrize("detector", ["count", "proximity"])
def test_merged_occasions_give_the_same_estimates(detector):
    survey = resighted("known", detector=detector).survey()
    whole, merged = (scr.secr("", each, mask=MASK).fit() for each in (survey, survey.collapse(4)))
    np.testing.assert_allclose(merged.params, whole.params, atol=2e-3)


@pytest.mark.skipif(not REFERENCE.exists(), reason="needs ../shared/reference")
@pytest.mark.parametrize(
    "name", ["resight_sim.M0", "premarked_sim.known", "premarked_sim.unknown", "otway.M0"]
)
def test_reference_cases(name):
    case = sighting_cases()[name]
    (survey, mask), expected = sightings_of(case), case["expected"]
    fit = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit()
    assert fit.converged
    assert len(fit.params) == expected["n_params"]
    assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
    np.testing.assert_allclose(fit.density()["estimate"], expected["density"], rtol=0.005)
    if "density_se" in expected:
        np.testing.assert_allclose(fit.density()["se"], expected["density_se"], rtol=0.03)


@pytest.mark.parametrize(
    ("kind", "formula"), [("marking", "resistance ~ cover"), ("unknown", "h0 ~ cover; D ~ cover")]
)
def test_slopes_hold_where_hazards_follow_the_habitat(kind, formula):
    mask = MASK.assign(cover=lambda cells: np.sin(cells.x / 70))
    model = scr.secr(formula, resighted(kind).survey(), mask=mask)
    params = model.target.starts({})[0] + 0.05
    step = 1e-5 * np.random.default_rng(0).normal(size=len(params))
    change = model.loglike(params + step) - model.loglike(params - step)
    assert change == pytest.approx(2 * step @ model.score(params), rel=1e-5)
