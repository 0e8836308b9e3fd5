"""Penalised fits against mgcv. With detection fixed, the counts are a Poisson mixed model.

The figures are from mgcv 1.8-41: `gam(n ~ year + s(f, bs = "re"), family = poisson, method =
"REML")`, where `f` is the year as a factor, and `gam(n ~ s(year), ...)`. As gam() wants more rows
than coefficients, each year had a second row with a count of 0, which changes only the intercept.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import spatialcr as scr

pytestmark = pytest.mark.filterwarnings("error")

WAVE = [17, 20, 41, 31, 60, 45, 51, 38, 41, 31, 29, 25, 22, 15, 19, 20, 20, 25, 36, 45, 42, 61, 61]
WAVE += [69]
# Counts, and mgcv's slope, its error, the standard deviation and the edf.
MIXED = [
    (
        [23, 24, 32, 48, 54, 46, 35, 31, 43, 75, 38, 29, 29, 83, 51, 27],
        [0.02340309, 0.02122971, 0.3526788, 13.5832],
    ),
    (
        [2, 10, 11, 1, 1, 12, 2, 2, 2, 4, 5, 5, 3, 4, 7, 19, 5, 1, 3, 12, 3, 1, 3, 2, 14],
        [0.00565378, 0.02541776, 0.7712068, 18.24105],
    ),
    ([14, 22, 10, 6, 13, 6, 9, 8, 12, 10], [-0.05820371, 0.0423284, 0.2428552, 5.087329]),
    ([13, 28, 71, 6, 46, 59], [0.191637, 0.2310292, 0.944626, 5.78922]),
]


def fit_to_counts(formula, counts):
    rows = [
        (2001 + j, f"a{i}", 1, "AB"[i % 2]) for j, count in enumerate(counts) for i in range(count)
    ]
    survey = scr.read_survey(
        pd.DataFrame(rows, columns=["session", "animal", "occasion", "trap"]),
        pd.DataFrame({"id": ["A", "B"], "x": [500, 530], "y": [500, 500]}),
        detector="multi",
        n_occasions=2,
    )
    return scr.secr(formula, survey, buffer=100, spacing=15, fixed={"h0": 0.3, "sigma": 20}).fit()


@pytest.mark.parametrize(("counts", "expected"), MIXED)
def test_a_random_year_effect_agrees_with_mgcv(counts, expected):
    fit = fit_to_counts("D ~ year + random(year)", counts)
    found = [fit.params["D.year"], fit.bse["D.year"], fit.smooths()["sd"].item(), fit.edf]
    assert found == approx(expected, rel=0.01)


@pytest.mark.parametrize("formula", ["D ~ s(year)", "D ~ s(year) + random(year)"])
def test_a_smooth_agrees_with_mgcv(formula):
    fit = fit_to_counts(formula, WAVE)
    curve = np.log(fit.density()["estimate"].to_numpy())
    assert fit.edf == approx(1 + 6.086, abs=0.02)
    assert curve[[5, 14, 23]] - curve[0] == approx([1.0054, 0.0306, 1.3499], abs=0.002)


def test_a_variance_of_zero_is_a_result():
    counts = [30, 31, 29, 33, 32, 34, 33, 36]
    plain = fit_to_counts("D ~ year", counts)
    for formula in ("D ~ year + random(year)", "D ~ s(year)"):
        fit = fit_to_counts(formula, counts)
        assert fit.converged
        assert [fit.edf, fit.aic] == approx([2, plain.aic], abs=1e-4)
        assert fit.density().to_numpy() == approx(plain.density().to_numpy(), rel=1e-4)
    row = fit_to_counts("D ~ year + random(year)", counts).smooths().loc["D.random(year)"]
    assert [row["edf"], row["sd"], row["lower"]] == [0, 0, 0]
    assert 0.05 < row["upper"] < 0.3


def test_with_vast_counts_a_trend_is_a_regression_on_the_years():
    counts = [300, 900, 450, 2000, 700, 1500]
    fit, line = (
        fit_to_counts("D ~ year + random(year)", counts),
        stats.linregress(range(6), np.log(counts)),
    )
    assert fit.bse["D.year"] == approx(line.stderr, rel=0.01)
    limits = line.slope + line.stderr * stats.t.ppf([0.025, 0.975], 4)
    assert fit.conf_int().loc["D.year"].to_numpy() == approx(limits, abs=0.01)
    pvalues = [
        fit.pvalues["D.year"],
        fit.anova().loc["D.year", "pvalue"],
        *(float(test("D.year = 0").pvalue) for test in (fit.t_test, fit.wald_test, fit.f_test)),
    ]
    assert pvalues == approx([line.pvalue] * 5, rel=0.02)
    both = fit.t_test("D.year = 0, D.Intercept = 0").summary_frame()
    assert both["P>|t|"].tolist() == approx(fit.pvalues[["D.year", "D.Intercept"]].tolist())


def test_with_modest_counts_a_trend_still_has_the_degrees_of_freedom_of_the_years():
    fit = fit_to_counts("D ~ year + random(year)", [40, 58, 33, 52, 61, 38])
    assert (fit.edf - 2) / 4 < 0.8  # a good part of the scatter is that of the counts
    assert fit.pvalues["D.year"] == approx(2 * stats.t.sf(abs(fit.tvalues["D.year"]), 4), rel=1e-3)
    width = np.ptp(fit.conf_int().loc["D.year"].to_numpy())
    assert width / 2 / fit.bse["D.year"] == approx(stats.t.ppf(0.975, 4), rel=0.01)


def test_a_basis_that_is_too_small_is_reported():
    counts = np.rint(60 * np.exp(np.sin(np.arange(30) * 0.75))).astype(int)
    with pytest.warns(scr.FitWarning, match=r"D.s\(year\) uses .* too stiff. Refit with k=20"):
        fit_to_counts("D ~ s(year)", counts)
    assert fit_to_counts("D ~ s(year, k=20)", counts).edf > 11
