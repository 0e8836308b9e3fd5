"""Density under the conditional likelihood, whose height is derived from the number caught."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.inference.quantity import Differenced, Quantity
from spatialcr.spatial.target import SpatialTarget

# From coefficients to some values and their Jacobian.
Sloped = Callable[[Floats], tuple[Floats, Floats]]


class Heights:
    """For each cohort, the Horvitz-Thompson factor that turns its surface into animals a hectare.

    It is the sum over the animals caught of 1 over the integral of the surface times `p.(x)`.
    """

    def __init__(self, target: SpatialTarget) -> None:
        self._target, self._cohorts = target, target.compiled.cohorts
        self._n_cohorts = len(target.masks) * self._cohorts.n_groups
        self._last: tuple[bytes, Floats, Floats, Floats] | None = None

    def _sums(self, params: Floats, power: int = 1) -> Floats:
        cohorts, caught = self._cohorts, self._target.counting(params).caught(params)
        return totals_by(
            cohorts.stratum_cohort, cohorts.stratum_size / caught**power, self._n_cohorts
        )

    def _at(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """The heights, their Jacobian and their variance from n. A map asks for them many times."""
        if self._last is None or self._last[0] != params.tobytes():
            heights, jacobian = Differenced(self._sums, self._target.basis)(params)
            self._last = params.tobytes(), heights, jacobian, self._sums(params, 2)
        return self._last[1:]

    def times(self, index: pd.Index, cohort: Ints, relative: Sloped) -> Quantity:
        """Some `relative` values, each scaled by the height of its `cohort`."""

        def values(params: Floats) -> Floats:
            return self._sums(params)[cohort] * relative(params)[0]

        def sloped(params: Floats) -> tuple[Floats, Floats]:
            heights, by_height, _ = (each[cohort] for each in self._at(params))
            shape, by_shape = relative(params)
            return heights * shape, by_height * shape[:, None] + heights[:, None] * by_shape

        return Quantity(
            index,
            _Product(values, self._target.basis, sloped),
            counted=True,
            sampling_variance=lambda p: self._at(p)[2][cohort] * np.square(relative(p)[0]),
        )


@dataclass(frozen=True)
class _Product(Differenced):
    """Only one of its factors needs differences, and its `values` alone need none."""

    sloped: Sloped

    def __call__(self, params: Floats) -> tuple[Floats, Floats]:
        return self.sloped(params)
