from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialcr as scr
from tests.surveys import rich_fit

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")

# First captures do not decline, so `p ~ b` cannot tell N.
RISING = {"1000": 6, "0100": 7, "0010": 9, "0001": 10, "1100": 3, "0110": 2, "1001": 3, "0011": 2}
FALLING = {"1000": 20, "0100": 9, "0010": 5, "0001": 2, "1100": 9, "0110": 4, "1001": 8, "1011": 6}
ALL_CAUGHT = {"1111": 9, "1110": 4, "0111": 5, "1011": 3, "1101": 2}


def histories(**sessions):
    rows = [(label, *row) for label, counts in sessions.items() for row in counts.items()]
    return scr.read_histories(pd.DataFrame(rows, columns=["session", "ch", "freq"]))


@pytest.mark.parametrize("alpha", [0.05, 0.2])
@pytest.mark.parametrize(
    "make",
    [
        lambda: rich_fit("D ~ year"),
        lambda: rich_fit("", likelihood="conditional"),
        lambda: scr.closed("p ~ T", histories(a=FALLING), links={"p": "cloglog"}).fit(),
        lambda: scr.closed("", histories(a=FALLING), fixed={"p": 0.3}).fit(),
        lambda: scr.closed("", histories(a=ALL_CAUGHT)).fit(),
        lambda: scr.closed("p ~ b", histories(a=RISING)).fit(),
    ],
)
def test_the_average_of_one_fit_is_that_fit(make, alpha):
    fit = make()
    for table in ("abundance", "predict"):
        averaged, own = (getattr(each, table)(alpha=alpha) for each in (scr.average([fit]), fit))
        np.testing.assert_allclose(averaged, own, rtol=1e-9)


def test_the_tail_areas_beyond_the_limits_sum_to_half_of_alpha():
    fits = {formula: rich_fit(formula) for formula in ("", "h0 ~ b", "sigma ~ b")}
    average = scr.average(fits)
    limits = np.log(average.density(alpha=0.1)[["lower", "upper"]].iloc[0])
    areas = sum(
        weight * stats.norm.cdf(limits, fits[name].params.iloc[0], fits[name].bse.iloc[0])
        for name, weight in average.weights.items()
    )
    np.testing.assert_allclose(areas, [0.05, 0.95], rtol=1e-6)


def test_an_undetermined_model_is_left_out_by_name():
    fits = scr.fit_models(["p ~ 1", "p ~ t", "p ~ b"], histories(a=RISING))
    with pytest.warns(scr.FitWarning, match=r"'p ~ b' was left out .* had \d+% of the weight"):
        table = fits.average().abundance()
    np.testing.assert_allclose(table, scr.average([fits["p ~ 1"], fits["p ~ t"]]).abundance())


def test_a_model_is_left_out_only_of_the_rows_that_it_does_not_determine():
    fits = scr.fit_models(["p ~ session", "p ~ session * b"], histories(a=RISING, b=FALLING))
    average = fits.average()
    with pytest.warns(scr.FitWarning, match="left out of the average of abundance for a,"):
        table = average.abundance()["estimate"]
    own = pd.DataFrame({name: fit.abundance()["estimate"] for name, fit in fits.items()})
    assert table["a"] == pytest.approx(own.loc["a", "p ~ session"])
    assert table["b"] == pytest.approx(own.loc["b"] @ average.weights)


def test_a_fit_that_did_not_converge_is_left_out():
    data = histories(a=FALLING)
    stopped = scr.closed("p ~ b", data).fit()
    stopped = replace(stopped, _maximum=replace(stopped._maximum, converged=False))
    null = scr.closed("", data).fit()
    average = scr.average({"null": null, "stopped": stopped})
    with pytest.warns(scr.FitWarning, match="'stopped' was left out.*did not converge"):
        np.testing.assert_allclose(average.abundance(), null.abundance())


def test_estimates_on_their_boundary_are_averaged():
    fits = scr.fit_models(["p ~ 1", "p ~ b", "p ~ T"], histories(a=ALL_CAUGHT))
    uppers = [fit.abundance()["upper"].iloc[0] for fit in fits.values()]
    row = fits.average().abundance().iloc[0]
    assert row["lower"] == pytest.approx(23)
    assert min(uppers) < row["upper"] < max(uppers)
