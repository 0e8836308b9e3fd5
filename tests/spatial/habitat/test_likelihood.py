"""Habitat in detection, and relative density, against the literal likelihood and against secr."""

import json

import numpy as np
import pytest

import spatialcr as scr
from spatialcr.spatial.engine.histories import batches
from tests.reference import REFERENCE, data_of
from tests.spatial.oracle import literal_llf, random_coefficients, random_problem

# (a seed of random_problem, the terms added to it); between them, every detector and likelihood
PROBLEMS = [
    (0, {"h0": ["cover"], "sigma": ["soil"]}),
    (1, {"z": ["cover"], "h0": ["cover:rain"]}),
    (8, {"sigma": ["cover", "cover:b"]}),
    (3, {"D": ["cover", "x"], "sigma": ["cover:weight"]}),
    (4, {"D": ["soil", "cover:wet"], "h0": ["soil", "cover:height"]}),
    (5, {"D": ["x", "cover:wet"], "h0": ["weight"]}),
]


def habitat_problem(seed, added):
    problem = random_problem(seed)
    mask = problem.mask
    soil = np.random.default_rng(seed).choice(["clay", "loam", "sand"], len(mask))
    problem.mask = scr.Mask(mask.xy, spacing=20, covariates=mask.covariates.assign(soil=soil))
    for name, terms in added.items():
        problem.terms[name] = list(dict.fromkeys([*problem.terms.get(name, []), *terms]))
    return problem


@pytest.mark.parametrize(("seed", "added"), PROBLEMS)
def test_equals_the_literal_likelihood_and_its_slope(seed, added, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_ELEMENTS", 1 if seed == 3 else batches._MOST_ELEMENTS)
    problem = habitat_problem(seed, added)
    model = problem.model()
    params = random_coefficients(model, seed)
    assert model.loglike(params) == pytest.approx(literal_llf(problem, params), abs=1e-4)
    params = params.to_numpy()
    for mix in np.random.default_rng(seed).normal(size=(2, len(params))):
        step = model.target.basis(params) @ mix
        slope = (model.loglike(params + 1e-6 * step) - model.loglike(params - 1e-6 * step)) / 2e-6
        assert model.score(params) @ step == pytest.approx(slope, rel=1e-5, abs=1e-4)


@pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")
@pytest.mark.parametrize("name", ["possum.relative", "deermouse.relative", "possum.sigma_shore"])
def test_agrees_with_secr(shared, name):
    cases = json.loads((REFERENCE / "extended.json").read_text())
    case = next(each for each in cases if each["name"] == name)
    (survey, mask), expected = data_of(case), case["expected"]
    fit = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit(check_mask=False)
    assert fit.converged
    assert len(fit.params) == expected["n_params"]
    assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
    if "density" in expected:
        np.testing.assert_allclose(fit.density()["estimate"], expected["density"], rtol=0.005)
        np.testing.assert_allclose(fit.density()["se"], expected["density_se"], rtol=0.03)
