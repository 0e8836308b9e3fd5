"""Agreement with secr, VGAM and the two papers."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

import spatialcr as scr

RABBIT_FREQUENCIES = [43, 16, 8, 6, 0, 2, 1]
N_REFERENCE_MODELS = 10

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")


@pytest.mark.parametrize("number", range(N_REFERENCE_MODELS))
def test_reference_model(reference, surveys, number):
    assert len(reference["models"]) == N_REFERENCE_MODELS
    case = reference["models"][number]
    fit = scr.closed(case["formula"], surveys[case["data"]], likelihood=case["likelihood"]).fit()
    size = fit.abundance().iloc[0]
    assert fit.converged
    assert fit.n_params == case["n_params"]
    assert fit.llf == approx(case["llf"], abs=0.005)
    assert size["estimate"] == approx(case["N"], rel=0.001)
    assert fit.nobs <= size["lower"] <= size["estimate"] + 1e-6 < size["upper"]
    assert bool(fit.warnings) == ("bound" in case["by"])
    if "se" in case:
        assert size["se"] == approx(case["se"], rel=0.02)


@pytest.mark.parametrize("name", ["hare", "deermouse"])
def test_reference_estimators(reference, surveys, name):
    expected = reference["estimators"][name]
    table = scr.closed_estimators(surveys[name])
    for estimator in ("chao_mh", "coverage_mth_1", "coverage_mth_2"):
        assert list(table.loc[estimator, ["estimate", "se"]]) == approx(
            expected[estimator], abs=0.006
        )
    assert (table["lower"] >= surveys[name].n_animals).all()
    closure = scr.closure_test(surveys[name]).iloc[0]
    assert closure["statistic"] == approx(expected["closure_z"], abs=1e-5)
    assert closure["pvalue"] == approx(expected["closure_p"], abs=1e-5)


def test_rabbit_jackknife():
    result = scr.jackknife(RABBIT_FREQUENCIES, n_occasions=18)
    table = result.table
    # Exact arithmetic gives 141.45, 158.48 and 176.45 from the paper's own Table 1.
    assert list(table["estimate"]) == approx([116.6, 141.5, 158.6, 170.3, 176.5], rel=0.001)
    assert list(table["se"]) == approx([8.9, 14.9, 21.9, 31.1, 43.5], abs=0.1)
    assert list(table["statistic"][:4]) == approx([4.053, 2.071, 1.071, 0.417], abs=0.0005)
    assert list(table["pvalue"][1:4]) == approx([0.0383, 0.2842, 0.6766], abs=0.0003)
    assert round(result.estimate) == 142
    assert round(result.se, 1) == 15.2
    assert 76 < result.conf_int()["lower"] < 135 < result.conf_int()["upper"]


def test_rabbit_histories(rabbits):
    assert scr.jackknife(rabbits).table.equals(
        scr.jackknife(RABBIT_FREQUENCIES, n_occasions=18).table
    )
    overall = scr.time_test(rabbits).loc["all"]
    assert round(overall["statistic"], 1) == 55.5
    assert overall["df"] == 17


def test_crab_logistic_models(crabs):
    null, linear, quadratic = (
        scr.closed(formula, crabs).fit()
        for formula in ("p ~ 1", "p ~ effort", "p ~ effort + I(effort**2)")
    )
    assert linear.abundance()["estimate"].item() == approx(342_400, rel=0.005)
    assert linear.abundance()["estimate"].item() == approx(341_712, abs=1)
    assert null.abundance()["estimate"].item() == approx(345_858, abs=1)
    assert scr.compare({"null": null, "linear": linear}).index[0] == "linear"
    assert quadratic.converged
    assert np.abs(quadratic.model.score(quadratic.params) * quadratic.bse).max() < 0.01
    # Allowing for overdispersion, effort matters and its square does not, as Pollock judged.
    c_hat = quadratic.with_c_hat().c_hat
    assert scr.lr_test(null, linear.with_c_hat(c_hat)).pvalue < 0.01
    assert scr.lr_test(linear, quadratic.with_c_hat()).pvalue > 0.5
    ranked = scr.compare([null, linear, quadratic], criterion="qaic", c_hat=c_hat)
    assert ranked["model"].iloc[0] == "p ~ effort"


def test_crab_errors_match_pollocks_second_derivatives(crabs):
    fit = scr.closed("p ~ effort", crabs).fit()
    session, size = crabs.sessions[0], fit.abundance()["estimate"].item()
    x = np.column_stack([np.ones(12), session.occasion_covariates["effort"]])
    p = special.expit(x @ fit.params.iloc[:2].to_numpy())
    at_large = size - (session.captures.cumsum() - session.captures)
    information = np.empty((3, 3))
    information[:2, :2] = x.T * (at_large * p * (1 - p)) @ x
    information[2, :2] = information[:2, 2] = p @ x
    information[2, 2] = 1 / (size - fit.nobs) - 1 / size
    expected = np.sqrt(np.diag(np.linalg.inv(information)))
    assert [*fit.bse.iloc[:2], fit.abundance()["se"].item()] == approx(expected, rel=0.002)


def test_crab_overdispersion(crabs):
    with pytest.warns(scr.FitWarning, match="overdispersed"):
        fit = scr.closed("p ~ effort", crabs).fit()
    corrected, session = fit.with_c_hat(), crabs.sessions[0]
    p = fit.predict(session.occasion_covariates)["estimate"].to_numpy()
    share = p * np.r_[1, np.cumprod(1 - p)[:-1]]
    expected = fit.nobs * share / share.sum()
    pearson = ((session.captures - expected) ** 2 / expected).sum() / 9
    assert corrected.c_hat == approx(pearson / (session.captures / expected).mean())
    assert fit.df_resid == 9
    assert fit.deviance == approx(
        2 * session.captures @ np.log(session.captures / expected), abs=0.1
    )
    assert corrected.abundance()["se"].item() == approx(
        fit.abundance()["se"].item() * np.sqrt(corrected.c_hat)
    )


def test_crab_catch_effort(crabs):
    table = scr.catch_effort(crabs)
    regression = table.loc["regression"]
    assert regression["estimate"] == approx(330_300, rel=0.005)
    assert [regression["lower"], regression["upper"]] == approx([299_600, 373_600], rel=0.005)
    assert table.loc["poisson", "estimate"] == approx(339_941, abs=1)
    assert table.loc["logistic", "estimate"] == approx(341_712, abs=1)
    assert "c-hat" in table.loc["logistic", "note"]
