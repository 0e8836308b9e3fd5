"""Numbers in a plot whose edges cut the cells of the mask."""

import numpy as np
import shapely

import spatialcr as scr
from benchmarks.scenarios import against, scenario

GRID = scr.make_grid(6, 6, spacing=40)
MASK = scr.make_mask(GRID, buffer=120, spacing=20)
DETECTION = {"detector": "proximity", "n_occasions": 5, "h0": 0.4, "sigma": 25}


def plot_for(rng):
    """A square of 100 to 160 m, placed at random so that it meets the cells in every way."""
    corner, side = rng.uniform(20, 60, 2), rng.uniform(100, 160)
    return shapely.box(*corner, *(corner + side))


def numbers(formula, population, plot, expected, rng):
    survey = scr.simulate(GRID, population=population, **DETECTION, seed=rng)
    fit = scr.secr(formula, survey, mask=MASK).fit()
    there = shapely.contains_xy(plot, population["x"], population["y"]).sum()
    return {
        "Expected N": against(fit.abundance(region=plot), expected),
        "Realised N": against(fit.abundance(region=plot, realised=True), there),
    }


@scenario("A region that cuts cells")
def region(seed):
    rng = np.random.default_rng(seed)
    plot, population = plot_for(rng), scr.simulate_population(GRID, D=20, buffer=140, seed=rng)
    return numbers("", population, plot, 20 * plot.area / 1e4, rng)


@scenario("A region that cuts cells, `D ~ x`")
def sloping_region(seed):
    rng, slope, top, east = np.random.default_rng(seed), 0.004, 50, 340
    plot, animals = plot_for(rng), scr.simulate_population(GRID, D=top, buffer=140, seed=rng)
    population = animals[rng.random(len(animals)) < np.exp(slope * (animals["x"] - east))]
    left, bottom, right, upper = plot.bounds
    along = (np.exp(slope * (right - east)) - np.exp(slope * (left - east))) / slope
    return numbers("D ~ x", population, plot, top * along * (upper - bottom) / 1e4, rng)
