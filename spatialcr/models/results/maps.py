"""What a spatial fit says of each cell, and of where each animal lives."""

from typing import Any

import pandas as pd

from spatialcr.data.units import USUAL
from spatialcr.formula.prediction import as_frame
from spatialcr.models.base import spatial
from spatialcr.models.results.coefficients import Coefficients


class Maps(Coefficients):
    def density_surface(
        self, *, region: Any = None, session: Any = None, per: str = USUAL, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the density in each cell, with Wald errors.

        Parameters
        ----------
        region, per
            As for `density`.
        session : str, optional
            Only this session.

        Returns
        -------
        DataFrame
            Columns `session`, any groups, `x` and `y` (metres), and the usual four.
        """
        estimates = spatial(self.model, "density_surface()")
        table = estimates.density_surface(self._maximum, self.c_hat, region, session, alpha)
        table[["estimate", "se", "lower", "upper"]] *= self._unit(per)[0]
        return table

    def capture_probability(self, *, session: Any = None) -> pd.DataFrame:
        """Return, for each cell, the chance that an animal centred there is caught at all.

        Columns `session`, any groups, `x`, `y` and `estimate`. Classes are averaged, and so are
        the covariates of the animals caught.
        """
        estimates = spatial(self.model, "capture_probability()")
        return estimates.capture_probability(self._maximum.params, session)

    def resistance_surface(self, *, session: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Return the cost of crossing a metre of each cell, with Wald errors.

        It is 1 where the covariates are 0, or at their first level. The columns are `session`,
        `x`, `y` and the usual four.
        """
        estimates = spatial(self.model, "resistance_surface()")
        return estimates.resistance_surface(self._maximum, self.c_hat, session, alpha)

    def home_range(
        self, x: float, y: float, *, session: Any = None, newdata: Any = None
    ) -> pd.DataFrame:
        """Return the use of each cell by an animal whose centre is in the cell at `x`, `y`.

        Use is taken to fall with distance as the detection function does.

        Parameters
        ----------
        x, y : float
            In metres.
        session : str, optional
            By default the first whose mask holds the point.
        newdata : DataFrame or dict, optional
            The predictors of sigma, as for `predict`.

        Returns
        -------
        DataFrame
            Columns `session`, `x`, `y`, the `distance` from the centre as the model measures it,
            and the `estimate` of the cell's share of use. The shares add up to 1. Where sigma has
            several values there is a range for each, named in a column `at`.
        """
        estimates = spatial(self.model, "home_range()")
        return estimates.home_range(self._maximum.params, x, y, session, as_frame(newdata))

    def centres(self) -> pd.DataFrame:
        """Return each animal's likeliest home-range centre.

        Indexed by session and animal: the mode `x`, `y` (a cell centre), the mean `mean_x`,
        `mean_y`, and `spread`, the root mean squared distance from the mean. All in metres.
        With telemetry, `fixes` counts each animal's, and collared animals that were never
        detected have rows too.
        """
        return spatial(self.model, "centres()").centres(self._maximum.params)

    def centre_surface(self, animal: Any, *, session: Any = None) -> pd.DataFrame:
        """Return `x`, `y` and the `probability` that each cell holds one animal's centre."""
        return spatial(self.model, "centre_surface()").centre_surface(
            self._maximum.params, animal, session
        )
