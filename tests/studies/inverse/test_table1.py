import pytest

import spatialcr as scr
from benchmarks import table1


def test_the_published_counts_are_those_of_traps_40_m_apart():
    layouts = {spacing: scr.make_grid(12, 12, spacing=spacing) for spacing in (30, 40)}
    counts = scr.evaluate_design(layouts, detector="multi", n_occasions=5, D=5, h0=0.1, sigma=40)
    published, error = table1.PAPER["animals"][0][3]
    assert abs(counts.loc[40, "animals"] - published) < 2 * error
    assert abs(counts.loc[30, "animals"] - published) > 30 * error


@pytest.mark.parametrize("scenario", [1, 2])
@pytest.mark.slow
def test_a_short_run_agrees_with_borchers_and_efford(scenario):
    study = table1.run(scenario, n_replicates=20, seed=1)
    assert (table1.beside_the_paper(scenario, study)["z"].abs() < 3.5).all()
    summary = study.summary()
    # An honest 95% interval misses more than 4 times in 20 with probability 0.003.
    assert (summary["coverage"] >= 0.8).all()
    assert (summary["failed"] == 0).all()
