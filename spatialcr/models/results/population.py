"""Density, abundance and their change, a row a session and group."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from spatialcr.data.units import USUAL
from spatialcr.errors import ModelError, listing
from spatialcr.inference.profile import Profile
from spatialcr.inference.quantity import Quantity
from spatialcr.models.base import CaptureModel, SpatialEstimates, spatial
from spatialcr.models.intervals import IntervalOptions, Intervals
from spatialcr.models.results.coefficients import Coefficients, coefficients
from spatialcr.models.subtotals import subtotals

By = str | Sequence[str] | None


class Population(Coefficients):
    def density(
        self,
        *,
        region: Any = None,
        per: str = USUAL,
        by: By = None,
        **options: Unpack[IntervalOptions],
    ) -> pd.DataFrame:
        """Return the mean density, a row a session (and group).

        Parameters
        ----------
        region : Mask, polygons or "sampled", optional
            Where to average; by default the mask. All of a region counts as habitat. It may reach
            beyond the mask if `D` uses no mask covariate, or if it is a Mask that has them.
            "sampled" is the part of the mask within a home range's radius of the detectors.
        per : {"ha", "km2", "100km2"}
            The unit of area: the hectare, unless the model was given a `per` of its own.
        by : str or list of str, optional
            A row for each level of this covariate of `classes=` or `groups=`, or of "mixture".
        """
        factor = self._unit(per)[0]
        return self._table(partial(_density, region, by), **options) * factor

    def abundance(
        self,
        *,
        region: Any = None,
        realised: bool = False,
        by: By = None,
        **options: Unpack[IntervalOptions],
    ) -> pd.DataFrame:
        """Return the number of animals, a row a session (and group).

        Parameters
        ----------
        region : Mask, polygons or "sampled", optional
            For a spatial fit, where to count; by default the mask. See `density`.
        realised : bool
            For a spatial fit, the number that was really there (those caught, and those expected
            to have been missed), and not the number expected from the density surface.
        by : str or list of str, optional
            As for `density`.
        """
        if realised and isinstance(self.model.estimates, SpatialEstimates):
            if by is not None:
                raise ModelError("A realised number is not divided by=. Leave out one of the two.")
            estimates, chosen = spatial(self.model, "A region"), Intervals(**options)
            return estimates.realised_abundance(
                self._maximum, self.c_hat, region, chosen.interval, chosen.alpha
            )
        return self._table(partial(_abundance, region, by), **options)

    def growth_rate(self, *, by: By = None, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the finite rate of change in density from each session to the next at its site.

        The rate is per year if each session of a site has its own `year`, else per session. Under
        ``D ~ year`` every row is then the exponential of the coefficient `D.year`.

        Parameters
        ----------
        by : str or list of str, optional
            The session covariates that tell sites apart; ``[]`` if there is only one site. By
            default they are found from the covariates, labels and detectors, or an error asks.
        """
        return self._table(lambda m: spatial(m, "growth_rate()").growth_rate(by), **options)

    def effective_area(self, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the effective sampling area in hectares, a row a session (and group).

        It is the expected number caught over the mean density. Where detection depends on animal
        covariates, it is the harmonic mean over the animals caught.
        """
        return self._table(lambda m: spatial(m, "effective_area()").effective_area(), **options)

    def profile(
        self, name: str, *, row: int = 0, n_points: int = 21, per: str = USUAL
    ) -> pd.DataFrame:
        """Return a profile likelihood: columns `value` and the rise in `deviance`.

        `name` is a coefficient, "density" or "abundance"; `row` counts down the table of the last
        two, from 0. `per` is as for `density`.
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
        jacobian = quantity.function(self._maximum.params)[1]
        c_hat = (self._c_hat_of(quantity) * self._maximum.widening(jacobian))[row]
        with np.errstate(all="ignore"):
            profile = Profile(model.target, self._maximum, quantity, row)
            values, deviance = profile.curve(2.8 * np.sqrt(c_hat), n_points)
        values = values * (self._unit(per)[0] if name == "density" else 1)
        return pd.DataFrame({"value": values, "deviance": deviance / c_hat})


def _density(region: Any, by: By, model: CaptureModel) -> Quantity:
    return subtotals(spatial(model, "density()").density(region), model.target.specification, by)


def _abundance(region: Any, by: By, model: CaptureModel) -> Quantity:
    total = (
        model.estimates.abundance()
        if region is None
        else spatial(model, "A region").abundance(region)
    )
    return subtotals(total, model.target.specification, by)
