"""The one results type, for spatial and non-spatial fits."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.units import density_unit
from spatialcr.errors import FitWarning, ModelError, choose, listing, warn
from spatialcr.formula.prediction import (
    predicted,
    predicted_names,
    prediction_rows,
    stacked_predictions,
)
from spatialcr.inference.maximum import Maximum, maximise
from spatialcr.inference.parallel import child_seeds
from spatialcr.inference.quantity import Quantity
from spatialcr.models.base import CaptureModel, Problem, Start
from spatialcr.models.coefficients import Coefficients, coefficients
from spatialcr.models.goodness import GoodnessOfFit, goodness_of_fit, saturated_gap
from spatialcr.models.intervals import IntervalOptions, Intervals
from spatialcr.models.storage import save_fit
from spatialcr.models.summary import summarise


class Results(Coefficients):
    """A fitted model. `secr(...).fit()`, `closed(...).fit()` and `load()` return one.

    Methods that estimate something return the columns `estimate`, `se`, `lower` and `upper`, and
    take these interval options:

    - `interval`: "wald" (the default), "profile", "bootstrap" (resampled histories) or
      "parametric" (simulated surveys);
    - `alpha`: 0.05 gives 95% limits;
    - `n_replicates` (200), `seed`, `n_jobs` and `progress`, for the bootstraps.

    Attributes
    ----------
    model
        The model that was fitted, with its data.
    warnings : tuple of str
        Every reason found not to trust the fit.
    c_hat : float
        The factor by which variances are inflated; see `with_c_hat`.
    """

    @classmethod
    def _fit(
        cls,
        model: CaptureModel,
        start: Start,
        maxiter: int,
        check: Callable[[Maximum], list[Problem]] | None = None,
    ) -> Self:
        if not isinstance(maxiter, int | np.integer) or maxiter < 1:
            raise ModelError(f"maxiter={maxiter!r} must be a whole number of at least 1.")
        maximum = maximise(model, model._starts_from(start), maxiter=maxiter)
        problems: list[Problem] = [(FitWarning, text) for text in maximum.problems]
        problems += model._problems(maximum) + (check(maximum) if check else [])
        for category, text in problems:
            warn(text, category)
        return cls(model, maximum, tuple(text for _, text in problems))

    def __repr__(self) -> str:
        state = f"{len(self.warnings)} warning(s)" if self.warnings else "converged"
        return (
            f"<Results of {self.model._label()}: llf {self.llf:.3f}, AIC {self.aic:.2f}, {state}>"
        )

    def summary(self, *, alpha: float = 0.05) -> Any:
        """Return a statsmodels Summary of the data, the coefficients and the estimates."""
        return summarise(self, alpha)

    def predict(
        self,
        newdata: Any = None,
        *,
        parameter: str | None = None,
        **options: Unpack[IntervalOptions],
    ) -> pd.DataFrame:
        """Return the parameters on their natural scales.

        Parameters
        ----------
        newdata : DataFrame or dict of columns, optional
            Values of the predictors. Of those left out, factors, classes, sessions and occasions
            are listed in full, other numbers are held at their mean, and learned responses are 0.
        parameter : str, optional
            Only this one, such as "sigma".

        Returns
        -------
        DataFrame
            Indexed by parameter and, unless there are no predictors and no `newdata`, by the
            values at which each row stands. `D` is in animals per hectare, `sigma` in metres.
        """
        specification = self.model._specification
        names = predicted_names(specification)
        if parameter is not None:
            names = [choose("parameter", specification.aliases.get(parameter, parameter), names)]
        frame = as_frame(newdata)
        rows = {name: prediction_rows(specification, [name], frame) for name in names}
        tables = [self._table(partial(_predicted, name, rows[name]), **options) for name in names]
        return stacked_predictions(tables, newdata is not None)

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
        table = self._table(lambda m: m._spatial("density()").density(region), **options)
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
        if region is None and not (realised and self.model._kind == "spatial"):
            return self._table(lambda model: model._abundance(), **options)
        if realised:
            model = self._located("A region")
            return model._realised(self._maximum, self.c_hat, region, Intervals(**options))
        return self._table(lambda m: m._spatial("A region").abundance(region), **options)

    def growth_rate(self, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the finite rate of change in density from each session to the next.

        The rate is per year if the sessions have a `year`, else per session. Under ``D ~ year``
        every row is the exponential of the coefficient `D.year`.
        """
        return self._table(lambda m: m._spatial("growth_rate()").growth_rate(), **options)

    def effective_area(self, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the effective sampling area in hectares, a row a session (and group).

        It is the expected number caught over the mean density. Where detection depends on animal
        covariates, it is the harmonic mean over the animals caught.
        """
        return self._table(lambda m: m._spatial("effective_area()").effective_area(), **options)

    def density_surface(
        self, *, region: Any = None, session: Any = None, per: str = "ha", alpha: float = 0.05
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
        derived = self.model._spatial("density_surface()")
        table = derived.surface(self._maximum, self.c_hat, region, session, alpha)
        table[["estimate", "se", "lower", "upper"]] *= density_unit(per)[0]
        return table

    def capture_probability(self, *, session: Any = None) -> pd.DataFrame:
        """Return, for each cell, the chance that an animal centred there is caught at all.

        Columns `session`, any groups, `x`, `y` and `estimate`. Classes are averaged, and so are
        the covariates of the animals caught.
        """
        derived = self.model._spatial("capture_probability()")
        return derived.capture_probability(self._maximum.params, session)

    def detection(
        self, distance: ArrayLike, newdata: Any = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Return the detection function at distances in metres, with Wald errors.

        It is a probability for HN, HR and EX, else a hazard, for one detector and unit effort.
        `newdata` is as for `predict`. The index is the predictors' values and the distance.
        """
        frame = as_frame(newdata)
        return self._table(lambda m: m._spatial("detection()").curve(distance, frame), alpha=alpha)

    def centres(self) -> pd.DataFrame:
        """Return each animal's likeliest home-range centre.

        Indexed by session and animal: the mode `x`, `y` (a cell centre), the mean `mean_x`,
        `mean_y`, and `spread`, the root mean squared distance from the mean. All in metres.
        """
        return self._located("centres()")._centres(self._maximum.params)

    def centre_surface(self, animal: Any, *, session: Any = None) -> pd.DataFrame:
        """Return `x`, `y` and the `probability` that each cell holds one animal's centre."""
        return self._located("centre_surface()")._centre_surface(
            self._maximum.params, animal, session
        )

    def class_membership(self) -> pd.DataFrame:
        """Return the probability of each class (columns) for each animal caught (rows)."""
        if self.model._specification.latent.n_classes == 1:
            raise ModelError("This model has no classes. Use mixture(2) in a formula, or classes=.")
        return self.model._membership(self._maximum.params)

    def mask_check(
        self,
        *,
        buffers: Sequence[float] | None = None,
        spacings: Sequence[float] | None = None,
        habitat: Any = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Refit on other masks, and tabulate density against buffer and spacing.

        Parameters
        ----------
        buffers, spacings : list of float, optional
            In metres. By default 0.75 to 3 times the fit's buffer, at its spacing and half that.
        habitat : polygons, optional
            Clips each mask, as in `make_mask`. By default the gaps in the fit's own mask are
            kept, and the habitat is taken to end wherever that stops short of its buffer.

        Returns
        -------
        DataFrame
            Indexed by buffer and spacing: `cells`, `llf`, `density` (per hectare, averaged over
            sessions) and its relative `change` from that on the widest and finest mask.
        """
        model = self._located("mask_check()")
        return model._mask_check(self._maximum, buffers, spacings, habitat, n_jobs, progress)

    def profile(self, name: str, *, row: int = 0, n_points: int = 21) -> pd.DataFrame:
        """Return a profile likelihood: columns `value` and the rise in `deviance`.

        `name` is a coefficient, "density" or "abundance"; `row` counts down the table of the last
        two, from 0.
        """
        if name == "density":
            quantity = self.model._spatial("density()").density(None)
        else:
            model = self.model
            quantity = model._abundance() if name == "abundance" else coefficients([name], model)
        if row not in range(len(quantity.index)):
            raise ModelError(f"row={row!r} must count from 0 among {listing(quantity.index)}.")
        return self._profile_curve(quantity, row, n_points)

    @property
    def deviance(self) -> float:
        """Twice the gap between the saturated log-likelihood and this one."""
        return saturated_gap(self.model, self._maximum.params, self.llf)[0]

    @property
    def df_resid(self) -> int:
        """The deviance's degrees of freedom: distinct histories less coefficients."""
        return saturated_gap(self.model, self._maximum.params, self.llf)[1]

    def goodness_of_fit(
        self,
        *,
        n_replicates: int = 99,
        seed: Any = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> GoodnessOfFit:
        """Compare the deviance and the counts with those of surveys simulated from the fit."""
        return goodness_of_fit(self.model, self._maximum, n_replicates, seed, n_jobs, progress)

    def simulate(self, *, seed: Any = None) -> Any:
        """Return new data of the same design, drawn from the fitted model."""
        rng = np.random.default_rng(child_seeds(seed, 1)[0])
        return self.model._simulator(self._maximum.params)(rng)

    def with_c_hat(self, c_hat: float | None = None) -> Self:
        """Return this fit with its variances multiplied by `c_hat`, for overdispersed data.

        Without a number, a non-spatial model estimates it; an estimate below 1 is taken as 1.
        """
        if c_hat is None:
            c_hat = max(1.0, self.model._c_hat(self._maximum.params))
        if not (isinstance(c_hat, int | float) and 0 < c_hat < np.inf):
            raise ModelError(f"c_hat={c_hat!r} must be a positive number; 1 is no correction.")
        return replace(self, c_hat=float(c_hat))

    def _located(self, what: str) -> Any:
        """The model, if it is spatial."""
        self.model._spatial(what)
        return self.model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, to a file that `load` reads."""
        save_fit(self, path)


def _predicted(name: str, rows: pd.DataFrame, model: CaptureModel) -> Quantity:
    return predicted(model._specification, name, rows)


def as_frame(newdata: Any) -> Any:
    """A DataFrame from a dict of columns or of single values. None stays None."""
    if newdata is None or isinstance(newdata, pd.DataFrame):
        return newdata
    try:
        scalars = all(np.ndim(value) == 0 for value in newdata.values())
        return pd.DataFrame(newdata, index=[0] if scalars else None)
    except (AttributeError, TypeError, ValueError) as error:
        raise ModelError(
            "newdata must be a DataFrame, or a dict of columns of equal length."
        ) from error
