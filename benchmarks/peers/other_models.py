"""Check our log-likelihood against secr's on simulated data, for models with no reference case.

    python -m benchmarks.peers.other_models

Each survey has two sessions, uneven effort, deaths, and covariates with missing values. Needs R
with secr and jsonlite.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import spatialcr as scr

CONDITIONAL, BINOMIAL = {"likelihood": "conditional"}, {"likelihood": "binomial"}
# Under its full likelihood secr averages known classes another way; see docs/validation/secr.md.
CLASSES = {"classes": "age", **CONDITIONAL}
# Detector, detection function, our formula, secr's, and options.
CASES = [
    ("multi", "HN", "h0 ~ Bk; sigma ~ T", "g0 ~ Bk; sigma ~ T", {}),
    ("multi", "EX", "h0 ~ B + T; sigma ~ B", "g0 ~ B + T; sigma ~ B", BINOMIAL),
    ("multi", "HR", "D ~ session; z ~ session", "D ~ session; z ~ session", BINOMIAL),
    ("multi", "HN", "sigma ~ age", "sigma ~ h2", CLASSES),
    ("multi", "HHN", "h0 ~ mixture(2)", "lambda0 ~ h2", CONDITIONAL),
    ("proximity", "HN", "h0 ~ t + height", "g0 ~ t + height", {}),
    ("proximity", "HVP", "D ~ cover; h0 ~ B", "D ~ cover; lambda0 ~ B", {}),
    ("proximity", "HEX", "h0 ~ weight * height", "lambda0 ~ weight * height", CONDITIONAL),
    ("proximity", "HHN", "D ~ sex; h0 ~ sex", "D ~ g; lambda0 ~ g", {"groups": "sex"}),
    ("proximity", "HN", "h0 ~ age; psi ~ session", "g0 ~ h2; pmix ~ h2 + session", CLASSES),
    ("count", "HHR", "h0 ~ bk; sigma ~ height", "lambda0 ~ bk; sigma ~ height", {}),
    ("count", "HN", "D ~ cover * Session", "D ~ cover * Session", BINOMIAL),
]


def simulated(detector: str, detectfn: str, seed: int) -> tuple[scr.Survey, scr.Mask]:
    rng = np.random.default_rng(seed)
    xy = scr.make_grid(6, 5, spacing=35).xy + rng.normal(0, 5, (30, 2)).round(1)
    usage = rng.choice([0, 0.5, 1, 1, 1, 2], (30, 5))
    usage[0, 0] = 1  # with classes, secr 5.5.0 goes wrong if its first detector starts out of use
    traps = scr.Traps(xy, usage=usage, covariates=pd.DataFrame({"height": rng.random(30).round(2)}))
    settings = {"D": 10, "h0": 0.2, "sigma": 25, "buffer": 80, "n_sessions": 2, "seed": seed}
    z = {"HR": 3, "HHR": 3, "HVP": 1.5}.get(detectfn)
    survey = scr.simulate(traps, detector=detector, detectfn=detectfn, z=z, **settings)
    sessions = []
    for session in survey.sessions:
        n = session.n_animals
        animals = pd.DataFrame({"sex": rng.choice(["f", "m"], n)})
        animals["age"] = rng.choice(np.array(["adult", "young", None]), n)
        animals["weight"] = rng.random(n).round(1)
        died = (rng.random(n) < 0.1) & (detector == "multi")
        sessions.append(replace(session, animal_covariates=animals, died=died))
    cells = scr.make_mask(traps, buffer=110, spacing=15).xy
    mask = scr.Mask(cells, spacing=15, covariates=pd.DataFrame({"cover": np.sin(cells[:, 0] / 60)}))
    return scr.Survey(sessions, detector), mask


def secr_llf(model, params, mask: scr.Mask, case: dict) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scr.write_survey(model.data, folder / "capt.txt", folder / "trap.txt")
        pd.DataFrame(mask.xy, columns=["x", "y"]).join(mask.covariates).to_csv(
            folder / "mask.csv", index=False
        )
        case |= {"params": list(params), "likelihood": model.likelihood}
        (folder / "case.json").write_text(
            json.dumps(case | {"spacing": mask.spacing, "n_occasions": 5})
        )
        command = ["Rscript", str(Path(__file__).with_name("secr_llf.R")), name]
        return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()[-1])


if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    print("| Detector | Model | Options | Ours | secr - ours |\n| --- | --- | --- | ---: | ---: |")
    worst = 0.0
    for seed, (detector, detectfn, ours, theirs, options) in enumerate(CASES):
        survey, mask = simulated(detector, detectfn, seed)
        fit = scr.secr(ours, survey, mask=mask, detectfn=detectfn, **options).fit()
        case = {
            "detector": detector,
            "detectfn": detectfn,
            "formula": theirs.split("; "),
            **options,
        }
        gap = secr_llf(fit.model, fit.params, mask, case) - fit.llf
        worst = max(worst, abs(gap))
        shown = ", ".join(f"{k}={v}" for k, v in options.items())
        print(
            f"| {detector} | `{ours}`, {detectfn} | {shown} | {fit.llf:.4f} | {gap:+.4f} |",
            flush=True,
        )
    sys.exit(worst > 0.01)
