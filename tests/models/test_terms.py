"""What a fit says of its terms, and everything else that a penalised fit must do or refuse."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.special import expit

import spatialcr as scr
from tests.surveys import rich, rich_fit, simple

pytestmark = pytest.mark.filterwarnings("error")

YEARS = dict(zip(range(2001, 2009), [6, 14, 5, 11, 20, 8, 7, 16], strict=True))


@cache
def trend(formula="D ~ year + random(session)"):
    return scr.secr(formula, simple(side=5, D=YEARS, h0=0.3), buffer=110, spacing=22).fit()


@cache
def hill(turns=0):
    grid = scr.make_grid(8, 8, spacing=40)
    mask = scr.make_mask(grid, buffer=80, spacing=20)
    density = 4 * np.exp(2.5 * np.exp(-np.square(mask.xy - [120, 170]).sum(axis=1) / 2 / 70**2))
    options = {"detector": "proximity", "n_occasions": 5}
    survey = scr.simulate(grid, D=density, mask=mask, h0=0.25, sigma=20, seed=2, **options)
    turn = np.array([[np.cos(turns), np.sin(turns)], [-np.sin(turns), np.cos(turns)]])
    survey = scr.read_survey(survey.to_frame(), scr.Traps(grid.xy @ turn, ids=grid.ids), **options)
    model = scr.secr("D ~ s(x, y)", survey, mask=scr.Mask(mask.xy @ turn, spacing=20))
    return model.fit(check_mask=not turns), density


@cache
def mice():
    rng = np.random.default_rng(4)
    weight, night = rng.normal(20, 3, 250), rng.normal(0, 0.6, 10)
    caught = rng.random((250, 10)) < expit(-1.2 + np.sin(weight / 2)[:, None] + night)
    table = pd.DataFrame(caught.astype(int)).add_prefix("night").assign(weight=weight)
    return scr.read_histories(table[caught.any(axis=1)])


def test_a_surface_finds_a_hill_whichever_way_is_north():
    (fit, truth), (turned, _) = hill(), hill(turns=0.5)
    cells = fit.density_surface()
    assert np.corrcoef(np.log(cells["estimate"]), np.log(truth))[0, 1] > 0.8
    assert ((cells["lower"] < truth) & (truth < cells["upper"])).mean() > 0.9
    assert 5 < fit.smooths().loc["D.s(x, y)", "edf"] < 20
    assert fit.anova().loc["D.s(x, y)", "pvalue"] < 1e-4
    assert turned.density_surface()["estimate"].to_numpy() == approx(cells["estimate"], rel=0.02)


def test_llf_leaves_out_the_penalty_and_aic_counts_edf():
    fit, plain = trend(), trend("D ~ year")
    assert fit.llf == approx(fit.model.loglike(fit.params), abs=1e-4)
    assert fit.edf == approx(4 + fit.smooths()["edf"].item())
    assert plain.edf == plain.n_params == 4
    table = scr.compare({"mixed": fit, "plain": plain})
    assert table["aic"].to_numpy() == approx(2 * table["n_params"] - 2 * table["llf"])
    assert table.loc["mixed", "n_params"] == fit.edf
    assert "effective number" in repr(table.round(2)) and "effective number" in table._repr_html_()
    assert "effective" not in repr(scr.compare([plain]))
    fits = scr.ModelSet({"mixed": fit, "plain": plain}, {"bad": ("D ~ s(z)", "no z")})
    assert fits.table.loc["mixed", "n_params"] == fit.edf and "effective number" in repr(fits)
    averaged = fits.average().predict(parameter="D")["estimate"].to_numpy()
    assert averaged == approx(fit.density()["estimate"], rel=1e-3)
    summary = str(fit.summary())
    assert "D.random(session) " in summary and "[2001]" not in summary


def test_a_known_level_has_its_effect_and_a_new_one_the_average():
    fit = trend()
    line = np.exp(fit.params["D.Intercept"] + 2005 * fit.params["D.year"])
    effect = fit.random_effects().loc[("D.random(session)", "2005"), "estimate"]

    def density(newdata, **options):
        return fit.predict(newdata, parameter="D", **options)["estimate"].item()

    assert effect > 0.3
    assert density({"session": 2005}) == approx(line * np.exp(effect))
    assert density({"session": "next", "year": 2005}) == approx(line)
    assert density({"year": 2005}) == approx(line)
    assert density({"session": "2005"}, random_effects=False) == approx(line)
    assert fit.predict(parameter="D").to_numpy() == approx(fit.density().to_numpy())


@pytest.mark.slow
def test_every_interval_takes_the_years_as_replicates_or_is_refused():
    fit, plain = trend(), trend("D ~ year")

    def width(fit, **options):
        return np.ptp(fit.conf_int(names="D.year", **options).to_numpy())

    assert width(fit) > 2 * width(plain)
    assert width(fit, interval="profile") == approx(width(fit), rel=0.03)
    simulated = fit.growth_rate(interval="parametric", n_replicates=12, seed=1)["se"]
    assert simulated.mean() == approx(fit.growth_rate()["se"].mean(), rel=0.3)
    with pytest.raises(scr.ModelError, match=r'"bootstrap" does not suit a smooth'):
        fit.density(interval="bootstrap")
    with pytest.raises(scr.ModelError, match=r"lr_test\(\) does not suit.*anova"):
        scr.lr_test(plain, fit)


def test_refits_keep_the_penalty():
    fit = hill()[0]
    row = fit.mask_check(buffers=[80], spacings=[20]).iloc[0]
    assert [row["llf"], row["density"]] == approx([fit.llf, fit.density().iloc[0, 0]], rel=1e-3)
    assert fit.simulate(seed=1).n_animals == approx(fit.nobs, rel=0.3)


def test_a_saved_fit_is_whole(tmp_path):
    for fit in (trend(), hill()[0]):
        fit.save(tmp_path / "fit.scr")
        again = scr.load(tmp_path / "fit.scr")
        assert str(again.summary()) == str(fit.summary())
        assert again.anova().to_numpy() == approx(fit.anova().to_numpy(), rel=1e-3)


def test_several_terms_in_a_non_spatial_model():
    fit = scr.closed("p ~ s(weight) + random(t)", mice(), likelihood="conditional").fit()
    weights = np.linspace(15, 25, 9)
    curve = fit.predict({"weight": weights})
    assert curve["estimate"].to_numpy() == approx(expit(-1.2 + np.sin(weights / 2)), abs=0.1)
    assert fit.smooths().loc["p.random(t)", "sd"] == approx(0.6, abs=0.25)
    assert (fit.anova()["pvalue"] < 1e-6).all()
    assert fit.abundance()["lower"].item() < 250 < fit.abundance()["upper"].item()
    assert fit.df_resid % 1 and fit.goodness_of_fit(n_replicates=19, seed=1).pvalue > 0.05


def test_classes_are_put_in_order_without_moving_the_effects():
    target = scr.closed("p ~ mixture(2) + random(t); psi ~ random(session)", rich()).target
    params = np.random.default_rng(1).normal(0, 0.3, len(target.names))
    params[target.names.index("p.mixture(2)[T.2]")] = -1
    ordered = target.canonical(params)
    assert ordered[target.names.index("p.mixture(2)[T.2]")] == approx(1)
    assert target.at(ordered)[0] == approx(target.at(params)[0])
    held = target.blocks(params)[0] >= 0
    assert np.abs(ordered[held]) == approx(np.abs(params[held]))


def test_a_random_effect_of_detectors():
    grid = scr.make_grid(5, 5, spacing=30)
    effects = np.random.default_rng(1).normal(0, 0.8, 25)
    uneven = scr.Traps(grid.xy, ids=grid.ids, usage=np.exp(effects)[:, None].repeat(4, axis=1))
    options = {"detector": "count", "n_occasions": 4}
    drawn = scr.simulate(uneven, D=40, h0=0.4, sigma=25, detectfn="HHN", seed=1, **options)
    survey = scr.read_survey(drawn.to_frame(), grid, **options)
    fit = scr.secr("h0 ~ random(trap)", survey, detectfn="HHN", buffer=110, spacing=20).fit()
    assert np.corrcoef(fit.random_effects()["estimate"], effects)[0, 1] > 0.8
    assert fit.predict(parameter="h0").index.tolist() == [("h0", "trap=(average)")]
    assert len(fit.detection([0, 20], {"trap": grid.ids[:2]})) == 4


@pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")
def test_anova_tests_a_term_without_the_interactions_that_hold_it():
    fit = rich_fit("D ~ year * sex; h0 ~ t", groups="sex")
    table = fit.anova()
    assert table["df"].to_dict() == {"D.year": 1, "D.sex": 1, "D.year:sex": 1, "h0.t": 4}
    joint = fit.wald_test(np.eye(fit.n_params)[fit.params.index.str.startswith("h0.t")])
    assert table.loc["h0.t", ["statistic", "pvalue"]].tolist() == approx(
        [joint.statistic, joint.pvalue]
    )
    additive = rich_fit("D ~ year + sex; h0 ~ t", groups="sex").tvalues ** 2
    expected = additive[["D.year", "D.sex[T.m]"]].tolist()
    assert table["statistic"].iloc[:2].tolist() == approx(expected, rel=0.03, abs=0.01)
    assert fit.with_c_hat(2).anova()["statistic"].tolist() == approx(list(table["statistic"] / 2))
    assert scr.closed("p ~ mixture(2)", mice()).fit().anova()["pvalue"].isna().all()


def test_figures_of_terms():
    def drawn(name, *arguments, **options):
        return getattr(scr.plots, name)(*arguments, ax=Figure().subplots(), **options)

    fit = trend("D ~ year + random(year)")
    line, points = drawn("effect", fit, "D", "year").lines
    assert np.diff(np.log(line.get_ydata()), 2) == approx(0, abs=1e-9)
    assert list(points.get_ydata()) == approx(list(fit.density()["estimate"]))
    effects = drawn("random_effects", fit).lines[-1].get_ydata()
    assert list(effects) == approx(list(fit.random_effects()["estimate"]))
    rug = drawn("effect", hill()[0], "D", "x").collections[-1].get_segments()
    assert {round(mark[0, 0] / 40) for mark in rug} == set(range(8))
    cells = hill()[0].density_surface()
    shades = drawn("density_surface", hill()[0], column="cv").collections[0].get_array()
    assert list(shades) == approx(list(100 * cells["se"] / cells["estimate"]))
    with pytest.raises(scr.ModelError, match="no random effect"):
        drawn("random_effects", hill()[0])


@pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")
def test_a_smooth_does_not_rest_on_a_lesser_peak():
    """Rain has no effect. The marginal likelihood has a second, lower peak at an edf of 5.6."""
    assert rich_fit("sigma ~ s(rain)").smooths()["edf"].item() == 1
