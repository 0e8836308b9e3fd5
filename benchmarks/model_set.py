"""Time the 14 well-defined models of Borchers and Efford's Table 3 on the reference vireos.

python -m benchmarks.model_set
"""

import time
import warnings

import spatialcr as scr
from tests.reference import cases, data_of

HALF_NORMAL = {"M1": "", "M2": "D ~ year", "M3": "D ~ C(year)"}
HAZARD_RATE = {
    "M4": "",
    "M5": "D ~ year",
    "M6": "D ~ year; sigma ~ mixture(2)",
    "M7": "D ~ year; h0 ~ mixture(2)",
    "M9": "h0 ~ C(year)",
    "M10": "D ~ year; sigma ~ C(year)",
    "M11": "D ~ year; h0 ~ C(year)",
    "M12": "D ~ year; h0 ~ b",
    "M13": "D ~ C(year); h0 ~ b",
    "M14": "D ~ year; h0 ~ C(year) + b; sigma ~ C(year)",
    "M15": "D ~ year; h0 ~ b; sigma ~ C(year)",
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    survey, mask = data_of(cases()["vireo_sim.M15"])
    models = HALF_NORMAL | {n: {"formula": f, "detectfn": "HR"} for n, f in HAZARD_RATE.items()}
    for n_jobs in (None, 2):
        start = time.perf_counter()
        fits = scr.fit_models(models, survey, mask=mask, n_jobs=n_jobs)
        converged = sum(fit.converged for fit in fits.values())
        print(f"n_jobs={n_jobs}: {time.perf_counter() - start:.1f} s, {converged} of 14 converged")
    print(fits.table[["n_params", "llf", "delta"]].round(2))
