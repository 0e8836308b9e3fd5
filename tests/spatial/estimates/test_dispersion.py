from functools import cache

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.surveys import rich_fit, simple

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")


@cache
def plain(formula="", **options):
    return scr.secr(formula, simple(), buffer=110, spacing=20, **options).fit()


@pytest.mark.parametrize("size", [1, 4])
def test_overdispersion_is_the_variance_of_the_count(size):
    grid = scr.make_grid(10, 10, spacing=40)
    groups = {k: scr.simulate_population(grid, D=8 / size, buffer=90, seed=k) for k in range(8)}
    animals = {k: pd.concat([group] * size, ignore_index=True) for k, group in groups.items()}
    options = {"detector": "multi", "h0": 0.3, "sigma": 20, "n_occasions": 4, "seed": 1}
    survey = scr.simulate(grid, population=animals, **options)
    fit = scr.secr("", survey, buffer=90, spacing=20).fit()
    chance = fit.capture_probability(session=0)["estimate"]
    others_caught = (size - 1) * (chance**2).sum() / chance.sum()
    assert fit.overdispersion() == pytest.approx(1 + others_caught, rel=0.25)


def test_a_trend_is_overdispersion_only_until_it_is_modelled():
    mask = scr.make_mask(scr.make_grid(7, 7, spacing=30), buffer=100, spacing=20)
    survey = simple(mask=mask, D=20 * np.exp((mask.xy[:, 0] - 90) / 90))
    flat, sloped = (scr.secr(formula, survey, mask=mask) for formula in ("", "D ~ x"))
    assert flat.fit().overdispersion() > 4 > 2 > sloped.fit().overdispersion()


def test_only_density_is_widened():
    fit = rich_fit("D ~ year; h0 ~ b")
    wide = fit.with_c_hat(4, only="D")
    factor = np.array([2, 2, 1, 1, 1])
    assert np.allclose(wide.bse, fit.bse * factor)
    assert np.allclose(wide.cov_params(), fit.cov_params() * np.outer(factor, factor))
    assert np.allclose(wide.anova()["statistic"] * [4, 1], fit.anova()["statistic"])
    assert wide.t_test("h0.b = 0").pvalue == pytest.approx(fit.t_test("h0.b = 0").pvalue)
    for name in ("density", "abundance", "growth_rate"):
        assert np.allclose(getattr(wide, name)(), getattr(fit.with_c_hat(4), name)())
    assert np.allclose(wide.predict(parameter="sigma"), fit.predict(parameter="sigma"))
    assert np.allclose(wide.effective_area(), fit.effective_area())
    assert "D only" in str(wide.summary())
    assert wide.with_c_hat(4).bse.equals(fit.with_c_hat(4).bse)


def test_profile_limits_are_widened_for_density_alone():
    fit = plain()
    only, every, none = (
        each.conf_int(interval="profile", names=["D.Intercept", "sigma.Intercept"]).to_numpy()
        for each in (fit.with_c_hat(3, only="D"), fit.with_c_hat(3), fit)
    )
    assert np.allclose(only, [every[0], none[1]])


def test_a_derived_density_is_widened():
    fit = plain(likelihood="conditional")
    wide = fit.with_c_hat(4, only="D")
    assert np.allclose(wide.density()["se"], 2 * fit.density()["se"])
    assert wide.bse.equals(fit.bse)


def test_only_tests_of_density_are_corrected():
    for formula, factor in ("h0 ~ b", 1), ("D ~ x", 4):
        wide = scr.lr_test(plain(), plain(formula).with_c_hat(4, only="D"))
        assert wide.statistic * factor == scr.lr_test(plain(), plain(formula)).statistic


def test_the_correction_is_saved(tmp_path):
    wide = plain().with_c_hat(2.5, only="D")
    wide.save(tmp_path / "fit.scr")
    assert np.allclose(scr.load(tmp_path / "fit.scr").predict(), wide.predict())


def test_the_number_is_estimated_unless_given():
    assert plain().with_c_hat(only="D").c_hat == max(1, plain().overdispersion())
    with pytest.raises(scr.ModelError, match="only='sigma' is not known"):
        plain().with_c_hat(2, only="sigma")
    with pytest.raises(scr.ModelError, match="needs a spatial model"):
        scr.closed("", simple()).fit().with_c_hat(2, only="D")
