"""What a model offers: four collaborators, through which `Results` does everything."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats
from spatialcr.data.units import area_unit
from spatialcr.entry import no_attribute
from spatialcr.errors import ModelError
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Quantity
from spatialcr.inference.target import Target
from spatialcr.models.target import CaptureTarget, Start


class Estimates(Protocol):
    """What follows from the coefficients of any model."""

    def abundance(self) -> Quantity:
        """The number of animals, a row a session (and group)."""

    def headline(self) -> tuple[str, Quantity]:
        """The estimate that closes the summary, and its title."""

    def membership(self, params: Floats) -> pd.DataFrame:
        """The probability of each latent class (columns) for each animal (rows)."""

    def c_hat(self, maximum: Maximum) -> float:
        """An estimate of overdispersion, or a ModelError that says why there is none."""


@runtime_checkable
class SpatialEstimates(Estimates, Protocol):
    """What follows only with locations. `Results` documents each, under the same name."""

    def abundance(self, region: Any = None) -> Quantity: ...
    def density(self, region: Any = None) -> Quantity: ...
    def effective_area(self) -> Quantity: ...
    def absolute(self, relative: Quantity, rows: pd.DataFrame) -> Quantity: ...
    def growth_rate(self, by: Any = None) -> Quantity: ...
    def detection(self, distance: ArrayLike, newdata: pd.DataFrame | None) -> Quantity: ...
    def capture_probability(self, params: Floats, session: Any) -> pd.DataFrame: ...
    def overdispersion(self, params: Floats) -> float: ...
    def influence(self, maximum: Maximum) -> pd.DataFrame: ...
    def centres(self, params: Floats) -> pd.DataFrame: ...
    def centre_surface(self, params: Floats, animal: Any, session: Any) -> pd.DataFrame: ...
    def density_surface(
        self, maximum: Maximum, c_hat: float, region: Any, session: Any, alpha: float
    ) -> pd.DataFrame: ...
    def resistance_surface(
        self, maximum: Maximum, c_hat: float, session: Any, alpha: float
    ) -> pd.DataFrame: ...
    def home_range(
        self, params: Floats, x: Any, y: Any, session: Any, newdata: pd.DataFrame | None
    ) -> pd.DataFrame: ...
    def realised_abundance(
        self, maximum: Maximum, c_hat: float, region: Any, interval: str, alpha: float
    ) -> pd.DataFrame: ...
    def mask_check(
        self, maximum: Maximum, buffers: Any, spacings: Any, habitat: Any, **parallel: Any
    ) -> pd.DataFrame: ...


class Sampler(Protocol):
    """Draws new data like the model's, and measures data for the test of fit."""

    # Whether `llf` takes dependent counts, which belong to no known animal, as independent
    is_composite: bool = False

    def simulator(self, params: Floats) -> Callable[[np.random.Generator], Any]:
        """A picklable function that draws new data from the model."""

    def resample(self, params: Floats, rng: np.random.Generator) -> Any:
        """Histories drawn with replacement, their number varying as the likelihood assumes."""

    def recounter(self, params: Floats) -> Callable[[np.random.Generator], Target] | None:
        """A shortcut to the likelihoods of resamples, if estimates need only their coefficients."""
        return None

    def saturated(self, params: Floats) -> tuple[float, int]:
        """The saturated log-likelihood, and the number of distinct histories."""

    def tallies(self, data: Any) -> dict[str, pd.Series]:
        """Counts by which data are compared with simulations, such as detections by occasion."""


class Description(Protocol):
    """How a model is shown, compared with another, and saved."""

    kind: str  # names the class in a saved file
    title: str
    label: str  # the model in a few words, for the selection table
    meaning: str  # equal for two models if their parameters of the same name mean the same
    distances: str = "straight"  # one model is a special case of another only if these are equal

    def facts(self) -> list[tuple[str, str]]:
        """Labelled facts about the data and options, for the head of the summary."""

    def methods(self) -> list[str]:
        """Sentences for a paper on the data and the model. They cite the keys of `REFERENCES`."""
        facts = "; ".join(f"{label.lower()}: {value}" for label, value in self.facts())
        return [f"We fitted the model {self.label} by maximum likelihood ({facts})."]

    def identity(self) -> dict[str, str]:
        """What must be equal for two fits' likelihoods to be compared, by the name of each."""

    def setting(self) -> dict[str, str]:
        """Like `identity`, but a difference earns only a warning."""
        return {}

    def unlike(self, other: Any) -> str:
        """Any other way in which the two differ, apart from their formulas, in a sentence or so."""
        return ""

    def state(self) -> dict[str, Any]:
        """All that rebuilds the target, as dicts, lists, scalars, arrays and DataFrames."""


class CaptureModel(ABC):
    """A model as users hold it. A subclass is made from its target, and adds the other three.

    The four collaborators are for the package's own use, and may change between releases.
    """

    estimates: Estimates
    sampler: Sampler
    description: Description
    _per = "ha"

    def __init__(self, target: CaptureTarget) -> None:
        self.target, self.data = target, target.data
        self.likelihood: str = target.choices.likelihood
        self.nobs: int = target.data.n_animals

    @property
    def exog_names(self) -> list[str]:
        """The names of the coefficients, in order."""
        return self.target.names

    @property
    def formula(self) -> str:
        """Every parameter's formula, constant ones included."""
        return str(self.target.specification)

    @property
    def per(self) -> str:
        """The area in which densities are reported: "ha", "km2" or "100km2". It can be set.

        With a mask along lines it is always "km".
        """
        return self._per

    @per.setter
    def per(self, unit: str) -> None:
        self._per = area_unit(unit, self._per)

    def __repr__(self) -> str:
        return f"<{self.description.title}: {self.description.label}; {self.likelihood} likelihood>"

    if not TYPE_CHECKING:  # or the type checker would allow any attribute

        def __getattr__(self, name):
            if name in ("summary", "params", "predict", "density", "abundance", "aic", "plot"):
                raise AttributeError(f"This model has no {name} yet. Call .fit() on it first.")
            raise no_attribute(self, name)

    @abstractmethod
    def fit(self, *, start: Start = None, maxiter: int = 500) -> Any:
        """Maximise the likelihood, and return `Results`."""

    def loglike(self, params: ArrayLike) -> float:
        """Return the log-likelihood at link-scale coefficients, in the order of `exog_names`."""
        return float(self.target.at(params)[0])

    def score(self, params: ArrayLike) -> Floats:
        """Return the gradient of `loglike`."""
        return self.target.at(params)[1]


def spatial(model: CaptureModel, what: str) -> SpatialEstimates:
    """The estimates of a spatial model; for another, an error that says `what` needed them."""
    if not isinstance(model.estimates, SpatialEstimates):
        raise ModelError(
            f"{what} needs a spatial model, and this one has no locations. Use abundance(), or "
            "fit the survey with secr()."
        )
    return model.estimates


def digest(*arrays: ArrayLike) -> str:
    """A short fingerprint of some numbers, for `Description.identity`."""
    hasher = hashlib.sha256()
    for array in arrays:
        values = np.ascontiguousarray(array, dtype=float)
        hasher.update(repr(values.shape).encode() + (values + 0.0).tobytes())
    return "#" + hasher.hexdigest()[:16]
