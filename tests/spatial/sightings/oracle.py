"""The mark-resight likelihood, count by count and cell by cell, and random problems for it."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special, stats

import spatialcr as scr
from tests.spatial import oracle
from tests.spatial.telemetry.oracle import log_fixes

TERMS = ["t", "T", "session", "wet", "rain", "bait", "height", "lure"]


def random_problem(seed):
    """Two sessions. The seed runs through the kinds of marks, of detector and of latent state."""
    rng = np.random.default_rng(seed)
    kind, watching = ("marking", "known", "unknown")[seed % 3], ("count", "proximity")[seed % 2]
    layouts = [rng.uniform(0, 100, (int(rng.integers(5, 7)), 2)) for _ in range(2)]
    sessions, types, tables, marking = [], [], [{}, {}], {}
    for label in ("2001", "2002"):
        session = oracle.random_session(rng, label, layouts[rng.integers(2)], "multi")
        n_occasions, is_marking = session.n_occasions, np.zeros(session.n_occasions, dtype=bool)
        if kind == "marking":
            is_marking[[0, 2]] = True, n_occasions > 3
            first = np.diff(session.animal, prepend=-1) > 0
            late = first & ~is_marking[session.occasion]
            moved = {
                name: np.where(late, 0, getattr(session, name)) for name in ("occasion", "trap")
            }
            session, marking[label] = (
                replace(session, **moved),
                list(np.flatnonzero(is_marking) + 1),
            )
        if watching == "count":
            more = rng.integers(0, 3, len(session.count)) * ~is_marking[session.occasion]
            session = replace(session, count=session.count + more)
        for table in tables:
            counts = rng.poisson(0.8, session.effort.shape) * (session.effort > 0) * ~is_marking
            table[label] = counts if watching == "count" else np.minimum(counts, 1)
        sessions.append(session)
        types.append(tuple("multi" if each else watching for each in is_marking))
    survey = scr.Survey(sessions, tuple(types), pd.DataFrame({"wet": [0.0, 0.6]}))
    has_pid = seed % 5 < 4
    marks = {"marking": {"marking": marking}, "known": {"n_marked": [12, 15]}}.get(kind, {})
    survey = scr.add_sightings(
        survey, unmarked=tables[0], unidentified=tables[1] if has_pid else None, **marks
    )
    xy = np.mgrid[-60:161:22, -60:161:22].reshape(2, -1).T.astype(float)
    mask = scr.Mask(xy, spacing=22, covariates=pd.DataFrame({"cover": rng.random(len(xy))}))

    options = {"detectfn": ("HN", "HR", "EX", "HHN", "HHR", "HEX", "HVP")[seed % 7]}
    extra = [[], ["mixture(2)"], ["age"], ["random()"], ["sex"] * (kind == "marking")][
        seed // 3 % 5
    ]
    options |= {"groups": "sex"} if "sex" in extra else {"classes": "age"} if "age" in extra else {}
    options |= {"n_nodes": 3} if "random()" in extra else {}
    terms = {name: [rng.choice(TERMS)] * (rng.random() < 0.7) for name in ("h0", "sigma")}
    if kind == "marking":
        terms["h0"] = [term for term in terms["h0"] if term != "t"]
        terms["h0"] += ["sighting", "b" if has_pid else "bk"]
    if has_pid:
        terms["pid"] = [rng.choice(TERMS[1:])] * (rng.random() < 0.7)
    terms = {
        n: own + (extra if n == "h0" or rng.random() < 0.5 else []) for n, own in terms.items()
    }
    terms["D"] = [[], ["session"], ["cover"], ["x", "cover:wet"]][rng.integers(4)]
    terms["D"] = terms["D"] + ["sex"] * ("groups" in options)
    terms["psi"] = ["wet"] * bool(set(extra) & {"mixture(2)", "age"})
    return oracle.Problem(survey, mask, terms, options)


def coefficients(model, seed):
    params = oracle.random_coefficients(model, seed)
    params["D.Intercept"] += 2  # more animals than marks
    if model.detectfn.endswith("HR"):
        params["z.Intercept"] += 1
    return params


class Literal:
    """One session. `fixes` holds a table for each collared animal, by name."""

    def __init__(self, problem, params, number, fixes):
        self.problem, self.params, self.fixes = problem, dict(params), fixes
        self.session = session = problem.survey.sessions[number]
        self.types, self.own = problem.survey.detectors[number], session.added["sightings"]
        self.before = not self.own.marking.any()
        self.values = {
            "session": session.label,
            "wet": problem.survey.session_covariates.wet[number],
        }
        self.known = {}
        self.nothing = np.zeros(session.effort.T.shape, dtype=int)

    def rates(self, values, t, history):
        """Effort times hazard by detector and cell, and the chance that a mark is read."""
        key = *values.values(), t, self.before or history[:t].any(axis=0).tobytes()
        if key not in self.known:
            self.known[key] = self.worked_out(values, t, history)
        return self.known[key]

    def worked_out(self, values, t, history):
        session, (occasions, detectors) = self.session, oracle.records(self.session)
        rates, read = [], []
        for k, xy in enumerate(session.traps.xy):
            here = values | occasions[t] | detectors[k]
            here |= {"t": t + 1, "T": t, "sighting": not self.own.marking[t]}
            here |= {"lure": session.traps.occasion_covariates["lure"][k, t]}
            here |= {"b": history[:t].any(), "bk": history[:t, k].any()}
            distance, shape = (
                np.hypot(*(self.problem.mask.xy - xy).T),
                self.problem.options["detectfn"],
            )
            rates.append(session.effort[k, t] * oracle.hazard(self.params, shape, here, distance))
            is_sure = self.own.marking[t] or self.own.unidentified is None
            read.append(1.0 if is_sure else special.expit(oracle.linear(self.params, "pid", here)))
        return np.array(rates), np.array(read)[:, None]

    def chance(self, values, history, n_occasions):
        chance = np.ones(len(self.problem.mask))
        for t in range(n_occasions):
            if not (self.before or self.own.marking[t] or history[:t].any()):
                continue
            rates, seen = np.multiply(*self.rates(values, t, history)), history[t][:, None]
            total = rates.sum(axis=0)
            if self.types[t] != "multi":
                chance *= self.counted(t, seen, rates).prod(axis=0)
            elif seen.any():
                chance *= -np.expm1(-total) * rates[seen.argmax()] / np.maximum(total, 1e-300)
            else:
                chance *= np.exp(-total)
        return chance

    def counted(self, t, count, mean):
        if self.types[t] == "proximity":
            return np.where(count, -np.expm1(-mean), np.exp(-mean))
        return stats.poisson.pmf(count, mean)

    def animal(self, states, prior, name, history, n_alive, age):
        fixes, logs, weights = self.fixes.get(name), [], []
        for label, values, share in states:
            if "classes" not in self.problem.options or pd.isna(age) or age == label:
                weights.append(share * prior * self.chance(values, history, n_alive))
                own = 0 if fixes is None else log_fixes(self.problem, self.params, values, fixes)
                logs.append(own + np.zeros(len(prior)))
        return special.logsumexp(logs, b=weights)

    def llf(self):
        session, mask, own, end = (
            self.session,
            self.problem.mask,
            self.own,
            self.session.n_occasions,
        )
        animals, llf, means = session.animal_covariates, 0.0, np.zeros((2, end, len(session.traps)))
        for sex in ["f", "m"] if "groups" in self.problem.options else [None]:
            values = self.values | {"sex": sex}
            cells = {"x": mask.xy[:, 0], "cover": mask.covariates["cover"].to_numpy()}
            present = np.exp(oracle.linear(self.params, "D", values | cells) + np.zeros(len(mask)))
            present *= mask.cell_area
            prior = np.full(len(mask), 1 / len(mask)) if self.before else present
            states = oracle.latent_states(self.problem, self.params, values)
            states = [(label, values | state, share) for label, state, share in states]
            shared = Counter()
            for i in (i for i in range(session.n_animals) if sex in (None, animals["sex"][i])):
                history, mine = self.nothing.copy(), session.animal == i
                history[session.occasion[mine], session.trap[mine]] = session.count[mine]
                alive = session.occasion[mine].max() + 1 if session.died[i] else end
                name, age = session.animal_ids[i], animals["age"][i]
                llf += self.animal(states, prior, name, history, alive, age)
                shared[history.tobytes(), bool(session.died[i])] += 1
            n = sum(shared.values())
            llf -= sum(math.lgamma(count + 1) for count in shared.values())
            caught = sum(s * prior @ (1 - self.chance(v, self.nothing, end)) for _, v, s in states)
            unseen = [name for name in self.fixes if name not in session.animal_ids]
            llf += sum(self.animal(states, prior, name, self.nothing, end, None) for name in unseen)
            if not self.before:
                llf -= caught
            elif own.n_marked is None:
                llf += math.lgamma(n + 1) - n * math.log(caught)
            else:
                llf += math.lgamma(own.n_marked + 1) - math.lgamma(own.n_marked - n + 1)
                llf += (own.n_marked - n - len(unseen)) * math.log1p(-caught)
            for t in np.flatnonzero(~own.marking):
                for _, state, share in states:
                    if self.before:
                        marked = prior * (own.n_marked or n / caught)
                    else:
                        marked = present * (1 - self.chance(state, self.nothing, t))
                    means[0, t] += (
                        share * self.rates(state, t, self.nothing)[0] @ (present - marked)
                    )
                    rates, read = self.rates(state, t, self.nothing + (not self.before))
                    means[1, t] += share * (rates * (1 - read)) @ marked
        for counts, mean in zip(own.counts.values(), means, strict=False):
            for t in np.flatnonzero(~own.marking):
                llf += np.log(self.counted(t, counts[:, t], mean[t])).sum()
        return llf


def literal_llf(problem, params, fixes=None):
    """`fixes` are those of the first session."""
    return sum(Literal(problem, params, s, {} if s else fixes or {}).llf() for s in range(2))
