"""A small simulated survey whose animals' centres are known, and fixes for some of them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import spatialcr as scr

GRID = scr.make_grid(6, 6, spacing=50)
MASK = scr.make_mask(GRID, buffer=140, spacing=17)


@cache
def trapped(seed=1):
    """The survey, and every animal by name. Males range twice as far as females."""
    animals = scr.simulate_population(GRID, D=5, buffer=80, seed=seed)
    animals["sex"] = np.resize(["F", "M"], len(animals))
    animals["range"] = np.where(animals["sex"] == "F", 22.0, 44.0)
    settings = {"detector": "proximity", "h0": 0.12, "sigma": "range", "n_occasions": 4}
    session = scr.simulate(GRID, population=animals, seed=seed, **settings).sessions[0]
    session = replace(session, animal_covariates=session.animal_covariates[["sex"]])
    animals.index = (animals.index + 1).astype(str)
    animals["caught"] = animals.index.isin(session.animal_ids)
    return scr.Survey([session], "proximity"), animals


def fixes_of(animals, count=10, seed=1, scale=1.0):
    rows = animals.loc[animals.index.repeat(count)]
    steps = np.random.default_rng(seed).normal(0, scale * rows[["range"]], (len(rows), 2))
    return (rows[["x", "y"]] + steps).assign(sex=rows["sex"]).rename_axis("animal").reset_index()


def wearers(n_caught=4, n_missed=2):
    """Some of the animals nearest to the middle of the grid, with both sexes among the caught."""
    animals = trapped()[1]
    animals = animals.iloc[np.argsort(np.hypot(animals["x"] - 125, animals["y"] - 125))]
    caught = animals[animals["caught"]].groupby("sex").head(n_caught // 2)
    return pd.concat([caught, animals[~animals["caught"]].head(n_missed)])


@cache
def collared(kind="concurrent"):
    fixes = fixes_of(wearers(n_missed=2 * (kind != "dependent")))
    return scr.add_telemetry(trapped()[0], fixes, kind=kind)
