"""Density from each point detector and likelihood, and with deaths or clustered centres."""

import numpy as np
import pandas as pd

import spatialcr as scr
from benchmarks.scenarios import against, scenario
from tests.surveys import with_deaths

GRID = scr.make_grid(6, 6, spacing=40)
MASK = scr.make_mask(GRID, buffer=110, spacing=20)
D = 12
TRUTH = {"detector": "multi", "D": D, "h0": 0.25, "sigma": 24, "n_occasions": 5, "buffer": 110}


def drawn(seed, traps=GRID, **changes):
    settings = {key: value for key, value in (TRUTH | changes).items() if value is not None}
    return scr.simulate(traps, seed=seed, **settings)


def density(survey, truth=D, **options):
    return {"D": against(scr.secr("", survey, mask=MASK, **options).fit().density(), truth)}


@scenario("Multi-catch traps, Poisson likelihood")
def multi(seed):
    return density(drawn(seed))


@scenario("Single-catch traps, by the multi-catch likelihood")
def single(seed):
    return density(drawn(seed, detector="single"))


@scenario("Proximity detectors")
def proximity(seed):
    return density(drawn(seed, detector="proximity", h0=0.2))


@scenario("Count detectors")
def count(seed):
    return density(drawn(seed, detector="count", detectfn="HHN", n_occasions=4), detectfn="HHN")


@scenario("Binomial detectors")
def binomial(seed):
    traps = GRID.replace(usage=np.full((len(GRID), 2), 3))
    return density(drawn(seed, traps, detector="binomial", h0=0.15, n_occasions=None))


@scenario("A fixed number in the mask, binomial likelihood")
def fixed_number(seed):
    survey = drawn(seed, mask=MASK, buffer=None, distribution="fixed")
    return density(survey, round(D * MASK.area) / MASK.area, likelihood="binomial")


@scenario("Conditional likelihood")
def conditional(seed):
    return density(drawn(seed), likelihood="conditional")


@scenario("Two sexes as `groups=`")
def groups(seed):
    survey = drawn(seed, D=20, psi=[0.6, 0.4], sigma=[20, 25])
    fit = scr.secr("D ~ group; sigma ~ group", survey, groups="group", mask=MASK).fit()
    return {"D, females": against(fit.density(), 12), "D, males": against(fit.density(), 8, row=1)}


@scenario("Two sexes as `classes=`")
def classes(seed):
    survey = drawn(seed, D=16, psi=[0.6, 0.4], sigma=[20, 25])
    fit = scr.secr("sigma ~ group", survey, classes="group", mask=MASK).fit()
    return {"D": against(fit.density(), 16)}


@scenario("A surface, `D ~ cover`")
def surface(seed):
    cover = np.sin(MASK.xy[:, 0] / 50) + np.cos(MASK.xy[:, 1] / 70) / 2
    mask = scr.Mask(MASK.xy, spacing=20, covariates=pd.DataFrame({"cover": cover}), buffer=110)
    truth = D * np.exp(0.6 * cover)
    fit = scr.secr("D ~ cover", drawn(seed, D=truth, mask=mask, buffer=None), mask=mask).fit()
    slope = fit.conf_int(names="D.cover").assign(estimate=fit.params["D.cover"])
    return {"Mean D": against(fit.density(), truth.mean()), "Slope": against(slope, 0.6)}


@scenario("A fifth of captures are deaths")
def deaths(seed):
    return density(with_deaths(drawn(seed, D=16), [0.2] * 5, seed + 1), 16)


def clustered(seed, side, **cluster):
    traps = scr.make_grid(side, side, spacing=40)
    survey = drawn(seed, traps, distribution="clustered", **cluster)
    fit = scr.secr("", survey, buffer=110, spacing=22).fit()
    corrected = fit.with_c_hat(only="D")
    return {
        "D": against(fit.density(), D),
        "D, corrected": against(corrected.density(), D),
        "Overdispersion": corrected.c_hat,
    }


@scenario("Tight clusters of 6, on 64 traps")
def tight_clusters(seed):
    return clustered(seed, 8, cluster_size=6, cluster_sigma=8)


@scenario("Clusters of 4 as wide as a home range, on 36 traps")
def wide_clusters(seed):
    return clustered(seed, 6, cluster_size=4, cluster_sigma=24)
