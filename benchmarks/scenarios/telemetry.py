"""Density and sigma with collared animals, with the assumptions kept and broken."""

import re

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import spatialcr as scr
from benchmarks.scenarios import against, scenario

SIGMA, BUFFER = 40, 160


class Design:
    """A square grid of proximity detectors, run for five occasions."""

    def __init__(self, side, spacing, density, h0, cell):
        self.grid, self.density, self.h0 = scr.make_grid(side, side, spacing=spacing), density, h0
        self.mask = scr.make_mask(self.grid, buffer=BUFFER + 10, spacing=cell)
        self.middle = (side - 1) * spacing / 2

    def trapped(self, rng):
        """A survey, and the centres of all the animals, by name."""
        seeds = [rng.integers(2**31) for _ in range(2)]
        animals = scr.simulate_population(self.grid, D=self.density, buffer=BUFFER, seed=seeds[0])
        settings = {"detector": "proximity", "detectfn": "HHN", "h0": self.h0, "sigma": SIGMA}
        survey = scr.simulate(
            self.grid, population=animals, n_occasions=5, seed=seeds[1], **settings
        )
        return survey, animals.set_axis((animals.index + 1).astype(str))

    def nearby(self, animals):
        """Those within a sigma of the grid, which are the ones that would be collared."""
        return animals[(animals[["x", "y"]] - self.middle).abs().max(axis=1) < self.middle + SIGMA]

    def fitted(self, survey, fixes=None, **options):
        survey = survey if fixes is None else scr.add_telemetry(survey, fixes, **options)
        return scr.secr("", survey, mask=self.mask, detectfn="HHN").fit(check_mask=False)

    def rows(self, label, fit):
        return {
            f"D, {label}": against(fit.density(), self.density),
            f"sigma, {label}": against(fit.predict().loc[["sigma"]], SIGMA),
        }

    def each_kind(self, rng):
        survey, animals = self.trapped(rng)
        wearers = {
            "dependent": animals.loc[list(survey.sessions[0].animal_ids)],
            "concurrent": self.nearby(animals),
            "independent": self.nearby(self.trapped(rng)[1]),
        }
        found = self.rows("captures alone", self.fitted(survey))
        for kind, among in wearers.items():
            fit = self.fitted(survey, fixes_of(rng, among), kind=kind)
            found |= self.rows(kind, fit) | {f"Any warning, {kind}": bool(fit.warnings)}
        return found


WIDE, SPARSE = Design(6, 120, 1.5, 0.6, 20), Design(7, 70, 3, 0.08, 18)


def fixes_of(rng, animals, n_collars=8, n_fixes=30, sigma=SIGMA, correlation=0.0):
    """Hourly fixes, each with this correlation with the one before."""
    chosen = animals.iloc[rng.choice(len(animals), n_collars, replace=False)]
    steps = rng.normal(0, sigma, (n_collars, n_fixes, 2))
    steps[:, 1:] *= np.sqrt(1 - correlation**2)
    xy = chosen[["x", "y"]].to_numpy()[:, None] + lfilter([1], [1, -correlation], steps, axis=1)
    table = pd.DataFrame(xy.reshape(-1, 2), columns=["x", "y"])
    return table.assign(animal=np.repeat(chosen.index, n_fixes))


def says(fit, words):
    return any(words in text for text in fit.warnings)


@scenario("Telemetry, 8 collars of 30 fixes, detectors 3 sigma apart")
def wide(seed):
    return WIDE.each_kind(np.random.default_rng(seed))


@scenario("Telemetry, 8 collars of 30 fixes, few recaptures")
def kinds(seed):
    return SPARSE.each_kind(np.random.default_rng(seed))


@scenario("Telemetry, 8 collars of 300 fixes with a correlation of 0.9")
def autocorrelated(seed):
    rng = np.random.default_rng(seed)
    survey, animals = WIDE.trapped(rng)
    fixes = fixes_of(rng, WIDE.nearby(animals), n_fixes=300, correlation=0.9)
    fit = thinned = WIDE.fitted(survey, fixes, kind="independent")
    if advice := re.search(r"every=(\d+)", " ".join(fit.warnings)):
        thinned = WIDE.fitted(survey, fixes, kind="independent", every=int(advice[1]))
    found = WIDE.rows("all fixes", fit) | WIDE.rows("thinned as advised", thinned)
    return found | {"Warned": bool(advice)}


@scenario("Telemetry, 40 concurrent collars of 10 fixes, few recaptures")
def many_concurrent(seed):
    rng = np.random.default_rng(seed)
    survey, animals = SPARSE.trapped(rng)
    fixes = fixes_of(rng, SPARSE.nearby(animals), n_collars=40, n_fixes=10)
    fit = SPARSE.fitted(survey, fixes, kind="concurrent")
    detected = fixes["animal"].isin(survey.sessions[0].animal_ids)
    part = scr.add_telemetry(survey, fixes[detected], kind="dependent")
    advised = SPARSE.fitted(part, fixes[~detected], kind="independent")
    return {
        "D, concurrent": against(fit.density(), SPARSE.density),
        "D, as advised": against(advised.density(), SPARSE.density),
        "Warned": says(fit, "never detected"),
    }


@scenario("Telemetry whose sigma is 1.5 times that of the captures")
def other_scale(seed):
    rng = np.random.default_rng(seed)
    survey, animals = WIDE.trapped(rng)
    fixes = fixes_of(rng, WIDE.nearby(animals), sigma=1.5 * SIGMA)
    fit = WIDE.fitted(survey, fixes, kind="independent")
    return {"D": against(fit.density(), WIDE.density), "Warned": says(fit, "disagree")}


@scenario("Telemetry, 8 collars whose sigmas differ by a quarter")
def unequal(seed):
    rng = np.random.default_rng(seed)
    survey, animals = WIDE.trapped(rng)
    sigmas = SIGMA * np.exp(rng.normal(-(0.25**2), 0.25, (8, 1, 1)))  # whose mean square is right
    fit = WIDE.fitted(survey, fixes_of(rng, WIDE.nearby(animals), sigma=sigmas), kind="independent")
    resampled = fit.predict(parameter="sigma", interval="bootstrap", n_replicates=60, seed=seed)
    found = WIDE.rows("Wald", fit) | {"sigma, bootstrap": against(resampled, SIGMA)}
    return found | {"Warned": says(fit, "differ in size")}
