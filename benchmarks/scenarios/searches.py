"""Searched polygons and transects, each fitted on the automatic mask."""

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import against, scenario

# An L with a pond in it, and a triangle that is searched twice as hard.
L_PLOT = [(0, 0), (360, 0), (360, 160), (160, 160), (160, 340), (0, 340), (0, 0)]
POND = [(50, 50), (120, 50), (120, 120), (50, 120)]
PLOTS = {"L": L_PLOT + POND, "T": [(220, 220), (400, 240), (260, 400)]}
ROUTES = {
    name: [(100 * step, 110 * number + 30 * (step % 2)) for step in range(7)]
    for number, name in enumerate("ABCD")
}
SIGMA = 35


def vertices(detectors, effort):
    rows = [(name, *xy) for name, corners in detectors.items() for xy in corners]
    table = pd.DataFrame(rows, columns=["id", "x", "y"])
    usage = table["id"].map(dict(zip(detectors, effort, strict=True)))
    return table.assign(**{f"usage.{occasion}": usage for occasion in range(1, 5)})


TABLES = {"polygon": vertices(PLOTS, [1, 2]), "transect": vertices(ROUTES, [1, 2, 1, 0.5])}
LAYOUTS = {kind: scr.read_traps(table, detector=kind) for kind, table in TABLES.items()}


def searched(detector, seed, h0):
    layout = LAYOUTS[detector.removesuffix("X")]
    return scr.simulate(layout, detector=detector, D=4, h0=h0, sigma=SIGMA, seed=seed)


def estimates(survey, h0):
    fit = scr.secr("", survey).fit()
    table = fit.predict()
    return {
        "D": against(fit.density(), 4),
        "h0": against(table.loc[["h0"]], h0),
        "sigma": against(table.loc[["sigma"]], SIGMA),
    }


@scenario("Polygons, concave and with a hole")
def polygon(seed):
    return estimates(searched("polygon", seed, 0.6), 0.6)


@scenario("The same polygons, exclusive")
def exclusive_polygon(seed):
    return estimates(searched("polygonX", seed, 0.8), 0.8)


@scenario("Transects of uneven effort")
def transect(seed):
    return estimates(searched("transect", seed, 0.4), 0.4)


@scenario("Exclusive transects, with a GPS error of 5 m")
def exclusive_transect(seed):
    rng = np.random.default_rng(seed)
    finds = searched("transectX", rng, 0.5).to_frame().drop(columns="trap")
    finds[["x", "y"]] += rng.normal(0, 5, (len(finds), 2))
    return estimates(
        scr.read_survey(finds, LAYOUTS["transect"], detector="transectX", snap=30), 0.5
    )
