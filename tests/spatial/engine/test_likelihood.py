import numpy as np
import pytest

from spatialcr.inference.optimise import differenced_information
from spatialcr.spatial.engine.hazards import exposure
from spatialcr.spatial.engine.histories import batches, neighbours
from spatialcr.spatial.engine.study import Site
from spatialcr.spatial.engine.terms import captures
from tests.spatial.oracle import DETECTION_TERMS, literal_llf, random_coefficients, random_problem

SEEDS = range(63)


@pytest.mark.parametrize("seed", SEEDS)
def test_equals_the_literal_likelihood(seed):
    problem = random_problem(seed)
    model = problem.model()
    params = random_coefficients(model, seed)
    assert model.loglike(params) == pytest.approx(literal_llf(problem, params), abs=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_score_equals_finite_differences(seed):
    model = random_problem(seed).model()
    params = random_coefficients(model, seed).to_numpy()
    basis = model.target.basis(params)
    slopes = [
        (model.loglike(params + h) - model.loglike(params - h)) / 2e-5 for h in 1e-5 * basis.T
    ]
    np.testing.assert_allclose(model.score(params) @ basis, slopes, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_information_equals_differences_of_the_score(seed):
    model = random_problem(seed).model()
    params = random_coefficients(model, seed).to_numpy()
    likelihood, basis = model.target.objective(params), model.target.basis(params)
    closed = likelihood.captures.evaluate(params, basis).information
    differenced = differenced_information(likelihood, params, basis)
    np.testing.assert_allclose(closed, differenced, atol=2e-5 * np.abs(differenced).max())


@pytest.mark.parametrize("seed", range(21))
def test_hazards_at_every_point_give_what_splines_do(seed, monkeypatch):
    tabulated = random_problem(seed).model()
    params = random_coefficients(tabulated, seed)
    llf, score = tabulated.loglike(params), tabulated.score(params)
    monkeypatch.setattr(Site, "is_tabulated", False)
    pointwise = random_problem(seed).model()
    assert pointwise.loglike(params) == pytest.approx(llf, abs=1e-4)
    np.testing.assert_allclose(pointwise.score(params), score, rtol=1e-4, atol=1e-3)


def test_the_random_problems_cover_every_predictor_and_combination():
    problems = [random_problem(seed) for seed in SEEDS]
    used = {term for problem in problems for terms in problem.terms.values() for term in terms}
    latent = {"mixture(2)", "mixture(3)", "random()", "age"}
    assert used >= {*DETECTION_TERMS, *latent, "weight", "sex", "cover", "x"}
    kinds = {(p.survey.detector, p.options["likelihood"], p.options["detectfn"]) for p in problems}
    assert len(kinds) == 3 * 3 * 7


@pytest.mark.parametrize("seed", range(21))
def test_tiles_parts_and_rebuilding_change_nothing(seed, monkeypatch):
    whole = random_problem(seed).model()
    params = random_coefficients(whole, seed)
    llf, score = whole.loglike(params), whole.score(params)
    vector, basis = params.to_numpy(), whole.target.basis(params.to_numpy())
    information = whole.target.objective(vector).information(vector, basis)
    monkeypatch.setattr(batches, "_MOST_ELEMENTS", 1)
    monkeypatch.setattr(neighbours, "_GROUP_ELEMENTS", 1)
    monkeypatch.setattr(exposure, "_TILE_POINTS", 60)
    monkeypatch.setattr(exposure, "_MOST_POOLED_BYTES", 0)
    monkeypatch.setattr(captures, "_KEPT_BYTES", 0)
    monkeypatch.setattr(captures, "_KEPT_BYTES_A_POINT", 0)
    pieces = random_problem(seed).model()
    assert pieces.loglike(params) == pytest.approx(llf, abs=1e-8)
    np.testing.assert_allclose(pieces.score(params), score, rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(
        pieces.target.objective(vector).information(vector, basis), information, 1e-6, 1e-6
    )
