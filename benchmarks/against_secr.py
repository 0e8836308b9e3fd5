"""Fit the same data, mask and model in spatialcr and in secr, and compare times and answers.

    python -m benchmarks.against_secr [--secr-times FILE] [--threads N] [--ours-only] [CASE ...]

Needs ../shared/reference. With --secr-times, secr's results are kept in a JSON file, and only those
that it lacks are measured; keep one file for each machine. Without R and secr, a case that is not
in that file shows our own time alone.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path

import spatialcr as scr
from tests.reference import REFERENCE, cases, data_of, extended_cases

KNOWN = cases() | extended_cases("searches")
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
    case, seconds = KNOWN[name], []
    for _ in range(REPEATS):
        survey, mask = data_of(case)
        start = time.perf_counter()
        density = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit().density()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), *density.iloc[0][["estimate", "se"]]


def theirs(name: str, threads: int) -> dict | None:
    """secr's result, or None if it is still fitting at the cut-off."""
    script = Path(__file__).parent / "peers" / "secr_fit.R"
    command = ["Rscript", str(script), str(REFERENCE), name, str(threads)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()  # it has loaded the data
        try:
            process.wait(CUT_OFF)
        except subprocess.TimeoutExpired:
            process.kill()
            return None
        return json.loads(process.stdout.readlines()[-1])


@cache
def has_secr() -> bool:
    command = ["Rscript", "-e", "library(secr); library(jsonlite)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


class SecrResults:
    """secr's results by case and number of threads, each measured once."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._kept = json.loads(path.read_text()) if path and path.exists() else {}

    def has(self, name: str, threads: int) -> bool:
        return str(threads) in self._kept.get(name, {})

    def get(self, name: str, threads: int) -> dict | None:
        if not self.has(name, threads):
            result = theirs(name, threads)
            self._kept.setdefault(name, {})[str(threads)] = result
            if self._path:
                self._path.write_text(json.dumps(self._kept, indent=1))
        return self._kept[name][str(threads)]


def faster_threads(secr: SecrResults) -> int:
    """The number of threads on which secr finishes the trial cases sooner."""
    if not (has_secr() or all(secr.has(name, n) for name in TRIALS for n in (1, 2))):
        return 2
    trials = {n: [secr.get(name, n) for name in TRIALS] for n in (1, 2)}
    totals = {n: sum(fit["seconds"] if fit else CUT_OFF for fit in trials[n]) for n in trials}
    timings = ", ".join(f"{total:.1f} s on {n}" for n, total in totals.items())
    print(f"secr's trial fits took {timings} thread(s)")
    return min(totals, key=totals.get)


def main(names: list[str], secr: SecrResults, threads: int | None) -> int:
    threads = threads or faster_threads(secr)
    print("\n| Case | spatialcr (s) | secr (s) | Ratio | Density differs | SE differs |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    ratios, versions, agreed = [], set(), True
    for name in names:
        seconds, density, se = ours(name)
        if not (secr.has(name, threads) or has_secr()):
            print(f"| {name} | {seconds:.3f} | | | | |", flush=True)
            continue
        peer = secr.get(name, threads)
        bound = "" if peer else "> "
        if peer:
            versions.add(peer["version"])
        else:  # the reference file has secr's answer
            expected = KNOWN[name]["expected"]
            errors = expected.get("density_se", [float("nan")])
            peer = {"seconds": CUT_OFF, "density": expected["density"][0], "se": errors[0]}
        gaps = abs(density / peer["density"] - 1), abs(se / (peer["se"] or float("nan")) - 1)
        agreed &= gaps[0] < 0.005 and not gaps[1] > 0.03
        ratios.append(peer["seconds"] / seconds)
        print(
            f"| {name} | {seconds:.3f} | {bound}{peer['seconds']:.1f} | {bound}{ratios[-1]:.0f} "
            f"| {gaps[0]:.2%} | {gaps[1]:.2%} |".replace("nan%", "not given"),
            flush=True,
        )
    if ratios:
        print(f"\nAgainst {' '.join(['secr', *sorted(versions)])} on {threads} thread(s)")
        print(f"Geometric mean {statistics.geometric_mean(ratios):.0f}; least {min(ratios):.0f}")
    return 0 if agreed else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("names", nargs="*", metavar="CASE", help="any spatial or search case; by default ten")
    add("--secr-times", type=Path, metavar="FILE", help="keep secr's results here, and reuse them")
    add("--threads", type=int, help="secr's; by default trial fits choose between 1 and 2")
    add("--ours-only", action="store_true", help="print our own times, and do not run secr")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in KNOWN]:
        parser.error(f"no case {', '.join(unknown)}. Choose from {', '.join(KNOWN)}.")
    names = args.names or list(CASES)
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    if args.ours_only:
        for name in names:
            print(f"{name}: {ours(name)[0]:.3f} s", flush=True)
    else:
        sys.exit(main(names, SecrResults(args.secr_times), args.threads))
