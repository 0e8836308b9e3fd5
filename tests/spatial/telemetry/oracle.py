"""Telemetry's part of the likelihood, fix by fix and cell by cell, and random problems for it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import integrate, special

import spatialcr as scr
from tests.spatial import oracle

LOG_SHAPES = {
    "HN": lambda q, z: -(q**2) / 2,
    "HR": lambda q, z: np.log(-np.expm1(-(q**-z))),
    "EX": lambda q, z: -q,
    "VP": lambda q, z: -(q**z),
}
OF_ANIMALS = {
    *("session", "Session", "year", "wet", "weight", "sex", "age"),
    *("mixture(2)", "mixture(3)", "random()"),
}


def collared_problem(seed, counts=(1, 2, 5, 9, 45)):
    """A problem with collars of every kind, the same without them, and the table of fixes."""
    bare, rng = oracle.random_problem(seed), np.random.default_rng(seed)
    for name in {"sigma", "z"} & set(bare.terms):
        kept = [term for term in bare.terms[name] if term in OF_ANIMALS]
        bare.terms[name] = kept or [["wet"], []][seed % 2]
    wearers = [
        ("2001", "a0", "dependent"),
        ("2001", "a2", "concurrent"),
        ("2001", "far", "concurrent"),
        ("2001", "a3", "independent"),
        ("2005", "other", "independent"),
        ("2005", "missed", "concurrent"),
        ("2005", "a5", "dependent"),
    ]
    tables = []
    for (session, animal, kind), count in zip(
        wearers, rng.permutation(np.resize(counts, len(wearers))), strict=True
    ):
        x, y = (rng.uniform(0, 100, 2) + rng.normal(0, 25, (count, 2))).T
        own = {"session": session, "animal": animal, "kind": kind, "x": x, "y": y}
        if kind == "independent" or not animal.startswith("a"):
            own |= {"sex": rng.choice(["f", "m"]), "weight": rng.normal()}
            own |= {"age": rng.choice(np.array(["adult", "young", None]))}
        tables.append(pd.DataFrame(own))
    survey = bare.survey
    for table in tables:
        survey = scr.add_telemetry(survey, table, kind=table["kind"][0], units="m")
    return replace(bare, survey=survey), bare, tables


def coefficients(model, seed):
    params = oracle.random_coefficients(model, seed)
    if model.detectfn.endswith("HR"):  # so that the shape has a finite area
        params["z.Intercept"] += 1.5
    return params


@cache
def area(shape, z):
    """Of a shape with sigma 1, over the plane."""

    def ring(log_q):
        return 2 * np.pi * np.exp(2 * log_q + LOG_SHAPES[shape](np.exp(log_q), z))

    with np.errstate(all="ignore"):
        pieces = (-20, -1), (-1, 0), (0, 1), (1, 5), (5, 60)
        return sum(integrate.quad(ring, *piece, epsrel=1e-12)[0] for piece in pieces)


def log_fixes(problem, params, values, table):
    """ln F in each cell."""
    shape, total = problem.options["detectfn"][-2:], np.zeros(len(problem.mask))
    sigma, z = (np.exp(oracle.linear(params, name, values)) for name in ("sigma", "z"))
    for fix in table[["x", "y"]].to_numpy():
        with np.errstate(over="ignore"):
            total += LOG_SHAPES[shape](np.hypot(*(problem.mask.xy - fix).T) / sigma, z)
    return total - len(table) * np.log(sigma**2 * area(shape, z))


def literal_gain(problem, params, table):
    """What one collar adds to the llf of `problem`, which has no telemetry."""
    params, first = dict(params), table.iloc[0]
    number = [each.label for each in problem.survey.sessions].index(first["session"])
    session, mask = problem.survey.sessions[number], problem.mask
    values = {"session": session.label, "Session": number, "year": int(session.label)}
    values |= problem.survey.session_covariates.iloc[number].to_dict()
    counts = np.zeros((session.n_occasions, len(session.traps)), dtype=int)
    n_alive = 0 if first["kind"] == "independent" else session.n_occasions
    if is_caught := n_alive and first["animal"] in session.animal_ids:
        i = session.animal_ids.index(first["animal"])
        mine = session.animal == i
        counts[session.occasion[mine], session.trap[mine]] = session.count[mine]
        n_alive = session.occasion[mine].max() + 1 if session.died[i] else n_alive
        values |= session.animal_covariates.iloc[i].to_dict()
        cells = {"x": mask.xy[:, 0], "cover": mask.covariates["cover"].to_numpy()}
        prior = np.exp(oracle.linear(params, "D", values | cells))
    else:
        values |= first[["sex", "weight", "age"]].to_dict()
    known = values["age"] if "classes" in problem.options else None
    states = [
        (values | state, share)
        for label, state, share in oracle.latent_states(problem, params, values)
        if pd.isna(known) or known == label
    ]
    if not is_caught:
        prior = 1 / len(mask) / sum(share for _, share in states)
    chances = [
        share * prior * oracle.history_probability(problem, params, session, own, counts, n_alive)
        for own, share in states
    ]
    logs = [log_fixes(problem, params, own, table) for own, _ in states]
    return special.logsumexp(logs, b=chances) - (np.log(np.sum(chances)) if is_caught else 0)
