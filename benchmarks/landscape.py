"""Time and peak memory on large camera surveys, each in a process of its own.

python -m benchmarks.landscape [JOB ...]
"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import spatialcr as scr
from tests.reference import REFERENCE

TRUTH = {"D": 0.03, "h0": 0.06, "sigma": 600}
SETTINGS = {"detector": "proximity", "detectfn": "HHN", "n_occasions": 10, "seed": 1, **TRUTH}


def reference(name: str) -> tuple:
    folder = REFERENCE / "data" / name
    survey = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="proximity")
    return "", survey, {"mask": scr.read_mask(folder / "mask.csv", spacing=400)}


def ten_thousand() -> tuple:
    survey = scr.simulate(scr.make_grid(100, 100, spacing=1000), **SETTINGS)
    return "", survey, {"mask": scr.make_mask(survey, buffer=2400, spacing=400)}


def continuous(formula: str, side: int) -> tuple:
    """Every animal and every detector has its own value of a covariate."""
    grid, rng = scr.make_grid(side, side, spacing=1000), np.random.default_rng(1)
    traps = scr.Traps(grid.xy, covariates=pd.DataFrame({"height": rng.random(len(grid))}))
    population = scr.simulate_population(traps, D=TRUTH["D"], buffer=3000, seed=1)
    population["weight"] = rng.random(len(population))
    survey = scr.simulate(traps, population=population, **SETTINGS | {"D": None})
    return formula, survey, {"buffer": 2400, "spacing": 400, "likelihood": "conditional"}


JOBS = {
    "cameras_100": lambda: reference("cameras_100_sim"),
    "cameras_1000": lambda: reference("cameras_1000_sim"),
    "cameras_10000": ten_thousand,
    "detector_covariate": lambda: continuous("h0 ~ height", 32),
    "animal_covariate": lambda: continuous("sigma ~ weight", 20),
    "both_covariates": lambda: continuous("h0 ~ height; sigma ~ weight", 8),
}


def run(name: str) -> None:
    formula, survey, options = JOBS[name]()
    seconds = []
    while sum(seconds) < 3:  # a short job is repeated, and the median taken
        start = time.perf_counter()
        fit = scr.secr(formula, survey, detectfn="HHN", **options).fit()
        density = fit.density().iloc[0]
        seconds.append(time.perf_counter() - start)
        cells, table, n_warnings = len(fit.model.masks[0]), fit.predict(), len(fit.warnings)
        del fit
    rows = {"D": density} | {name: table.loc[[name]].iloc[0] for name in ("h0", "sigma")}
    covered = sum(row["lower"] < TRUTH[name] < row["upper"] for name, row in rows.items())
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"| {name} | {len(survey.sessions[0].traps):,} | {survey.n_animals:,} | {cells:,} "
        f"| {np.median(seconds):.2f} | {megabytes:,.0f} | {covered} of 3 | {n_warnings} |"
    )


if __name__ == "__main__":
    if len(sys.argv) == 2:
        run(sys.argv[1])
    else:
        print(
            "| Job | Detectors | Animals | Cells | Seconds | Peak MB | Truths covered | Warnings |"
        )
        print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |", flush=True)
        for job in sys.argv[1:] or JOBS:
            subprocess.run([sys.executable, "-m", "benchmarks.landscape", job], check=True)
