"""Density and sigma with collared animals, with the assumptions kept and broken."""

import re

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import spatialcr as scr
from benchmarks.scenarios import against, scenario

D, SIGMA, BUFFER = 3, 40, 160
GRID = scr.make_grid(7, 7, spacing=70)
MASK = scr.make_mask(GRID, buffer=BUFFER + 10, spacing=18)


def trapped(rng):
    """A survey, and the centres of all the animals, by name."""
    animals = scr.simulate_population(GRID, D=D, buffer=BUFFER, seed=rng.integers(2**31))
    survey = scr.simulate(
        GRID,
        population=animals,
        detector="proximity",
        detectfn="HHN",
        h0=0.08,
        sigma=SIGMA,
        n_occasions=5,
        seed=rng.integers(2**31),
    )
    return survey, animals.set_axis((animals.index + 1).astype(str))


def nearby(animals):
    """Those within a sigma of the grid, which are the ones that would be collared."""
    return animals[(animals[["x", "y"]] - 210).abs().max(axis=1) < 210 + SIGMA]


def fixes_of(rng, animals, n_collars=8, n_fixes=30, sigma=SIGMA, correlation=0.0):
    """Hourly fixes, each with this correlation with the one before."""
    chosen = animals.iloc[rng.choice(len(animals), n_collars, replace=False)]
    steps = rng.normal(0, sigma, (n_collars, n_fixes, 2))
    steps[:, 1:] *= np.sqrt(1 - correlation**2)
    xy = chosen[["x", "y"]].to_numpy()[:, None] + lfilter([1], [1, -correlation], steps, axis=1)
    table = pd.DataFrame(xy.reshape(-1, 2), columns=["x", "y"])
    return table.assign(animal=np.repeat(chosen.index, n_fixes))


def fitted(survey, fixes=None, **options):
    survey = survey if fixes is None else scr.add_telemetry(survey, fixes, **options)
    return scr.secr("", survey, mask=MASK, detectfn="HHN").fit(check_mask=False)


def rows(label, fit):
    return {
        f"D, {label}": against(fit.density(), D),
        f"sigma, {label}": against(fit.predict().loc[["sigma"]], SIGMA),
    }


def says(fit, words):
    return any(words in text for text in fit.warnings)


@scenario("Telemetry, 8 collars of 30 fixes")
def kinds(seed):
    rng = np.random.default_rng(seed)
    survey, animals = trapped(rng)
    wearers = {
        "dependent": animals.loc[list(survey.sessions[0].animal_ids)],
        "concurrent": nearby(animals),
        "independent": nearby(trapped(rng)[1]),
    }
    found = rows("captures alone", fitted(survey))
    for kind, among in wearers.items():
        fit = fitted(survey, fixes_of(rng, among), kind=kind)
        found |= rows(kind, fit) | {f"Any warning, {kind}": bool(fit.warnings)}
    return found


@scenario("Telemetry, 8 collars of 300 fixes with a correlation of 0.9")
def autocorrelated(seed):
    rng = np.random.default_rng(seed)
    survey, animals = trapped(rng)
    fixes = fixes_of(rng, nearby(animals), n_fixes=300, correlation=0.9)
    fit = fitted(survey, fixes, kind="independent")
    advice = re.search(r"every=(\d+)", " ".join(fit.warnings))
    thinned = fitted(survey, fixes, kind="independent", every=int(advice[1])) if advice else fit
    return rows("all fixes", fit) | rows("thinned as advised", thinned) | {"Warned": bool(advice)}


@scenario("Telemetry, 40 concurrent collars of 10 fixes")
def many_concurrent(seed):
    rng = np.random.default_rng(seed)
    survey, animals = trapped(rng)
    fixes = fixes_of(rng, nearby(animals), n_collars=40, n_fixes=10)
    fit, seen = fitted(survey, fixes, kind="concurrent"), survey.sessions[0].animal_ids
    detected = fixes["animal"].isin(seen)
    part = scr.add_telemetry(survey, fixes[detected], kind="dependent")
    return {
        "D, concurrent": against(fit.density(), D),
        "D, as advised": against(fitted(part, fixes[~detected], kind="independent").density(), D),
        "Warned": says(fit, "never detected"),
    }


@scenario("Telemetry whose sigma is 1.6 times that of the captures")
def wider(seed):
    rng = np.random.default_rng(seed)
    survey, animals = trapped(rng)
    fit = fitted(survey, fixes_of(rng, nearby(animals), sigma=1.6 * SIGMA), kind="independent")
    return {"D": against(fit.density(), D), "Warned": says(fit, "disagree")}
