import numpy as np
import pytest

import spatialcr as scr
from tests.reference import cases, data_of
from tests.surveys import simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def stated_bias(fit):
    return float(fit.warnings[0].partition("about ")[2].partition("%")[0]) / 100


@pytest.mark.parametrize("likelihood", ["poisson", "conditional"])
def test_a_narrow_buffer_is_reported_with_its_bias(likelihood):
    with pytest.warns(scr.MaskWarning, match="buffer of 45 m is too narrow"):
        narrow = scr.secr("", simple(), buffer=45, likelihood=likelihood).fit()
    wide = scr.secr("", simple(), buffer=150, likelihood=likelihood).fit()
    bias = narrow.density().iloc[0, 0] / wide.density().iloc[0, 0] - 1
    assert stated_bias(narrow) == pytest.approx(bias, rel=0.35)
    assert "too narrow" in str(narrow.summary())


def test_the_stated_bias_does_not_depend_on_the_start():
    survey = simple(side=12, D=12, h0=0.1)
    model = scr.secr("", survey, buffer=50, spacing=4)
    with pytest.warns(scr.MaskWarning, match="too narrow"):
        usual, low = model.fit(), model.fit(start={"sigma": 10})
    assert stated_bias(low) == pytest.approx(stated_bias(usual), abs=0.003)


def test_a_hazard_rate_tail_is_reported():
    survey = simple(detectfn="HR", z=2.8, sigma=18, buffer=600)
    with pytest.warns(scr.MaskWarning, match="long tail"):
        scr.secr("", survey, buffer=100, detectfn="HR").fit()


def test_a_narrow_rectangle_is_reported():
    xy = np.mgrid[-35:216:10, -35:216:10].reshape(2, -1).T
    with pytest.warns(scr.MaskWarning, match="too narrow"):
        scr.secr("", simple(), mask=scr.Mask(xy, spacing=10)).fit()


def test_the_edge_of_the_habitat_is_not_a_narrow_buffer():
    xy = scr.make_mask(simple(), buffer=120, spacing=10).xy
    shore = scr.Mask(xy[xy[:, 0] > -10], spacing=10)
    assert scr.secr("", simple(mask=shore), mask=shore).fit().warnings == ()


def test_a_coarse_spacing_is_reported():
    with pytest.warns(scr.MaskWarning, match="spacing of 70 m is too coarse"):
        scr.secr("", simple(), buffer=140, spacing=70).fit()


def test_single_catch_traps_warn_and_use_the_multi_likelihood():
    survey = simple(detector="single")
    with pytest.warns(scr.FitWarning, match="multi-catch likelihood"):
        single = scr.secr("", survey, buffer=110).fit()
    assert single.llf == scr.secr("", scr.Survey(survey.sessions, "multi"), buffer=110).fit().llf


def test_an_array_smaller_than_a_home_range_is_reported():
    grid = scr.make_grid(4, 4, spacing=15)
    survey = scr.simulate(grid, detector="multi", D=30, h0=0.1, sigma=30, n_occasions=5, seed=1)
    with pytest.warns(scr.FitWarning, match="array is small"):
        scr.secr("", survey).fit()


def test_a_binomial_fit_that_caught_everything_says_so():
    model = scr.secr("", simple(h0=0.6, buffer=10), buffer=22, spacing=5, likelihood="binomial")
    with pytest.warns(scr.FitWarning, match="fewer animals in the mask than were caught"):
        assert model.fit(check_mask=False).converged


@pytest.mark.slow
def test_a_class_that_is_never_caught_leaves_density_unidentifiable(shared):
    survey, mask = data_of(cases()["vireo_sim.M15"])
    with pytest.warns(scr.FitWarning):
        fit = scr.secr("D ~ year; h0 ~ mixture(2)", survey, mask=mask, detectfn="HR").fit()
    assert fit.converged
    assert fit.llf == pytest.approx(-3199.573, abs=0.005)
    assert any("Density is" in text and "identifiable" in text for text in fit.warnings)
