"""Single-catch traps that fill, binomial detectors, and a type of detector for each occasion.

The single-catch surveys have an 8 x 8 grid at 20 m, set for 5 nights, and a hazard half-normal.
"""

import warnings

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import Estimate, against, scenario

GRID = scr.make_grid(8, 8, spacing=20)
_CELLS = scr.make_mask(GRID, buffer=72, spacing=12)
# In hundreds of metres from the middle of the grid.
EAST = (_CELLS.xy[:, 0] - GRID.xy[:, 0].mean()) / 100
MASK = scr.Mask(_CELLS.xy, spacing=12, covariates=pd.DataFrame({"east": EAST}), buffer=72)
SLOPE, SIGMA = 0.6, 18


def trapped(seed, D, h0, **options):
    options |= {"sigma": SIGMA, "detectfn": "HHN", "n_occasions": 5, "mask": MASK}
    return scr.simulate(GRID, detector="single", D=D, h0=h0, **options, seed=seed)


def coefficient(fit, name, truth, scale=np.exp):
    return Estimate(*scale(np.r_[fit.params[name], fit.conf_int().loc[name]]), truth)


def estimates(formula, survey, D, h0, saturation=True):
    fit = scr.secr(formula, survey, mask=MASK, detectfn="HHN", saturation=saturation).fit()
    return fit, {
        "D": against(fit.density(), np.mean(D)),
        "h0": coefficient(fit, "h0.Intercept", h0),
        "sigma": coefficient(fit, "sigma.Intercept", SIGMA),
    }


def filled(survey):
    return {"Share of traps full": survey.n_detections / (5 * len(GRID))}


@scenario("Single-catch traps, three-quarters full, on a gradient")
def crowded(seed):
    density = 38 * np.exp(SLOPE * EAST)
    survey, found = trapped(seed, density, 0.25), {}
    for saturation, ending in (True, ""), (False, ", as multi-catch"):
        with warnings.catch_warnings():
            if not saturation:
                warnings.simplefilter("ignore", scr.FitWarning)
            fit, own = estimates("D ~ east", survey, density, 0.25, saturation)
        own["Slope of ln D"] = coefficient(fit, "D.east", SLOPE, np.array)
        found |= {name + ending: value for name, value in own.items()}
    return found | filled(survey)


@scenario("The same traps, a third full")
def sparse(seed):
    survey = trapped(seed, 12, 0.25)
    return estimates("", survey, 12, 0.25)[1] | filled(survey)


@scenario("Few animals, which are very easily caught")
def eager(seed):
    survey = trapped(seed, 15, 1.0)
    return estimates("", survey, 15, 1.0)[1] | filled(survey)


def learned(seed, response):
    survey = trapped(seed, 40, 0.15, response=response, h0_recapture=0.375)
    fit, found = estimates(f"h0 ~ {response}", survey, 40, 0.15)
    return found | {"Response": coefficient(fit, f"h0.{response}", 2.5)} | filled(survey)


@scenario("Crowded traps and trap-happy animals")
def happy(seed):
    return learned(seed, "b")


@scenario("Crowded traps, and animals that return to a trap")
def faithful(seed):
    return learned(seed, "bk")


@scenario("Binomial, multi-catch and count occasions in one survey")
def mixed(seed):
    usage = np.column_stack([np.arange(36) % 5 + 1, np.ones((36, 3))])
    layout = scr.make_grid(6, 6, spacing=50).replace(usage=usage)
    types = ["binomial", "multi", "multi", "count"]
    survey = scr.simulate(layout, detector=types, D=6, h0=0.2, sigma=30, seed=seed)
    fit = scr.secr("", survey, buffer=120, spacing=20).fit()
    return {"D": against(fit.density(), 6), "h0": against(fit.predict().loc[["h0"]], 0.2)}
