"""Time fits with `saturation=True` against the multi-catch ones, and estimate the hares' density.

python -m benchmarks.saturation
"""

import time
import warnings

import spatialcr as scr
from benchmarks.scenarios.traps import MASK, trapped
from tests.reference import REFERENCE


def seconds(formula, survey, **options):
    """The least CPU time of two, from the formula to the checked fit."""
    times = []
    for _ in range(2):
        start = time.process_time()
        scr.secr(formula, survey, detectfn="HHN", **options).fit(n_jobs=1, progress=False)
        times.append(time.process_time() - start)
    return min(times)


def timings():
    survey = trapped(1, 40, 0.25)
    jobs = [(formula, {"mask": MASK}) for formula in ("D ~ east", "h0 ~ t", "h0 ~ b", "h0 ~ bk")]
    print("| Model | Multi-catch (s) | Saturation (s) | Ratio |\n| --- | ---: | ---: | ---: |")
    for formula, options in [("h0 ~ 1", {}), *jobs]:
        plain, full = (seconds(formula, survey, saturation=on, **options) for on in (False, True))
        print(f"| `{formula}` | {plain:.2f} | {full:.2f} | {full / plain:.1f} |", flush=True)


def hares():
    folder = REFERENCE / "data" / "hare"
    if not folder.exists():
        print("The hares' data are absent.")
        return
    survey = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="single")
    results = {
        "Multi-catch": scr.secr("", survey, buffer=300).fit(),
        "Saturation": scr.secr("", survey, buffer=300, saturation=True).fit(),
        "Inverse prediction": scr.inverse_prediction(survey, buffer=300, seed=1),
    }
    for name, result in results.items():
        print(f"\n{name}\n{result.predict()[['estimate', 'se', 'lower', 'upper']].round(3)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    timings()
    hares()
