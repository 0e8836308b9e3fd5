"""What a fit says of each animal caught: where it lives, and its class."""

from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing
from spatialcr.spatial.estimates.totals import Totals


def _index(totals: Totals) -> pd.MultiIndex:
    pairs = [(s.label, animal) for s in totals.target.data.sessions for animal in s.animal_ids]
    return pd.MultiIndex.from_tuples(pairs, names=["session", "animal"])


def centres(totals: Totals, params: Floats) -> pd.DataFrame:
    table = np.empty((len(totals.cohorts.cohort), 5))
    for site, animals, window, weights in totals.target.objective(params).captures.posteriors(
        params
    ):
        xy, chance = site.mask.xy[window], weights.sum(axis=1)
        mean = chance @ xy
        spread = np.sqrt(chance @ np.square(xy - mean).sum(axis=1))
        table[animals] = *xy[chance.argmax()], *mean, spread
    return pd.DataFrame(table, _index(totals), ["x", "y", "mean_x", "mean_y", "spread"])


def centre_surface(totals: Totals, params: Floats, animal: Any, session: Any) -> pd.DataFrame:
    index = _index(totals)
    labels, names = (index.get_level_values(level) for level in range(2))
    found = np.flatnonzero((names == str(animal)) & ((labels == str(session)) | (session is None)))
    if len(found) > 1:
        raise ModelError(
            f"Animal {animal!r} is in sessions {listing(labels[found])}. Give session=."
        )
    for site, animals, window, weights in totals.target.objective(params).captures.posteriors(
        params
    ):
        if np.isin(found, animals).any():
            chance = np.zeros(len(site.mask))
            chance[window] = weights.sum(axis=1)
            return pd.DataFrame(site.mask.xy, columns=["x", "y"]).assign(probability=chance)
    where = "" if session is None else f" in session {session!r}"
    raise ModelError(f"There is no animal {animal!r}{where}. centres() lists them all.")


def membership(totals: Totals, params: Floats) -> pd.DataFrame:
    latent = totals.target.specification.latent
    table = np.empty((len(totals.cohorts.cohort), latent.n_classes))
    for _, animals, _, weights in totals.target.objective(params).captures.posteriors(params):
        table[animals] = weights.sum(axis=0).reshape(latent.n_classes, -1).sum(axis=1)
    return pd.DataFrame(table.round(15), _index(totals), pd.Index(latent.labels, name=latent.name))
