"""The statsmodels side of a fit: coefficients, information criteria and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.inference.links import IDENTITY
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.profile import Limits, Profile
from spatialcr.inference.quantity import Quantity, wald_table
from spatialcr.models.base import CaptureModel
from spatialcr.models.intervals import IntervalOptions, Intervals, Question


@dataclass(frozen=True, eq=False, repr=False)
class Coefficients:
    """Link-scale estimates and what follows from them alone."""

    model: CaptureModel
    _maximum: Maximum
    warnings: tuple[str, ...] = ()
    c_hat: float = 1.0

    @property
    def params(self) -> pd.Series:
        """The coefficients, on the link scale and in the units of your covariates."""
        return pd.Series(self._maximum.params.copy(), index=self.model.exog_names)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors; NaN for one that is unidentifiable or on a boundary."""
        quantity = coefficients(self.model.exog_names, self.model)
        return wald_table(quantity, self._maximum, 0.05, self.c_hat)["se"].rename(None)

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided Wald p-values, from the normal distribution."""
        return 2 * special.ndtr(-self.tvalues.abs())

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
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion("aic")

    @property
    def aicc(self) -> float:
        """AIC corrected for the number of animals; infinite if they are too few."""
        return self._criterion("aicc")

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of animals as the sample size."""
        return self._criterion("bic")

    @property
    def qaic(self) -> float:
        """AIC with the log-likelihood divided by `c_hat`, which counts as a parameter if not 1."""
        return self._criterion("qaic")

    def _criterion(self, name: str, c_hat: float | None = None) -> float:
        c_hat = (c_hat or self.c_hat) if name.startswith("q") else 1.0
        k, n = self.n_params + (c_hat != 1), self.nobs
        penalty = k * np.log(n) if name == "bic" else 2 * k
        if name.endswith("aicc"):
            penalty += 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        return float(penalty - 2 * self.llf / c_hat)

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients: the inverse of the observed information."""
        known = np.where(self.bse.isna(), np.nan, 1.0)
        root = self._maximum.root * known[:, None]
        return pd.DataFrame(self.c_hat * root @ root.T, self.params.index, self.params.index)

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

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses one by one, such as ``"D.year = 0"``, as statsmodels does."""
        return self._test("t_test", r_matrix)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> Any:
        """Test linear hypotheses jointly by chi-squared, as statsmodels does."""
        return self._test("wald_test", r_matrix, use_f=False, scalar=scalar)

    def _test(self, method: str, hypothesis: Any, **options: Any) -> Any:
        from statsmodels.base.model import LikelihoodModelResults

        names = self.model.exog_names
        # A vast variance where the likelihood is flat leaves other hypotheses unspoilt, as NaN
        # would not, and makes any that involve it far from significant.
        root = np.hstack([self._maximum.root, self._maximum.flat * 1e4])
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        results = LikelihoodModelResults(model, self._maximum.params, self.c_hat * root @ root.T)
        results.df_resid = np.inf
        try:
            return getattr(results, method)(hypothesis, **options)
        except Exception as error:  # its formula libraries each raise their own
            raise ModelError(
                f"The hypothesis {hypothesis!r} was not understood: "
                f"{str(error).partition(chr(10))[0]}. The coefficients are {listing(names, 30)}."
            ) from error

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.model, self._maximum)

    def _table(self, question: Question, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        intervals = Intervals(**options)
        return intervals.table(self.model, self._maximum, self.c_hat, question, self._limits)

    def _profile_curve(self, quantity: Quantity, row: int, n_points: int) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            profile = Profile(self.model, self._maximum, quantity, row)
            points = [(profile.centre, 0.0)]
            for side in (-1, 1):
                reach = abs(profile.limit(side, 2.8 * np.sqrt(self.c_hat)) - profile.centre)
                reach = reach if np.isfinite(reach) else 5 * profile.spread
                steps = np.linspace(0, reach, n_points // 2 + 1)[1:]
                points += [profile.near(profile.centre + side * step) for step in steps]
        linked, deviance = np.array(sorted(points)).T
        return pd.DataFrame({"value": profile.natural(linked), "deviance": deviance / self.c_hat})


def coefficients(names: Sequence[str], model: CaptureModel) -> Quantity:
    """Some coefficients, as a quantity."""
    known = model.exog_names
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
