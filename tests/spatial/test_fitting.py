import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.reference import cases, data_of
from tests.surveys import rich, rich_fit, rich_mask, rich_model, simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def reread(survey, seed, shift=(0, 0)):
    """The same survey with rows shuffled, labels changed and coordinates shifted."""
    rng, traps = np.random.default_rng(seed), survey.sessions[0].traps
    names = dict(zip(traps.ids, (f"k{n}" for n in rng.permutation(len(traps))), strict=True))
    layout = pd.DataFrame(traps.xy + shift, columns=["x", "y"]).assign(trap=list(names.values()))
    rows = survey.to_frame()[["session", "animal", "occasion", "trap"]]
    rows = rows.assign(animal="z" + rows["animal"].str[::-1], trap=rows["trap"].map(names))
    shuffled = (table.sample(frac=1, random_state=seed) for table in (rows, layout))
    return scr.read_survey(*shuffled, detector=survey.detector, n_occasions=5)


@pytest.mark.parametrize("seed", range(6))
def test_estimates_do_not_depend_on_order_labels_or_origin(seed):
    detector = ("multi", "proximity", "count")[seed % 3]
    formula = ("D ~ x + y; h0 ~ bk", "h0 ~ b; sigma ~ T")[seed % 2]
    survey = simple(seed, side=5, detector=detector, n_sessions=2)
    plain = scr.secr(formula, survey).fit()
    moved = scr.secr(formula, reread(survey, seed, (487_123.4, 6_154_321.9))).fit()
    assert moved.llf == pytest.approx(plain.llf, abs=1e-5)
    np.testing.assert_allclose(moved.density(), plain.density(), rtol=2e-4)


def test_a_quadratic_in_raw_utm_coordinates_is_harmless():
    formula, survey = "D ~ x + y + I(x**2) + I(y**2) + x:y", simple(3)
    with pytest.warns(scr.FitWarning, match="Mean density rests on cells"):
        near, far = (
            scr.secr(formula, reread(survey, 0, shift), buffer=100).fit()
            for shift in [(0, 0), (5e5, 6e6)]
        )
    assert far.converged
    assert far.llf == pytest.approx(near.llf, abs=1e-3)
    np.testing.assert_allclose(far.density(), near.density(), rtol=5e-3)


def test_a_raw_year_fits_as_a_centred_one():
    raw, centred = rich_fit("D ~ year"), rich_fit("D ~ I(year - 2005)")
    np.testing.assert_allclose(raw.params.iloc[1:], centred.params.iloc[1:], atol=1e-5)
    np.testing.assert_allclose(raw.density(), centred.density(), rtol=1e-4)


def test_the_answer_does_not_depend_on_threads():
    model = scr.secr("h0 ~ b", simple(side=14, detector="proximity"), buffer=100, spacing=8)
    one, three = model.fit(n_jobs=1), model.fit(n_jobs=3)
    assert one.llf == three.llf
    pd.testing.assert_frame_equal(one.cov_params(), three.cov_params(), check_exact=True)


def test_the_fit_is_a_maximum_of_loglike():
    fit = rich_fit("D ~ cover; h0 ~ b")
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-7)
    assert np.abs(fit.model.score(fit.params)).max() < 1e-3


@pytest.mark.parametrize("scale", [0.02, 1, 200])
def test_the_buffer_is_chosen_from_the_data(scale):
    grid = scr.make_grid(7, 7, spacing=60 * scale)
    settings = {"D": 2 / scale**2, "h0": 0.2, "sigma": 50 * scale, "n_occasions": 5}
    survey = scr.simulate(grid, detector="multi", seed=4, **settings)
    chosen, wide = scr.secr("", survey).fit(), scr.secr("", survey, buffer=500 * scale).fit()
    assert 4 < chosen.model.masks[0].buffer / (50 * scale) < 7
    np.testing.assert_allclose(chosen.density(), wide.density(), rtol=1e-3)


def test_an_unfinished_fit_says_so():
    with pytest.warns(scr.FitWarning):
        fit = rich_model("h0 ~ b").fit(start={"sigma": 300, "h0": 0.9, "D": 0.01}, maxiter=1)
    assert not fit.converged
    assert "not converged" in str(fit.summary())


def test_an_occasion_with_no_captures_is_on_a_boundary():
    survey = scr.Survey(
        [
            replace(
                simple().sessions[0],
                n_occasions=6,
                occasion_covariates=pd.DataFrame(index=range(6)),
            )
        ],
        "multi",
    )
    with pytest.warns(scr.FitWarning, match=r"boundary in h0.t\[T.6\]:"):
        fit = scr.secr("h0 ~ t", survey, buffer=110).fit()
    shorter = scr.secr("h0 ~ t", simple(), buffer=110).fit()
    assert list(fit.bse.index[fit.bse.isna()]) == ["h0.t[T.6]"]
    np.testing.assert_allclose(fit.density(), shorter.density(), rtol=1e-3)


def test_unidentifiable_coefficients_are_named():
    with pytest.warns(scr.FitWarning, match=r"h0.b, h0.t\[T.2\]:b.* are unidentifiable"):
        fit = scr.secr("h0 ~ t * b", simple(), buffer=110).fit(check_mask=False)
    assert np.isnan(fit.bse["h0.b"])
    assert np.isfinite(fit.bse["sigma.Intercept"])


def test_two_equal_classes_are_a_ridge_and_not_a_boundary():
    truth = {"D": 30, "h0": 0.08, "h0_recapture": 0.16, "sigma": 25, "n_occasions": 7}
    survey = scr.simulate(scr.make_grid(7, 7, spacing=25), detector="multi", seed=1, **truth)
    model = scr.secr("h0 ~ t + b + mixture(2)", survey, buffer=120, spacing=15)
    with pytest.warns(scr.FitWarning, match=r"psi.Intercept\[2\] are unidentifiable"):
        assert model.fit().params["h0.mixture(2)[T.2]"] == pytest.approx(0, abs=0.02)


def test_an_empty_session_has_density_zero_with_a_profile_limit():
    survey = simple(D={"a": 8, "b": 0})
    with pytest.warns(scr.FitWarning, match="boundary"):
        fit = scr.secr("D ~ session", survey, buffer=110).fit()
    empty = fit.density().loc["b"]
    assert empty["estimate"] < 1e-4
    assert empty["lower"] == 0
    assert empty["upper"] == pytest.approx(1.92 / fit.effective_area().iloc[0, 0], rel=0.02)


@pytest.mark.parametrize(
    "links", [{"D": "identity", "sigma": "identity"}, {"h0": "cloglog"}, {"g0": "log"}]
)
def test_other_links_reach_the_same_maximum(links):
    fit, usual = rich_model("", links=links).fit(), rich_fit("")
    assert fit.llf == pytest.approx(usual.llf, abs=1e-5)
    np.testing.assert_allclose(fit.predict()["estimate"], usual.predict()["estimate"], rtol=1e-4)


@pytest.mark.parametrize("name", ["D", "h0", "sigma"])
def test_a_parameter_fixed_at_its_estimate_changes_nothing(name):
    usual = rich_fit("")
    fit = rich_model("", fixed={name: usual.predict().loc[name, "estimate"]}).fit()
    assert len(fit.params) == 2
    assert fit.llf == pytest.approx(usual.llf, abs=1e-5)
    assert fit.predict().loc[name, "se"] == 0
    assert "fixed" in str(fit.summary())


def test_mixture_classes_come_in_a_fixed_order():
    survey = simple(6, side=9, h0=0.25, sigma=[15, 40], psi=[0.7, 0.3], n_occasions=7)
    model = scr.secr("sigma ~ mixture(2)", survey, buffer=170, spacing=10)
    fit, mirrored = model.fit(), model.fit(start=[2, -1, 3.7, -1, 0.8])
    np.testing.assert_allclose(mirrored.params, fit.params, atol=1e-3)
    table = fit.predict()
    for name, truth in (("sigma", [15, 40]), ("psi", [0.7, 0.3])):
        assert (table.loc[name, "lower"] < truth).all()
        assert (table.loc[name, "upper"] > truth).all()
    group = survey.sessions[0].animal_covariates["group"].to_numpy()
    chances = fit.class_membership().to_numpy()
    of_truth = chances[np.arange(len(group)), pd.factorize(group, sort=True)[0]]
    assert of_truth.mean() == pytest.approx((chances**2).sum(axis=1).mean(), abs=0.08)  # calibrated


def test_random_recovers_a_simulated_spread():
    grid, rng = scr.make_grid(9, 9, spacing=40), np.random.default_rng(8)
    population = scr.simulate_population(grid, D=12, buffer=110, seed=8)
    population["rate"] = np.exp(-1.8 + 0.7 * rng.standard_normal(len(population)))
    settings = {"detectfn": "HHN", "h0": "rate", "sigma": 25, "n_occasions": 8}
    survey = scr.simulate(grid, detector="count", population=population, seed=9, **settings)
    fit = scr.secr("h0 ~ random()", survey, buffer=110, spacing=20, detectfn="HHN").fit()
    assert fit.params["h0.random()"] == pytest.approx(0.7, abs=0.15)
    assert fit.density().iloc[0]["lower"] < 12 < fit.density().iloc[0]["upper"]


def test_random_with_no_spread_is_the_plain_model():
    plain = rich_fit("")
    model = rich_model("h0 ~ random(); sigma ~ random()")
    params = plain.params.reindex(model.exog_names, fill_value=0.0)
    assert model.loglike(params) == pytest.approx(plain.llf, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectfn": "halfnromal"}, "Did you mean 'halfnormal'"),
        ({"likelihood": "full"}, "Choose from"),
        ({"groups": "Sex"}, "Did you mean 'sex'"),
        ({"classes": "colour"}, "not an animal covariate"),
        ({"classes": "sex", "groups": "sex"}, "both"),
        ({"fixed": {"z": 2}}, "cannot set"),
        ({"fixed": {"h0": 2}}, "at most 1"),
        ({"links": {"sigma": "logit"}}, "not a probability"),
        ({"buffer": -5}, "positive"),
        ({"buffer": 100, "spacing": 0.001}, "spacing mistyped"),
        ({"buffer": 100, "mask": rich_mask()}, "not both"),
        ({"mask": [rich_mask()]}, "each session"),
        ({"mask": scr.Mask(rich_mask().xy + 5000, spacing=14)}, "misses the traps"),
    ],
)
def test_bad_options_are_refused_before_fitting(options, message):
    with pytest.raises(scr.SpatialCRError, match=message) as raised:
        scr.secr("", rich(), **options)
    assert isinstance(raised.value, ValueError)


def test_no_recaptures_is_an_error():
    with pytest.raises(scr.DataError, match="no recaptures"):
        scr.secr("", simple(n_occasions=1), buffer=100)


def test_the_ovenbird_example_works_as_typed(shared):
    ovenbird = data_of(cases()["ovenbird.card"])[0]
    fit = scr.secr(["D ~ year", "h0 ~ b", "sigma ~ year + mixture(2)"], ovenbird, buffer=300).fit()
    assert fit.llf == pytest.approx(-925.05, abs=0.02)
    assert "sigma.mixture(2)[T.2]" in fit.summary().as_text()


def test_a_detection_function_that_is_nearly_a_step_still_gives_density():
    survey = simple(side=5, detectfn="HR", z=40, sigma=40, D=20)
    with warnings.catch_warnings(action="ignore", category=scr.FitWarning):  # z may run away
        fit = scr.secr("", survey, detectfn="HR", buffer=80, spacing=8).fit()
    assert fit.density().iloc[0]["estimate"] == pytest.approx(20, rel=0.25)


def test_a_model_with_nothing_to_estimate_gives_its_likelihood():
    usual = rich_fit("")
    fit = rich_model("", fixed=usual.predict()["estimate"].to_dict()).fit()
    assert (len(fit.params), fit.llf) == (0, pytest.approx(usual.llf))


def test_a_layout_that_caught_nothing_counts_as_density_zero():
    layouts = {"a": scr.make_grid(6, 6, spacing=30), "b": scr.make_grid(4, 4, spacing=30)}
    settings = {"detector": "multi", "h0": 0.2, "sigma": 25, "n_occasions": 5, "seed": 1}
    survey = scr.simulate(layouts, D={"a": 8, "b": 0}, **settings)
    apart = scr.secr("", survey, likelihood="conditional").fit().density()["estimate"]
    assert apart["b"] == 0
    assert scr.secr("", survey).fit().density().iloc[0]["estimate"] < 0.8 * apart["a"]


@pytest.mark.slow
def test_a_mode_of_the_coarse_mask_alone_does_not_hide_the_real_one():
    # On few points these data favour a class with a tiny sigma; on the whole mask they do not.
    formula, survey = "D ~ year; sigma ~ mixture(2)", scr.example_survey()
    fit = scr.secr(formula, survey, buffer=500, spacing=30, detectfn="HR").fit(check_mask=False)
    assert fit.llf == pytest.approx(-3035.231, abs=0.005)
    assert fit.predict(parameter="sigma")["estimate"].min() > 30
    assert not fit.warnings
