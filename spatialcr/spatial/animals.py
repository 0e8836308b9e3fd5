"""What a fit says of each animal caught: where it lives, and its class."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing

if TYPE_CHECKING:
    from spatialcr.spatial.model import SpatialModel


def _index(model: "SpatialModel") -> pd.MultiIndex:
    pairs = [(s.label, animal) for s in model.data.sessions for animal in s.animal_ids]
    return pd.MultiIndex.from_tuples(pairs, names=["session", "animal"])


def centres(model: "SpatialModel", params: Floats) -> pd.DataFrame:
    table = np.empty((model.nobs, 5))
    for area, animals, window, weights in model._objective(params).posteriors(params):
        xy, chance = area.mask.xy[window], weights.sum(axis=1)
        mean = chance @ xy
        spread = np.sqrt(chance @ np.square(xy - mean).sum(axis=1))
        table[animals] = *xy[chance.argmax()], *mean, spread
    return pd.DataFrame(table, _index(model), ["x", "y", "mean_x", "mean_y", "spread"])


def centre_surface(
    model: "SpatialModel", params: Floats, animal: Any, session: Any
) -> pd.DataFrame:
    index = _index(model)
    labels, names = (index.get_level_values(level) for level in range(2))
    found = np.flatnonzero((names == str(animal)) & ((labels == str(session)) | (session is None)))
    if len(found) > 1:
        raise ModelError(
            f"Animal {animal!r} is in sessions {listing(labels[found])}. Give session=."
        )
    for area, animals, window, weights in model._objective(params).posteriors(params):
        if np.isin(found, animals).any():
            chance = np.zeros(len(area.mask))
            chance[window] = weights.sum(axis=1)
            return pd.DataFrame(area.mask.xy, columns=["x", "y"]).assign(probability=chance)
    where = "" if session is None else f" in session {session!r}"
    raise ModelError(f"There is no animal {animal!r}{where}. centres() lists them all.")


def membership(model: "SpatialModel", params: Floats) -> pd.DataFrame:
    latent = model._specification.latent
    table = np.empty((model.nobs, latent.n_classes))
    for _, animals, _, weights in model._objective(params).posteriors(params):
        table[animals] = weights.sum(axis=0).reshape(latent.n_classes, -1).sum(axis=1)
    return pd.DataFrame(table.round(15), _index(model), pd.Index(latent.labels, name=latent.name))
