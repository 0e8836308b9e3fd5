"""What the optimiser needs of a model. Capture models build on `spatialcr.models.base`."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing
from spatialcr.inference.optimise import Objective


class LikelihoodModel(ABC):
    """A log-likelihood with an analytic gradient, in link-scale coefficients."""

    @property
    @abstractmethod
    def exog_names(self) -> list[str]:
        """The names of the coefficients, in order."""

    @abstractmethod
    def _objective(self, params: Floats) -> Objective:
        """The likelihood, accurate near `params`: the same object for as long as it suffices."""

    @abstractmethod
    def _basis(self, params: Floats) -> Floats:
        """Columns along which a step of 1 changes a linear predictor by about 1."""

    def _pilot(self, params: Floats) -> Objective | None:
        """A cheaper approximation for the early steps, if there is one."""
        return None

    def _own_bounds(self) -> slice | None:
        """Coefficients whose reaching a boundary the model reports in its own words."""
        return None

    def _canonical(self, params: Floats) -> Floats:
        """The one reported among equivalent maxima; `params` itself if nothing changes."""
        return params

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood at link-scale coefficients, in the order of `exog_names`."""
        vector = self._vector(params)
        with np.errstate(all="ignore"):
            return float(self._objective(vector)(vector)[0])

    def score(self, params: ArrayLike) -> Floats:
        """Return the gradient of `loglike`."""
        vector = self._vector(params)
        with np.errstate(all="ignore"):
            return self._objective(vector)(vector)[1]

    def _vector(self, params: ArrayLike) -> Floats:
        names = self.exog_names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params[names]
        try:
            vector = np.array(params, dtype=float)
        except (TypeError, ValueError):
            vector = np.full(1, np.nan)
        if vector.shape != (len(names),) or not np.isfinite(vector).all():
            raise ModelError(f"Give {len(names)} finite numbers, for {listing(names)}.")
        return vector
