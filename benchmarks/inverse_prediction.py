"""Time inverse prediction on the snowshoe hares, and check it on saturated traps.

    python benchmarks/inverse_prediction.py HARE_FOLDER [--replicates 0] [--jobs 2]

HARE_FOLDER holds capt.txt and trap.txt of Burnham and Cushwa's study (Otis et al. 1978). The hares
run in one process; the exit status is 1 if they take over 20 s or miss the peer's density by 5%.
--replicates also compares the two methods over that many simulated, saturated surveys.
"""

import argparse
import sys
import time
from pathlib import Path

import spatialcr as scr

# The mean of two runs of the R package ipsecr, with a buffer of 250 m.
PEER = {"D": 1.373, "h0": 0.076, "sigma": 71.4}


def hares(folder):
    survey = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="single")
    began = time.perf_counter()
    result = scr.inverse_prediction(survey, buffer=250, seed=1, n_jobs=1)
    seconds = time.perf_counter() - began
    table = result.predict().assign(mc_se=result.mc_se, ipsecr=list(PEER.values()))
    print(f"Hares: {result.n_simulations:,} simulations in {seconds:.1f} s\n{table.round(4)}")
    paper = scr.inverse_prediction(survey, buffer=250, movement="dbar", seed=1)
    print(f"\nWith d-bar in place of RPSV\n{paper.predict().round(4)}")
    return seconds < 20 and abs(table.loc["D", "estimate"] / PEER["D"] - 1) < 0.05


def saturated(n_replicates, n_jobs):
    for method in ("likelihood", "inverse_prediction"):
        study = scr.simulate_design(
            scr.make_grid(7, 7, spacing=20),
            detector="single",
            n_occasions=5,
            D=30,
            h0=0.3,
            sigma=20,
            method=method,
            n_replicates=n_replicates,
            seed=1,
            n_jobs=n_jobs,
        )
        print(f"\nSaturated traps, by {method}\n{study}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    passed = hares(args.folder)
    if args.replicates:
        saturated(args.replicates, args.jobs)
    return not passed


if __name__ == "__main__":
    sys.exit(main())
