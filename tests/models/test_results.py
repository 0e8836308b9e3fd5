import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.iolib.summary import Summary
from statsmodels.tools.numdiff import approx_hess

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask, rich_model, simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")

CUT = stats.chi2.ppf(0.95, 1)


def test_the_covariance_is_the_inverse_information():
    fit = rich_fit("D ~ cover; h0 ~ b")
    information = -approx_hess(fit.params.to_numpy(), fit.model.loglike, epsilon=1e-3)
    np.testing.assert_allclose(fit.cov_params(), np.linalg.inv(information), rtol=5e-3, atol=1e-6)
    np.testing.assert_allclose(fit.pvalues, 2 * stats.norm.sf(abs(fit.params / fit.bse)))


def test_information_criteria():
    fit, n = rich_fit("h0 ~ b"), rich().n_animals
    assert fit.nobs == n
    assert fit.aic == pytest.approx(8 - 2 * fit.llf)
    assert fit.aicc == pytest.approx(fit.aic + 40 / (n - 5))
    assert fit.bic == pytest.approx(4 * np.log(n) - 2 * fit.llf)


def test_hypothesis_tests():
    fit = rich_fit("D ~ C(year); h0 ~ b")
    assert fit.t_test("h0.b = 0").pvalue == pytest.approx(fit.pvalues["h0.b"])
    joint = fit.wald_test("D.C(year)[T.2006] = 0, D.C(year)[T.2008] = 0")
    ratio = scr.lr_test(rich_fit("h0 ~ b"), fit)
    assert ratio.df == 2
    assert ratio.statistic == pytest.approx(2 * (fit.llf - rich_fit("h0 ~ b").llf))
    assert joint.statistic == pytest.approx(ratio.statistic, rel=0.1)
    with pytest.raises(scr.ModelError, match="The coefficients are"):
        fit.t_test("h0.bk = 0")


def test_predict_lists_what_newdata_leaves_out():
    fit = rich_fit("D ~ year; h0 ~ b + bait")
    assert list(rich_fit("").predict().index) == ["D", "h0", "sigma"]
    assert len(fit.predict().loc["h0"]) == 4
    table = fit.predict({"year": [2010]})
    assert list(table.loc["h0"].index) == ["year=2010, b=0, bait=nut", "year=2010, b=0, bait=oat"]
    expected = np.exp(fit.params["D.Intercept"] + 2010 * fit.params["D.year"])
    assert table.loc["D", "estimate"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("newdata", "message"),
    [
        ({"yaer": 2005}, "Did you mean 'year'"),
        ({"bait": "nuts"}, "no level 'nuts'"),
        ({"year": "soon"}, "must be a number"),
        ({"year": np.nan}, "no finite value"),
        ({"session": 1999}, "no session"),
    ],
)
def test_bad_newdata_is_explained(newdata, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        rich_fit("D ~ year; h0 ~ b + bait").predict(newdata)


def test_the_summary_shows_data_coefficients_and_units():
    summary = rich_fit("D ~ year").summary()
    assert isinstance(summary, Summary)
    for words in (
        f" {rich().n_animals} ",
        "D.year",
        "sigma (m)",
        "animals per hectare",
        "session 2008",
    ):
        assert words in summary.as_text()
    assert summary._repr_html_().count("<table") == 4


def test_labels_stay_text_in_html():
    html = scr.secr("", simple(D={"<i>one</i>": 8}), buffer=110).fit().summary().as_html()
    assert "&lt;i&gt;one" in html
    assert "<i>" not in html


def test_a_fit_pickles():
    fit = rich_fit("D ~ cr(cover, df=3); h0 ~ b")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(fit)).predict(), fit.predict())


def test_a_density_profile_ends_where_the_deviance_has_risen_enough():
    fit = rich_fit("h0 ~ b")
    for limit in fit.density(interval="profile").iloc[0, 2:]:
        held = rich_model("h0 ~ b", fixed={"D": limit}).fit()
        assert 2 * (fit.llf - held.llf) == pytest.approx(CUT, abs=2e-3)


def test_a_coefficient_profile_ends_where_the_deviance_has_risen_enough():
    fit = rich_fit("h0 ~ b")
    for limit in fit.conf_int(interval="profile", names="h0.b").iloc[0]:
        held = rich_model(f"h0 ~ offset({limit} * b)").fit()
        assert 2 * (fit.llf - held.llf) == pytest.approx(CUT, abs=2e-3)


@pytest.mark.slow
def test_the_profile_of_a_mean_density_matches_a_constrained_fit():
    fit, cover = rich_fit("D ~ cover"), rich_mask().covariates["cover"]
    limit = fit.density(interval="profile").iloc[0]["upper"]

    def deviance(rest):
        intercept = np.log(limit / np.exp(rest[0] * cover).mean())
        return 2 * (fit.llf - fit.model.loglike([intercept, *rest]))

    assert optimize.minimize(deviance, fit.params.iloc[1:]).fun == pytest.approx(CUT, abs=2e-3)


@pytest.mark.parametrize(
    ("likelihood", "interval"),
    [("poisson", "bootstrap"), ("poisson", "parametric"), ("binomial", "bootstrap")],
)
@pytest.mark.slow
def test_all_intervals_agree_on_a_large_survey(likelihood, interval):
    survey = simple(11, side=5, D=120, h0=0.1, detector="proximity")
    fit = scr.secr("", survey, buffer=100, spacing=20, likelihood=likelihood).fit()
    wald = fit.density().iloc[0]
    profile = fit.density(interval="profile").iloc[0]
    np.testing.assert_allclose(profile, wald, atol=0.15 * wald["se"])
    drawn = fit.density(interval=interval, n_replicates=120, seed=1).iloc[0]
    assert drawn["se"] == pytest.approx(wald["se"], rel=0.2)
    np.testing.assert_allclose(drawn, wald, atol=0.7 * wald["se"])


@pytest.mark.slow
def test_a_bootstrap_is_the_same_in_series_and_in_parallel():
    fit = rich_fit("D ~ sex", groups="sex")
    series, parallel = (
        fit.density(interval="bootstrap", n_replicates=4, seed=3, n_jobs=n) for n in (1, 2)
    )
    pd.testing.assert_frame_equal(series, parallel, rtol=1e-9)


@pytest.mark.slow
def test_the_monte_carlo_test_keeps_the_true_model_and_rejects_a_wrong_one():
    options = {"buffer": 110, "spacing": 18, "detectfn": "HHN"}
    true = scr.secr("", simple(2, detectfn="HHN"), **options).fit()
    assert true.goodness_of_fit(n_replicates=39, seed=1).table["pvalue"].min() > 0.05

    shy = simple(2, detectfn="HHN", D=25, h0=0.8, h0_recapture=0.03, sigma_recapture=60)
    wrong = (
        scr.secr("", shy, **options).fit(check_mask=False).goodness_of_fit(n_replicates=39, seed=1)
    )
    assert wrong.table.loc["occasion", "pvalue"] < 0.05
    assert wrong.counts["occasion"]["observed"].sum() == shy.n_detections

    mixed = simple(2, detectfn="HHN", h0=[0.02, 2.0], psi=[0.8, 0.2], D=30, detector="count")
    wrong = (
        scr.secr("", mixed, **options)
        .fit(check_mask=False)
        .goodness_of_fit(n_replicates=39, seed=1)
    )
    assert wrong.table.loc["animal", "pvalue"] < 0.05


@pytest.mark.slow
def test_the_deviance_test_rejects_a_detection_function_that_is_held_wrong():
    fit = scr.secr("", simple(2), buffer=110, spacing=12, fixed={"sigma": 14}).fit(check_mask=False)
    check = fit.goodness_of_fit(n_replicates=39, seed=1)
    assert check.pvalue < 0.05
    assert check.c_hat > 1


def test_c_hat_widens_errors_and_tempers_aic():
    fit = rich_fit("h0 ~ b")
    wide = fit.with_c_hat(4)
    np.testing.assert_allclose(wide.bse, 2 * fit.bse)
    assert wide.qaic == pytest.approx(10 - fit.llf / 2)
