import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.data.movement import mean_recapture_distance, root_pooled_spatial_variance
from spatialcr.detection.functions import detection_function
from spatialcr.simulation.curves import Curve
from spatialcr.studies.inverse.replica import Observed
from spatialcr.studies.inverse.starting import starting_values
from spatialcr.studies.inverse.statistics import statistics

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")

GRID = scr.make_grid(5, 5, spacing=25)
TRUTH = pd.Series({"D": 15, "h0": 0.3, "sigma": 18})
QUICK = {"tolerance": 0.1, "seed": 1}


def trapped(traps=GRID, **options):
    settings = {"detector": "single", "n_occasions": 5, **TRUTH, "seed": 1}
    return scr.simulate(traps, **settings | options)


def assert_recovers(result, truth=TRUTH):
    table = result.predict()
    assert ((table["estimate"] - truth).abs() < 3 * table["se"]).all()
    assert (table["se"] < 0.3 * table["estimate"]).all()


@pytest.fixture(scope="module")
def survey():
    return trapped()


@pytest.fixture(scope="module")
def result(survey):
    return scr.inverse_prediction(survey, buffer=80, **QUICK)


def test_hares_agree_with_ipsecr(shared):
    folder = shared / "reference" / "data" / "hare"
    hares = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="single")
    result = scr.inverse_prediction(hares, buffer=250, seed=1)
    table = result.predict()
    assert list(table["estimate"]) == pytest.approx([1.373, 0.076, 71.4], rel=0.05)
    assert (result.mc_se <= 0.02 * table["se"]).all()


def test_saturated_traps_bias_the_likelihood_but_not_inverse_prediction():
    truth = pd.Series({"D": 40, "h0": 0.4, "sigma": 18})
    crowded = trapped(scr.make_grid(8, 8, spacing=25), **truth)
    assert crowded.n_detections > 0.85 * 64 * 5
    assert_recovers(scr.inverse_prediction(crowded, buffer=80, **QUICK), truth)
    with pytest.warns(scr.FitWarning, match="(?i)single"):
        approximate = scr.secr("", crowded, buffer=80).fit().predict()
    assert approximate.loc["h0", "upper"] < truth["h0"] / 2


@pytest.mark.parametrize(
    "options",
    [{"estimator": "jackknife"}, {"estimator": "Mth", "movement": "dbar"}, {"estimator": "count"}],
)
def test_every_statistic_recovers_the_truth(options):
    larger = trapped(scr.make_grid(7, 7, spacing=25), n_occasions=6)
    assert_recovers(scr.inverse_prediction(larger, **options, **QUICK))


def test_usage_counts_and_another_function():
    usage = np.random.default_rng(1).choice([0, 1, 3], (25, 5))
    counts = trapped(scr.Traps(GRID.xy, usage=usage), detector="count", detectfn="HVP", z=3)
    assert_recovers(scr.inverse_prediction(counts, detectfn="HVP", z=3, **QUICK))


def test_statistics_are_those_of_the_survey_summary():
    survey = trapped(n_occasions={1: 4, 2: 6})
    totals = Observed.of(survey.sessions, "single").tally()
    n, captures = survey.n_animals, survey.n_detections
    expected = [n, captures / n / 6, mean_recapture_distance(survey.sessions)]
    assert statistics(totals, "count", "dbar")[0] == pytest.approx(expected)
    assert statistics(totals, "count", "RPSV")[0, 2] == pytest.approx(
        root_pooled_spatial_variance(survey.sessions)
    )
    times = np.concatenate([np.bincount(session.animal) for session in survey.sessions])
    assert list(totals.frequencies[0]) == list(np.bincount(times, minlength=7)[1:])


def test_starting_values_are_close_without_competition():
    large = trapped(detector="multi", h0=0.1, n_sessions=30)
    observed = Observed.of(large.sessions, "multi")
    size = statistics(observed.tally(), "M0", "dbar")[0, 0]
    start = starting_values(observed, Curve(detection_function("HN"), 1, 1), size)
    assert start[1:] == pytest.approx([0.1, 18], rel=0.12)
    assert start[0] == pytest.approx(15, rel=0.3)


def test_deaths_are_simulated_too():
    (full,) = trapped(scr.make_grid(10, 10, spacing=25), detector="multi", h0=0.15).sessions
    died = np.isin(np.arange(full.n_animals), full.animal[full.occasion == 1])
    kept = ~(died[full.animal] & (full.occasion > 1))
    rows = {name: getattr(full, name)[kept] for name in ("animal", "occasion", "trap", "count")}
    culled = scr.Survey([replace(full, died=died, **rows)], "multi")
    assert list(Observed.of(culled.sessions, "multi").death_rates[0]) == [0, 1, 0, 0, 0]
    assert_recovers(scr.inverse_prediction(culled, **QUICK), TRUTH * [1, 0.5, 1])


def test_a_bad_start_reaches_the_same_answer(survey, result):
    start = {"D": 1, "h0": 0.01, "sigma": 60}
    again = scr.inverse_prediction(survey, buffer=80, start=start, **QUICK)
    gap = again.predict()["estimate"] - result.predict()["estimate"]
    assert (gap.abs() < 4 * np.hypot(again.mc_se, result.mc_se)).all()


def test_a_fixed_population_has_a_smaller_error(survey, result):
    mask = scr.make_mask(survey, buffer=80, spacing=10)
    fixed = scr.inverse_prediction(survey, mask=mask, distribution="fixed", **QUICK)
    assert fixed.predict().loc["D", "se"] < result.predict().loc["D", "se"]


def test_sessions_pooled_and_one_by_one():
    seasons = trapped(D={"a": 15, "b": 0})
    pooled = scr.inverse_prediction(seasons, **QUICK)
    assert_recovers(pooled, TRUTH * [0.5, 1, 1])
    with pytest.warns(scr.FitWarning, match="Session b: no estimate"):
        each = scr.inverse_prediction(seasons, pool=False, **QUICK)
    assert each.predict().loc[("a", "D"), "estimate"] == pytest.approx(15, rel=0.4)
    assert each.density()["estimate"].isna().tolist() == [False, True]
    assert "WARNING: Session b" in str(each.summary())


def test_the_tables(result):
    table = result.predict()
    assert list(table.index) == ["D", "h0", "sigma"]
    assert list(table) == ["estimate", "se", "lower", "upper"]
    estimate, spread = table.loc["D", "estimate"], result.cov_params().loc["D", "D"] ** 0.5
    assert table.loc["D", "upper"] == pytest.approx(estimate * np.exp(1.959964 * spread))
    assert table.loc["D", "se"] == pytest.approx(estimate * np.expm1(spread**2) ** 0.5)
    assert (result.predict(alpha=0.5)["upper"] < table["upper"]).all()
    assert list(result.density().iloc[0]) == list(table.loc["D"])
    assert list(result.statistics) == ["N_hat", "p_hat", "RPSV"]
    assert "sigma (m)" in str(result.summary())
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_narrow_buffer_warns(survey):
    with pytest.warns(scr.MaskWarning, match="too narrow"):
        scr.inverse_prediction(survey, buffer=25, **QUICK)


def test_few_recaptures_warn():
    sparse = trapped(scr.make_grid(8, 8, spacing=20), D=3, h0=0.05, sigma=20)
    with pytest.warns(scr.FitWarning) as caught:
        scr.inverse_prediction(sparse, **QUICK)
    assert "recaptures" in str(caught[0].message)


@pytest.mark.slow
def test_data_that_the_function_cannot_give_say_what_to_try():
    greedy = trapped(D=6, detectfn="HHN", h0=20, sigma=10)
    with pytest.raises(scr.ModelError, match="Try detectfn='HHN'"):
        scr.inverse_prediction(greedy, **QUICK)


def test_data_without_recaptures_or_movement():
    with pytest.raises(scr.ModelError, match="two occasions"):
        scr.inverse_prediction(trapped(n_occasions=1))
    with pytest.raises(scr.ModelError, match="two places"):
        scr.inverse_prediction(trapped(scr.make_grid(4, 4, spacing=500), buffer=80))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "jacknife"}, "Did you mean 'jackknife'"),
        ({"buffer": -5}, "buffer=-5"),
        ({"buffer": 50, "mask": 1}, "not both"),
        ({"start": {"density": 1}}, "start="),
        ({"start": {"h0": 2}}, "below 1"),
        ({"tolerance": 0}, "tolerance=0"),
        ({"detectfn": "HR"}, "give z="),
        ({"n_jobs": 0}, "n_jobs=0"),
    ],
)
def test_bad_options(survey, options, message):
    with pytest.raises(scr.ModelError, match=message):
        scr.inverse_prediction(survey, **options)


def test_a_mask_that_misses_the_traps(survey):
    with pytest.raises(scr.DataError, match="misses"):
        scr.inverse_prediction(survey, mask=scr.Mask(GRID.xy + 9000, spacing=25))
