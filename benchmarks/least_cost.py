"""Time and peak memory of fits through a landscape, each in a process of its own.

python -m benchmarks.least_cost [--cells 100000] [--detectors 50 100 200] [--evaluations N]

The mask is the same for every number of detectors. With --evaluations the likelihood is evaluated
that many times at new costs, and not maximised.
"""

import argparse
import resource
import subprocess
import sys
import time

import numpy as np

import spatialcr as scr

SPACING, SIGMA, APART, STEEPNESS, DENSITY = 100, 500, 1100, 0.5, 0.006
MODELS = {"resistance": ("resistance ~ height", None), "path": ("", "path")}


def study(n_cells: int, n_detectors: int, model: str) -> tuple:
    side = round(np.sqrt(n_cells))
    xy = (np.indices((side, side)).reshape(2, -1).T - side / 2) * SPACING
    x, y = xy.T
    height = np.sin(x / 900 + np.sin(y / 1300)) + 0.4 * np.cos(y / 700)
    mask = scr.Mask(xy, spacing=SPACING).assign(height=height)
    across = int(np.ceil(np.sqrt(n_detectors)))
    places = (np.column_stack(np.divmod(np.arange(n_detectors), across)) - across / 2) * APART
    cost = np.exp(STEEPNESS * height) if model == "resistance" else None
    settings = {"detector": "proximity", "detectfn": "HHN", "n_occasions": 5, "h0": 0.3, "seed": 1}
    survey = scr.simulate(
        scr.Traps(places),
        mask=mask,
        resistance=cost,
        distance="path",
        D=DENSITY,
        sigma=SIGMA,
        **settings,
    )
    return survey, mask


def run(n_cells: int, n_detectors: int, name: str, n_evaluations: int) -> None:
    survey, mask = study(n_cells, n_detectors, name)
    formula, distance = MODELS[name]
    start, cpu = time.perf_counter(), time.process_time()
    model = scr.secr(formula, survey, mask=mask, distance=distance, detectfn="HHN")
    if n_evaluations:
        truth = np.array([*np.log([DENSITY, 0.3, SIGMA]), STEEPNESS])[: len(model.exog_names)]
        for step in range(n_evaluations):
            model.score(truth + step / 1000)
        outcome = f"{n_evaluations} evaluations"
    else:
        fit = model.fit()
        density = fit.density().iloc[0]
        outcome = f"D {density['estimate'] / DENSITY - 1:+.0%}, {len(fit.warnings)} warnings"
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"| {name} | {len(mask):,} | {n_detectors} | {survey.n_animals} | {seconds:.1f} "
        f"| {cpu:.1f} | {megabytes:,.0f} | {outcome} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--detectors", type=int, nargs="+", default=[50, 100, 200])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--evaluations", type=int, default=0)
    asked = parser.parse_args()
    if len(asked.detectors) == len(asked.models) == 1:
        return run(asked.cells, asked.detectors[0], asked.models[0], asked.evaluations)
    print("| Model | Cells | Detectors | Animals | Seconds | CPU seconds | Peak MB | Outcome |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | --- |", flush=True)
    for model in asked.models:
        for count in asked.detectors:
            one = [*sys.argv[1:], "--models", model, "--detectors", str(count)]
            subprocess.run([sys.executable, "-m", "benchmarks.least_cost", *one], check=True)


if __name__ == "__main__":
    main()
