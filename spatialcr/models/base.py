"""The base of every capture-recapture model."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats
from spatialcr.errors import FitWarning, ModelError, SpatialCRWarning, listing, suggest
from spatialcr.formula.specification import MOST_NODES, Specification
from spatialcr.formula.starts import canonical
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.model import LikelihoodModel
from spatialcr.inference.quantity import Quantity

if TYPE_CHECKING:
    from spatialcr.models.results import Results

Problem = tuple[type[SpatialCRWarning], str]
Start = Mapping[str, float] | ArrayLike | None


class CaptureModel(LikelihoodModel):
    """A model of capture histories. `Results` does everything else through these hooks.

    A subclass sets the attributes below, and its `fit` ends with `Results._fit(self, ...)`.
    """

    _kind: ClassVar[str]  # names the class in a saved file
    _title: ClassVar[str]
    _specification: Specification
    data: Any
    likelihood: str
    nobs: int

    @property
    def exog_names(self) -> list[str]:
        """The names of the coefficients, in order."""
        return list(self._specification.names)

    @property
    def formula(self) -> str:
        """Every parameter's formula, constant ones included."""
        return str(self._specification)

    def __repr__(self) -> str:
        return f"<{self._title}: {self._label()}; {self.likelihood} likelihood>"

    @abstractmethod
    def fit(self, *, start: Start = None, maxiter: int = 500) -> "Results":
        """Maximise the likelihood."""

    @abstractmethod
    def _starts(self, values: Mapping[str, float]) -> list[Floats]:
        """Starting coefficients; `values` are the user's, on the natural scale, if any."""

    @abstractmethod
    def _abundance(self) -> Quantity:
        """The number of animals, a row a session (and group)."""

    @abstractmethod
    def _describe(self) -> list[tuple[str, str]]:
        """Labelled facts about the data and options, for the head of the summary."""

    @abstractmethod
    def _identity(self) -> dict[str, str]:
        """What must be equal for two fits' likelihoods to be compared, by the name of each."""

    @abstractmethod
    def _state(self) -> dict[str, Any]:
        """All that rebuilds the model, as dicts, lists, scalars, arrays and DataFrames."""

    @classmethod
    @abstractmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """The inverse of `_state`."""

    @abstractmethod
    def _with_data(self, data: Any) -> Self:
        """This model on simulated or resampled data, its coefficients meaning the same."""

    @abstractmethod
    def _with_nodes(self, n_nodes: int) -> Self:
        """This model with another number of quadrature nodes for `random()`."""

    @abstractmethod
    def _simulator(self, params: Floats) -> Callable[[np.random.Generator], Any]:
        """A picklable function that draws new data from the model."""

    @abstractmethod
    def _resample(self, params: Floats, rng: np.random.Generator) -> Any:
        """Histories drawn with replacement, their number varying as the likelihood assumes."""

    @abstractmethod
    def _saturated(self, params: Floats) -> tuple[float, int]:
        """The saturated log-likelihood, and the number of distinct histories."""

    @abstractmethod
    def _counts(self, data: Any) -> dict[str, pd.Series]:
        """Tallies by which data are compared with simulations, such as detections by occasion."""

    @abstractmethod
    def _membership(self, params: Floats) -> pd.DataFrame:
        """The probability of each latent class (columns) for each animal (rows)."""

    def _label(self) -> str:
        """The model in a few words, for the selection table."""
        return self.formula

    def _setting(self) -> dict[str, str]:
        """Like `_identity`, but a difference earns only a warning."""
        return {}

    def _meaning(self) -> str:
        """Equal for two models if their parameters of the same name mean the same."""
        return self._kind

    def _headline(self) -> tuple[str, Quantity]:
        """The estimate that closes the summary, and its title."""
        return "Abundance (animals)", self._abundance()

    def _problems(self, maximum: Maximum) -> list[Problem]:
        """Reasons of this model's own not to trust a fit."""
        return []

    def _quadrature_problems(self, maximum: Maximum) -> list[Problem]:
        n_nodes = self._specification.latent.n_nodes
        if n_nodes == 1:
            return []
        other = min(2 * n_nodes + 1, MOST_NODES - (n_nodes == MOST_NODES) * 41)
        change = abs(self._with_nodes(other).loglike(maximum.params) - maximum.llf)
        text = (
            f"The random effect is too wide for {n_nodes} quadrature nodes: with {other}, the "
            f"log-likelihood changes by {change:.2g}. Raise n_nodes= (up to {MOST_NODES}), or use "
            "mixture(2)."
        )
        return [(FitWarning, text)] if change > 0.05 else []

    def _c_hat(self, params: Floats) -> float:
        """An estimate of overdispersion."""
        raise ModelError(
            "This model has no direct estimate of c-hat. Give a number, such as "
            "fit.goodness_of_fit().c_hat."
        )

    def _spatial(self, what: str) -> Any:
        """The object that derives spatial estimates from coefficients."""
        raise ModelError(
            f"{what} needs a spatial model, and this one has no locations. Use abundance(), or "
            "fit the survey with secr()."
        )

    def _basis(self, params: Floats) -> Floats:
        return self._specification.basis(params)

    def _canonical(self, params: Floats) -> Floats:
        return canonical(self._specification, params)

    def _starts_from(self, start: Start) -> list[Floats]:
        if start is not None and not isinstance(start, Mapping):
            return [self._vector(start)]
        specification = self._specification
        values = {specification.aliases.get(k, k): v for k, v in (start or {}).items()}
        for name, value in values.items():
            if name not in specification.rules:
                raise ModelError(
                    f"start= names {name!r}.{suggest(name, specification.rules)} It takes natural-"
                    f"scale values of {listing(specification.rules)}, or all the coefficients."
                )
            if not (np.isreal(value) and specification.feasible(name, np.array([value]))):
                raise ModelError(
                    f"start={{{name!r}: {value!r}}} is outside that parameter's range."
                )
        return self._starts(values)


def digest(*arrays: ArrayLike) -> str:
    """A short fingerprint of some numbers, for `_identity`."""
    hasher = hashlib.sha256()
    for array in arrays:
        values = np.ascontiguousarray(array, dtype=float)
        hasher.update(repr(values.shape).encode() + (values + 0.0).tobytes())
    return "#" + hasher.hexdigest()[:16]
