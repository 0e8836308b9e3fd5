"""How catchable each animal is, before and after it has learned from capture."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.functions import DetectionFunction
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.formula.predictors import RESPONSES
from spatialcr.simulation.curves import Curve, check_intercept, checked_shape
from spatialcr.simulation.options import positive
from spatialcr.simulation.trapping import Encounters


@dataclass(frozen=True)
class Catchability:
    """`h0` and `sigma` have rows for naive and experienced, and a column a class or an animal."""

    function: DetectionFunction
    h0: Floats
    sigma: Floats
    z: float
    response: str

    @property
    def widest(self) -> Curve:
        return Curve(self.function, 1.0, float(self.sigma.max(initial=1e-9)), self.z)

    def hazard(self, encounters: Encounters) -> Floats:
        """The hazard of each encounter, when each animal has its own column."""
        place = getattr(encounters, self.response) * self.h0.shape[1] + encounters.animal
        h0, sigma = self.h0.take(place), self.sigma.take(place)
        return self.function.hazard(encounters.distance, h0, sigma, self.z)


def class_proportions(psi: Any) -> Floats:
    """Check the proportions of the classes; without them there is one class."""
    if psi is None:
        return np.ones(1)
    shares = np.array([positive("psi", share, zero=True) for share in np.ravel(psi).tolist()])
    if abs(shares.sum() - 1) > 1e-6:
        raise ModelError(f"psi={psi!r} must give the proportion of every class, and sum to 1.")
    return shares / shares.sum()


def catchability(
    function: DetectionFunction,
    values: Mapping[str, Any],
    response: str,
    n_classes: int,
    animals: pd.DataFrame | None = None,
    classes: Ints | None = None,
) -> Catchability:
    """Check a user's values, and lay them out by class or, given `animals`, by animal."""
    if response not in RESPONSES:
        raise ModelError(f"response={response!r} is not known. Choose from {listing(RESPONSES)}.")

    def spread(name: str, naive: str) -> Floats:
        value = values[naive] if values[name] is None else values[name]
        if isinstance(value, str):
            return _column(name, value, animals)
        numbers = [
            positive(name, number, zero=naive == "h0") for number in np.ravel(value).tolist()
        ]
        if len(numbers) not in (1, n_classes):
            raise ModelError(
                f"{name} has {len(numbers)} values, one for each class, so psi must give "
                f"{len(numbers)} proportions. For a value a session, use a dict."
            )
        by_class = np.broadcast_to(numbers, n_classes)
        return by_class if classes is None else by_class[classes]

    h0, sigma = (
        np.array([spread(name, name), spread(f"{name}_recapture", name)])
        for name in ("h0", "sigma")
    )
    if response != "b" and values["h0_recapture"] is None and values["sigma_recapture"] is None:
        raise ModelError(f"response={response!r} needs h0_recapture or sigma_recapture.")
    check_intercept(function, h0.max(initial=0))
    return Catchability(function, h0, sigma, checked_shape(function, values["z"]), response)


def _column(name: str, column: str, animals: pd.DataFrame | None) -> Floats:
    if animals is None or column not in animals:
        hint = "" if animals is None else suggest(column, animals)
        raise ModelError(f"{name}={column!r} must be a number or a column of population=.{hint}")
    values = pd.to_numeric(animals[column], errors="coerce").to_numpy(float)
    if not (np.isfinite(values) & (values > 0)).all():
        raise ModelError(f"Column {column!r} of the population must hold numbers above 0.")
    return values
