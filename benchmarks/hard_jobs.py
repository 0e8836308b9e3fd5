"""Time the jobs that real studies find slowest, each beside the plain job that it should be near.

    python -m benchmarks.hard_jobs [JOB ...]

Each job runs in a process of its own, whose peak memory is shown. The leopards need ../shared.
"""

import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import spatialcr as scr
from tests.reference import REFERENCE

AUTHORS = "D ~ session; h0 ~ C(Biome); sigma ~ C(Biome)"


def timed(label: str, call: Callable, against: float | None = None) -> float:
    """A short job is repeated, and the median taken."""
    seconds = []
    while sum(seconds) < 2:
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    median, peak = np.median(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    ratio = f"{median / against:.1f}" if against else ""
    print(f"| {label} | {median:.2f} | {ratio} | {peak:,.0f} |", flush=True)
    return median


def leopard_survey() -> scr.Survey:
    folder = REFERENCE.parent / "field-files" / "leopards"
    return scr.read_survey(
        folder / "ms.chcapt.txt",
        sorted(folder.glob("ms.chtrap*")),
        detector="count",
        sessions=folder / "Session_covariates.csv",
        no_animal="9999",
    )


def leopards() -> None:
    survey, options = leopard_survey(), {"buffer": 15000, "spacing": 500, "detectfn": "HHN"}
    null = timed("Leopards, null model", lambda: scr.secr("", survey, **options).fit())
    fits = []
    timed(
        "The authors' model", lambda: fits.append(scr.secr(AUTHORS, survey, **options).fit()), null
    )
    start = time.perf_counter()
    fits[0].predict()
    seconds = time.perf_counter() - start
    print(f"| Its predict() | {seconds:.2f} | {seconds / null:.1f} | |")


def one_mask() -> None:
    survey = leopard_survey()
    mask = scr.make_mask(survey, buffer=15000, spacing=500)
    timed(
        "The authors' model, on one mask over all reserves",
        lambda: scr.secr(AUTHORS, survey, mask=mask, detectfn="HHN").fit(),
    )


def effort_survey() -> scr.Survey:
    grid, rng = scr.make_grid(20, 20, spacing=1000), np.random.default_rng(1)
    km = rng.lognormal(0, 0.5, (len(grid), 8))
    settings = {"detector": "proximity", "detectfn": "HHN", "D": 0.03, "h0": 0.06, "sigma": 600}
    survey = scr.simulate(scr.Traps(grid.xy, usage=km), n_occasions=8, seed=1, **settings)
    traps = scr.Traps(grid.xy, occasion_covariates={"km": km})
    return scr.Survey([replace(survey.sessions[0], traps=traps)], "proximity")


def effort() -> None:
    survey, options = effort_survey(), {"buffer": 2400, "spacing": 400, "detectfn": "HHN"}
    null = timed("400 detectors, null model", lambda: scr.secr("", survey, **options).fit())
    for formula in ("h0 ~ log(km)", "h0 ~ log(km); sigma ~ mixture(2)"):
        timed(f"`{formula}`", lambda f=formula: scr.secr(f, survey, **options).fit(), null)


def hazard_rate_model(columns: int, rows: int):
    settings = {"detector": "proximity", "detectfn": "HHR", "D": 0.03, "h0": 0.06, "sigma": 600}
    grid = scr.make_grid(columns, rows, spacing=1000)
    survey = scr.simulate(grid, z=4, n_occasions=10, buffer=6000, seed=1, **settings)
    return lambda: scr.secr("", survey, buffer=6000, spacing=400, detectfn="HHR").fit()


def hazard_rate() -> None:
    small = timed("Hazard rate, 100 detectors", hazard_rate_model(10, 10))
    timed("1,000 detectors", hazard_rate_model(40, 25), small)


JOBS = {job.__name__: job for job in (leopards, one_mask, effort, hazard_rate)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    if len(sys.argv) == 2:
        JOBS[sys.argv[1]]()
    else:
        print("| Job | Seconds | Times the first | Peak MB |\n| --- | ---: | ---: | ---: |")
        sys.stdout.flush()
        for job in sys.argv[1:] or JOBS:
            subprocess.run([sys.executable, "-m", "benchmarks.hard_jobs", job], check=True)
