"""Simulated and resampled histories, drawn as frequencies so that cost does not grow with N."""

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.histories import SessionHistories, numbered
from spatialcr.errors import ModelError
from spatialcr.io import Histories
from spatialcr.nonspatial.likelihood import Likelihood
from spatialcr.nonspatial.strata import Rows, Strata

_LARGEST = 1e17


def loss_rates(session: SessionHistories) -> Floats:
    """The share of each occasion's catch not released; the overall share if it caught none."""
    captures, losses = session.captures, session.losses
    overall = losses.sum() / max(captures.sum(), 1)
    return np.where(captures > 0, losses / np.maximum(captures, 1), overall)


def simulated(likelihood: Likelihood, params: Floats, rng: np.random.Generator) -> Histories:
    """Trap the estimated population again. It keeps only the covariates that the model uses."""
    strata = likelihood.strata
    sizes = _whole(strata.stratum_count + likelihood.missed_by_stratum(params), rng)
    sessions = []
    for old, rows in zip(
        strata.data.sessions, trapped(likelihood, params, sizes, rng), strict=True
    ):
        caught, lost, count = rows.caught, rows.lost, rows.count
        animals = strata.animals.iloc[strata.animal[rows.stratum]].reset_index(drop=True)
        names = numbered(len(count))
        sessions.append(
            SessionHistories(
                old.label, names, caught, count, lost, animals, old.occasion_covariates
            )
        )
    return Histories(sessions, strata.data.session_covariates)


def trapped(
    likelihood: Likelihood, params: Floats, sizes: Ints, rng: np.random.Generator
) -> list[Rows]:
    """The histories of those caught, from strata of the given sizes."""
    strata, specification = likelihood.strata, likelihood.specification
    p, psi = specification.parameters["p"], specification.psi
    chances = p.values(params)[p.design.row]
    shares = np.exp(psi.log_states(params))[psi.design.row]
    blocks = []
    for j, session in enumerate(strata.data.sessions):
        members = np.flatnonzero(strata.session == j)
        by_state = rng.multinomial(sizes[members], shares[j] / shares[j].sum())
        blocks.append(_trap(strata, chances, members, by_state, loss_rates(session), rng))
    return blocks


def _trap(
    strata: Strata,
    chances: Floats,
    members: Ints,
    by_state: Ints,
    losses: Floats,
    rng: np.random.Generator,
) -> Rows:
    """On each occasion, split each set of like animals into the missed, released and lost."""
    which, state = np.nonzero(by_state)
    stratum, count = members[which], by_state[which, state]
    caught = np.zeros((len(count), len(losses)), dtype=bool)
    lost, marked, just_caught = np.zeros((3, len(count)), dtype=bool)
    for occasion, loss in enumerate(losses):
        chance = chances[strata.cell(stratum, occasion, marked, just_caught), state]
        taken = rng.binomial(count, chance * ~lost)
        removed = rng.binomial(taken, loss)
        parts = np.array([count - taken, taken - removed, removed])
        fate, parent = np.nonzero(parts)
        stratum, state, caught, count = (
            stratum[parent],
            state[parent],
            caught[parent],
            parts[parts > 0],
        )
        caught[:, occasion] = just_caught = fate > 0
        lost, marked = lost[parent] | (fate == 2), marked[parent] | just_caught
    return Rows(stratum[marked], caught[marked], lost[marked], count[marked]).merged()


def resampled(likelihood: Likelihood, params: Floats, rng: np.random.Generator) -> Histories:
    """Draw each population's estimated number from its histories and those it never caught."""
    strata = likelihood.strata
    sizes = strata.n_caught + strata.by_population(likelihood.missed_by_stratum(params))
    chance = strata.n_caught / np.maximum(sizes, 1)
    n_caught = rng.binomial(_whole(sizes, rng), chance)
    sessions = []
    for session, stratum in zip(strata.data.sessions, strata.data_strata, strict=True):
        count, population = np.zeros_like(session.count), strata.population[stratum]
        for j in np.unique(population):
            members = population == j
            shares = session.count[members] / strata.n_caught[j]
            count[members] = rng.multinomial(n_caught[j], shares)
        sessions.append(session.take(count > 0, count[count > 0]))
    return Histories(sessions, strata.data.session_covariates)


def _whole(sizes: Floats, rng: np.random.Generator) -> Ints:
    """Round at random, keeping the mean."""
    if not (sizes < _LARGEST).all():
        raise ModelError("The estimate of N is infinite, so no data can be drawn from this fit.")
    return np.floor(sizes + rng.random(len(sizes))).astype(np.int64)
