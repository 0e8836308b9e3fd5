from functools import cache

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

JOINT = "p.when = 0, p.I(when ** 2) = 0"


@cache
def fit_from(origin):
    rng = np.random.default_rng(4)
    caught = rng.random((150, 6)) < [0.15, 0.3, 0.35, 0.33, 0.25, 0.12]
    rows = pd.DataFrame({"ch": ["".join(map(str, 1 * row)) for row in caught if row.any()]})
    data = scr.read_histories(rows, occasions={"when": origin + np.arange(6)})
    return scr.closed("p ~ when + I(when ** 2)", data).fit()


@pytest.mark.parametrize("origin", [2000, 45_000])
def test_a_joint_test_does_not_depend_on_the_origin(origin):
    near, far = fit_from(0), fit_from(origin)
    slopes = near.params.iloc[1:3]
    expected = slopes @ np.linalg.solve(near.cov_params().iloc[1:3, 1:3], slopes)
    test = far.wald_test(JOINT)
    assert test.df_denom == 2
    assert test.statistic == pytest.approx(expected, rel=1e-3)


def test_a_contrast_far_from_the_origin_keeps_its_error():
    near, far = (fit_from(o).t_test([1, o + 2, (o + 2) ** 2, 0]) for o in (0, 45_000))
    assert np.ravel(far.sd) == pytest.approx(np.ravel(near.sd), rel=1e-3)


def test_hypotheses_have_values_and_may_repeat_but_not_contradict():
    fit = fit_from(0)
    z = (fit.params["p.when"] - 0.3) / fit.bse["p.when"]
    assert np.ravel(fit.t_test("p.when = 0.3").tvalue) == pytest.approx(z)
    twice = fit.wald_test("p.when = 0.3, 2 * p.when = 0.6")
    assert (twice.df_denom, twice.statistic) == (1, pytest.approx(z**2))
    with pytest.raises(scr.ModelError, match="contradicts"):
        fit.wald_test("p.when = 0, p.when = 1")
