"""What a fit says of each animal, caught or collared: where it lives, and its class."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import ModelError, listing
from spatialcr.spatial.estimates.totals import Totals


def _index(totals: Totals) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(totals.cohorts.everyone.names, names=["session", "animal"])


def _posteriors(totals: Totals, params: Floats) -> Iterator[tuple[Any, Ints, Ints, Floats]]:
    return totals.target.objective(params).captures.posteriors(params, undetected=True)


def _by_session(totals: Totals, table: pd.DataFrame) -> pd.DataFrame:
    session = totals.cohorts.everyone.cohort // totals.cohorts.n_groups
    return table.iloc[np.argsort(session, kind="stable")]


def centres(totals: Totals, params: Floats) -> pd.DataFrame:
    table = np.empty((len(totals.cohorts.everyone.names), 5))
    for site, animals, window, weights in _posteriors(totals, params):
        xy, chance = site.mask.xy[window], weights.sum(axis=1)
        mean = chance @ xy
        spread = np.sqrt(chance @ np.square(xy - mean).sum(axis=1))
        table[animals] = *xy[chance.argmax()], *mean, spread
    frame = pd.DataFrame(table, _index(totals), ["x", "y", "mean_x", "mean_y", "spread"])
    return _by_session(totals, frame.assign(**totals.compiled.collars.by_animal()))


def centre_surface(totals: Totals, params: Floats, animal: Any, session: Any) -> pd.DataFrame:
    index = _index(totals)
    labels, names = (index.get_level_values(level) for level in range(2))
    found = np.flatnonzero((names == str(animal)) & ((labels == str(session)) | (session is None)))
    if len(found) > 1:
        raise ModelError(
            f"Animal {animal!r} is in sessions {listing(labels[found])}. Give session=."
        )
    for site, animals, window, weights in _posteriors(totals, params):
        if np.isin(found, animals).any():
            chance = np.zeros(len(site.mask))
            chance[window] = weights.sum(axis=1)
            return pd.DataFrame(site.mask.xy, columns=["x", "y"]).assign(probability=chance)
    where = "" if session is None else f" in session {session!r}"
    raise ModelError(f"There is no animal {animal!r}{where}. centres() lists them all.")


def membership(totals: Totals, params: Floats) -> pd.DataFrame:
    latent = totals.target.specification.latent
    table = np.empty((len(totals.cohorts.everyone.names), latent.n_classes))
    for _, animals, _, weights in _posteriors(totals, params):
        table[animals] = weights.sum(axis=0).reshape(latent.n_classes, -1).sum(axis=1)
    classes = pd.Index(latent.labels, name=latent.name)
    return _by_session(totals, pd.DataFrame(table.round(15), _index(totals), classes))
