import os

import joblib
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.inference.parallel import Failure, in_worker, parallel_map

distributed = pytest.importorskip("distributed")

GRID = scr.make_grid(4, 4, spacing=25)
BASIC = {"detector": "single", "n_occasions": 5, "D": 15, "h0": 0.3, "sigma": 18}


def analyses(n_jobs=None):
    survey = scr.simulate(GRID, **BASIC, seed=1)
    inverse = scr.inverse_prediction(survey, tolerance=0.1, seed=2, n_jobs=n_jobs)
    study = scr.simulate_design(GRID, **BASIC, n_replicates=4, seed=3, n_jobs=n_jobs)
    return inverse.predict(), study.replicates


def where(item):
    return 1 / item, os.getpid(), in_worker()


def fatal(item):
    return os._exit(1) if item == 1 else item


def local_cluster(**options):
    # Without a dashboard the scheduler still opens an HTTP port: give it a free one on loopback.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
    return distributed.LocalCluster(
        host="127.0.0.1",
        dashboard_address=None,
        threads_per_worker=1,
        scheduler_kwargs=scheduler,
        **options,
    )


def test_a_cluster_with_no_workers_left_ends_the_job(monkeypatch):
    monkeypatch.setattr("spatialcr.inference.cluster.PATIENCE", 0.1)
    with (
        local_cluster(n_workers=0) as cluster,
        distributed.Client(cluster),
        pytest.raises(scr.ModelError, match="no workers"),
    ):
        parallel_map(abs, range(3))


@pytest.mark.slow
def test_one_seed_gives_one_result_in_series_on_processes_and_on_dask():
    in_series, on_processes = analyses(1), analyses(2)
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        failure, *places = parallel_map(where, range(6))
        assert isinstance(failure, Failure)
        assert all(pid in workers and flag for _, pid, flag in places)
        with joblib.parallel_config(backend="dask"):
            assert {pid for _, pid, _ in parallel_map(where, [1, 2])} <= workers
        assert {pid for _, pid, _ in parallel_map(where, [1, 2], n_jobs=1)} == {os.getpid()}
        on_dask = analyses()
        first, killer, last = parallel_map(fatal, range(3))
        assert (first, last) == (0, 2)
        assert "worker process died" in killer.reason
    assert {pid for _, pid, _ in parallel_map(where, [1, 2])} == {os.getpid()}
    for other in (on_processes, on_dask):
        pd.testing.assert_frame_equal(other[0], in_series[0], rtol=1e-12)
        pd.testing.assert_frame_equal(other[1], in_series[1], rtol=1e-7)
