"""Density by mark-resight, for each kind of marks, with the assumptions kept and broken."""

import warnings

import numpy as np

import spatialcr as scr
from benchmarks.scenarios import against, scenario
from tests.resighted import MASK, SIGMA, D, collars_of, resighted

# Fewer than the default, for speed. The corrected limits allow for that, and are a little wider.
SIMULATIONS = 60


def fitted(survey, formula=""):
    return scr.secr(formula, survey, mask=MASK, detectfn="HHN").fit(check_mask=False)


def rows(fit, seed):
    corrected = fit.with_c_hat(n_replicates=SIMULATIONS, seed=seed)
    return {
        "D, plain": against(fit.density(), D),
        "D, corrected": against(corrected.density(), D),
        "sigma, corrected": against(corrected.predict(parameter="sigma"), SIGMA),
        "c-hat": corrected.c_hat,
        "Any further warning": any("spread evenly" not in text for text in corrected.warnings),
    }


@scenario("Marked on 2 occasions, sighted on 4")
def marking(seed):
    study = resighted("marking", seed)
    survey = study.survey()
    with warnings.catch_warnings(action="ignore"):  # only the whole model's are counted
        trapped = fitted(study.identified().subset(occasions=[1, 2]))
    return {"D, trapping alone": against(trapped.density(), D)} | rows(
        fitted(survey, "h0 ~ sighting"), seed
    )


@scenario("Marked before, number known")
def known(seed):
    return rows(fitted(resighted("known", seed).survey()), seed)


@scenario("Marked before, number unknown")
def unknown(seed):
    study = resighted("unknown", seed)
    # Without the counts, the best case: the share that is marked is somehow known exactly.
    alone = fitted(study.identified()).density() / 0.35
    return {"D, marked animals alone": against(alone, D)} | rows(fitted(study.survey()), seed)


@scenario("Number known, with 6 collars of 20 fixes")
def collared(seed):
    study = resighted("known", seed)
    chosen = np.random.default_rng(seed).choice(len(study.centres), 6, replace=False)
    fixes = collars_of(study.centres.iloc[chosen], seed=seed)
    fit = fitted(scr.add_telemetry(study.survey(), fixes, kind="concurrent"))
    return {"D, plain": against(fit.density(), D)}


@scenario("Number unknown, proximity detectors")
def proximity(seed):
    fit = fitted(resighted("unknown", seed, detector="proximity").survey())
    return {"D, plain": against(fit.density(), D)}


@scenario("Marked before, but only near the detectors")
def uneven(seed):
    study = resighted("known", seed, near=True)
    fit = fitted(study.survey())
    unsure = study._replace(options=study.options | {"n_marked": None})
    return {
        "D, number known": against(fit.density(), D),
        "D, number unknown": against(fitted(unsure.survey()).density(), D),
        "Warned of the number seen": any("an even spread" in text for text in fit.warnings),
    }
