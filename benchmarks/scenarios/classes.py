"""The density of each class, from `density(by=)`."""

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import against, scenario

GRID = scr.make_grid(7, 7, spacing=40)
# Density and sigma.
SEXES = {"f": (5, 22), "m": (2.5, 35)}


@scenario("`classes=` with a fifth unsexed, `density(by=)`")
def by_sex(seed):
    rng, parts = np.random.default_rng(seed), []
    for sex, (density, sigma) in SEXES.items():
        truth = {"D": density, "h0": 0.2, "sigma": sigma, "n_occasions": 5}
        found = scr.simulate(GRID, detector="multi", **truth, seed=rng).to_frame()
        animal = found["animal"].factorize()[0]
        known = (rng.random(animal.max() + 1) > 0.2)[animal]
        parts.append(found.assign(animal=sex + found["animal"], sex=np.where(known, sex, None)))
    captures = pd.concat(parts)[["session", "animal", "occasion", "trap", "sex"]]
    survey = scr.read_survey(captures, GRID, detector="multi", n_occasions=5)
    fit = scr.secr("sigma ~ sex", survey, classes="sex", buffer=150, spacing=20).fit()
    table = fit.density(by="sex")
    return {f"D, {sex}": against(table, SEXES[sex][0], row=n) for n, sex in enumerate(SEXES)}
