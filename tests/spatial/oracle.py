"""The likelihood written out literally and slowly, and random small problems to try it on."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats

import spatialcr as scr
from spatialcr.data.session import Session

SHAPES = {
    "HN": lambda q, z: np.exp(-(q**2) / 2),
    "HR": lambda q, z: -np.expm1(-(q**-z)),
    "EX": lambda q, z: np.exp(-q),
    "VP": lambda q, z: np.exp(-(q**z)),
}
DETECTION_TERMS = [
    *("t", "T", "b", "B", "bk", "Bk", "session", "Session", "year"),
    *("wet", "rain", "bait", "height", "lure", "b:rain", "bk:height"),
]


@dataclass
class Problem:
    survey: scr.Survey
    mask: scr.Mask
    terms: dict
    options: dict

    def model(self):
        formula = [f"{name} ~ {' + '.join(terms)}" for name, terms in self.terms.items() if terms]
        return scr.secr(formula, self.survey, mask=self.mask, **self.options)


def random_session(rng, label, xy, detector):
    n_traps, n_occasions, n = len(xy), int(rng.integers(3, 6)), int(rng.integers(6, 10))
    usage = rng.choice([0, 0.5, 1, 1, 2], (n_traps, n_occasions)) if rng.random() < 0.6 else None
    if usage is not None:
        usage[:2] = 1
    rows, died = set(), rng.random(n) < 0.2
    for animal in range(n):
        for occasion in rng.choice(n_occasions, rng.integers(1, 4), replace=False):
            working = np.arange(n_traps) if usage is None else np.flatnonzero(usage[:, occasion])
            many = 1 if detector in ("multi", "single") else rng.integers(1, 3)
            rows |= {(animal, occasion, k) for k in rng.choice(working[:4], many, replace=False)}
    if detector != "single":  # twins, so that some histories are shared
        rows = {r for r in rows if r[0] != 1} | {(1, *r[1:]) for r in rows if r[0] == 0}
    animal, occasion, trap = np.array(sorted(rows)).T
    traps = scr.Traps(
        xy,
        usage=usage,
        covariates=pd.DataFrame(
            {"bait": np.resize(["nut", "oat"], n_traps), "height": rng.normal(size=n_traps)}
        ),
        occasion_covariates={"lure": rng.normal(size=(n_traps, n_occasions))},
    )
    count = rng.integers(1, 4, len(animal)) if detector == "count" else np.ones(len(animal), int)
    animals = pd.DataFrame({"sex": np.resize(["f", "f", "m"], n), "weight": rng.normal(size=n)})
    animals["age"] = np.resize(np.array(["adult", None, "young", "old"], dtype=object), n)
    occasions = pd.DataFrame({"rain": rng.normal(size=n_occasions)})
    ids = tuple(f"a{i}" for i in range(n))
    return Session(
        label, traps, n_occasions, ids, animal, occasion, trap, count, died, animals, occasions
    )


def random_problem(seed):
    rng = np.random.default_rng(seed)
    detector = ("multi", "proximity", "count")[seed % 3]
    likelihood = ("poisson", "conditional", "binomial")[seed // 3 % 3]
    detectfn = ("HN", "HR", "EX", "HHN", "HHR", "HEX", "HVP")[seed % 7]
    layouts = [rng.uniform(0, 100, (int(rng.integers(5, 9)), 2)) for _ in range(2)]
    layouts[0][0] = 50  # on a cell centre
    sessions = [
        random_session(rng, label, layouts[rng.integers(2)], detector)
        for label in ("2001", "2002", "2005")
    ]
    survey = scr.Survey(sessions, detector, pd.DataFrame({"wet": [0.0, 1.0, 0.3]}))
    xy = np.mgrid[-70:171:20, -70:171:20].reshape(2, -1).T.astype(float)
    mask = scr.Mask(xy, spacing=20, covariates=pd.DataFrame({"cover": rng.random(len(xy))}))

    options = {"detectfn": detectfn, "likelihood": likelihood}
    extra = [
        [],
        ["mixture(2)"],
        ["mixture(3)"],
        ["sex"],
        ["age"],
        ["random()"],
        ["random()", "mixture(2)"],
    ][rng.integers(7)]
    options |= {"groups": "sex"} if "sex" in extra else {"classes": "age"} if "age" in extra else {}
    options |= {"n_nodes": 5} if "random()" in extra else {}
    pool = DETECTION_TERMS + ["weight", "sex"] * (likelihood == "conditional")
    terms = {}
    for name in ["h0", "sigma", "z"][: 3 if detectfn[-2:] in ("HR", "VP") else 2]:
        chosen = list(rng.choice(pool, rng.integers(0, 3), replace=False))
        if {"session", "t"} & set(chosen):  # these would be aliased with their trends
            chosen = [term for term in chosen if term not in ("Session", "year", "wet", "T")]
        terms[name] = list(
            dict.fromkeys(chosen + (extra if name == "h0" or rng.random() < 0.5 else []))
        )
    if likelihood != "conditional":
        terms["D"] = [[], ["year"], ["session"], ["cover"], ["x", "cover:wet"]][rng.integers(5)] + [
            "sex"
        ] * ("groups" in options)
    if set(extra) & {"mixture(2)", "mixture(3)", "age"} and rng.random() < 0.5:
        terms["psi"] = ["wet"]
    return Problem(survey, mask, terms, options)


def random_coefficients(model, seed):
    rng = np.random.default_rng(seed)
    params = pd.Series(rng.normal(0, 0.15, len(model.exog_names)), model.exog_names)
    for name, centre in {"D": 2.0, "h0": -1.5, "sigma": 3.6, "z": 0.8}.items():
        if f"{name}.Intercept" in params:
            params[f"{name}.Intercept"] += centre
        if f"{name}.year" in params:
            params[f"{name}.Intercept"] -= 2002 * params[f"{name}.year"]
    if "D.x" in params:
        params["D.x"] /= 100
    return params


def linear(params, parameter, values, suffix=""):
    """Read each coefficient's name for its column, with no help from the formula layer."""
    total = 0.0
    for name, coefficient in params.items():
        if name.startswith(parameter + ".") and name.endswith(suffix):
            for factor in name.removeprefix(parameter + ".").removesuffix(suffix).split(":"):
                variable, _, level = factor.rstrip("]").partition("[T.")
                value = 1 if factor == "Intercept" else values[variable.partition("(")[0]]
                coefficient = coefficient * (np.asarray(value, str) == level if level else value)
            total = total + coefficient
    return total


def hazard(params, detectfn, values, distance):
    h0, sigma, z = (linear(params, name, values) for name in ("h0", "sigma", "z"))
    with np.errstate(divide="ignore"):
        shape = SHAPES[detectfn[-2:]](distance / np.exp(sigma), np.exp(z))
    return np.exp(h0) * shape if len(detectfn) == 3 else -np.log1p(-special.expit(h0) * shape)


@cache
def records(session):
    tables = session.occasion_covariates, session.traps.covariates
    return [table.to_dict("records") for table in tables]


def history_probability(problem, params, session, values, counts, n_alive):
    """Pr(history | centre) in each cell, for counts by occasion and detector."""
    probability = np.ones(len(problem.mask))
    occasions, detectors = records(session)
    for s in range(n_alive):
        rates = []
        for k, xy in enumerate(session.traps.xy):
            here = values | {
                "t": s + 1,
                "T": s,
                "b": counts[:s].any(),
                "B": s > 0 and counts[s - 1].any(),
                "bk": counts[:s, k].any(),
                "Bk": s > 0 and counts[s - 1, k] > 0,
                **occasions[s],
                **detectors[k],
                **{name: table[k, s] for name, table in session.traps.occasion_covariates.items()},
            }
            distance = np.hypot(*(problem.mask.xy - xy).T)
            rates.append(
                session.effort[k, s] * hazard(params, problem.options["detectfn"], here, distance)
            )
        rates, seen = np.array(rates), counts[s][:, None]
        total = rates.sum(axis=0)
        detector = problem.survey.detectors[problem.survey.sessions.index(session)][s]
        if detector == "binomial":
            trials = session.effort[:, s, None]
            chance = -np.expm1(-rates / np.maximum(trials, 1))
            probability *= stats.binom.pmf(seen, trials, chance).prod(axis=0)
        elif detector == "count":
            probability *= (rates**seen * np.exp(-rates) / special.factorial(seen)).prod(axis=0)
        elif detector == "proximity":
            probability *= np.where(seen, -np.expm1(-rates), np.exp(-rates)).prod(axis=0)
        elif seen.any():
            probability *= -np.expm1(-total) * rates[seen.argmax()] / np.maximum(total, 1e-300)
        else:
            probability *= np.exp(-total)
    return probability


def latent_states(problem, params, values):
    """Each state's class, its predictors and its probability."""
    used = " ".join(term for terms in problem.terms.values() for term in terms)
    labels = (
        ["adult", "old", "young"]
        if "classes" in problem.options
        else ([1, 2, 3] if "mixture(3)" in used else [1, 2] if "mixture(2)" in used else [1])
    )
    psi = special.softmax([0.0] + [linear(params, "psi", values, f"[{c}]") for c in labels[1:]])
    nodes, weights = special.roots_hermitenorm(problem.options.get("n_nodes", 1))
    return [
        (label, {"mixture": label, "age": label, "random": node}, share * weight / weights.sum())
        for label, share in zip(labels, psi, strict=True)
        for node, weight in zip(nodes, weights, strict=True)
    ]


def literal_llf(problem, params):
    params, llf = dict(params), 0.0
    for number, session in enumerate(problem.survey.sessions):
        values = {"session": session.label, "Session": number, "year": int(session.label)}
        values |= problem.survey.session_covariates.iloc[number].to_dict()
        animals = session.animal_covariates
        for sex in ["f", "m"] if "groups" in problem.options else [None]:
            members = [i for i in range(session.n_animals) if sex in (None, animals["sex"][i])]
            llf += cohort_llf(problem, params, session, values | {"sex": sex}, members)
    return llf


def cohort_llf(problem, params, session, values, members):
    mask, likelihood, n = problem.mask, problem.options["likelihood"], len(members)
    values = values | {name: column.to_numpy() for name, column in mask.covariates.items()}
    values["x"] = mask.xy[:, 0]
    weight = np.exp(linear(params, "D", values)) * np.full(len(mask), mask.cell_area)
    states = latent_states(problem, params, values)
    nothing = np.zeros((session.n_occasions, len(session.traps)), dtype=int)

    def expected_caught(own):
        return sum(
            share
            * weight
            @ (
                1
                - history_probability(problem, params, session, own | state, nothing, len(nothing))
            )
            for _, state, share in states
        )

    llf, histories = 0.0, Counter()
    for i in members:
        counts, mine = nothing.copy(), session.animal == i
        counts[session.occasion[mine], session.trap[mine]] = session.count[mine]
        n_alive = session.occasion[mine].max() + 1 if session.died[i] else session.n_occasions
        own = values | session.animal_covariates.iloc[i].to_dict()
        known = own.get("age") if "classes" in problem.options else None
        llf += math.log(
            sum(
                share
                * weight
                @ history_probability(problem, params, session, own | state, counts, n_alive)
                for label, state, share in states
                if pd.isna(known) or known == label
            )
        )
        llf -= math.log(expected_caught(own)) if likelihood == "conditional" else 0
        histories[counts.tobytes(), bool(session.died[i])] += 1
    llf -= sum(math.lgamma(count + 1) for count in histories.values())
    if likelihood == "conditional":
        return llf + math.lgamma(n + 1)
    rate, size = expected_caught(values), weight.sum()
    llf -= rate
    if likelihood == "binomial":
        ways = math.lgamma(size + 1) - math.lgamma(n + 1) - math.lgamma(size - n + 1)
        llf += ways + n * math.log(rate / size) + (size - n) * math.log1p(-rate / size)
        llf -= stats.poisson.logpmf(n, rate)
    return llf
