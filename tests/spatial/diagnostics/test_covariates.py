"""Warnings about the covariates of density."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.surveys import simple

pytestmark = pytest.mark.filterwarnings("error")


@cache
def landscape():
    survey = simple(D=12)
    xy = scr.make_mask(survey, buffer=150, spacing=20).xy
    x, y = xy.T
    columns = {
        "cover": np.sin(x / 40),
        "wet": np.cos(y / 50),
        "canopy": 3 * np.sin(x / 40) + np.random.default_rng(1).normal(0, 0.1, len(x)),
        # Gentle where the detectors are, with a mountain at the edge.
        "elev": np.cos(y / 50) + 20 * np.maximum(x - 270, 0) / 60,
    }
    return survey, scr.Mask(xy, spacing=20, covariates=pd.DataFrame(columns), buffer=150)


def fitted(formula):
    survey, mask = landscape()
    return scr.secr(formula, survey, mask=mask).fit(check_mask=False)


@pytest.mark.parametrize("formula", ["D ~ cover + canopy + wet", "D ~ cover * canopy"])
def test_collinear_covariates_are_named(formula):
    with pytest.warns(scr.FitWarning, match="canopy, cover are nearly collinear"):
        fitted(formula)


def test_a_covariate_beyond_the_sampled_range_is_named():
    with pytest.warns(scr.FitWarning) as caught:
        fitted("D ~ elev + cover")
    assert sum("elev ranges far beyond" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize(
    "formula", ["D ~ cover * wet", "D ~ x + I(x**2) + y", "D ~ I(elev > 0.2)", "D ~ s(cover) + y"]
)
def test_sound_covariates_pass(formula):
    assert any("collinear" in text for text in fitted(formula).checks_passed)
