import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import spatialcr as scr
from tests.reference import fit_of
from tests.surveys import rich, rich_fit, rich_mask, simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")

COLUMNS = ["estimate", "se", "lower", "upper"]


def test_hare_agrees_with_secr(shared):
    fit = fit_of("hare.M0")
    assert fit.effective_area().iloc[0, 0] == pytest.approx(46.384, abs=1e-3)
    np.testing.assert_allclose(
        fit.density().iloc[0, [0, 2, 3]], [1.4660, 1.1364, 1.8913], atol=1e-4
    )
    np.testing.assert_allclose(
        fit.density(interval="profile").iloc[0, 2:], [1.1270, 1.8777], atol=1e-4
    )
    np.testing.assert_allclose(fit.abundance().iloc[0, :2], [151.82, 19.81], atol=0.01)
    np.testing.assert_allclose(fit.abundance(realised=True).iloc[0, :2], [151.82, 15.51], atol=0.01)
    assert (fit.deviance, fit.df_resid) == (pytest.approx(1079.975, abs=1e-3), 65)


def test_tables_have_a_row_for_each_session_and_group():
    fit = rich_fit("D ~ sex + year", groups="sex")
    for table in (
        fit.density(),
        fit.abundance(),
        fit.effective_area(),
        fit.abundance(realised=True),
    ):
        assert list(table.columns) == COLUMNS
        assert list(table.index) == [(y, s) for y in ("2005", "2006", "2008") for s in "fm"]
    np.testing.assert_allclose(fit.abundance(), fit.density() * rich_mask().area)
    np.testing.assert_allclose(fit.density(per="km2"), 100 * fit.density())


def test_a_log_link_error_is_lognormal():
    fit = rich_fit("")
    estimate, s = np.exp(fit.params["D.Intercept"]), fit.bse["D.Intercept"]
    expected = estimate * np.array(
        [1, np.sqrt(np.expm1(s**2)), *np.exp(stats.norm.ppf([0.05, 0.95]) * s)]
    )
    np.testing.assert_allclose(fit.density(alpha=0.1).iloc[0], expected)


def test_horvitz_thompson_equals_the_full_likelihood():
    full, conditional = rich_fit("D ~ session"), rich_fit("", likelihood="conditional")
    for table in ("density", "effective_area", "growth_rate"):
        ours, theirs = (getattr(fit, table)() for fit in (full, conditional))
        np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=2e-4)
        np.testing.assert_allclose(ours, theirs, rtol=0.02)  # lognormal against delta errors
    np.testing.assert_allclose(
        full.abundance(realised=True), conditional.abundance(realised=True), rtol=0.03
    )
    with pytest.raises(scr.ModelError, match="no profile"):
        conditional.density(interval="profile")


def test_the_growth_rate_is_per_year():
    fit = rich_fit("D ~ year")
    expected = np.exp([fit.params["D.year"], *fit.conf_int().loc["D.year"]])
    np.testing.assert_allclose(
        fit.growth_rate(by=[])[["estimate", "lower", "upper"]], [expected] * 2
    )


def test_the_surface_sums_to_abundance_and_matches_predict():
    fit = rich_fit("D ~ cover + soil + year")
    surface = fit.density_surface()
    totals = surface.groupby("session")["estimate"].sum() * rich_mask().cell_area
    np.testing.assert_allclose(totals, fit.abundance()["estimate"])
    cells = rich_mask().covariates.assign(session="2008")
    np.testing.assert_allclose(
        fit.density_surface(session=2008)[COLUMNS], fit.predict(cells, parameter="D")
    )


@pytest.mark.parametrize("realised", [False, True])
def test_regions_add_up(realised):
    fit, mask = rich_fit("D ~ cover + soil + year"), rich_mask()
    parts = [
        fit.abundance(region=mask.subset(side), realised=realised)
        for side in (mask.xy[:, 0] < 40, mask.xy[:, 0] >= 40)
    ]
    np.testing.assert_allclose(sum(parts)["estimate"], fit.abundance(realised=realised)["estimate"])


def test_a_polygon_region_may_reach_beyond_the_mask():
    fit, park = rich_fit(""), shapely.Point(0, 0).buffer(3000)
    np.testing.assert_allclose(fit.abundance(region=park), fit.density() * park.area / 1e4)
    with pytest.raises(scr.DataError, match="outside the mask"):
        rich_fit("D ~ cover + soil + year").abundance(region=park)


def test_a_polygon_takes_covariates_from_the_mask():
    fit, mask = rich_fit("D ~ cover + soil + year"), rich_mask()
    inner = mask.subset(((mask.xy > 0) & (mask.xy < 140)).all(axis=1))
    box = shapely.box(*inner.xy.min(axis=0) - 7, *inner.xy.max(axis=0) + 7)
    np.testing.assert_allclose(fit.abundance(region=box), fit.abundance(region=inner), rtol=2e-3)


@pytest.mark.slow
def test_the_realised_number_in_a_plot_is_predicted_with_an_honest_error():
    warnings.filterwarnings("ignore", "A move is implausibly long")  # one is six sigma, by chance
    grid, plot, scores = scr.make_grid(7, 7, spacing=30), shapely.box(0, 0, 180, 180), []
    cells = scr.Mask(np.mgrid[5:180:10, 5:180:10].reshape(2, -1).T, spacing=10)
    covered = 0
    for seed in range(30):
        population = scr.simulate_population(grid, D=10, buffer=110, seed=seed)
        survey = simple(seed + 100, population=population, D=None, h0=0.1)
        row = (
            scr.secr("", survey, buffer=110, spacing=10)
            .fit()
            .abundance(region=cells, realised=True)
        )
        truth = shapely.contains_xy(plot, population["x"], population["y"]).sum()
        scores.append((row.iloc[0]["estimate"] - truth) / row.iloc[0]["se"])
        covered += row.iloc[0]["lower"] < truth < row.iloc[0]["upper"]
    assert covered >= 26
    assert abs(np.mean(scores)) < 0.5
    assert 0.7 < np.std(scores) < 1.35


def test_capture_probability_integrates_to_the_effective_area():
    fit = rich_fit("h0 ~ weight", likelihood="conditional")
    integral = (
        fit.capture_probability().groupby("session")["estimate"].sum() * rich_mask().cell_area
    )
    np.testing.assert_allclose(integral, fit.effective_area()["estimate"])


def test_centres_lie_near_the_true_ones():
    grid = scr.make_grid(8, 8, spacing=30)
    population = scr.simulate_population(grid, D=10, buffer=100, seed=3)
    population = population.assign(east=population["x"], north=population["y"])
    survey = simple(side=8, detector="proximity", population=population, D=None, h0=0.4)
    fit = scr.secr("", survey, buffer=100, spacing=6).fit()
    centres, truth = fit.centres(), survey.sessions[0].animal_covariates[["east", "north"]]
    missed_by = np.hypot(*(centres[["mean_x", "mean_y"]].to_numpy() - truth.to_numpy()).T)
    assert np.sqrt(np.mean((missed_by / centres["spread"]) ** 2)) == pytest.approx(1, abs=0.2)
    surface = fit.centre_surface(centres.index[4][1])
    assert surface["probability"].sum() == pytest.approx(1)
    assert list(surface.loc[surface["probability"].idxmax(), ["x", "y"]]) == list(
        centres.iloc[4, :2]
    )


def test_a_known_class_is_certain_and_an_unknown_one_is_not():
    membership = rich_fit("sigma ~ age", classes="age").class_membership()
    age = pd.concat(session.animal_covariates["age"] for session in rich().sessions).to_numpy()
    np.testing.assert_allclose(membership.loc[age == "young", "young"], 1)
    assert membership.loc[pd.isna(age), "young"].between(0.05, 0.95).all()


def test_the_detection_function_starts_at_h0():
    fit = rich_fit("h0 ~ b")
    at_zero = fit.detection([0, 30]).xs(0, level="distance")
    np.testing.assert_allclose(at_zero, fit.predict(parameter="h0"), rtol=1e-6)


def test_the_mask_check_equals_refitting():
    table = rich_fit("D ~ year").mask_check(buffers=[50, 120], spacings=[20, 10])
    direct = scr.secr("D ~ year", rich(), buffer=50, spacing=20).fit(check_mask=False)
    assert table.loc[(50, 20), "density"] == pytest.approx(
        direct.density()["estimate"].mean(), rel=1e-3
    )
    assert table.loc[(50, 20), "change"] > 0.01 > abs(table.loc[(120, 20), "change"])


def test_the_mask_check_keeps_the_gaps_in_the_mask():
    survey, land = simple(), shapely.box(-10, -999, 999, 999) - shapely.Point(90, 230).buffer(30)
    mask = scr.make_mask(survey, buffer=100, spacing=8, habitat=land)
    fit = scr.secr("", survey, mask=mask).fit()
    density, table = fit.density().iloc[0, 0], fit.mask_check(buffers=[100, 200])
    assert table.loc[(100, 8), "cells"] == pytest.approx(len(mask), rel=0.01)
    np.testing.assert_allclose(table["density"], density, rtol=0.003)
    exact = fit.mask_check(buffers=[100], spacings=[8], habitat=land)
    assert exact["density"].iloc[0] == pytest.approx(density, rel=1e-3)
    assert density > 1.08 * scr.secr("", survey, buffer=100).fit().density().iloc[0, 0]


def test_an_unasked_profile_is_found_once_and_may_give_up(monkeypatch):
    survey = simple(D={"a": 8, "b": 1e-9})
    with pytest.warns(scr.FitWarning, match="boundary"):
        fit, other = (scr.secr("D ~ session", survey, buffer=100).fit() for _ in range(2))
    upper = fit.density().loc["b", "upper"]
    # With no animals, llf falls by the expected catch.
    assert upper * fit.effective_area().loc["b", "estimate"] == pytest.approx(1.92, rel=0.01)
    with monkeypatch.context() as patch:
        patch.delattr("spatialcr.inference.profile.Profile")
        assert fit.predict(parameter="D")["upper"].iloc[1] == upper
    monkeypatch.setattr("spatialcr.models.intervals._MOST_UNASKED_EVALUATIONS", 3)
    assert list(other.density().loc["b", ["lower", "upper"]]) == [0, np.inf]
    assert other.density(interval="profile").loc["b", "upper"] == pytest.approx(upper, rel=1e-3)
