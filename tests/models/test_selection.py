import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask, simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def three():
    return {"null": rich_fit(""), "trend": rich_fit("D ~ year"), "shy": rich_fit("h0 ~ b")}


@pytest.mark.parametrize("criterion", ["aic", "aicc"])
def test_the_table_ranks_and_weights(criterion):
    fits = three()
    table = scr.compare(fits, criterion=criterion)
    assert list(table.columns) == ["model", "n_params", "llf", "aic", "aicc", "delta", "weight"]
    values = np.array([getattr(fits[name], criterion) for name in table.index])
    assert list(values) == sorted(values)
    np.testing.assert_allclose(table["delta"], values - values[0])
    support = np.exp(-table["delta"] / 2)
    np.testing.assert_allclose(table["weight"], support / support.sum())


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (lambda: rich_fit("", likelihood="conditional"), r"likelihood \(poisson, conditional\)"),
        (lambda: rich_fit("", groups="sex"), "groups"),
        (lambda: rich_fit("", classes="sex"), "classes"),
        (lambda: scr.secr("", simple(), buffer=110).fit(), "number of animals"),
        (lambda: scr.closed("", rich()).fit(), "kind of model"),
        (
            lambda: scr.secr("", scr.Survey(rich().sessions, "proximity"), mask=rich_mask()).fit(),
            "detector type",
        ),
        (
            lambda: scr.secr(
                "", scr.Survey(rich().sessions[::-1], "multi"), mask=rich_mask()
            ).fit(),
            "capture histories",
        ),
    ],
)
def test_unlike_fits_are_refused(other, difference):
    with pytest.raises(scr.ModelError, match=f"'a' and 'b' cannot be compared.*{difference}"):
        scr.compare({"a": rich_fit(""), "b": other()})


def test_different_masks_earn_a_warning():
    with pytest.warns(scr.FitWarning, match="differ in mask"):
        scr.compare([rich_fit(""), scr.secr("", rich(), buffer=130).fit()])


def test_a_model_set_warns_of_different_masks_and_keeps_the_warning():
    with pytest.warns(scr.FitWarning, match="'near' and 'far' differ in mask"):
        fits = scr.fit_models({"near": {"buffer": 110}, "far": {"buffer": 130}}, simple())
    assert "differ in mask" in fits.warnings[0]
    assert fits.table["note"].str.contains("differ in mask").all()


def test_every_combination_is_fitted():
    alternatives = {"D": ["1", "year"], "h0": ["1", "b"], "detectfn": ["HN", "HHN"]}
    fits = scr.fit_models(alternatives, rich(), mask=rich_mask())
    assert len(fits) == 8
    assert fits["D ~ year; h0 ~ 1 [HN]"].llf == rich_fit("D ~ year").llf
    assert fits.best.aic == scr.compare(fits)["aic"].min()


def test_a_failed_model_stays_as_a_row():
    models = {"null": "", "typo": "D ~ yaer", "flat": {"formula": "h0 ~ b", "fixed": {"sigma": 25}}}
    with pytest.warns(scr.FitWarning, match="'typo': Failed"):
        table = scr.fit_models(models, rich(), mask=rich_mask()).table
    assert table.index[-1] == "typo"
    assert "Did you mean 'year'" in table.loc["typo", "note"]
    assert np.isnan(table.loc["typo", "aic"])
    assert table["weight"].sum() == pytest.approx(1)


def test_if_every_model_fails_that_is_an_error():
    with pytest.raises(scr.ModelError, match="No model could be fitted"):
        scr.fit_models(["D ~ yaer"], rich(), mask=rich_mask())


def test_the_average_has_an_unconditional_error():
    fits = three()
    weights = scr.compare(fits)["weight"]
    rows = np.array([fits[name].density().iloc[0, :2] for name in weights.index])
    mean = weights @ rows[:, 0]
    se = np.sqrt(weights @ (rows[:, 1] ** 2 + (rows[:, 0] - mean) ** 2))
    np.testing.assert_allclose(scr.average(fits).density().iloc[0, :2], [mean, se])


def test_averaged_parameters_have_a_row_for_the_predictors_of_every_model():
    formulas = ("D ~ year; h0 ~ T + b", "D ~ session; h0 ~ rain; sigma ~ bait", "h0 ~ t")
    average = scr.average({formula: rich_fit(formula) for formula in formulas})
    table = average.predict()
    assert [len(table.loc[name]) for name in ("D", "h0", "sigma")] == [3, 3 * 5 * 2, 2]
    np.testing.assert_allclose(table.loc["D"], average.density())
    oat = [rich_fit(f).predict({"bait": "oat"}, parameter="sigma") for f in average.weights.index]
    expected = average.weights @ np.array([row.iloc[0, 0] for row in oat])
    assert table.loc[("sigma", "bait=oat"), "estimate"] == pytest.approx(expected)


def test_parameters_are_averaged_only_where_they_mean_the_same():
    average = scr.average(three())
    assert len(average.predict({"year": 2006, "b": 0})) == 3
    with pytest.raises(scr.ModelError, match="different things"):
        scr.average([rich_fit(""), rich_fit("", detectfn="HHN")]).predict()


def test_rows_of_different_groups_are_not_averaged():
    table = pd.DataFrame({"ch": ["110", "011", "100", "101", "010"] * 12})
    table = table.assign(sex=["f", "m"] * 30, age=["adult", "adult", "young"] * 20)
    data = scr.read_histories(table)
    fits = {
        name: scr.closed("", data, likelihood="conditional", groups=name).fit()
        for name in ("sex", "age")
    }
    with pytest.raises(scr.ModelError, match="different groups"):
        scr.average(fits).abundance()


def test_a_c_hat_below_one_is_warned_of_for_as_long_as_it_holds():
    with pytest.warns(scr.FitWarning, match="c-hat below 1"):
        shrunk = rich_fit("").with_c_hat(0.8)
    assert "c-hat below 1" in shrunk.warnings[-1]
    assert shrunk.with_c_hat(1.2).warnings == ()
    with pytest.warns(scr.FitWarning, match="c-hat below 1"):
        scr.compare(three(), criterion="qaic", c_hat=0.8)
