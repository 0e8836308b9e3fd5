"""Single-catch traps that fill."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.spatial.compile import filling
from tests.spatial import oracle

GRID = scr.make_grid(7, 7, spacing=20)
TRUTH = {"D": 40, "h0": 0.25, "sigma": 18, "detectfn": "HHN", "n_occasions": 5}
OPTIONS = {"detectfn": "HHN", "buffer": 72, "spacing": 14}
# Those of the random problems that have traps which hold, and a parameter for density.
SEEDS = [seed for seed in range(0, 81, 3) if seed // 3 % 3 != 1]


def single_catch(seed, without=()):
    problem = oracle.random_problem(seed)
    sessions, types = problem.survey.sessions, [list(own) for own in problem.survey.detectors]
    types = [["single"] * len(own) for own in types]
    types[0][1] = "multi"
    if seed % 2:  # so that some nights are alike
        sessions = [replace(each, died=each.died & False) for each in sessions]
    terms = {
        name: [term for term in own if not term.startswith(without)]
        for name, own in problem.terms.items()
    }
    survey = scr.Survey(sessions, types, problem.survey.session_covariates)
    options = problem.options | {"saturation": True}
    return replace(problem, survey=survey, terms=terms, options=options)


def literal_pressures(problem, params, number):
    """By occasion and trap, from every kind of animal in each cell, followed night by night."""
    session, mask = problem.survey.sessions[number], problem.mask
    values = {"session": session.label, "Session": number, "year": int(session.label)}
    values |= problem.survey.session_covariates.iloc[number].to_dict()
    cells = {"x": mask.xy[:, 0], "cover": mask.covariates["cover"].to_numpy()}
    animals = []
    for sex in ["f", "m"] if "groups" in problem.options else [None]:
        density = np.exp(oracle.linear(params, "D", values | cells | {"sex": sex}))
        for _, state, share in oracle.latent_states(problem, params, values):
            crowd = share * density * np.full(len(mask), mask.cell_area)
            for b, last in (0, 0), (1, 0), (1, 1):
                animals.append([values | state | {"sex": sex, "b": b, "B": last}, crowd * (b == 0)])
    occasions, detectors = oracle.records(session)
    distances = [np.hypot(*(mask.xy - xy).T) for xy in session.traps.xy]

    def rate(own, s, k):
        here = {"t": s + 1, "T": s, "lure": session.traps.occasion_covariates["lure"][k, s]}
        here |= own | occasions[s] | detectors[k]
        hazard = oracle.hazard(params, problem.options["detectfn"], here, distances[k])
        return session.effort[k, s] * hazard

    def waiting(x):
        return -np.expm1(-(x + 1e-200)) / (x + 1e-200)

    crowds, found = np.array([crowd for _, crowd in animals]), []
    for s, detector in enumerate(problem.survey.detectors[number]):
        rates = np.array([[rate(own, s, k) for k in range(len(distances))] for own, _ in animals])
        is_open, pressure = np.ones((2, len(distances)))
        for _ in range(200 * (detector == "single")):
            pressure = np.einsum("akm,am->k", rates, crowds * waiting(is_open @ rates))
            is_open, before = waiting(pressure), is_open
            if np.allclose(is_open, before, rtol=1e-10, atol=0):
                break
        found.append(pressure)
        caught = crowds * -np.expm1(-is_open @ rates)
        never, earlier, last = (crowds - caught).reshape(-1, 3, len(mask)).swapaxes(0, 1)
        released = caught.reshape(-1, 3, len(mask)).sum(axis=1) * (1 - session.death_rates[s])
        crowds = np.stack([never, earlier + last, released], axis=1).reshape(crowds.shape)
    return np.array(found)


def literal_llf(problem, params):
    sessions, llf = [], 0.0
    for number, session in enumerate(problem.survey.sessions):
        pressures, usage = literal_pressures(problem, params, number), np.array(session.effort)
        for s, k in set(zip(session.occasion, session.trap, strict=True)):
            if problem.survey.detectors[number][s] == "single":
                rate = pressures[s, k]
                time = 1 / rate - 1 / np.expm1(rate)
                usage[k, s] *= time
                llf += np.log(-np.expm1(-rate) / rate) + rate * time
                llf -= np.log(time) * np.sum((session.occasion == s) & (session.trap == k))
        sessions.append(replace(session, traps=session.traps.replace(usage=usage)))
    survey = scr.Survey(sessions, "multi", problem.survey.session_covariates)
    return llf + oracle.literal_llf(replace(problem, survey=survey), params)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_equals_the_literal_likelihood(seed, monkeypatch):
    problem = single_catch(seed, without=("bk", "Bk", "random"))
    problem.options.pop("n_nodes", None)
    monkeypatch.setattr(filling, "_SMOOTH_STEP", 0)
    monkeypatch.setattr(filling, "_ROUGH_STEP", 0)
    model = problem.model()
    params = oracle.random_coefficients(model, seed)
    assert model.loglike(params) == pytest.approx(literal_llf(problem, dict(params)), abs=2e-4)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_score_equals_finite_differences(seed):
    problem = single_catch(seed)
    responses = [[], ["b"], ["bk"], ["Bk"], ["B", "bk", "Bk"], []][SEEDS.index(seed) % 6]
    problem.terms["h0"] = list(dict.fromkeys(problem.terms["h0"] + responses))
    model = problem.model()
    params = oracle.random_coefficients(model, seed).to_numpy()
    basis = model.target.basis(params)
    basis = basis @ np.random.default_rng(seed).normal(size=(len(params), 2))
    slopes = [
        (model.loglike(params + h) - model.loglike(params - h)) / 2e-5 for h in 1e-5 * basis.T
    ]
    np.testing.assert_allclose(model.score(params) @ basis, slopes, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("response", ["b", "B", "bk", "Bk"])
def test_the_pressure_gives_the_share_of_traps_that_fill(response):
    """Learning trebles h0, and each night's simulated share is within chance of that expected."""
    options = TRUTH | {"D": 25, "h0": 0.1, "response": response, "h0_recapture": 0.3}
    many = scr.simulate(GRID, detector="single", **options, n_sessions=120, buffer=72, seed=1)
    one = many.subset(sessions="1")
    model = scr.secr(f"h0 ~ {response}", one, **OPTIONS, saturation=True)
    times = model.target.study.detection.parameters[-1]
    pressures = times.solved(np.log([25, 0.1, 3, 18])).nights
    filled = np.mean([np.bincount(s.occasion) for s in many.sessions], axis=0) / len(GRID)
    np.testing.assert_allclose(-np.expm1(-np.array(pressures)).mean(axis=1), filled, atol=0.035)


@pytest.fixture(scope="module")
def survey():
    return scr.simulate(GRID, detector="single", **TRUTH, seed=4)


@pytest.fixture(scope="module")
def fit(survey):
    return scr.secr("", survey, **OPTIONS, saturation=True).fit()


def test_the_option_restores_h0_and_the_warning_names_it(survey, fit):
    share = survey.n_detections / (5 * len(GRID))
    with pytest.warns(scr.FitWarning, match=f"{share:.0%} of these were filled.*saturation=True"):
        plain = scr.secr("", survey, **OPTIONS).fit()
    table = fit.predict()
    assert plain.predict().loc["h0", "upper"] < TRUTH["h0"]
    for name in "D", "h0", "sigma":
        assert table.loc[name, "lower"] < TRUTH[name] < table.loc[name, "upper"]
    assert scr.compare({"plain": plain, "saturation": fit}).index[0] == "saturation"
    trend = scr.secr("D ~ x", survey, **OPTIONS, saturation=True).fit()
    with pytest.raises(scr.ModelError, match="no special case of HHN with saturation"):
        scr.lr_test(plain, trend)


def test_the_pressures_lose_nothing_on_fewer_points(survey, monkeypatch):
    params, options = np.log([40, 0.25, 18]), OPTIONS | {"spacing": 8, "saturation": True}
    usual = scr.secr("", survey, **options)
    monkeypatch.setattr(filling, "_SMOOTH_STEP", 0)
    exact = scr.secr("", survey, **options)
    assert 0 < abs(usual.loglike(params) - exact.loglike(params)) < 0.005


@pytest.mark.parametrize("name", ["resistance", "h0", "sigma"])
def test_slopes_pass_through_the_habitat(survey, name):
    cells = scr.make_mask(survey, buffer=50, spacing=20).xy
    mask = scr.Mask(
        cells, spacing=20, covariates=pd.DataFrame({"wet": np.sin(cells @ [0.03, 0.02])})
    )
    model = scr.secr(f"{name} ~ wet", survey, mask=mask, detectfn="HHN", saturation=True)
    is_slope = np.array(model.exog_names) == f"{name}.wet"
    params, step = np.insert([3.6, -1.4, 2.9], is_slope.argmax(), 0.3), 1e-6 * is_slope
    change = (model.loglike(params + step) - model.loglike(params - step)) / 2
    assert model.score(params) @ step == pytest.approx(change, rel=1e-4)


def test_its_surveys_fill_as_the_real_one_did(survey, fit):
    simulated = [fit.simulate(seed=seed).sessions[0] for seed in range(8)]
    assert all(filling.catches(each, ["single"] * 5).max() == 1 for each in simulated)
    mean = np.mean([each.n_detections for each in simulated])
    assert mean == pytest.approx(survey.n_detections, rel=0.06)


def test_every_interval_and_saving(fit, tmp_path):
    wald = fit.density().iloc[0]
    profile = fit.density(interval="profile").iloc[0]
    np.testing.assert_allclose(profile[["lower", "upper"]], wald[["lower", "upper"]], rtol=0.03)
    resampled = fit.density(interval="bootstrap", n_replicates=10, seed=1).iloc[0]
    assert 0.4 < resampled["se"] / wald["se"] < 2
    fit.save(tmp_path / "fit.scr")
    for model in scr.load(tmp_path / "fit.scr").model, pickle.loads(pickle.dumps(fit.model)):
        assert model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-3)


def overrun(seed):
    survey = scr.simulate(GRID, detector="single", **TRUTH | {"D": 25, "h0": 1}, seed=seed)
    with pytest.warns(scr.FitWarning, match="filled too soon.*h0 is probably a tenth too low"):
        return scr.secr("", survey, **OPTIONS, saturation=True).fit()


def test_full_traps_do_not_make_density_surer_than_the_count_of_animals(fit, tmp_path):
    assert not fit.warnings
    full = overrun(1)
    error = full.bse["D.Intercept"]
    assert 1 < error * np.sqrt(full.nobs) < 1.15
    np.testing.assert_allclose(full.density(interval="profile"), full.density(), rtol=0.03)
    assert not full.is_corrected_by_simulation
    assert full.with_c_hat(4).bse["D.Intercept"] == pytest.approx(2 * error)
    full.save(tmp_path / "fit.scr")
    assert scr.load(tmp_path / "fit.scr").bse["D.Intercept"] == pytest.approx(error)


@pytest.mark.slow
def test_the_error_of_density_is_its_scatter_where_nearly_all_traps_fill():
    fits = [overrun(seed) for seed in range(80)]
    scatter = np.std([each.params["D.Intercept"] for each in fits], ddof=1)
    assert np.mean([each.bse["D.Intercept"] for each in fits]) == pytest.approx(scatter, rel=0.16)


def test_what_has_no_meaning_is_refused(survey):
    with pytest.raises(scr.ModelError, match="multi detectors, which do not fill"):
        scr.secr("", scr.Survey(survey.sessions, "multi"), **OPTIONS, saturation=True)
    with pytest.raises(scr.ModelError, match="depends on density"):
        scr.secr("", survey, **OPTIONS, saturation=True, likelihood="conditional")
    with pytest.raises(scr.ModelError, match="True or False"):
        scr.secr("", survey, **OPTIONS, saturation="yes")
