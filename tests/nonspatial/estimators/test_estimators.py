"""The estimators and tests that need no optimiser, and their tables."""

from itertools import combinations, permutations, product
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import spatialcr as scr
from spatialcr.nonspatial.estimators.frequencies import (
    coverage_estimate,
    jackknife_estimate,
    null_estimate,
)
from tests.nonspatial.literal import histories, trap

pytestmark = pytest.mark.filterwarnings("error")


def varied(seed, size=120, n_occasions=7):
    rng = np.random.default_rng(seed)
    p = rng.beta(2, 6, size)
    return histories(trap(rng, n_occasions, size, lambda s, b: p)[0])


@pytest.mark.parametrize("order", range(1, 6))
def test_jackknife_is_the_one_that_leaves_occasions_out(order):
    data = varied(1)
    caught, t = data.sessions[0].caught, 7

    def seen_without(j):
        return np.mean(
            [caught[:, kept].any(axis=1).sum() for kept in combinations(range(t), t - j)]
        )

    terms = [
        (-1) ** j * comb(order, j) * (t - j) ** order * seen_without(j) for j in range(order + 1)
    ]
    assert scr.jackknife(data, order=order).estimate == approx(sum(terms) / factorial(order))


def test_array_functions_agree_with_the_table():
    studies = [varied(seed) for seed in range(2)]
    f, n = (np.array([d.summary()[c] for d in studies]).reshape(2, 1, 7) for c in "fn")
    tables = [scr.closed_estimators(data)["estimate"] for data in studies]
    arrays = {
        "null": null_estimate(f),
        "jackknife": jackknife_estimate(f),
        "coverage_mth_2": coverage_estimate(f, n),
    }
    for name, values in arrays.items():
        assert values.ravel() == approx([table[name] for table in tables], rel=1e-5)


def test_array_functions_at_the_edges():
    f = np.array([[0, 0, 0], [5, 0, 0], [0, 5, 0], [0, 0, 4]])
    n = np.array([[0, 0, 0], [2, 2, 1], [4, 3, 3], [4, 4, 4]])
    assert null_estimate(f) == approx([np.nan, np.nan, 5, 4], nan_ok=True)
    assert coverage_estimate(f, n) == approx([np.nan, np.nan, 5, 4], nan_ok=True)
    assert jackknife_estimate(f) == approx([np.nan, 10, 5, 4], nan_ok=True)


def test_no_estimate_falls_below_the_number_caught():
    f = np.random.default_rng(0).poisson(np.random.default_rng(1).exponential(6, (3000, 6)))
    n = np.repeat((f @ np.arange(1, 7))[:, None] / 6, 6, axis=1)
    for estimates in (null_estimate(f), jackknife_estimate(f), coverage_estimate(f, n)):
        assert not (estimates < f.sum(axis=1) - 1e-9).any()


@pytest.mark.parametrize(
    ("frequencies", "options", "message"),
    [
        ([9, 0, 0], {}, "No animal was recaptured"),
        ([0, 9, 3, 0], {}, "just once"),
        ([1, 40, 3, 0, 0, 0], {}, "the first is used"),
        ([1, 40, 3, 0, 0, 0], {"order": 2}, "below the number caught"),
        ([900, 40, 3, 0, 0, 0], {}, "Every test is significant"),
    ],
)
def test_doubtful_jackknives_say_so(frequencies, options, message):
    with pytest.warns(scr.FitWarning, match=message):
        result = scr.jackknife(frequencies, **options)
    assert message in repr(result)
    assert not result.conf_int()["lower"] < sum(frequencies)


def test_jackknife_says_when_it_guesses_the_occasions():
    with pytest.warns(scr.DataWarning, match="n_occasions"):
        scr.jackknife([43, 16, 8, 6, 0, 2, 1])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([3, -1, 0], {}, "entry 2 is -1"),
        ([3, 1.5, 0], {}, "entry 2 is 1.5"),
        ("rabbits.inp", {}, "one list"),
        ([0, 0], {}, "some animals"),
        ([3, 2, 1], {"n_occasions": 2}, "from 3"),
        ([3, 2, 0], {"order": 4}, "from 1 to 3"),
        (scr.Histories.from_removals([5, 2]), {}, "all removed"),
        (histories(["11", "10"], session=[1, 2]), {}, "subset"),
    ],
)
def test_jackknife_refusals(data, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        scr.jackknife(data, **options)


def test_losses_are_reported_by_methods_that_ignore_them():
    data = histories(["1100", "1000", "0110", "0001"], [4, -2, 3, 9])
    with pytest.warns(scr.DataWarning, match="2 animal"):
        scr.time_test(data)
    assert "2 animal" in scr.closed_estimators(data).loc["chao_mh", "note"]


def test_chao_without_an_animal_caught_twice():
    row = scr.closed_estimators(histories(["1000", "0111"], [6, 2])).loc["chao_mh"]
    assert row["estimate"] == 8 + 6 * 5 / 2
    assert "bias-corrected" in row["note"]


def test_table_of_several_sessions_keeps_those_that_fail():
    frames = [varied(1).to_frame(), histories(["100", "010"], session="2").to_frame()]
    table = scr.closed_estimators(scr.read_histories(pd.concat(frames, ignore_index=True)))
    assert table.loc["1"].equals(scr.closed_estimators(varied(1)))
    assert table.loc["2"].drop("zippin")["estimate"].isna().all()
    assert "recaptures" in table.loc[("2", "jackknife"), "note"]


def test_time_test_by_frequency_is_the_papers_formula():
    data = varied(2)
    caught = data.sessions[0].caught
    twice = caught[caught.sum(axis=1) == 2]
    expected = 2 * len(twice) / 7
    statistic = ((twice.sum(axis=0) - expected) ** 2 / expected).sum() * 6 / 5
    assert list(scr.time_test(data).loc[2, :"pvalue"]) == approx(
        [len(twice), expected, statistic, 6, stats.chi2.sf(statistic, 6)]
    )


@pytest.mark.parametrize(
    "strings", [["1100", "1010", "1000", "1110", "1111"], ["100"] * 5 + ["010"]]
)
def test_monte_carlo_time_test_matches_a_count_of_every_arrangement(strings):
    caught = np.array([list(map(int, history)) for history in strings])
    arrangements = product(*(set(permutations(row)) for row in caught))
    uneven = np.square(np.array(list(arrangements)).sum(axis=1)).sum(axis=1)
    exact = np.mean(uneven >= np.square(caught.sum(axis=0)).sum())
    table = scr.time_test(histories(strings), n_replicates=40_000)
    assert table.loc["all", "mc_pvalue"] == approx(exact, abs=0.006)
    assert scr.time_test(histories(strings)).equals(scr.time_test(histories(strings)))


@pytest.mark.slow
def test_tests_hold_their_level_under_heterogeneity():
    studies = [varied(seed, size=200) for seed in range(80)]
    for pvalues in (
        [scr.time_test(data).loc["all", "pvalue"] for data in studies],
        [scr.closure_test(data)["pvalue"].item() for data in studies],
    ):
        assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_closure_test_finds_animals_that_come_and_go():
    rng = np.random.default_rng(3)
    arrival = rng.integers(-3, 7, 400)
    strings, _ = trap(rng, 10, 400, lambda s, b: 0.4 * ((arrival <= s) & (s < arrival + 5)))
    assert scr.closure_test(histories(strings))["pvalue"].item() < 1e-4


def test_regression_limits_are_where_the_band_meets_zero():
    catches, effort = np.array([120, 95, 40, 51, 22]), np.array([10, 12, 6, 11, 7])
    data = scr.Histories.from_removals(catches, occasions={"hours": effort})
    row = scr.catch_effort(data, effort="hours", alpha=0.1).loc["regression"]
    before = catches.cumsum() - catches
    line, covariance = np.polyfit(before, catches / effort, 1, cov=True)
    assert np.polyval(line, row["estimate"]) == approx(0, abs=1e-9)
    for limit in row["lower"], row["upper"]:
        error = np.sqrt([limit, 1] @ covariance @ [limit, 1])
        assert abs(np.polyval(line, limit)) == approx(stats.t.ppf(0.95, 3) * error)


def test_catch_effort_without_a_decline():
    data = scr.Histories.from_removals([40, 0, 50, 62], occasions={"effort": [2, 0, 2, 2]})
    table = scr.catch_effort(data)
    assert np.isnan(table.loc["regression", "estimate"])
    assert "not decline" in table.loc["regression", "note"]
    assert table.loc["poisson", "upper"] == np.inf
    assert "aliased" in table.loc["logistic", "note"]


@pytest.mark.parametrize(
    ("occasions", "message"),
    [({"efort": [1, 2, 3]}, "Did you mean 'efort'"), ({"effort": [1, 0, 3]}, "occasion 2")],
)
def test_catch_effort_refusals(occasions, message):
    with pytest.raises(scr.DataError, match=message):
        scr.catch_effort(scr.Histories.from_removals([9, 5, 2], occasions=occasions))
