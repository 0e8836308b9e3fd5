"""Habitat in detection, beside the other kinds of model."""

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests import collars
from tests.resighted import resighted
from tests.surveys import simple

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


def searched():
    corners = pd.DataFrame({"id": "A", "x": [0, 120, 100, 0], "y": [0, 0, 90, 110]})
    plot = scr.read_traps(corners, detector="polygon")
    return scr.simulate(plot, detector="polygon", D=10, h0=0.6, sigma=25, n_occasions=3, seed=1)


def all_but_a_far_cell(survey):
    """A mask whose `cover` is 1 wherever an animal could be detected."""
    xy = scr.make_mask(survey, buffer=200, spacing=25).xy
    covariates = pd.DataFrame({"cover": np.r_[0, np.ones(len(xy) - 1)], "slope": xy[:, 0] / 300})
    return scr.Mask(xy, spacing=25, covariates=covariates)


@pytest.mark.parametrize(
    ("make", "name", "rest", "options"),
    [
        (searched, "sigma", "", {}),
        (collars.collared, "h0", "", {}),
        (lambda: resighted("marking").survey(), "sigma", "", {}),
        (lambda: simple(side=4, detector="single"), "sigma", "", {"saturation": True}),
        (lambda: simple(side=4), "sigma", "resistance ~ slope", {}),
    ],
)
def test_one_habitat_is_a_change_of_intercept(make, name, rest, options):
    survey = make()
    mask = all_but_a_far_cell(survey)
    plain, ours = (
        scr.secr([f, rest], survey, mask=mask, **options) for f in ("", f"{name} ~ cover")
    )
    known = {"D.Intercept": 2, "h0.Intercept": -1, "sigma.Intercept": 3.3, "resistance.slope": 0.2}
    params = pd.Series(known).reindex(plain.exog_names, fill_value=1.0)
    shifted = params.reindex(ours.exog_names, fill_value=0.3)
    shifted[f"{name}.Intercept"] -= 0.3
    assert ours.loglike(shifted) == pytest.approx(plain.loglike(params), abs=2e-3)
    slope = plain.score(params)[plain.exog_names.index(f"{name}.Intercept")]
    assert ours.score(shifted)[ours.exog_names.index(f"{name}.cover")] == pytest.approx(slope, 1e-3)
    assert ours.sampler.simulator(shifted.to_numpy())(np.random.default_rng(1)).n_animals > 0


def test_the_spread_of_fixes_cannot_follow_the_habitat():
    with pytest.raises(scr.FormulaError, match="'sigma ~ x' cannot be fitted with telemetry"):
        scr.secr("sigma ~ x", collars.collared(), mask=collars.MASK)


def test_with_telemetry_relative_density_is_that_of_the_full_likelihood():
    full, ours = (
        scr.secr("D ~ x", collars.collared(), mask=collars.MASK, likelihood=likelihood).fit()
        for likelihood in ("poisson", "conditional")
    )
    np.testing.assert_allclose(ours.density()["estimate"], full.density()["estimate"], rtol=2e-3)
