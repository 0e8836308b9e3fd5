import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import spatialcr as scr
from spatialcr.spatial.diagnostics.telemetry import serial_correlation
from tests.collars import MASK, collared, fixes_of, trapped, wearers

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


def model_of(fixes, kind="independent", formula="sigma ~ sex", every=None, **options):
    survey = scr.add_telemetry(trapped()[0], fixes, kind=kind, every=every)
    return scr.secr(formula, survey, **{"mask": MASK, "classes": "sex"} | options)


def said(fixes, kind="independent", **options):
    return " ".join(model_of(fixes, kind, **options).fit(check_mask=False).warnings)


@cache
def fit_of(kind="concurrent"):
    return scr.secr("sigma ~ sex", collared(kind), mask=MASK, classes="sex").fit()


def test_many_fixes_give_each_sex_its_sigma_and_each_animal_its_centre():
    animals = wearers(6, 2)
    fit = model_of(fixes_of(animals, 2000), "concurrent", mask=None, buffer=170, spacing=7).fit()
    assert not fit.warnings
    np.testing.assert_allclose(
        np.exp(fit.params.filter(like="sigma").cumsum()), [22, 44], rtol=0.02
    )
    centres = fit.centres().loc["1"]
    assert centres["fixes"].sum() == 16_000
    assert len(centres) == fit.nobs + 2
    np.testing.assert_allclose(centres.loc[animals.index, ["x", "y"]], animals[["x", "y"]], atol=7)
    surface = fit.centre_surface(animals.index[-1])
    assert surface["probability"].max() > 0.4


def test_an_independent_collar_is_not_the_animal_of_its_name():
    name = wearers().index[0]
    assert fit_of("independent").centres().loc["1"]["fixes"][
        [name, f"{name} (collar)"]
    ].tolist() == [0, 10]


def test_a_saved_fit_keeps_its_fixes(tmp_path):
    fit_of().save(tmp_path / "fit.scr")
    again = scr.load(tmp_path / "fit.scr")
    assert str(again.summary()) == str(fit_of().summary())
    pd.testing.assert_frame_equal(again.centres(), fit_of().centres(), atol=1e-3)
    assert len(scr.compare([again, fit_of()])) == 2


def test_fits_to_other_fixes_are_not_compared():
    with pytest.raises(scr.ModelError, match="concurrent telemetry, independent telemetry"):
        scr.compare([fit_of(), fit_of("independent")])
    with pytest.raises(scr.ModelError, match="values of the added data"):
        scr.compare([fit_of(), model_of(fixes_of(wearers(), seed=2), "concurrent").fit()])


@pytest.mark.parametrize("kind", ["dependent", "concurrent", "independent"])
def test_simulated_and_resampled_surveys_have_collars_like_the_real_ones(kind):
    model, params = fit_of(kind).model, fit_of(kind).params.to_numpy()
    real, rng = model.data.sessions[0].added["telemetry"], np.random.default_rng(1)
    simulator, variances = model.sampler.simulator(params), []
    for _ in range(15):
        fixes = simulator(rng).sessions[0].added["telemetry"]
        assert fixes.kinds == real.kinds
        assert fixes.animals["sex"].tolist() == real.animals["sex"].tolist()
        variances.append(fixes.squares / 18)
    sigma = np.exp(params[2] + params[3] * (real.animals["sex"] == "M").to_numpy())
    np.testing.assert_allclose(np.sqrt(np.mean(variances, axis=0)), sigma, rtol=0.15)

    sample = model.sampler.resample(params, rng).sessions[0]
    fixes, before = sample.added["telemetry"], model.data.sessions[0]
    for mean, animal in zip(fixes.means, fixes.matches(sample), strict=True):
        source = real.matches(before)[np.abs(real.means - mean).sum(axis=1).argmin()]
        assert (
            sample.trap[sample.animal == animal].tolist()
            == before.trap[before.animal == source].tolist()
        )


def test_every_interval_and_the_fit_test_work():
    fit = fit_of()
    wald = fit.density().iloc[0]
    assert fit.density(interval="profile").iloc[0]["upper"] == pytest.approx(wald["upper"], rel=0.1)
    drawn = fit.density(interval="bootstrap", n_replicates=4, seed=1, n_jobs=1).iloc[0]
    assert 0 < drawn["se"] < 3 * wald["se"]
    assert fit.abundance(realised=True).iloc[0]["estimate"] > fit.nobs
    check = fit.goodness_of_fit(n_replicates=3, seed=1, n_jobs=1)
    assert check.counts["fix"][["observed", "expected"]].sum().tolist() == pytest.approx([60, 60])
    assert 0.6 < check.c_hat < 1.6


def test_the_maps_show_the_fixes():
    pytest.importorskip("matplotlib").use("Agg")
    xy = collared().sessions[0].added["telemetry"].xy
    for ax in (
        scr.plots.captures(collared()),
        scr.plots.centres(fit_of(), animals=wearers().index[-1:]),
    ):
        assert any(np.array_equal(dots.get_offsets(), xy) for dots in ax.collections)


def test_independent_fixes_rarely_look_correlated():
    rng = np.random.default_rng(1)
    for count in 5, 40:
        draws = rng.standard_t(4, (300, 4, count, 2)) * [1, 3]
        scores = [serial_correlation([(np.arange(count), xy) for xy in own])[1] for own in draws]
        assert abs(np.mean(scores)) < 0.2
        assert np.std(scores) < 1.1
        assert (np.array(scores) > 3.1).mean() < 0.01


@pytest.mark.parametrize("timed", [True, False])
def test_the_advice_on_thinning_ends_the_autocorrelation(timed):
    animals = wearers()
    fixes, centres = fixes_of(animals, 400), animals[["x", "y"]].to_numpy()[:, None]
    steps = fixes[["x", "y"]].to_numpy().reshape(6, 400, 2) - centres
    fixes[["x", "y"]] = (centres + lfilter([0.6], [1, -0.8], steps, axis=1)).reshape(-1, 2)
    if timed:
        fixes["timestamp"] = np.tile(pd.date_range("2020-05-01", periods=400, freq="60min"), 6)
        fixes = fixes.sample(frac=1, random_state=1)
    every = re.search(r"autocorrelated.*every='?(\d+)(h?)", said(fixes))
    assert 8 <= int(every[1]) <= 14  # 0.8 ** 10 is 0.1
    assert "autocorr" not in said(fixes, every=every[1] + "h" if timed else int(every[1]))


def test_ranges_that_differ_more_than_the_model_allows_are_reported():
    fixes = fixes_of(wearers(), 60)
    assert "differ in size" in said(fixes, formula="")
    assert "differ in size" not in said(fixes)
    assert "differ in size" not in said(fixes, formula="sigma ~ mixture(2)", classes=None)
    first = wearers().iloc[:1]
    wider = pd.concat([fixes_of(first, 60, scale=1.6), fixes[fixes["animal"] != first.index[0]]])
    assert "differ in size" in said(wider)


def test_fixes_outside_the_mask_are_named():
    fixes, name = fixes_of(wearers(), 50), wearers().index[0]
    with pytest.raises(scr.DataError, match=f"fixes of '{name}' lie outside the mask"):
        model_of(fixes.assign(x=fixes["x"] + 900 * (fixes["animal"] == name)))
    with pytest.raises(scr.DataError, match="1 of the fixes lie far outside the mask"):
        model_of(fixes.assign(x=fixes["x"] + 9000 * (fixes.index == 3)))
    assert "far outside the mask" in said(fixes.assign(x=fixes["x"] + 600 * (fixes.index == 3)))
    edge = fixes_of(wearers().assign(x=[125] * 5 + [430], y=125, range=30), 200)
    assert "centre outside the mask" in said(edge)
    masks = model_of(edge.assign(x=edge["x"] + 100), mask=None).masks
    assert masks[0].xy[:, 0].max() > 530


def test_a_mask_too_coarse_for_the_fixes_is_named():
    coarse = {"mask": None, "buffer": 150, "spacing": 32}
    assert "too coarse for so many" in said(fixes_of(wearers(), 500), **coarse)
    assert "too coarse for so many" not in said(fixes_of(wearers(), 5), **coarse)


def test_fixes_of_another_scale_are_named():
    assert "disagree" in said(fixes_of(wearers(), 50, scale=0.5))
    assert not fit_of().warnings


def test_a_collar_under_the_wrong_name_is_named():
    fixes, name = fixes_of(wearers(4, 0)), wearers().index[0]
    fixes.loc[fixes["animal"] == name, ["x", "y"]] += [0, 250]
    assert f"far from their fixes: '{name}'" in said(fixes, "dependent")


def test_many_missed_collars_are_named():
    animals = trapped()[1]
    near = animals[(animals[["x", "y"]] - 125).abs().max(axis=1) < 170]
    assert "never detected" in said(fixes_of(near, 5), "concurrent")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formula": "sigma ~ t"}, "cannot be fitted with telemetry"),
        ({"formula": "sigma ~ bk"}, "cannot be fitted with telemetry"),
        ({"detectfn": "HR", "fixed": {"z": 2}}, "needs z above 2"),
        ({"classes": None, "groups": "sex"}, r"'sex', which is missing for animal \d+"),
    ],
)
def test_what_has_no_meaning_is_refused(options, words):
    with pytest.raises(scr.SpatialCRError, match=words):
        model_of(fixes_of(wearers()).drop(columns="sex"), **options)


def test_independent_collars_need_no_covariates_of_h0():
    fixes = fixes_of(wearers())
    options = {"formula": "h0 ~ sex", "classes": None, "groups": "sex"}
    llf = [
        model_of(own, **options).loglike([1, -2, 0.3, 3.5]) for own in (fixes, fixes.iloc[:, :3])
    ]
    assert llf[0] == pytest.approx(llf[1])
