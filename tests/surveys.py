"""Small simulated surveys that several tests share."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import spatialcr as scr


def simple(seed=1, side=7, **changes):
    settings = {"detector": "multi", "D": 8, "h0": 0.2, "sigma": 25, "n_occasions": 5} | changes
    return scr.simulate(scr.make_grid(side, side, spacing=30), seed=seed, **settings)


@cache
def rich():
    """Three years, with covariates at every level."""
    rng = np.random.default_rng(5)
    survey = simple(seed=2, side=6, D={"2005": 10, "2006": 8, "2008": 6})
    covariates = pd.DataFrame(
        {"bait": np.resize(["nut", "oat"], 36), "tree.height": rng.random(36)}
    )
    traps = scr.Traps(survey.sessions[0].traps.xy, covariates=covariates)
    sessions = []
    for session in survey.sessions:
        n = session.n_animals
        animals = {"sex": rng.choice(["f", "m"], n), "weight": rng.normal(20, 3, n).round(1)}
        animals["age"] = rng.choice(np.array(["adult", "young", None]), n)
        occasions = pd.DataFrame({"rain": rng.random(5)})
        sessions.append(
            replace(
                session,
                traps=traps,
                animal_covariates=pd.DataFrame(animals),
                occasion_covariates=occasions,
            )
        )
    return scr.Survey(sessions, "multi", pd.DataFrame({"site": ["east", "west", "east"]}))


@cache
def rich_mask():
    xy = scr.make_mask(rich(), buffer=110, spacing=14).xy
    covariates = pd.DataFrame(
        {"cover": np.sin(xy[:, 0] / 70), "soil": np.where(xy[:, 1] > 70, "clay", "sand")}
    )
    return scr.Mask(xy, spacing=14, covariates=covariates, buffer=110)


def rich_model(formula, **options):
    return scr.secr(formula, rich(), mask=rich_mask(), **options)


@cache
def rich_fit(formula, **options):
    return rich_model(formula, **options).fit()


def with_deaths(survey, rates, seed=1):
    """The survey as it would be if an animal caught died with each occasion's chance."""
    session = survey.sessions[0]
    fatal = np.random.default_rng(seed).random((session.n_animals, session.n_occasions)) < rates
    last = np.full(session.n_animals, session.n_occasions)
    hit = fatal[session.animal, session.occasion]
    np.minimum.at(last, session.animal[hit], session.occasion[hit])
    kept = session.occasion <= last[session.animal]
    arrays = {k: getattr(session, k)[kept] for k in ("animal", "occasion", "trap", "count")}
    return scr.Survey([replace(session, **arrays, died=last < len(rates))], survey.detector)
