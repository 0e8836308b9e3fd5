"""Fitting, intervals, warnings and refusals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit

import spatialcr as scr
from tests.nonspatial.literal import histories, trap

LIKELIHOODS = ["full", "conditional"]


def simple(seed=0, size=300, p=0.2, n_occasions=5):
    return histories(trap(np.random.default_rng(seed), n_occasions, size, lambda s, b: p)[0])


def assert_recovers(fit, sizes, coefficients):
    table = fit.abundance()
    assert not fit.warnings
    assert (np.abs(table["estimate"] - sizes) < 3 * table["se"]).all()
    assert (table["se"] < 0.1 * np.array(sizes)).all()
    for name, value in coefficients.items():
        assert abs(fit.params[name] - value) < 3 * fit.bse[name]


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("formula", "shift", "tilt"),
    [("p ~ t * midpoint", 0, 0), ("p ~ midpoint + b", -0.7, 0), ("p ~ midpoint * b", -0.7, 0.04)],
)
def test_size_classes(likelihood, formula, shift, tilt):
    sizes, midpoint = [1500, 1000, 600], np.repeat([10, 20, 30], [1500, 1000, 600])
    strings, seen = trap(
        np.random.default_rng(1),
        6,
        len(midpoint),
        lambda s, b: expit(-2 + 0.05 * midpoint + b * (shift + tilt * midpoint)),
    )
    data = histories(strings, midpoint=midpoint[seen], stage=midpoint[seen] // 10)
    fit = scr.closed(formula, data, groups="stage", likelihood=likelihood).fit()
    assert fit.abundance().index.tolist() == [("1", 1), ("1", 2), ("1", 3)]
    assert_recovers(fit, sizes, {"p.midpoint": 0.05})


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_trap_response_with_weather(likelihood):
    heat = np.array([12, 18, 9, 22, 15, 20, 11])
    strings, _ = trap(
        np.random.default_rng(2), 7, 2000, lambda s, b: expit(-2.5 + 0.08 * heat[s] + b)
    )
    data = scr.read_histories(strings, occasions={"heat": heat})
    fits = {
        formula: scr.closed(formula, data, likelihood=likelihood).fit()
        for formula in ("p ~ heat + b", "p ~ heat * b")
    }
    assert_recovers(fits["p ~ heat + b"], [2000], {"p.heat": 0.08, "p.b": 1})
    assert scr.lr_test(*fits.values()).pvalue > 0.01
    # With their own coefficients, recaptures say nothing of N: this is the removal model.
    removals = scr.Histories.from_removals(data.summary()["u"], occasions={"heat": heat})
    removal = scr.closed("p ~ heat", removals, likelihood=likelihood).fit()
    pd.testing.assert_frame_equal(removal.abundance(), fits["p ~ heat * b"].abundance(), rtol=1e-3)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_random_effect_recovers_its_spread(likelihood):
    rng = np.random.default_rng(3)
    p = expit(rng.normal(-1, 0.9, 3000))
    data = histories(trap(rng, 8, 3000, lambda s, b: p)[0])
    fit = scr.closed("p ~ random()", data, likelihood=likelihood).fit()
    assert_recovers(fit, [3000], {"p.Intercept": -1, "p.random()": 0.9})
    with pytest.warns(scr.FitWarning, match="quadrature nodes"):
        scr.closed("p ~ random()", data, likelihood=likelihood, n_nodes=3).fit()


def test_mixture_whose_proportions_change():
    rng, tables = np.random.default_rng(4), []
    for session, share in enumerate([0.2, 0.5, 0.8]):
        p = np.where(rng.random(1200) < share, 0.6, 0.15)
        strings, _ = trap(rng, 8, 1200, lambda s, b, p=p: p)
        tables.append(pd.DataFrame({"session": session, "ch": strings}))
    data = scr.read_histories(pd.concat(tables, ignore_index=True))
    fit = scr.closed("p ~ mixture(2); psi ~ Session", data).fit()
    assert_recovers(fit, [1200] * 3, {"psi.Session[2]": np.log(4)})
    classes, times = fit.class_membership(), data.to_frame()["ch"].str.count("1").to_numpy()
    assert classes.sum(axis=1).to_numpy() == approx(1)
    assert (classes[2][times > 6] > 0.99).all()


def test_continuous_covariate_of_animals():
    rng = np.random.default_rng(5)
    weight = rng.normal(20, 4, 1500)
    strings, seen = trap(rng, 6, 1500, lambda s, b: expit(-4 + 0.15 * weight))
    data = histories(strings, weight=weight[seen])
    fit = scr.closed("p ~ weight", data, likelihood="conditional").fit()
    assert_recovers(fit, [1500], {"p.weight": 0.15})
    with pytest.raises(scr.FormulaError, match=r'likelihood="conditional".*groups="weight"'):
        scr.closed("p ~ weight", data)


def test_losses_do_not_bias_the_estimate():
    rng = np.random.default_rng(6)
    strings, _ = trap(rng, 6, 3000, lambda s, b: 0.25)
    lost = rng.random(len(strings)) < 0.4
    ends = [s.index("1") + 1 if dies else 6 for s, dies in zip(strings, lost, strict=True)]
    cut = [s[:end].ljust(6, "0") for s, end in zip(strings, ends, strict=True)]
    assert_recovers(scr.closed("", histories(cut, np.where(lost, -1, 1))).fit(), [3000], {})


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_errors_match_the_asymptotic_formulas(likelihood):
    size, k, p, q = 10**6, 4, 0.35, 0.65
    removals = scr.Histories.from_removals(np.round(size * p * q ** np.arange(k)))
    zippin = size * (1 - q**k) * q**k / ((1 - q**k) ** 2 - (p * k) ** 2 * q ** (k - 1))
    strings = [f"{number:04b}" for number in range(1, 16)]
    counts = [round(size * p ** s.count("1") * q ** s.count("0")) for s in strings]
    darroch = size / (q**-k + k - 1 - k / q)
    for data, variance in (removals, zippin), (histories(strings, counts), darroch):
        row = scr.closed("", data, likelihood=likelihood).fit().abundance().iloc[0]
        assert row["estimate"] == approx(size, abs=10)
        assert row["se"] == approx(np.sqrt(variance), rel=1e-3)


def test_profile_limits_sit_where_the_deviance_says():
    data = simple(size=80)
    fit = scr.closed("", data).fit()
    for limit in fit.abundance(interval="profile").iloc[0][["lower", "upper"]]:
        missed = np.log(limit - data.n_animals)
        best = optimize.minimize_scalar(lambda x, m=missed: -fit.model.loglike([x, m]), (-2, -1))
        assert 2 * (fit.llf + best.fun) == approx(stats.chi2.ppf(0.95, 1), abs=0.005)


@pytest.mark.parametrize(
    ("likelihood", "interval"), [("full", "parametric"), ("conditional", "bootstrap")]
)
@pytest.mark.slow
def test_bootstraps_agree_with_wald_on_a_large_study(likelihood, interval):
    data = scr.closed("", simple(size=3000, p=0.3)).fit().simulate(seed=1)
    fit = scr.closed("", data, likelihood=likelihood).fit()
    wald, drawn = fit.abundance().iloc[0], fit.abundance(interval=interval, seed=1).iloc[0]
    assert drawn["se"] == approx(wald["se"], rel=0.15)
    assert list(drawn[["lower", "upper"]]) == approx(
        list(wald[["lower", "upper"]]), abs=wald["se"] / 2
    )


@pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")
@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("interval", ["bootstrap", "parametric"])
def test_a_group_may_vanish_from_a_replicate(likelihood, interval):
    strings = simple().to_frame()["ch"]
    data = histories(strings, kind=["rare"] + ["common"] * (len(strings) - 1))
    fit = scr.closed("", data, groups="kind", likelihood=likelihood).fit()
    table = fit.abundance(interval=interval, n_replicates=20, seed=1)
    assert table.notna().all(axis=None)
    assert list(table["lower"] >= [len(strings) - 1, 1]) == [True, True]


@pytest.mark.slow
def test_goodness_of_fit_tells_right_from_wrong():
    strings, _ = trap(np.random.default_rng(8), 5, 400, lambda s, b: np.where(b, 0.55, 0.25))
    right = scr.closed("p ~ b", histories(strings)).fit()
    assert right.goodness_of_fit(n_replicates=39, seed=1).pvalue > 0.05
    assert right.with_c_hat().c_hat < 1.6
    with pytest.warns(scr.FitWarning, match="overdispersed"):
        wrong = scr.closed("p ~ 1", histories(strings)).fit()
    assert wrong.goodness_of_fit(n_replicates=39, seed=1).pvalue == 1 / 40


def test_simulated_removals_are_removals_and_cost_nothing():
    data = scr.Histories.from_removals([4 * 10**9, 2 * 10**9, 10**9])
    fit = scr.closed("", data).fit()
    assert fit.abundance()["estimate"].item() == approx(8e9, rel=1e-6)
    again = fit.simulate(seed=1).summary()
    assert list(again["losses"]) == list(again["n"]) == approx([4e9, 2e9, 1e9], rel=1e-3)


def test_estimate_on_its_bound():
    with pytest.warns(scr.FitWarning, match="boundary") as caught:
        fit = scr.closed("", simple(size=30, p=0.7)).fit()
    assert any("N is on its lower boundary" in str(each.message) for each in caught)
    size = fit.abundance().iloc[0]
    assert size["estimate"] == approx(30, abs=1e-3)
    assert size["lower"] == 30 < size["upper"] < 33
    assert np.isnan(size["se"])
    assert "lower boundary" in str(fit.summary())


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("p ~ t * b", simple()),
        ("p ~ t", scr.Histories.from_removals([90, 50, 30, 10])),
        ("p ~ T + I(T**2)", scr.Histories.from_removals([90, 50, 30])),
        ("p ~ mixture(2)", simple(n_occasions=3)),
        ("p ~ t + b", simple(n_occasions=2)),
    ],
)
def test_unidentifiable_size_is_not_given(formula, data, likelihood):
    with pytest.warns(scr.FitWarning):
        fit = scr.closed(formula, data, likelihood=likelihood).fit()
    assert any("N is unidentifiable under this formula" in text for text in fit.warnings)
    assert fit.abundance().isna().all(axis=None)
    assert "WARNING" in str(fit.summary())


@pytest.mark.parametrize(
    "formula", ["p ~ t", "p ~ t + b", "p ~ T * b", "p ~ t + b + mixture(3)", "p ~ B + b + random()"]
)
@pytest.mark.parametrize("n_occasions", [6, 25])
def test_sparse_data_do_not_make_a_formula_unidentifiable(formula, n_occasions):
    assert not scr.closed(
        formula, simple(size=8, n_occasions=n_occasions)
    ).target.unidentifiable.any()


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
@pytest.mark.parametrize("catches", [[50, 50, 50], [40, 50, 60], [52, 50, 48]])
def test_removal_with_no_decline(catches, likelihood):
    with pytest.warns(scr.FitWarning):
        fit = scr.closed("", scr.Histories.from_removals(catches), likelihood=likelihood).fit()
    assert any("do not decline" in text for text in fit.warnings)
    if likelihood == "full":
        assert fit.abundance(interval="profile")["upper"].item() == np.inf


def test_empty_session():
    table = pd.concat(
        [simple().to_frame(), pd.DataFrame({"session": ["2"], "ch": "000", "freq": 0})],
        ignore_index=True,
    )
    with pytest.warns(scr.FitWarning) as caught:
        size = scr.closed("", scr.read_histories(table)).fit().abundance().loc["2"]
    assert any("no animal was caught" in str(each.message) for each in caught)
    assert size["estimate"] == approx(0, abs=1e-2)
    assert 1 < size["upper"] < 5
    with pytest.warns(scr.FitWarning, match="no upper limit"):
        fit = scr.closed("", scr.read_histories(table), likelihood="conditional").fit()
    assert list(fit.abundance().loc["2"].isna()) == [False, True, True, True]


def test_fixed_probability():
    data = simple()
    fit = scr.closed("", data, likelihood="conditional", fixed={"p": 0.2}).fit()
    seen = 1 - 0.8**5
    assert fit.n_params == 0
    assert list(fit.abundance().iloc[0][:2]) == approx(
        [data.n_animals / seen, np.sqrt(data.n_animals * (1 - seen)) / seen]
    )
    full = scr.closed("", data, fixed={"p": 0.2}).fit()
    assert full.abundance()["estimate"].item() == approx(data.n_animals / seen, abs=1)


@pytest.mark.parametrize("link", ["cloglog", "probit", "log", "identity"])
def test_link_does_not_move_a_saturated_formula(link):
    logit, other = (scr.closed("p ~ t", simple(), links={"p": k}).fit() for k in ("logit", link))
    pd.testing.assert_frame_equal(logit.abundance(), other.abundance(), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("p ~ sex + mixture(2)", {"groups": "sex", "fixed": {"psi": np.array([0.3, 0.7])}}),
        ("p ~ bs(weight, df=4) + rain + random()", {"likelihood": "conditional"}),
    ],
)
def test_saved_and_pickled_fits_are_the_same(tmp_path, formula, options):
    table, rng = simple().to_frame(), np.random.default_rng(9)
    table["sex"], table["weight"] = rng.choice(["f", "m"], len(table)), rng.normal(size=len(table))
    data = scr.read_histories(table, occasions={"rain": [0, 3, 1, 0, 2]})
    fit = scr.closed(formula, data, **options).fit()
    fit.save(tmp_path / "fit.scr")
    for copy in (scr.load(tmp_path / "fit.scr"), pickle.loads(pickle.dumps(fit))):
        assert str(copy.summary()) == str(fit.summary())
        assert copy.model.data.to_frame().equals(data.to_frame())
    assert copy.model.fit(start=fit.params).llf == approx(fit.llf)


def test_fits_that_cannot_be_compared():
    data = histories(simple().to_frame()["ch"][:100], sex=["f", "m"] * 50)
    fit = scr.closed("", data).fit()
    others = {
        "likelihood": scr.closed("", data, likelihood="conditional"),
        "groups": scr.closed("", data, groups="sex"),
        "data": scr.closed("", simple(seed=1)),
    }
    for difference, other in others.items():
        with pytest.raises(scr.ModelError, match=f"differ in .*{difference}"):
            scr.compare([fit, other.fit()])


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        ("", histories(["100", "010"]), {}, "no recaptures"),
        ("", scr.Histories.from_removals([5]), {}, "One occasion"),
        ("", scr.Histories.from_removals([0, 0]), {}, "No animals"),
        ("", [3, 2, 1], {}, "Histories or a Survey"),
        ("h0 ~ 1", simple(), {}, "not a parameter"),
        ("p ~ bk", simple(), {}, "no variable 'bk'"),
        ("", simple(), {"likelihood": "poisson"}, "'full', 'conditional'"),
        ("", simple(), {"groups": "sex"}, "not an animal covariate"),
        ("", simple(), {"groups": 2}, "must name"),
        ("", histories(["11", "01"], sex=["f", None]), {"groups": "sex"}, "missing for row 2"),
        ("p ~ w", histories(["11", "01"], w=[1, None]), {}, "'w'"),
    ],
)
def test_refusals(formula, data, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        scr.closed(formula, data, **options)


def test_profile_that_levels_off_just_short_of_its_limit():
    data = scr.Histories.from_removals({"a": [21, 9, 2], "b": [7, 6, 5], "c": [48, 25, 14]})
    assert scr.closed("", data).fit().abundance(interval="profile").loc["a", "lower"] == 32
