"""Faults of one session, group or class, or of the population's spread."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import spatialcr as scr
from tests.surveys import simple


def fitted(formula, survey, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scr.FitWarning)
        return scr.secr(formula, survey, **{"buffer": 110, "spacing": 15, **options}).fit()


def said(fit, words):
    return "".join(text for text in fit.warnings if words in text)


def test_few_recaptures_are_reported_unless_detection_is_known():
    survey = simple(h0=0.025)
    count = survey.n_detections - survey.n_animals
    assert 0 < count < 10
    assert f"too few recaptures: {count}," in said(fitted("", survey), "recaptures")
    assert not fitted("", survey, fixed={"h0": 0.025, "sigma": 25}).warnings


def test_a_session_with_few_recaptures_may_borrow_them():
    survey = simple(h0={"rich": 0.2, "poor": 0.025})
    assert "for session poor:" in said(fitted("D ~ session; h0 ~ session", survey), "too few")
    assert not said(fitted("D ~ session", survey), "too few")


@pytest.mark.parametrize("kind", ["groups", "classes"])
@pytest.mark.slow
def test_the_buffer_is_checked_for_a_sparse_wide_ranging_sex(kind):
    survey = simple(D=80, psi=[0.99, 0.01], sigma=[12, 60], h0=[0.2, 0.06], buffer=250)
    formula = "h0 ~ group; sigma ~ group" + "; D ~ group" * (kind == "groups")
    narrow, wide = (fitted(formula, survey, buffer=b, **{kind: "group"}) for b in (90, 500))
    found, truth = (fit.density(by="group")["estimate"].iloc[1] for fit in (narrow, wide))
    stated = said(narrow, "too narrow: density for session 1, group 2 is about")
    assert float(stated.partition("about ")[2].partition("%")[0]) == pytest.approx(
        100 * (found / truth - 1), rel=0.4
    )
    assert not said(wide, "buffer")


def test_the_buffer_is_checked_beside_an_unidentifiable_session():
    good, poor = simple(D={"1": 8, "2": 8}).sessions
    first = np.searchsorted(poor.animal, range(poor.n_animals))
    once = {name: getattr(poor, name)[first] for name in ("animal", "occasion", "trap", "count")}
    survey = scr.Survey([good, replace(poor, **once)], "multi")
    fit = fitted("D ~ session; h0 ~ session", survey, buffer=45)
    assert said(fit, "Density is unidentifiable in session 2")
    assert said(fit, "buffer of 45 m is too narrow")


def test_a_mean_that_rests_on_unseen_cells_offers_the_sampled_area():
    mask = scr.make_mask(scr.make_grid(7, 7, spacing=30), buffer=100, spacing=15)
    survey = simple(mask=mask, D=12 * np.exp((mask.xy[:, 0] - 90) / 120))
    fit = fitted("D ~ x", survey, buffer=200)
    ratio = (fit.density() / fit.density(region="sampled"))["estimate"].item()
    assert f"{ratio:.3g} times that of the sampled area" in said(fit, "cannot see")
    assert not fitted("D ~ x", survey, buffer=90).warnings
    wider = fitted("D ~ x", survey, buffer=600, spacing=25)
    assert said(wider, "ranges far beyond") and not said(wider, "cannot see")


@pytest.mark.parametrize("likelihood", ["poisson", "conditional"])
def test_clustered_centres_are_reported(likelihood):
    survey = simple(side=11, distribution="clustered", cluster_size=6, cluster_sigma=10)
    fit = fitted("", survey, likelihood=likelihood)
    assert f"overdispersion of {fit.overdispersion():.1f}" in said(fit, "clustered")
