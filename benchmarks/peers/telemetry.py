"""Time the telemetry reference cases beside secr, and show what the number of fixes costs.

    python -m benchmarks.peers.telemetry [--ours-only]

Times are CPU seconds on one thread, from data in memory to density with its error. The reference
cases need ../shared/reference, and secr's times need R and secr.
"""

import json
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import spatialcr as scr
from benchmarks.against_secr import has_secr
from benchmarks.scenarios.telemetry import SPARSE, fixes_of
from tests.reference import REFERENCE, data_of

REPEATS = 5


def timed(survey, formula="", **options):
    """The median seconds, and the density."""
    seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        density = scr.secr(formula, survey, **options).fit(n_jobs=1).density()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), density["estimate"].iloc[0]


def reference_cases(with_secr):
    print("| Case | spatialcr (s) | secr (s) | Ratio | Density differs |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for case in json.loads((REFERENCE / "extended.json").read_text()):
        if not (telemetry := case.get("telemetry")):
            continue
        survey, mask = data_of(case)
        fixes = REFERENCE / "data" / case["data"] / telemetry["fixes"]
        survey = scr.add_telemetry(survey, fixes, kind=telemetry["kind"])
        (seconds, density), peer = timed(survey, mask=mask, **case["model"]), "| |"
        if with_secr:
            script = Path(__file__).with_name("secr_telemetry.R")
            command = ["Rscript", str(script), str(REFERENCE), case["name"]]
            theirs = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
            gap = abs(density / theirs["density"] - 1)
            peer = f"{theirs['seconds']:.1f} | {theirs['seconds'] / seconds:.0f} | {gap:.2%}"
        print(f"| {case['name']} | {seconds:.3f} | {peer} |", flush=True)


def many_fixes():
    shapes, rng = ("HHN", "HEX", "HHR", "HVP"), np.random.default_rng(1)
    survey, animals = SPARSE.trapped(rng)
    print(f"\n| Fixes of each of 8 animals | {' | '.join(shapes)} |\n|{' ---: |' * 5}")
    for count in (10, 1000, 5000):
        fixes = fixes_of(np.random.default_rng(2), SPARSE.nearby(animals), n_fixes=count)
        collared = scr.add_telemetry(survey, fixes, kind="concurrent")
        seconds = [
            f"{timed(collared, mask=SPARSE.mask, detectfn=shape)[0]:.2f}" for shape in shapes
        ]
        print(f"| {count:,} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    if REFERENCE.exists():
        reference_cases("--ours-only" not in sys.argv and has_secr())
    many_fixes()
