"""Resampled surveys, and the statistics by which surveys are compared."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.models.base import digest

if TYPE_CHECKING:
    from spatialcr.spatial.model import SpatialModel


def resampled(model: "SpatialModel", params: Floats, rng: np.random.Generator) -> Survey:
    """Draw each cohort's histories with replacement: a Poisson number, or a binomial one."""
    cohort, survey = model._structure.cohorts.cohort, model.data
    if model.likelihood == "binomial":
        copies = np.zeros(model.nobs, dtype=np.int64)
        for number, size in enumerate(model._abundance().values(params)):
            members = np.flatnonzero(cohort == number)
            if len(members):
                caught = rng.binomial(round(size), min(1.0, len(members) / round(size)))
                copies[members] = rng.multinomial(caught, np.full(len(members), 1 / len(members)))
    else:
        copies = rng.poisson(1.0, model.nobs)
    pieces = np.split(copies, np.cumsum([session.n_animals for session in survey.sessions])[:-1])
    sessions = list(map(_repeated, survey.sessions, pieces))
    return Survey(sessions, survey.detector, survey.session_covariates)


def _repeated(session: Session, copies: Ints) -> Session:
    source = np.repeat(np.arange(session.n_animals), copies)
    ends = np.searchsorted(session.animal, np.arange(session.n_animals + 1))
    lengths = np.diff(ends)[source]
    animal = np.repeat(np.arange(len(source)), lengths)
    rows = np.arange(len(animal)) + (ends[source] - (np.cumsum(lengths) - lengths))[animal]
    return replace(
        session,
        animal_ids=tuple(map(str, range(len(source)))),
        animal=animal,
        occasion=session.occasion[rows],
        trap=session.trap[rows],
        count=session.count[rows],
        died=session.died[source],
        animal_covariates=session.animal_covariates.iloc[source].reset_index(drop=True),
    )


def saturated(model: "SpatialModel", params: Floats) -> tuple[float, int]:
    """Borchers and Efford's (2008, section 6.5) saturated likelihood, summed over cohorts."""
    shared = model._structure.history_counts
    counts, n = np.concatenate(shared), np.array([each.sum() for each in shared])
    llf = (counts * np.log(counts) - special.gammaln(counts + 1)).sum() - (n * np.log(n)).sum()
    if model.likelihood == "poisson":
        llf += (n * np.log(n) - n).sum()
    elif model.likelihood == "conditional":
        llf += special.gammaln(n + 1).sum()
    else:
        size = model._abundance().values(params)[np.unique(model._structure.cohorts.cohort)]
        size = np.maximum(size, n)
        ways = special.gammaln(size + 1) - special.gammaln(size - n + 1)
        llf += (ways + n * np.log(n / size) + special.xlogy(size - n, 1 - n / size)).sum()
    return float(llf), len(counts)


def tallies(survey: Survey) -> dict[str, pd.Series]:
    """Animals by their number of detections; detections by detector, and by occasion."""
    sessions = survey.sessions
    totals = np.concatenate([np.bincount(s.animal, s.count) for s in sessions if s.n_animals])
    by_detector = {
        s.label: pd.Series(np.bincount(s.trap, s.count, len(s.traps)), s.traps.ids)
        for s in sessions
    }
    by_occasion = {
        s.label: pd.Series(
            np.bincount(s.occasion, s.count, s.n_occasions), range(1, s.n_occasions + 1)
        )
        for s in sessions
    }
    return {
        "animal": pd.Series(totals.astype(int), name="detections").value_counts().sort_index(),
        "detector": pd.concat(by_detector, names=["session", "detector"]),
        "occasion": pd.concat(by_occasion, names=["session", "occasion"]),
    }


def fingerprint(model: "SpatialModel") -> str:
    """Equal for equal data, whatever the labels and order of their animals and detectors."""
    arrays: list[Any] = []
    cohorts, start = model._structure.cohorts, 0
    for session in model.data.sessions:
        order = np.lexsort(session.traps.xy.T)
        table = np.column_stack([session.occasion, np.argsort(order)[session.trap], session.count])
        table = table[np.lexsort((*table.T[::-1], session.animal))].tolist()
        ends = np.searchsorted(session.animal, np.arange(session.n_animals + 1))
        groups = cohorts.cohort[start : start + session.n_animals]
        histories = sorted(
            (int(group), bool(died), table[a:b])
            for group, died, a, b in zip(groups, session.died, ends, ends[1:], strict=False)
        )
        flat = [v for group, died, rows in histories for v in (-1, group, died, *np.ravel(rows))]
        arrays += [flat, session.traps.xy[order], session.effort[order]]
        start += session.n_animals
    return digest(*arrays)
