"""Habitat in detection, and relative density. Animals take the habitat at their exact centres."""

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import Estimate, against, scenario

GRID = scr.make_grid(7, 7, spacing=40)
XY = scr.make_mask(GRID, buffer=110, spacing=18).xy
DETECTION = {"detector": "proximity", "n_occasions": 5, "detectfn": "HHN"}


def cover_at(x):
    return np.sin((x - 120) / 70)


MASK = scr.Mask(XY, spacing=18, covariates=pd.DataFrame({"cover": cover_at(XY[:, 0])}), buffer=110)


def coefficient(fit, name, truth):
    return Estimate(fit.params[name], *fit.conf_int().loc[name], truth)


@scenario("Ranges shrink with cover, `D ~ cover; sigma ~ cover`")
def detection(seed):
    rng = np.random.default_rng(seed)
    animals = scr.simulate_population(GRID, D=15, buffer=130, seed=rng)
    animals["range"] = 22 * np.exp(-0.25 * cover_at(animals["x"]))
    survey = scr.simulate(GRID, population=animals, h0=0.25, sigma="range", **DETECTION, seed=rng)
    fit, blind = (
        scr.secr(formula, survey, mask=MASK, detectfn="HHN").fit()
        for formula in ("D ~ cover; sigma ~ cover", "D ~ cover")
    )
    return {
        "D": against(fit.density(), 15),
        "Slope of ln sigma": coefficient(fit, "sigma.cover", -0.25),
        "Slope of ln D, truly 0": coefficient(fit, "D.cover", 0),
        "The same, with `sigma ~ 1`": coefficient(blind, "D.cover", 0),
    }


@scenario("Conditional likelihood, `D ~ cover; h0 ~ weight`")
def relative(seed):
    rng, slope, top = np.random.default_rng(seed), 0.6, 25

    def density(cover):
        return top * np.exp(slope * (cover - 1))

    animals = scr.simulate_population(GRID, D=top, buffer=130, seed=rng)
    animals = animals[top * rng.random(len(animals)) < density(cover_at(animals["x"]))]
    weight = rng.normal(size=len(animals))
    animals = animals.assign(weight=weight, rate=0.25 * np.exp(0.4 * weight))
    survey = scr.simulate(GRID, population=animals, h0="rate", sigma=22, **DETECTION, seed=rng)
    options = {"mask": MASK, "detectfn": "HHN", "likelihood": "conditional"}
    fit = scr.secr("D ~ cover; h0 ~ weight", survey, **options).fit()
    return {
        "Mean D": against(fit.density(), density(cover_at(XY[:, 0])).mean()),
        "Slope of ln D": coefficient(fit, "D.cover", slope),
        "D in the thickest cover": against(fit.predict({"cover": 1}, parameter="D"), top),
    }
