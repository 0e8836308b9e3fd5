"""Density, abundance and their change, a row a session and group."""

from typing import Any, Unpack

import numpy as np
import pandas as pd

from spatialcr.data.units import density_unit
from spatialcr.errors import ModelError, listing
from spatialcr.inference.profile import Profile
from spatialcr.models.base import SpatialEstimates, spatial
from spatialcr.models.intervals import IntervalOptions, Intervals
from spatialcr.models.results.coefficients import Coefficients, coefficients


class Population(Coefficients):
    def density(
        self, *, region: Any = None, per: str = "ha", **options: Unpack[IntervalOptions]
    ) -> pd.DataFrame:
        """Return the mean density, a row a session (and group).

        Parameters
        ----------
        region : Mask or polygons, optional
            Where to average; by default the mask. All of a region counts as habitat. It may reach
            beyond the mask if `D` uses no mask covariate, or if it is a Mask that has them.
        per : {"ha", "km2", "100km2"}
            The unit of area.
        """
        table = self._table(lambda m: spatial(m, "density()").density(region), **options)
        return table * density_unit(per)[0]

    def abundance(
        self, *, region: Any = None, realised: bool = False, **options: Unpack[IntervalOptions]
    ) -> pd.DataFrame:
        """Return the number of animals, a row a session (and group).

        Parameters
        ----------
        region : Mask or polygons, optional
            For a spatial fit, where to count; by default the mask. See `density`.
        realised : bool
            For a spatial fit, the number that was really there (those caught, and those expected
            to have been missed), and not the number expected from the density surface.
        """
        if region is None and not (realised and isinstance(self.model.estimates, SpatialEstimates)):
            return self._table(lambda model: model.estimates.abundance(), **options)
        if realised:
            estimates, chosen = spatial(self.model, "A region"), Intervals(**options)
            return estimates.realised_abundance(
                self._maximum, self.c_hat, region, chosen.interval, chosen.alpha
            )
        return self._table(lambda m: spatial(m, "A region").abundance(region), **options)

    def growth_rate(self, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the finite rate of change in density from each session to the next.

        The rate is per year if the sessions have a `year`, else per session. Under ``D ~ year``
        every row is the exponential of the coefficient `D.year`.
        """
        return self._table(lambda m: spatial(m, "growth_rate()").growth_rate(), **options)

    def effective_area(self, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the effective sampling area in hectares, a row a session (and group).

        It is the expected number caught over the mean density. Where detection depends on animal
        covariates, it is the harmonic mean over the animals caught.
        """
        return self._table(lambda m: spatial(m, "effective_area()").effective_area(), **options)

    def profile(self, name: str, *, row: int = 0, n_points: int = 21) -> pd.DataFrame:
        """Return a profile likelihood: columns `value` and the rise in `deviance`.

        `name` is a coefficient, "density" or "abundance"; `row` counts down the table of the last
        two, from 0.
        """
        model = self.model
        if name == "density":
            quantity = spatial(model, "density()").density()
        else:
            quantity = (
                model.estimates.abundance() if name == "abundance" else coefficients([name], model)
            )
        if row not in range(len(quantity.index)):
            raise ModelError(f"row={row!r} must count from 0 among {listing(quantity.index)}.")
        with np.errstate(all="ignore"):
            profile = Profile(model.target, self._maximum, quantity, row)
            values, deviance = profile.curve(2.8 * np.sqrt(self.c_hat), n_points)
        return pd.DataFrame({"value": values, "deviance": deviance / self.c_hat})
