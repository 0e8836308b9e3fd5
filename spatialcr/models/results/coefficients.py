"""The statsmodels side of a fit, on which every other topic builds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.data.units import area_unit, density_unit
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.inference.links import IDENTITY
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.profile import Limits
from spatialcr.inference.quantity import Quantity, wald_table
from spatialcr.models.base import CaptureModel
from spatialcr.models.intervals import IntervalOptions, Intervals, Question
from spatialcr.models.showing.printing import printable
from spatialcr.spellings import coefficient


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients:
    """Link-scale estimates and what follows from them alone."""

    model: CaptureModel
    _maximum: Maximum
    warnings: tuple[str, ...] = ()
    c_hat: float = 1.0
    checks_passed: tuple[str, ...] = ()
    c_hat_only: str | None = None

    @property
    def params(self) -> pd.Series:
        """The coefficients, on the link scale and in the units of your covariates."""
        return pd.Series(self._maximum.params.copy(), index=self.model.exog_names)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors; NaN for one that is unidentifiable or on a boundary."""
        quantity = coefficients(self.model.exog_names, self.model)
        return wald_table(quantity, self._maximum, 0.05, self._c_hats)["se"].rename(None)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values, from the normal distribution.

        Where an error rests on the estimated variance of a random effect or a smooth, they are from
        Student's t, with Satterthwaite's degrees of freedom.
        """
        size, degrees = -self.tvalues.abs(), self._maximum.degrees(np.eye(self.n_params))
        return 2 * special.ndtr(size).where(degrees > 1e6, special.stdtr(degrees, size))

    @property
    def llf(self) -> float:
        """The maximised log-likelihood."""
        return self._maximum.llf

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached a maximum. Read `warnings` as well."""
        return self._maximum.converged

    @property
    def nobs(self) -> int:
        """Animals caught, summed over sessions."""
        return self.model.nobs

    @property
    def n_params(self) -> int:
        """The number of coefficients."""
        return len(self._maximum.params)

    @property
    def edf(self) -> float:
        """The effective number of parameters: `n_params`, less what penalties hold back."""
        return self._maximum.edf

    @property
    def aic(self) -> float:
        """Akaike's information criterion, which counts `edf` parameters."""
        return criterion_value(self, "aic")

    @property
    def aicc(self) -> float:
        """AIC corrected for the number of animals; infinite if they are too few."""
        return criterion_value(self, "aicc")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of animals as the sample size."""
        return criterion_value(self, "bic")

    @property
    def qaic(self) -> float:
        """AIC with the log-likelihood divided by `c_hat`, which counts as a parameter if not 1."""
        return criterion_value(self, "qaic")

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients: the inverse of the observed information.

        The information includes the penalty of any smooth or random effect.
        """
        known = np.where(self.bse.isna(), np.nan, 1.0)
        root = self._maximum.root * (known * np.sqrt(self._c_hats))[:, None]
        return pd.DataFrame(root @ root.T, self.params.index, self.params.index)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        names: str | Sequence[str] | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Return confidence limits for the coefficients.

        Parameters
        ----------
        alpha : float
            0.05 gives 95% limits.
        names : str or list of str, optional
            Only these coefficients.
        **options
            `interval` and the other interval options of `Results`.

        Returns
        -------
        DataFrame
            Columns `lower` and `upper`, on the link scale.
        """
        wanted = self.model.exog_names if names is None else np.atleast_1d(names).tolist()
        table = self._table(partial(coefficients, wanted), alpha=alpha, **options)
        return table[["lower", "upper"]]

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.model.target, self._maximum)

    def _c_hat_for(self, name: str) -> float:
        """That of a coefficient or a term, by a name such as `D.year`."""
        return self.c_hat if self.c_hat_only in (None, name.partition(".")[0]) else 1.0

    @property
    def _c_hats(self) -> Floats:
        return np.array([self._c_hat_for(name) for name in self.model.exog_names])

    def _c_hat_of(self, quantity: Quantity) -> Floats:
        """The factor on each row's variance. A density derived from the count has all of it."""
        if self.c_hat_only is None or quantity.sampling_variance is not None:
            return np.full(len(quantity.index), self.c_hat)
        jacobian, root = quantity.function(self._maximum.params)[1], self._maximum.root
        wide, plain = (
            np.square(jacobian * scale @ root).sum(axis=1) for scale in (np.sqrt(self._c_hats), 1)
        )
        ratio = np.divide(wide, plain, out=np.ones_like(plain), where=plain > 0)
        return np.clip(ratio, min(1.0, self.c_hat), max(1.0, self.c_hat))

    def _table(self, question: Question, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Any quantity, with any kind of interval."""
        intervals = Intervals(**options)
        table = intervals.table(self.model, self._maximum, self._c_hat_of, question, self._limits)
        return printable(table)

    def _unit(self, per: str) -> tuple[float, str]:
        """The factor from densities per hectare to those asked for, and their label."""
        return density_unit(area_unit(per, self.model.per))


def criterion_value(fit: Coefficients, name: str, c_hat: float | None = None) -> float:
    """An information criterion by name. Those that start with q use `c_hat`, or the fit's."""
    c_hat = (c_hat or fit.c_hat) if name.startswith("q") else 1.0
    k, n = fit.edf + (c_hat != 1), fit.nobs
    penalty = k * np.log(n) if name == "bic" else 2 * k
    if name.endswith("aicc"):
        penalty += 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
    return float(penalty - 2 * fit.llf / c_hat)


def coefficients(names: Sequence[str], model: CaptureModel) -> Quantity:
    """Some coefficients, as a quantity."""
    known = model.exog_names
    names = [coefficient(str(name), known) for name in names]
    for name in names:
        if name not in known:
            raise ModelError(
                f"There is no coefficient {name!r}.{suggest(name, known)} "
                f"The coefficients are {listing(known, 30)}."
            )
    selector = np.eye(len(known))[[known.index(name) for name in names]]

    def function(params: Floats) -> tuple[Floats, Floats]:
        return selector @ params, selector

    return Quantity(pd.Index(names), function, IDENTITY)
