"""Fit the same data, mask and model in spatialcr and in secr, and compare times and answers.

    python -m benchmarks.against_secr [CASE ...]

Needs ../shared/reference. Without R and secr it prints our own times alone.
"""

import json
import shutil
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import spatialcr as scr
from tests.reference import REFERENCE, cases, data_of

CASES = (
    *("hare.M0", "hare.Mt", "hare.Mh", "ovenbird.M0", "ovenbird.card", "deermouse.weight"),
    *("blackbear.M0", "blackbear.bk_sex", "skink.traps", "vireo_sim.M15"),
)
# These choose secr's number of threads.
TRIALS = ("hare.M0", "ovenbird.M0", "blackbear.M0")
CUT_OFF = 300
REPEATS = 5


def ours(name: str) -> tuple[float, float, float]:
    """Median seconds from data in memory to density with its error; and those two."""
    case, seconds = cases()[name], []
    for _ in range(REPEATS):
        survey, mask = data_of(case)
        start = time.perf_counter()
        density = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit().density()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), *density.iloc[0][["estimate", "se"]]


def theirs(name: str, threads: int) -> dict | None:
    """secr's result, or None if it is still fitting at the cut-off."""
    script = Path(__file__).with_name("secr_fit.R")
    command = ["Rscript", str(script), str(REFERENCE), name, str(threads)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()  # it has loaded the data
        try:
            process.wait(CUT_OFF)
        except subprocess.TimeoutExpired:
            process.kill()
            return None
        return json.loads(process.stdout.readlines()[-1])


def has_secr() -> bool:
    command = ["Rscript", "-e", "library(secr); library(jsonlite)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def main(names: list[str]) -> int:
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    if not has_secr():
        for name in names:
            print(f"{name}: {ours(name)[0]:.3f} s")
        return 0
    trials = {n: {name: theirs(name, n) for name in TRIALS} for n in (1, 2)}
    totals = {n: sum(fit["seconds"] for fit in fits.values()) for n, fits in trials.items()}
    threads, version = min(totals, key=totals.get), trials[1][TRIALS[0]]["version"]
    timings = ", ".join(f"{total:.1f} s on {n}" for n, total in totals.items())
    print(f"secr {version} uses {threads} thread(s): the trial fits took {timings}\n")
    print("| Case | spatialcr (s) | secr (s) | Ratio | Density differs | SE differs |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    ratios, agreed = [], True
    for name in names:
        seconds, density, se = ours(name)
        peer = trials[threads].get(name) or theirs(name, threads)
        bound = "" if peer else "> "
        if peer is None:  # the reference file has secr's answer
            expected = cases()[name]["expected"]
            errors = expected.get("density_se", [float("nan")])
            peer = {"seconds": CUT_OFF, "density": expected["density"][0], "se": errors[0]}
        gaps = abs(density / peer["density"] - 1), abs(se / peer["se"] - 1)
        agreed &= gaps[0] < 0.005 and not gaps[1] > 0.03
        ratios.append(peer["seconds"] / seconds)
        print(
            f"| {name} | {seconds:.3f} | {bound}{peer['seconds']:.1f} | {bound}{ratios[-1]:.0f} "
            f"| {gaps[0]:.2%} | {gaps[1]:.2%} |".replace("nan%", "not given"),
            flush=True,
        )
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.0f}; least {min(ratios):.0f}")
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(CASES)))
