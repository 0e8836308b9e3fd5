"""All that maximising and profiling need of a model."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import ModelError, listing
from spatialcr.inference.optimise import Objective


class Target(ABC):
    """A log-likelihood with an analytic gradient, in link-scale coefficients."""

    # Coefficients whose reaching a boundary the model reports in its own words.
    own_bounds: slice | None = None

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The names of the coefficients, in order."""

    @abstractmethod
    def objective(self, params: Floats) -> Objective:
        """The likelihood, accurate near `params`: the same object for as long as it suffices."""

    @abstractmethod
    def basis(self, params: Floats) -> Floats:
        """Columns along which a step of 1 changes a linear predictor by about 1."""

    @abstractmethod
    def canonical(self, params: Floats) -> Floats:
        """The one reported among equivalent maxima; `params` itself if nothing changes."""

    def in_hand(self, params: Floats) -> Objective:
        """The likelihood as it stands, with no new check of its accuracy."""
        return self.objective(params)

    def pilot(self, params: Floats) -> Objective | None:
        """A cheaper approximation for the early steps, if there is one."""
        return None

    def blocks(self, params: Floats) -> tuple[Ints, Floats]:
        """Each coefficient's penalised block or -1, and a first guess at each block's variance.

        A column of `basis` that moves a penalised coefficient must move no other.
        """
        return np.full(len(params), -1), np.zeros(0)

    def at(self, params: ArrayLike) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        vector = self.vector(params)
        with np.errstate(all="ignore"):
            return self.objective(vector)(vector)

    def vector(self, params: ArrayLike) -> Floats:
        """A user's coefficients, checked and in the order of `names`."""
        names = self.names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        try:
            vector = np.array(params, dtype=float)
        except (TypeError, ValueError):
            vector = np.full(1, np.nan)
        if vector.shape != (len(names),) or not np.isfinite(vector).all():
            raise ModelError(f"Give {len(names)} finite numbers, for {listing(names)}.")
        return vector
