"""Smooth density surfaces, and random effects of years and detectors."""

import warnings

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import against, scenario

GRID = scr.make_grid(12, 12, spacing=40)
MASK = scr.make_mask(GRID, buffer=80, spacing=20)
ON_GRID = ((MASK.xy > 0) & (MASK.xy < GRID.xy.max())).all(axis=1)
HILL = np.exp(2 * np.exp(-np.square(MASK.xy - [200, 250]).sum(axis=1) / (2 * 120**2)))
SMALL_GRID = scr.make_grid(6, 6, spacing=40)
SMALL_MASK = scr.make_mask(SMALL_GRID, buffer=80, spacing=20)
DETECTION = {"detector": "proximity", "h0": 0.2, "sigma": 20, "n_occasions": 5}


def surface(seed, density):
    survey = scr.simulate(GRID, D=density, mask=MASK, seed=seed, **DETECTION)
    smooth = scr.secr("D ~ s(x, y)", survey, mask=MASK).fit()
    with warnings.catch_warnings(action="ignore"):  # only the right model's are counted
        constant = scr.secr("", survey, mask=MASK).fit(check_mask=False)
    cells = smooth.density_surface()
    log_density = np.log(cells["estimate"].to_numpy())
    fitted = {"": log_density, ", constant model": np.log(constant.density()["estimate"].item())}
    return {
        "Mean D": against(smooth.density(), density.mean()),
        "Animals": survey.n_animals,
        **{
            f"RMSE of ln D {where}{model}": np.sqrt(np.mean((logs - np.log(density))[part] ** 2))
            for where, part in {"in the mask": slice(None), "on the grid": ON_GRID}.items()
            for model, logs in fitted.items()
        },
        "SD of fitted ln D": log_density.std(),
        "Cells covered": np.mean((cells["lower"] <= density) & (density <= cells["upper"])),
        "edf": smooth.smooths()["edf"].item(),
        "anova() finds a surface": smooth.anova()["pvalue"].item() < 0.05,
    }


@scenario("A hill of density, `D ~ s(x, y)`")
def hill(seed):
    return surface(seed, 3 * HILL)


@scenario("The hill with twice the animals")
def dense_hill(seed):
    return surface(seed, 6 * HILL)


@scenario("Flat density, `D ~ s(x, y)`")
def flat(seed):
    return surface(seed, np.full(len(MASK), 8.0))


def series(seed, n_years, sd):
    rng = np.random.default_rng([seed, 1])
    density = pd.Series(8 * np.exp(rng.normal(0, sd, n_years)), 2001 + np.arange(n_years))
    survey = scr.simulate(SMALL_GRID, D=density.to_dict(), seed=seed, **DETECTION)
    mixed = scr.secr("D ~ year + random(year)", survey, mask=SMALL_MASK).fit()
    plain = scr.secr("D ~ year", survey, mask=SMALL_MASK).fit(check_mask=False)
    spread = mixed.smooths().rename(columns={"sd": "estimate"})
    return {
        "D in the last year": against(mixed.density(), density.iloc[-1], row=-1),
        "sd of the years": against(spread, sd),
        "False trend": mixed.pvalues["D.year"] < 0.05,
        "False trend without random()": plain.pvalues["D.year"] < 0.05,
        "anova() finds that years vary": mixed.anova().loc["D.random(year)", "pvalue"] < 0.05,
    }


@scenario("16 noisy years with no trend, `D ~ year + random(year)`")
def noisy_years(seed):
    return series(seed, 16, 0.3)


@scenario("6 noisy years with no trend, `D ~ year + random(year)`")
def few_years(seed):
    return series(seed, 6, 0.3)


@scenario("Detectors that differ, `h0 ~ random(trap)`")
def uneven_detectors(seed):
    layout = scr.make_grid(8, 8, spacing=40)
    # Effort multiplies the hazard, so effort that the model is not told of is a random effect.
    effort = np.exp(np.random.default_rng([seed, 1]).normal(0, 0.6, (len(layout), 1))).repeat(5, 1)
    uneven = scr.Traps(layout.xy, ids=layout.ids, usage=effort)
    drawn = scr.simulate(uneven, D=10, detectfn="HHN", seed=seed, **DETECTION)
    survey = scr.read_survey(drawn.to_frame(), layout, detector="proximity", n_occasions=5)
    fit = scr.secr("h0 ~ random(trap)", survey, detectfn="HHN", buffer=80, spacing=20).fit()
    spread = fit.smooths().rename(columns={"sd": "estimate"})
    return {"D": against(fit.density(), 10), "sd of the detectors": against(spread, 0.6)}
