"""The likelihoods written out one animal and one occasion at a time, and data to try them on."""

from math import lgamma, log

import numpy as np
import pandas as pd
from scipy import special

import spatialcr as scr

INVERSES = {
    "logit": special.expit,
    "cloglog": lambda x: 1 - np.exp(-np.exp(x)),
    "probit": special.ndtr,
    "log": np.exp,
}


def history_chance(history, lost, chance):
    """`chance(s, b, B)` is the capture probability on occasion s."""
    end = history.rindex("1") + 1 if lost else len(history)
    product = 1.0
    for s in range(end):
        p = chance(s, "1" in history[:s], history[:s].endswith("1"))
        product *= p if history[s] == "1" else 1 - p
    return product


def loglike(table, chance, states, missed=None):
    """`chance(animal, state, s, b, B)`; `states(animal)` lists (state, weight).

    `missed` lists (n, N - n, an animal of that population) for the full likelihood.
    """

    def mixed(animal, history, lost):
        return sum(
            weight * history_chance(history, lost, lambda *a, k=state: chance(animal, k, *a))
            for state, weight in states(animal)
        )

    def unseen(animal):
        return mixed(animal, "0" * len(animal.ch), False)

    total = 0.0
    for animal in table.itertuples():
        total += abs(animal.freq) * log(mixed(animal, animal.ch, animal.freq < 0))
        if missed is None:
            total -= abs(animal.freq) * log(1 - unseen(animal))
    for n, f0, animal in missed or []:
        total += lgamma(n + f0 + 1) - lgamma(n + 1) - lgamma(f0 + 1) + f0 * log(unseen(animal))
    return total


def trap(rng, n_occasions, size, chance):
    """Histories of those caught among `size` animals, and their places in the population."""
    caught = np.zeros((size, n_occasions), dtype=int)
    for s in range(n_occasions):
        caught[:, s] = rng.random(size) < chance(s, caught[:, :s].any(axis=1))
    seen = np.flatnonzero(caught.any(axis=1))
    return ["".join(map(str, row)) for row in caught[seen]], seen


def histories(strings, freq=1, **columns):
    return scr.read_histories(pd.DataFrame({"ch": strings, "freq": freq, **columns}))
