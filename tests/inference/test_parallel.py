import io
import os
import signal
import subprocess
import sys
import time

import joblib
import numpy as np
import pytest

from spatialcr.errors import ModelError
from spatialcr.inference.parallel import Failure, child_seeds, in_worker, parallel_map


def draw(seed):
    return np.random.default_rng(seed).random()


def where(_):
    return os.getpid(), in_worker()


def fussy(item):
    if item == 2:
        raise ModelError("No recaptures.")
    return 12 // (item - 4)


def die_on_three(item):
    if item == 3:
        os._exit(1)
    return item


@pytest.mark.parametrize("n_jobs", [None, 1, 2])
@pytest.mark.slow
def test_a_failed_replicate_keeps_its_place_and_reason(n_jobs):
    results = parallel_map(fussy, range(6), n_jobs=n_jobs)
    assert [results[i] for i in (0, 1, 3, 5)] == [-3, -4, -12, 12]
    assert results[2] == Failure("No recaptures.")
    assert results[4].reason.startswith("ZeroDivisionError")


def test_series_and_processes_agree():
    seeds = child_seeds(1, 300)
    assert parallel_map(draw, seeds) == parallel_map(draw, seeds, n_jobs=2)
    assert parallel_map(draw, [], n_jobs=2) == []


def test_default_is_in_series_unless_joblib_is_configured():
    here = (os.getpid(), False)
    assert set(parallel_map(where, range(4))) == {here}
    with joblib.parallel_config(n_jobs=2):
        assert all(pid != here[0] and flag for pid, flag in parallel_map(where, range(4)))
        assert set(parallel_map(where, range(4), n_jobs=1)) == {here}
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert set(parallel_map(where, range(4))) == {(here[0], True)}
    assert not in_worker()


@pytest.mark.slow
def test_a_dead_worker_loses_only_its_own_replicate():
    results = parallel_map(die_on_three, range(3, 7), n_jobs=2)
    assert "died" in results[0].reason
    assert results[1:] == [4, 5, 6]


def test_child_seeds_repeat_and_extend():
    parent = np.random.SeedSequence(7)
    first = [draw(seed) for seed in child_seeds(parent, 3)]
    assert first == [draw(seed) for seed in child_seeds(parent, 5)][:3]
    assert first == [draw(seed) for seed in child_seeds(np.int64(7), 3)]
    assert len(set(first)) == 3
    assert draw(child_seeds(None, 1)[0]) != draw(child_seeds(None, 1)[0])
    rng = np.random.default_rng(7)
    once = draw(child_seeds(rng, 1)[0])
    assert once != draw(child_seeds(rng, 1)[0])
    assert once == draw(child_seeds(np.random.default_rng(7), 1)[0])


@pytest.mark.parametrize("bad", [1.5, "two"])
def test_bad_options(bad):
    with pytest.raises(ModelError, match="seed="):
        child_seeds(bad, 2)
    with pytest.raises(ModelError, match="n_jobs="):
        parallel_map(draw, [1], n_jobs=bad)


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(True, True, True), (True, False, False), (False, True, False)],
)
def test_the_bar_shows_only_on_a_terminal(monkeypatch, terminal, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    parallel_map(draw, range(3), progress=progress, description="Drawing")
    assert ("Drawing" in stream.getvalue()) if shown else stream.getvalue() == ""


INTERRUPTED = """
import os, pathlib, sys, time
from spatialcr.inference.parallel import parallel_map

def linger(folder):
    pathlib.Path(folder, str(os.getpid())).touch()
    time.sleep(120)

try:
    parallel_map(linger, [sys.argv[1]] * 8, n_jobs=2)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.stdin.read()
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.slow
def test_ctrl_c_stops_the_workers(tmp_path):
    psutil = pytest.importorskip("psutil")
    # A shell's background job inherits an ignored SIGINT.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){INTERRUPTED}"
    command = [sys.executable, "-c", script, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        while len(list(tmp_path.iterdir())) < 2 and process.poll() is None:
            time.sleep(0.05)
        workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
        process.send_signal(signal.SIGINT)
        assert process.stdout.readline().strip() == b"interrupted"
        assert psutil.wait_procs(workers, timeout=30)[1] == []
