"""Density, abundance and the sums by cohort on which the other estimates build."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError
from spatialcr.formula.groups import by_group
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Differenced, Quantity
from spatialcr.spatial.estimates.regions import Regions, regions_of
from spatialcr.spatial.estimates.surface import Surface
from spatialcr.spatial.target import SpatialTarget


class Totals:
    """Estimates by cohort: a row for each session and group."""

    def __init__(self, target: SpatialTarget) -> None:
        self.target, self.compiled = target, target.compiled
        self.cohorts = target.compiled.cohorts
        self.labels = [session.label for session in target.data.sessions]

    @cached_property
    def index(self) -> pd.Index:
        return by_group(pd.DataFrame({"session": self.labels}), self.target.groups)

    def caught(self, params: Floats) -> Floats:
        """For each stratum: with a flat density, its effective sampling area in hectares."""
        return self.target.counting(params).caught(params)

    def scales(self, params: Floats) -> Floats:
        """The factor that turns each stratum's surface into animals."""
        if self.compiled.has_density:
            return self.target.study.scales(params)
        return self.cohorts.stratum_size / self.caught(params)

    def by_cohort(self, by_stratum: Floats) -> Floats:
        return np.bincount(self.cohorts.stratum_cohort, by_stratum, len(self.index)).astype(float)

    def differenced(self, values: Callable[[Floats], Floats]) -> Differenced:
        return Differenced(values, self.target.basis)

    def areas(self, regions: Regions) -> Floats:
        return np.repeat([region.area for region in regions], self.cohorts.n_groups)

    def density(self, region: Any = None) -> Quantity:
        return self._total(regions_of(self.target, region), np.ones(len(self.index)))

    def abundance(self, region: Any = None) -> Quantity:
        regions = regions_of(self.target, region)
        return self._total(regions, self.areas(regions))

    def _total(self, regions: Regions, factor: Floats) -> Quantity:
        """Mean density in some regions, times a factor for each cohort."""
        if not self.compiled.has_density:
            size = self.cohorts.stratum_size
            return Quantity(
                self.index,
                self.differenced(lambda params: factor * self.by_cohort(self.scales(params))),
                counted=True,
                sampling_variance=lambda p: factor**2 * self.by_cohort(self.scales(p) ** 2 / size),
            )
        varies = self.compiled.varies_in_space
        masks, weights = zip(
            *(r.points if varies else (r.mask, None) for r in regions), strict=True
        )
        surface = Surface(self.target, masks)

        def function(params: Floats) -> tuple[Floats, Floats]:
            values, jacobian = surface.mean(params, weights)
            return factor * values, factor[:, None] * jacobian

        return Quantity(self.index, function)

    def effective_area(self) -> Quantity:
        density = self.density()

        def values(params: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return self.by_cohort(self.scales(params) * self.caught(params)) / density.values(
                    params
                )

        return Quantity(self.index, self.differenced(values))

    def headline(self) -> tuple[str, Quantity]:
        return "Density (animals per hectare)", self.density()

    def c_hat(self, maximum: Maximum) -> float:
        raise ModelError(
            "This model has no direct estimate of c-hat. Give a number, such as "
            'fit.goodness_of_fit().c_hat; or, for clustered home ranges, write only="D".'
        )
