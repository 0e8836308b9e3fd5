"""What users of statsmodels and secr type first works, or is answered with our spelling."""

import pickle
import runpy
import sys
import warnings

import pytest
from matplotlib.figure import Figure

import spatialcr as scr
from spatialcr.spatial.model import SpatialModel
from tests.surveys import simple

SMALL = {"buffer": 100, "spacing": 20}


@pytest.fixture(scope="module")
def survey():
    return simple(side=5)


@pytest.fixture(scope="module")
def fits(survey):
    return scr.fit_models({"null": "", "shy": "g0 ~ b + t"}, survey=survey, **SMALL)


def test_other_names_for_arguments_work(survey, fits):
    model = scr.secr(formula="", data=survey, **SMALL)
    fit = model.fit(disp=0, start_params=fits["null"].params, ncores=1)
    assert fit.llf == pytest.approx(fits["null"].llf)
    assert len(fits["shy"].predict(exog={"b": 1, "t": 2}, parameter="h0")) == 1
    with pytest.raises(scr.ModelError, match="both data= and survey="):
        scr.secr("", survey=survey, data=survey)
    assert pickle.loads(pickle.dumps(scr.secr)) is scr.secr


@pytest.mark.parametrize(
    ("call", "ours"),
    [
        (lambda s: scr.secr("", s, CL=True), 'likelihood="conditional"'),
        (lambda s: scr.secr("", s, hcov="sex"), "classes="),
        (lambda s: scr.secr("", s, binomN=1), 'detector="binomial"'),
        (lambda s: scr.secr(s, model="g0 ~ b"), "formulas come first"),
        (lambda s: scr.secr(s, buffer=100), "It takes formula, survey"),
        (lambda s: scr.secr("", s, bufer=100), "Did you mean 'buffer'"),
        (
            lambda s: scr.read_survey("c", "t", detector="multi", covnames="sex"),
            "animal_covariates",
        ),
        (lambda s: scr.secr("", s, **SMALL).fit(method="bfgs"), "one optimiser"),
    ],
)
def test_an_argument_is_answered_with_ours(survey, call, ours):
    with pytest.raises(scr.ModelError, match=ours) as caught:
        call(survey)
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("formula", "ours"),
    [
        ("h0 ~ as.factor(T)", r"C\(T\)"),
        ("h0 ~ b + factor(T)", r"C\(T\)"),
        ("sigma ~ h2", r"mixture\(2\)"),
        ("pmix ~ session", "are psi"),
        ("D ~ g", "groups="),
        ("h0 ~ ns(T, 3)", r"cr\(T, 3\)"),
        ("list(D ~ 1, g0 ~ b)", "semicolons"),
    ],
)
def test_a_formula_is_answered_with_ours(survey, formula, ours):
    with pytest.raises(scr.FormulaError, match=ours):
        scr.secr(formula, survey, **SMALL)


def test_a_name_is_answered_with_ours(fits):
    fit = fits["null"]
    for owner, name, ours in [
        (scr, "read_capthist", "read_survey"),
        (scr, "AIC", "compare"),
        (fit, "AIC", "it is aic"),
        (fit, "vcov", "cov_params"),
        (fit.model, "summary", r"\.fit\(\)"),
        (fits, "density", "fits.best.density"),
    ]:
        with pytest.raises(AttributeError, match=ours):
            getattr(owner, name)


def test_the_attributes_and_tests_of_statsmodels(fits):
    fit, both = fits["shy"], "h0.b = 0, h0.t[T.2] = 0"
    assert (fit.use_t, fit.df_model, fits["null"].df_model) == (False, 5, 0)
    f, wald = fit.f_test(both), fit.wald_test(both)
    assert (2 * f.fvalue, f.df_num, f.pvalue) == pytest.approx((wald.statistic, 2, wald.pvalue))
    assert "F test" in str(f)


def test_coefficients_may_be_named_as_in_secr(fits):
    fit = fits["shy"]
    assert fit.t_test("g0.b = 0").pvalue == pytest.approx(fit.pvalues["h0.b"])
    limits = fit.conf_int(names=["g0.bTRUE", "g0.t3", "D"])
    assert list(limits.index) == ["h0.b", "h0.t[T.3]", "D.Intercept"]


def test_fits_need_no_list_and_draw_themselves(fits):
    assert list(scr.compare(*fits.values())["aic"]) == list(fits.table["aic"])
    assert list(scr.average(*fits.values()).weights) == list(fits.table["weight"])
    assert "Distance" in fits["null"].plot(ax=Figure().subplots()).get_xlabel()
    assert fits["shy"].plot("effect", "h0", "t", ax=Figure().subplots()).get_xlabel() == "t"
    assert "AIC" in fits.plot(ax=Figure().subplots()).get_xlabel()


def test_a_set_takes_a_list_of_detection_functions_and_answers_for_secr(survey):
    with warnings.catch_warnings(action="ignore", category=scr.MaskWarning):
        fits = scr.fit_models({"null": ""}, survey, detectfn=["HN", "EX"], **SMALL)
    assert {n: fit.model.detectfn for n, fit in fits.items()} == {
        "null [HN]": "HN",
        "null [EX]": "EX",
    }
    with pytest.raises(scr.ModelError, match='likelihood="conditional"'):
        scr.fit_models([""], survey, CL=True)
    with pytest.raises(scr.ModelError, match='14 is "HHN"'):
        scr.secr("", survey, detectfn=14)


def test_a_set_tells_of_a_slip_before_it_fits_anything(survey, monkeypatch):
    fitted = []
    monkeypatch.setattr(SpatialModel, "fit", fitted.append)
    with warnings.catch_warnings(action="error"), pytest.raises(scr.FitWarning, match="'bb'"):
        scr.fit_models(["", "h0 ~ b", "h0 ~ bb"], survey, **SMALL)
    assert fitted == []


def test_the_package_runs_as_a_module(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["spatialcr", "--version"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("spatialcr", run_name="__main__")
    assert scr.__version__ in capsys.readouterr().out
