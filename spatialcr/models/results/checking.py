"""Checking a fit against other masks and simulated data, and allowing for a poor one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialcr.data.units import USUAL, area_unit
from spatialcr.errors import FitWarning, ModelError, choose, warn
from spatialcr.inference.parallel import child_seeds
from spatialcr.models.base import spatial
from spatialcr.models.goodness import GoodnessOfFit, goodness_of_fit, saturated_gap
from spatialcr.models.replicates import Replicates
from spatialcr.models.results.coefficients import Coefficients
from spatialcr.models.sandwich import BIASED, UNCORRECTED, sandwiched

_SHRUNK = (
    "A c-hat below 1 makes the errors smaller than the model's own. Such an estimate is usually "
    "chance or sparse data, and the limits are then too narrow. Use 1, unless you know why the "
    "counts should vary less than the model allows."
)


class Checking(Coefficients):
    def mask_check(
        self,
        *,
        buffers: Sequence[float] | None = None,
        spacings: Sequence[float] | None = None,
        habitat: Any = None,
        per: str = USUAL,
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
        per : str
            As for `density`.

        Returns
        -------
        DataFrame
            Indexed by buffer and spacing: `cells`, `llf`, `density` (averaged over sessions)
            and its relative `change` from that on the widest and finest mask.
        """
        estimates = spatial(self.model, "mask_check()")
        unit = area_unit(per, self.model.per)
        table = estimates.mask_check(
            self._maximum, buffers, spacings, habitat, n_jobs=n_jobs, progress=progress
        )
        table["density"] *= self._unit(unit)[0]
        table.attrs["per"] = unit  # for plots.mask_check
        return table

    @property
    def deviance(self) -> float:
        """Twice the gap between the saturated log-likelihood and this one."""
        return saturated_gap(self.model, self._maximum.params, self.llf, self.edf)[0]

    @property
    def df_resid(self) -> float:
        """The deviance's degrees of freedom: distinct histories less `edf`."""
        return saturated_gap(self.model, self._maximum.params, self.llf, self.edf)[1]

    def goodness_of_fit(
        self,
        *,
        n_replicates: int = 99,
        seed: Any = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> GoodnessOfFit:
        """Compare the deviance and the counts with those of surveys simulated from the fit."""
        plan = Replicates(n_replicates=n_replicates, seed=seed, n_jobs=n_jobs, progress=progress)
        return goodness_of_fit(self.model, self._maximum, plan)

    def simulate(self, *, seed: Any = None) -> Any:
        """Return new data of the same design, drawn from the fitted model."""
        rng = np.random.default_rng(child_seeds(seed, 1)[0])
        return self.model.sampler.simulator(self._maximum.params)(rng)

    def influence(self) -> pd.DataFrame:
        """Return each animal's effect on the density of its own session and group, largest first.

        It comes from the animal's score. For up to five animals that move the coefficients by more
        than a standard error, it comes from a refit.

        Returns
        -------
        DataFrame
            Indexed by session and animal. `effect` is the relative change from the density without
            the animal to that with it, and `standardised` is that change in standard errors.
            `detections` is their number, and `span` the greatest distance between two, in metres.
        """
        return spatial(self.model, "influence()").influence(self._maximum)

    def overdispersion(self) -> float:
        """Return the variance of the number of animals caught, over that of independent ones.

        It is about 1 if home ranges lie independently on the fitted surface, and nearly the size
        of a group if animals live in groups. Pass it to ``with_c_hat(..., only="D")``.
        """
        return spatial(self.model, "overdispersion()").overdispersion(self._maximum.params)

    @property
    def is_corrected_by_simulation(self) -> bool:
        """Whether `with_c_hat` gave each error a correction of its own, as for sightings."""
        return self.model.sampler.is_composite and self._maximum.plain_root is not None

    def with_c_hat(
        self,
        c_hat: float | None = None,
        *,
        only: str | None = None,
        n_replicates: int = 200,
        seed: Any = None,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> Self:
        """Return this fit with its variances multiplied by `c_hat`, for overdispersed data.

        Without a number, a non-spatial model estimates it; an estimate below 1 is taken as 1. A
        number below 1 narrows the limits, and earns a warning.

        ``only="D"`` widens the errors of density and abundance and leaves those of detection, as
        suits clustered home ranges. Its number is by default `overdispersion()`.

        With sightings and no number, each error is corrected by as much as `n_replicates`
        simulated surveys show that it needs, and `c_hat` is the factor for density.
        """
        if only is not None:
            only = choose("only", only, ["D"])
            spatial(self.model, 'only="D"')
        doubts: list[str] = []
        is_composite = self.model.sampler.is_composite
        maximum = self._maximum.plain if is_composite else self._maximum
        if c_hat is None and is_composite:
            plan = Replicates(
                n_replicates=n_replicates, seed=seed, n_jobs=n_jobs, progress=progress
            )
            (maximum, c_hat, doubts), only = sandwiched(self.model, maximum, plan), None
        elif c_hat is None:
            found = self.overdispersion() if only else self.model.estimates.c_hat(self._maximum)
            c_hat = max(1.0, found)
        if not (isinstance(c_hat, int | float) and 0 < c_hat < np.inf):
            raise ModelError(f"c_hat={c_hat!r} must be a positive number; 1 is no correction.")
        doubts += [_SHRUNK] * (c_hat < 1)
        for text in doubts:
            warn(text, FitWarning)
        doubts += [UNCORRECTED] * (is_composite and c_hat <= 1 and maximum.plain_root is None)
        kept = (t for t in self.warnings if not t.startswith((_SHRUNK, UNCORRECTED, BIASED)))
        texts = (*kept, *doubts)
        return replace(self, _maximum=maximum, c_hat=float(c_hat), c_hat_only=only, warnings=texts)
