"""Trends over sessions, and averages over models."""

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import against, scenario
from benchmarks.scenarios.closed import N, histories

GRID = scr.make_grid(6, 6, spacing=30)
MASK = scr.make_mask(GRID, buffer=100, spacing=15)
TRUTH = {"detector": "multi", "h0": 0.2, "sigma": 22, "n_occasions": 5, "buffer": 110}


@scenario("A trend over four months, `D ~ Session`")
def months(seed):
    D = {month: 16 * 0.75**k for k, month in enumerate(["May", "June", "July", "August"])}
    fit = scr.secr("D ~ Session", scr.simulate(GRID, D=D, seed=seed, **TRUTH), mask=MASK).fit()
    return {"Growth rate": against(fit.growth_rate(), 0.75)}


@scenario("Two sites in two years, `D ~ session`")
def sites(seed):
    D = {"north2020": 24, "north2022": 24 * 0.9**2, "south2020": 12, "south2022": 12 * 1.2**2}
    drawn = scr.simulate(GRID, D=D, seed=seed, **TRUTH)
    table = pd.DataFrame({"site": ["north", "north", "south", "south"], "year": [2020, 2022] * 2})
    fit = scr.secr("D ~ session", scr.Survey(drawn.sessions, "multi", table), mask=MASK).fit()
    return {"Growth rate in the south": against(fit.growth_rate(), 1.2, row=1)}


@scenario("Three spatial models, with a slight trap response")
def spatial_average(seed):
    survey = scr.simulate(GRID, D=20, h0_recapture=0.25, seed=seed, **TRUTH)
    fits = scr.fit_models(["", "h0 ~ b", "h0 ~ T"], survey, mask=MASK)
    return {
        "D, averaged": against(fits.average().density(), 20),
        "D, best model alone": against(fits.best.density(), 20),
    }


@scenario("Three non-spatial models, with a slight trend in `p`")
def closed_average(seed):
    p = np.tile(1 / (1 + np.exp(0.7 + 0.08 * np.arange(6))), (N, 1))
    fits = scr.fit_models(["p ~ 1", "p ~ T", "p ~ b"], histories(np.random.default_rng(seed), p))
    return {
        "N, averaged": against(fits.average().abundance(), N),
        "N, best model alone": against(fits.best.abundance(), N),
    }
