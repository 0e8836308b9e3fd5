"""Binomial detectors, and a type for each occasion, in fits."""

import json
from dataclasses import replace

import numpy as np
import pytest

import spatialcr as scr
from spatialcr.inference.optimise import differenced_information
from tests.reference import REFERENCE, data_of
from tests.spatial.oracle import literal_llf, random_coefficients, random_problem

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")
GRID = scr.make_grid(5, 5, spacing=50)
TRUTH = {"D": 6, "h0": 0.2, "sigma": 30}


def retyped(seed, names):
    """A random problem, whose occasions take types that could have made their records."""
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    sessions, detectors = [], []
    for session in problem.survey.sessions:
        types, usage, count = [], np.array(session.effort), session.count.copy()
        for occasion in range(session.n_occasions):
            today = session.occasion == occasion
            can_hold = len(set(session.animal[today])) == today.sum()
            types.append(str(rng.choice([name for name in names if can_hold or name != "multi"])))
            if types[-1] == "binomial":
                usage[:, occasion] = np.ceil(usage[:, occasion]) * rng.integers(1, 4, len(usage))
                count[today] = rng.integers(1, 1 + usage[session.trap[today], occasion])
            elif types[-1] != "count":
                count[today] = 1
        sessions.append(replace(session, traps=session.traps.replace(usage=usage), count=count))
        detectors.append(types)
    survey = scr.Survey(sessions, detectors, problem.survey.session_covariates)
    return replace(problem, survey=survey)


@pytest.mark.parametrize("seed", range(14))
def test_equals_the_literal_likelihood_with_its_slopes(seed):
    names = ["binomial"] if seed < 5 else ["multi", "proximity", "count", "binomial"]
    problem = retyped(seed, names)
    model = problem.model()
    params = random_coefficients(model, seed)
    assert model.loglike(params) == pytest.approx(literal_llf(problem, params), abs=2e-4)
    params = params.to_numpy()
    likelihood, basis = model.target.objective(params), model.target.basis(params)
    step = 1e-5 * basis.sum(axis=1)
    change = (model.loglike(params + step) - model.loglike(params - step)) / 2
    assert model.score(params) @ step == pytest.approx(change, rel=1e-5)
    differenced = differenced_information(likelihood, params, basis)
    np.testing.assert_allclose(
        likelihood.information(params, basis), differenced, atol=2e-5 * np.abs(differenced).max()
    )


def test_binomial_counts_agree_with_secr(shared):
    cases = json.loads((REFERENCE / "extended.json").read_text())
    cases = [case for case in cases if case["topic"] == "detectors"]
    assert cases
    for case in cases:
        (survey, mask), expected = data_of(case), case["expected"]
        fit = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit()
        assert fit.converged
        assert len(fit.params) == expected["n_params"]
        assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
        np.testing.assert_allclose(fit.density()["estimate"], expected["density"], rtol=0.005)
        np.testing.assert_allclose(fit.density()["se"], expected["density_se"], rtol=0.03)


@pytest.mark.parametrize("detector", ["proximity", "count"])
def test_collapsed_data_give_the_same_estimates(detector):
    usage = np.random.default_rng(1).random((25, 7)) < 0.8
    survey = scr.simulate(GRID.replace(usage=usage), detector=detector, **TRUTH, seed=1)
    whole = scr.secr("", survey, buffer=120).fit()
    for occasions in None, 3, [[2, 3], [5, 6, 7]]:
        fit = scr.secr("", survey.collapse(occasions), buffer=120).fit()
        np.testing.assert_allclose(fit.params, whole.params, atol=2e-4)
        np.testing.assert_allclose(fit.bse, whole.bse, rtol=2e-3)


def test_binomial_trials_are_simulated_as_so_many_proximity_occasions():
    layout = GRID.replace(usage=np.full((25, 1), 6))
    options = {"D": 400, "h0": 0.6, "sigma": 30, "buffer": 100, "seed": 2}
    trials = scr.simulate(layout, detector="binomial", **options)
    days = scr.simulate(GRID, detector="proximity", n_occasions=6, **options).collapse()
    one, other = (np.bincount(s.sessions[0].count) for s in (trials, days))
    assert len(one) == 7
    assert (np.abs(one - other) <= 4 * np.sqrt(one + other)).all()


def test_a_mixed_survey_is_simulated_tested_and_saved(tmp_path):
    types = {"a": ["single", "multi", "count", "binomial"], "b": ["proximity", "count"]}
    survey = scr.simulate(GRID, detector=types, **TRUTH, seed=3)
    assert survey.detectors == tuple(map(tuple, types.values()))
    fit = scr.secr("", survey, buffer=120).fit()
    density = fit.density().iloc[0]
    assert density["lower"] < TRUTH["D"] < density["upper"]
    assert "single and multi and count" in str(fit.summary())
    assert np.isfinite(fit.goodness_of_fit(n_replicates=4, seed=1).c_hat)
    fit.save(tmp_path / "fit.scr")
    loaded = scr.load(tmp_path / "fit.scr")
    assert loaded.model.data.detectors == survey.detectors
    assert loaded.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-3)
    with pytest.raises(scr.ModelError, match="one type of detector"):
        scr.inverse_prediction(survey, buffer=100)
