"""Save a small simulated fit of each kind that format 2 added, each beside what was said of it.

    python -m tests.released.make_version_2

The archive stands for the files that users hold, so a kind already in it is never saved again.
"""

import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import spatialcr as scr
from tests.released.record import record_briefly
from tests.resighted import collars_of, resighted

GRID = scr.make_grid(5, 5, spacing=30)
CELLS = scr.make_mask(GRID, buffer=100, spacing=20)
MASK = CELLS.assign(slope=lambda cells: (np.sin(cells.x / 37) + np.cos(cells.y / 29)).round(1))


def simulated(detector="count", traps=GRID, **truth):
    usual = {"D": 14, "h0": 0.3, "sigma": 22, "n_occasions": 4, "mask": MASK, "seed": 1}
    return scr.simulate(traps, detector=detector, detectfn="HHN", **usual | truth)


def fitted(formula, survey, mask=MASK, **options):
    return scr.secr(formula, survey, mask=mask, detectfn="HHN", **options).fit(check_mask=False)


def smooth():
    hill = 60 * np.exp(-np.square((MASK.xy - 50) / 60).sum(axis=1))
    return fitted("D ~ s(x, y, k=8)", simulated(D=4 + hill))


def random_sessions():
    years = simulated(D={2021: 4, 2022: 16, 2023: 7, 2024: 12}, n_occasions=2)
    return fitted("D ~ random(session)", years, per="km2")


def searched(detector, vertices):
    table = pd.DataFrame(vertices, columns=["x", "y"]).assign(id="A")
    return fitted("", simulated(detector, scr.read_traps(table, detector=detector), h0=0.6))


def polygon():
    return searched("polygon", [(0, 0), (120, 0), (120, 60), (60, 60), (60, 120), (0, 120)])


def transect():
    return searched("transectX", [(0, 0), (120, 20), (0, 100), (120, 120)])


def telemetry():
    animals = scr.simulate_population(GRID, D=14, buffer=80, seed=2)
    survey = simulated(population=animals, D=None, mask=None)
    centres = animals[["x", "y"]].set_axis(pd.Index(animals.index + 1, name="animal"))
    nearest = centres.loc[(centres - 60).abs().max(axis=1).nsmallest(5).index]
    return fitted("", scr.add_telemetry(survey, collars_of(nearest, 10), kind="concurrent"))


def sightings():
    survey = resighted("marking").survey()
    return fitted("h0 ~ sighting", survey, scr.make_mask(survey, buffer=100, spacing=25))


def sightings_corrected():
    survey = resighted("known").survey()
    fit = fitted("", survey, scr.make_mask(survey, buffer=100, spacing=25))
    return fit.with_c_hat(n_replicates=20, seed=1)


def saturation():
    return fitted("", simulated("single", D=20), saturation=True)


def binomial():
    return fitted("", simulated("proximity").collapse(2)).with_c_hat(1.5, only="D")


def relative_density():
    survey = simulated(D=20 * np.exp(0.4 * MASK.covariates["slope"]))
    return fitted("D ~ slope; h0 ~ slope", survey, likelihood="conditional")


def least_cost():
    survey = simulated(resistance=np.exp(0.5 * MASK.covariates["slope"]), h0=0.6)
    return fitted("resistance ~ slope", survey)


def given_distances():
    return fitted("", simulated(), distance=cdist(GRID.xy, MASK.xy, "cityblock"))


def river():
    traps = scr.Traps([(x, y) for x in range(100, 1000, 100) for y in (0, 60)])
    bend = shapely.LineString([(0, 0), (1000, 0), (1000, 60), (0, 60)])
    mask = scr.make_mask(traps, along=bend, spacing=20)
    survey = simulated(traps=traps, mask=mask, distance="path", D=20, sigma=80)
    return fitted("", survey, mask, distance="path")


KINDS = (
    *(smooth, random_sessions, polygon, transect, telemetry, sightings, sightings_corrected),
    *(saturation, binomial, relative_density, least_cost, given_distances, river),
)

if __name__ == "__main__":
    path = Path(__file__).with_name("version-2.zip")
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive,
    ):
        for kind in KINDS:
            if f"{(name := kind.__name__.replace('_', '-'))}.scr" not in archive.namelist():
                fit = kind()
                said = json.dumps(record_briefly(fit))
                fit.save(Path(folder, "saved"))
                archive.write(Path(folder, "saved"), f"{name}.scr")
                archive.writestr(f"{name}.json", said)
