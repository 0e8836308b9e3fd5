"""Animals that keep to valleys or to a river, fitted with their own and with straight distances.

Each survey is simulated on cells finer than those that are fitted.
"""

import warnings
from functools import cache

import numpy as np
import shapely

import spatialcr as scr
from benchmarks.scenarios import Estimate, against, scenario

DETECTION = {"detector": "count", "detectfn": "HHN", "n_occasions": 4, "h0": 0.4}
GRID = scr.make_grid(6, 6, spacing=50)
STEEPNESS = 0.8


@cache
def valleys(cells_between):
    """The detectors stand at the centres of cells, with this many from one to the next."""
    spacing = 50 / cells_between
    mask = scr.make_mask(GRID, buffer=200 + spacing / 2, spacing=spacing)
    x, y = mask.xy.T
    return mask.assign(height=np.sin(x / 45 + np.sin(y / 70)) + 0.4 * np.cos(y / 55))


def straight(survey, mask, **options):
    with warnings.catch_warnings(action="ignore"):  # only the right model's are counted
        return scr.secr("", survey, mask=mask, detectfn="HHN", **options).fit(check_mask=False)


@scenario("Valleys, `resistance ~ height`")
def landscape(seed):
    cost = np.exp(STEEPNESS * valleys(7).covariates["height"])
    survey = scr.simulate(
        GRID, mask=valleys(7), resistance=cost, D=5, sigma=30, seed=seed, **DETECTION
    )
    fit = scr.secr("resistance ~ height", survey, mask=valleys(3), detectfn="HHN").fit()
    name = "resistance.height"
    return {
        "D": against(fit.density(), 5),
        "Resistance": Estimate(fit.params[name], *fit.conf_int().loc[name], STEEPNESS),
        "D, straight distances": against(straight(survey, valleys(3)).density(), 5),
    }


@cache
def river():
    """A meandering stem with two tributaries; detectors stand in two runs, 250 m apart."""
    turn = np.linspace(0, 14 * np.pi, 1400)
    stem = shapely.LineString(np.c_[70 * turn + 60 * np.sin(2 * turn), 420 * np.sin(turn)])
    bends = np.array(stem.coords)[[450, 950]]
    lines = [stem]
    for bend in bends:
        lines.append(shapely.LineString([bend, bend + np.array([0, np.sign(bend[1]) * 2500])]))
    places = [stem.interpolate(start + 250 * k) for start in (3000, 8000) for k in range(8)]
    traps = scr.Traps(shapely.get_coordinates(places))
    return traps, *(scr.make_mask(traps, along=lines, spacing=spacing) for spacing in (10, 60))


@scenario("A meandering river")
def rivers(seed):
    traps, fine, mask = river()
    survey = scr.simulate(traps, mask=fine, D=8, sigma=350, seed=seed, **DETECTION | {"h0": 0.15})
    fit = scr.secr("", survey, mask=mask, detectfn="HHN").fit()
    crow = straight(survey, mask, distance="straight")
    return {
        "D per km": against(fit.density(), 8),
        "sigma": against(fit.predict(parameter="sigma"), 350),
        "D per km, straight distances": against(crow.density(), 8),
        "sigma, straight distances": against(crow.predict(parameter="sigma"), 350),
    }
