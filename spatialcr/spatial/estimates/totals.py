"""Density, abundance and the sums by cohort on which the other estimates build."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from spatialcr.data.added.sightings import has_sightings
from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import ModelError, listing
from spatialcr.formula.groups import by_group
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Differenced, Quantity
from spatialcr.spatial.compile.relative import RelativeDesign
from spatialcr.spatial.estimates.derived import Heights, Sloped
from spatialcr.spatial.estimates.regions import Regions, regions_of
from spatialcr.spatial.estimates.surface import Surface
from spatialcr.spatial.target import SpatialTarget


class Totals:
    """Estimates by cohort: a row for each session and group."""

    def __init__(self, target: SpatialTarget) -> None:
        self.target, self.compiled = target, target.compiled
        self.cohorts = target.compiled.cohorts
        self.labels = [session.label for session in target.data.sessions]
        self._heights = Heights(target)

    @cached_property
    def index(self) -> pd.Index:
        return by_group(pd.DataFrame({"session": self.labels}), self.target.groups)

    def sessions(self, label: Any) -> list[int]:
        """The position of the session with this label, or of all for None."""
        if label is not None and str(label) not in self.labels:
            raise ModelError(f"There is no session {label!r}. They are {listing(self.labels)}.")
        return [n for n, own in enumerate(self.labels) if label is None or own == str(label)]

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
        mean = self.mean_surface(regions)

        def function(params: Floats) -> tuple[Floats, Floats]:
            values, jacobian = mean(params)
            return factor * values, factor[:, None] * jacobian

        return self.scaled(self.index, np.arange(len(self.index)), function)

    def mean_surface(self, regions: Regions) -> Sloped:
        """Each cohort's mean of the parameter `D` in its region, or 1 if there is none."""
        if "D" not in self.target.specification.rules:
            size = len(self.index)
            return lambda params: (np.ones(size), np.zeros((size, len(params))))
        varies = self.compiled.varies_in_space
        masks, weights = zip(
            *(r.points if varies else (r.mask, None) for r in regions), strict=True
        )
        return partial(Surface(self.target, masks).mean, weights=weights)

    def scaled(self, index: pd.Index, cohort: Ints, function: Sloped) -> Quantity:
        """Values of the parameter `D`, each in its `cohort`, as animals per hectare."""
        if self.compiled.has_density:
            return Quantity(index, function)
        return self._heights.times(index, cohort, function)

    def absolute(self, relative: Quantity, rows: pd.DataFrame) -> Quantity:
        """Animals per hectare, from the relative density that was predicted for some `rows`."""
        encoding = cast(RelativeDesign, self.target.specification.parameters["D"].design).encoding
        cohort = np.argsort(encoding.stratum(self.index.to_frame(index=False)))
        return self.scaled(relative.index, cohort[encoding.stratum(rows)], relative.function)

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

    def require_known_animals(self, what: str) -> None:
        if has_sightings(self.target.data.sessions):
            raise ModelError(
                f"{what} supposes that every animal seen is known, which is not so with sightings. "
                "To correct the errors, use with_c_hat() with no number."
            )

    def c_hat(self, maximum: Maximum) -> float:
        raise ModelError(
            "This model has no direct estimate of c-hat. Give a number, such as "
            'fit.goodness_of_fit().c_hat; or, for clustered home ranges, write only="D".'
        )
