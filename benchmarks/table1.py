"""Reproduce Table 1 of Borchers and Efford (2008): four scenarios of 100 fits.

    python benchmarks/table1.py [--replicates 100] [--jobs 2] [--seed 2008] [--spacing 40]

The paper's text puts the traps 30 m apart, but its table is that of traps 40 m apart: at 5 animals
per hectare it has 138 and 139 animals caught, where 30 m gives 97.5 and 40 m gives 138.3. So the
default here is 40 m. With --spacing 30, the counts and the errors that follow from them differ.

Exits with 1 if a mean is more than 3 Monte Carlo errors from the paper's, if the coverage of a
95% interval is outside 90 to 99%, or if the run takes over 5 minutes.
"""

import argparse
import sys
import time

import numpy as np
import pandas as pd

import spatialcr as scr

SIGMA = 40
SCENARIOS = [(0.5, 3), (0.5, 5), (5.0, 3), (5.0, 5)]
# For each scenario, the paper's mean and its standard error; then the last digit printed.
# Its final mean of sigma is printed as 29.8, a slip for 39.8.
PAPER = {
    "captures": ([(28.1, 0.89), (28.9, 0.99), (291.2, 2.8), (290.8, 2.9)], 0.1),
    "animals": ([(13.6, 0.39), (13.8, 0.41), (138.1, 1.1), (139.3, 1.2)], 0.1),
    "D": ([(0.503, 0.016), (0.515, 0.016), (4.98, 0.041), (5.06, 0.044)], 0.001),
    "se(D)": ([(0.148, 0.003), (0.153, 0.005), (0.448, 0.002), (0.453, 0.002)], 0.001),
    "h0": ([(0.103, 0.003), (0.108, 0.004), (0.101, 0.001), (0.101, 0.001)], 0.001),
    "se(h0)": ([(0.035, 0.001), (0.037, 0.001), (0.010, 1e-4), (0.010, 1e-4)], 0.001),
    "sigma": ([(40.3, 0.62), (39.4, 0.64), (40.1, 0.17), (39.8, 0.17)], 0.1),
    "se(sigma)": ([(6.31, 0.19), (6.10, 0.21), (1.79, 0.02), (1.79, 0.02)], 0.01),
}


def run(scenario, n_replicates, seed, n_jobs=None, spacing=40):
    """Simulate one column of the table."""
    density, sigmas_in_buffer = SCENARIOS[scenario]
    # The square that extends 5 sigma beyond the grid, in cells of 10 m.
    side = (11 * spacing + 10 * SIGMA) // 10
    square = scr.Mask(scr.make_grid(side, side, spacing=10, origin=(-195, -195)).xy, spacing=10)
    return scr.simulate_design(
        scr.make_grid(12, 12, spacing=spacing),
        detector="multi",
        n_occasions=5,
        D=density,
        h0=0.1,
        sigma=SIGMA,
        mask=square,
        model={"buffer": sigmas_in_buffer * SIGMA, "spacing": SIGMA / 2},
        n_replicates=n_replicates,
        seed=np.random.SeedSequence([seed, scenario]),
        n_jobs=n_jobs,
    )


def beside_the_paper(scenario, study):
    """Our means and the paper's, with their difference in Monte Carlo errors."""
    by_parameter = dict(list(study.replicates.groupby("parameter")))
    ours = {"captures": by_parameter["D"]["detections"], "animals": by_parameter["D"]["animals"]}
    for name, rows in by_parameter.items():
        ours |= {name: rows["estimate"], f"se({name})": rows["se"]}
    rows = {}
    for name, (published, digit) in PAPER.items():
        (paper, paper_mc), mean, mc = published[scenario], ours[name].mean(), ours[name].sem()
        rounding = digit / np.sqrt(12)
        z = (mean - paper) / np.sqrt(mc**2 + paper_mc**2 + rounding**2)
        rows[name] = {"ours": mean, "mc": mc, "paper": paper, "paper_mc": paper_mc, "z": z}
    return pd.DataFrame(rows).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=2008)
    parser.add_argument("--spacing", type=int, choices=(30, 40), default=40)
    args = parser.parse_args()
    began, misses = time.perf_counter(), []
    for scenario, (density, width) in enumerate(SCENARIOS):
        study = run(scenario, args.replicates, args.seed, args.jobs, args.spacing)
        table, summary = beside_the_paper(scenario, study), study.summary().droplevel("layout")
        title = f"D = {density}, buffer {width} sigma"
        print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}")
        print(summary[["bias", "bias_mc", "coverage", "failed"]].round(3).to_string())
        misses += [f"{title}: mean {name}" for name in table.index[~(table["z"].abs() <= 3)]]
        outside = summary.index[~summary["coverage"].between(0.90, 0.99)]
        misses += [f"{title}: coverage of {name}" for name in outside]
    seconds = time.perf_counter() - began
    misses += ["over 5 minutes"] * (seconds > 300)
    print(f"\n{4 * args.replicates} fits in {seconds:.0f} s on {args.jobs} processes")
    print("Missed: " + "; ".join(misses) if misses else "Every figure agrees with the paper.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
