"""Mark-resight surveys simulated with no help from the package, and the reference cases."""

import json
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import spatialcr as scr
from tests.reference import REFERENCE, data_of

D, H0, SIGMA, PID = 8, 0.2, 25, 0.8
GRID = scr.make_grid(7, 7, spacing=40)
MASK = scr.make_mask(GRID, buffer=100, spacing=20)
KINDS = ("marking", "known", "unknown")


class Study(NamedTuple):
    """`captures` has a row a detection, and `centres` one for each marked animal."""

    captures: pd.DataFrame
    detector: object
    options: dict
    centres: pd.DataFrame

    def identified(self):
        return scr.read_survey(self.captures, GRID, detector=self.detector, n_occasions=6)

    def survey(self):
        return scr.add_sightings(self.identified(), **self.options)


def resighted(kind, seed=1, *, detector="count", share=0.35, near=False, h0=H0):
    """Six occasions. With `near`, marks put on before are all within a sigma of the grid."""
    rng, n_traps = np.random.default_rng(seed), len(GRID)
    n = rng.poisson(D * MASK.area)
    xy = MASK.xy[rng.integers(len(MASK), size=n)] + rng.uniform(-0.5, 0.5, (n, 2)) * MASK.spacing
    distance = cdist(xy, GRID.xy)
    shape = np.exp(-((distance / SIGMA) ** 2) / 2)
    marked = (rng.random(n) < share) & (kind != "marking")
    marked &= (distance.min(axis=1) < SIGMA) | (not near)
    named = np.zeros((n, 6, n_traps), dtype=int)
    unmarked, unidentified = np.zeros((2, n_traps, 6), dtype=int)
    for t in range(6):
        if kind == "marking" and t < 2:
            wait = rng.exponential(size=shape.shape) / np.maximum(0.15 * shape, 1e-300)
            caught = np.flatnonzero(wait.min(axis=1) < 1)
            named[caught, t, wait.argmin(axis=1)[caught]], marked[caught] = 1, True
        else:
            seen = rng.poisson(h0 * shape)
            named[marked, t] = rng.binomial(seen[marked], PID)
            unmarked[:, t] = seen[~marked].sum(axis=0)
            unidentified[:, t] = (seen - named[:, t])[marked].sum(axis=0)
    if detector == "proximity":
        named, unmarked, unidentified = (np.minimum(y, 1) for y in (named, unmarked, unidentified))
    cells = np.nonzero(named)
    animal, occasion, trap = (np.repeat(each, named[cells]) for each in cells)
    rows = {"animal": animal, "occasion": occasion + 1, "trap": np.array(GRID.ids)[trap]}
    options = {"unmarked": unmarked, "unidentified": unidentified}
    if kind == "marking":
        options["marking"], detector = [1, 2], ["multi"] * 2 + [detector] * 4
    elif kind == "known":
        options["n_marked"] = int(marked.sum())
    centres = pd.DataFrame(xy, columns=["x", "y"]).rename_axis("animal")[marked]
    return Study(pd.DataFrame(rows), detector, options, centres)


def collars_of(centres, n_fixes=20, seed=1):
    rows = centres.loc[centres.index.repeat(n_fixes)]
    return (rows + np.random.default_rng(seed).normal(0, SIGMA, rows.shape)).reset_index()


def sighting_cases():
    cases = json.loads((REFERENCE / "extended.json").read_text())
    return {case["name"]: case for case in cases if "sightings" in case}


def sightings_of(case):
    (survey, mask), folder = data_of(case), REFERENCE / "data" / case["data"]
    options = {k: folder / v if isinstance(v, str) else v for k, v in case["sightings"].items()}
    return scr.add_sightings(survey, **options), mask
