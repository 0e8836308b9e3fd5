"""Time the mark-resight reference cases beside secr.

    python -m benchmarks.peers.sightings [--ours-only] [--most RATIO]

Times are as in telemetry.py. secr is stopped once it has taken RATIO times as long (by default
200), and its time is then a lower bound.
"""

import argparse
import json
import subprocess
import warnings
from pathlib import Path

import spatialcr as scr
from benchmarks.against_secr import has_secr
from benchmarks.peers.telemetry import timed
from tests.reference import REFERENCE
from tests.resighted import sighting_cases, sightings_of


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ours-only", action="store_true")
    parser.add_argument("--most", type=float, default=200)
    arguments = parser.parse_args()
    ours = {}
    for name, case in sighting_cases().items():
        survey, mask = sightings_of(case)
        ours[name] = timed(survey, case["formula"], mask=mask, **case["model"])
    theirs = [None] * len(ours)
    if not arguments.ours_only and has_secr():
        command = ["Rscript", str(Path(__file__).with_name("secr_sightings.R")), str(REFERENCE)]
        for name, (seconds, _) in ours.items():
            command += [name, str(seconds * arguments.most)]
        theirs = map(
            json.loads, subprocess.check_output(command, text=True).splitlines()[-len(ours) :]
        )
    print("| Case | spatialcr (s) | secr (s) | Ratio | Density differs |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for (name, (seconds, density)), peer in zip(ours.items(), theirs, strict=True):
        cells = "| |"
        if peer:
            over = "over " * ("density" not in peer)
            gap = "" if over else f"{abs(density / peer['density'] - 1):.2%}"
            cells = f"{over}{peer['seconds']:.1f} | {over}{peer['seconds'] / seconds:.0f} | {gap}"
        print(f"| {name} | {seconds:.3f} | {cells} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    main()
