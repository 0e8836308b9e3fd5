"""Show which log-likelihood is right when the hazard-rate function is nearly a step.

    python -m benchmarks.peers.steep_hazard_rate

On a simulated multi-catch survey, ours and secr's are compared with the
likelihood summed to 100 digits. Needs R with secr and jsonlite.
"""

import sys
import warnings
from decimal import Decimal, getcontext

import numpy as np

import spatialcr as scr
from benchmarks.peers.other_models import secr_llf, simulated

H0, SIGMA = 0.11, 42  # near the estimates when z is held at 30
SHAPES = (3, 20, 30, 40)

exact = np.frompyfunc(lambda value: Decimal(float(value)), 1, 1)
exp = np.frompyfunc(Decimal.exp, 1, 1)
log = np.frompyfunc(Decimal.ln, 1, 1)


def exact_llf(survey: scr.Survey, mask: scr.Mask, z: int) -> float:
    """The conditional log-likelihood, less a constant that does not depend on the parameters."""
    distance = np.linalg.norm(survey.sessions[0].traps.xy[:, None] - mask.xy, axis=2)
    hazard = -log(1 - Decimal(H0) * (1 - exp(-(exact(distance / SIGMA) ** -z))))
    total = Decimal(0)
    for session in survey.sessions:
        effort = exact(session.effort)
        summed = effort.T @ hazard  # by occasion and cell
        missed = exp(-summed)
        total -= session.n_animals * (1 - missed.prod(axis=0)).sum().ln()
        for animal, alive in enumerate(session.occasions_alive):
            chances, rows = missed[:alive].copy(), session.animal == animal
            for s, k in zip(session.occasion[rows], session.trap[rows], strict=True):
                chances[s] = (1 - missed[s]) * effort[k, s] * hazard[k] / summed[s]
            total += chances.prod(axis=0).sum().ln()
    return float(total)


if __name__ == "__main__":
    warnings.simplefilter("ignore", scr.SpatialCRWarning)
    getcontext().prec = 100
    survey, mask = simulated("multi", "HN", seed=3)
    model = scr.secr("", survey, mask=mask, detectfn="HR", likelihood="conditional")
    case = {"detector": "multi", "detectfn": "HR", "formula": ["g0 ~ 1"]}
    print("| z | Exact | Ours - exact | secr - exact | secr with `uselog` - exact |")
    print("| ---: | ---: | ---: | ---: | ---: |")
    constant, worst = None, 0.0
    for z in SHAPES:
        params = [np.log(H0 / (1 - H0)), np.log(SIGMA), np.log(z)]
        theirs = [secr_llf(model, params, mask, case | {"uselog": on}) for on in (False, True)]
        truth = exact_llf(survey, mask, z)
        if constant is None:  # secr's own, from the gentlest curve
            constant = theirs[0] - truth
        truth += constant
        gaps = [llf - truth for llf in (model.loglike(params), *theirs)]
        worst = max(worst, abs(gaps[0]))
        print(f"| {z} | {truth:.4f} | {' | '.join(f'{gap:+.4f}' for gap in gaps)} |", flush=True)
    sys.exit(worst > 0.01)
