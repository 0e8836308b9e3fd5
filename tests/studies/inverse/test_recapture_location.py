from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spatialcr as scr

GRID = scr.make_grid(6, 6, spacing=20)
TRUTH = {"D": 15, "h0": 0.1, "sigma": 20}


def trapped(seed, **options):
    return scr.simulate(
        GRID, **{"detector": "single", "n_occasions": 8, **TRUTH} | options, seed=seed
    )


def test_the_statistic_is_students_t():
    survey = trapped(1)
    (session,) = survey.sessions
    prompt, later = [], []
    for animal in range(session.n_animals):
        rows = np.flatnonzero(session.animal == animal)[:2]
        if len(rows) == 2:
            distance = np.linalg.norm(np.diff(GRID.xy[session.trap[rows]], axis=0))
            (prompt if np.ptp(session.occasion[rows]) == 1 else later).append(distance)
    result = scr.recapture_location_test(survey, n_replicates=99, seed=1)
    assert result.statistic == pytest.approx(stats.ttest_ind(prompt, later).statistic)
    assert (result.n_consecutive, result.n_later) == (len(prompt), len(later))
    assert result.mean_later == pytest.approx(np.mean(later))
    assert "p = " in repr(result)


def test_p_values_are_uniform_when_the_model_is_true():
    options = {"parameters": TRUTH, "buffer": 80, "n_replicates": 99}
    pvalues = [scr.recapture_location_test(trapped(s), **options, seed=s).pvalue for s in range(50)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_animals_that_return_to_their_last_trap_are_found_out():
    survey = trapped(2, response="Bk", h0_recapture=0.9, sigma_recapture=40, n_sessions=3)
    result = scr.recapture_location_test(survey, parameters=TRUTH, n_replicates=199, seed=1)
    assert result.mean_consecutive < result.mean_later
    assert result.pvalue <= 0.02


def test_detections_on_one_occasion_count_once():
    survey = trapped(3, detector="count")
    doubled = scr.Survey([replace(s, count=2 * s.count) for s in survey.sessions], "count")
    once, twice = (
        scr.recapture_location_test(data, parameters=TRUTH, n_replicates=19, seed=1)
        for data in (survey, doubled)
    )
    assert twice.statistic == pytest.approx(once.statistic)


def test_bad_input():
    with pytest.raises(scr.ModelError, match="after a gap"):
        scr.recapture_location_test(trapped(1, n_occasions=2))
    with pytest.raises(scr.ModelError, match="after a gap"):
        scr.recapture_location_test(trapped(1, D=0))
    with pytest.raises(scr.ModelError, match="D, h0 and sigma"):
        scr.recapture_location_test(trapped(1), parameters={"D": 1})
