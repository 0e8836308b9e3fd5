"""Time a smooth density surface, and a random effect of each snag, on the black bears.

python -m benchmarks.smooths
"""

import time
import warnings

import spatialcr as scr
from tests.reference import cases, data_of

FORMULAS = ("", "D ~ s(x, y)", "h0 ~ random(trap)")


def seconds(formula, survey, mask):
    """The wall and processor times to build and fit a model, and the fit."""
    wall, processor = time.perf_counter(), time.process_time()
    fit = scr.secr(formula, survey, mask=mask).fit()
    return time.perf_counter() - wall, time.process_time() - processor, fit


if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    survey, mask = data_of(cases()["blackbear.M0"])
    rounds = [[seconds(formula, survey, mask) for formula in FORMULAS] for _ in range(5)]
    best = [[min(each[j][k] for each in rounds) for k in (0, 1)] for j in range(len(FORMULAS))]
    for formula, (wall, processor), (*_, fit) in zip(FORMULAS, best, rounds[0], strict=True):
        print(
            f"{formula or 'null':18} edf {fit.edf:5.1f}  {wall:.3f} s, {wall / best[0][0]:.1f} "
            f"times the null fit; processor {processor:.3f} s, {processor / best[0][1]:.1f} times"
        )
