"""The terms of the formulas: a test of each, and the smooths and random effects."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Unpack

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import solve_triangular

from spatialcr.data.arrays import Floats, Ints
from spatialcr.errors import FitWarning, ModelError, warn
from spatialcr.formula.penalised import RandomEffect
from spatialcr.formula.prediction import design_of, predicted_names
from spatialcr.formula.specification import PSI, Specification
from spatialcr.inference.marginal import Quadratic, Spectrum
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import normal_quantile
from spatialcr.models.intervals import IntervalOptions
from spatialcr.models.results.coefficients import Coefficients, coefficients


class Terms(Coefficients):
    def smooths(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each smooth and random effect, named like ``D.s(x, y)``.

        Returns
        -------
        DataFrame
            `edf` is the term's effective number of parameters, out of `n_params`. A straight line
            has 1, and a tilted plane 2. For a random effect, `sd` is the standard deviation among
            its levels on the link scale, with limits `lower` and `upper`; it may well be 0.
        """
        blocks, penalty = self.model.target.specification.penalised(), self._maximum.penalty
        drop, rows = normal_quantile(alpha) ** 2 / 2, []
        for number, block in enumerate(blocks):
            variance, edf = penalty.variance[number], penalty.edf[number]
            spread = np.full(3, np.nan)
            if isinstance(block.term, RandomEffect):
                limits = self._spectra[number].limits(variance, drop * self._c_hat_for(block.name))
                spread = np.sqrt([0.0 if penalty.is_zero[number] else variance, *limits])
            size, straight = len(block.columns), len(block.straight)
            rows.append(
                [straight + (0.0 if penalty.is_zero[number] else edf), straight + size, *spread]
            )
        index = pd.Index([block.name for block in blocks], name="term")
        return pd.DataFrame(rows, index, ["edf", "n_params", "sd", "lower", "upper"])

    def random_effects(self, **options: Unpack[IntervalOptions]) -> pd.DataFrame:
        """Return the effect of each level of each ``random(factor)``, on the link scale.

        The index is the term and the level. Effects are drawn towards 0, the average level, the
        more so where a level has few data.
        """
        names, rows = [], []
        for block in self.model.target.specification.penalised():
            if isinstance(block.term, RandomEffect):
                names += [self.model.exog_names[column] for column in block.columns]
                rows += [(block.name, label) for label in block.term.labels]
        if not names:
            raise ModelError(
                "This model has no random effect of a factor. Write one as random(session), say."
            )
        table = self._table(partial(coefficients, names), **options)
        return table.set_axis(pd.MultiIndex.from_tuples(rows, names=["term", "level"]))

    def anova(self) -> pd.DataFrame:
        """Test whether each term of the formulas is needed, given the others.

        A plain term has a Wald test, made without the interactions that contain it, so that the
        answer does not depend on the reference level or on where a covariate has its zero. A
        smooth is tested against no effect at all, and a random effect against a variance of 0.

        Returns
        -------
        DataFrame
            Indexed like ``D.year``: `df` (for a smooth or random effect, its edf), `statistic` and
            `pvalue`. They are NaN for a term that is unidentifiable, and for ``mixture(k)`` and
            ``random()``, where no such test holds; use `compare` for those.
        """
        if not self.converged:
            warn("The fit did not converge, so these tests are unsafe.", FitWarning)
        specification, maximum = self.model.target.specification, self._maximum
        rows: dict[str, tuple[float, float, float]] = {}
        for name, columns, given, testable in _plain_terms(specification):
            statistic, degrees = _wald(maximum, columns, given) if testable else (np.nan, np.inf)
            statistic /= self._c_hat_for(name)
            rows[name] = len(columns), statistic, tail(statistic, len(columns), degrees)
        for number, block in enumerate(specification.penalised()):
            straight, degrees = _wald(maximum, block.straight, block.columns)
            bent = 2 * self._spectra[number].height(maximum.penalty.variance[number])
            bent = 0.0 if maximum.penalty.is_zero[number] else max(bent, 0.0)
            statistic, size = (straight + bent) / self._c_hat_for(block.name), len(block.straight)
            # A variance that is truly 0 is estimated as 0 about half the time.
            pvalue = (tail(statistic, size, degrees) + tail(statistic, size + 1, degrees)) / 2
            rows[block.name] = size + maximum.penalty.edf[number], statistic, pvalue
        order = predicted_names(specification)
        names = sorted(rows, key=lambda name: order.index(name.partition(".")[0]))
        columns_shown = ["df", "statistic", "pvalue"]
        return pd.DataFrame([rows[n] for n in names], pd.Index(names, name="term"), columns_shown)

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        target, params, penalty = self.model.target, self._maximum.params, self._maximum.penalty
        quadratic = Quadratic(target.objective(params), params, target.basis(params), penalty)
        return quadratic.spectra(penalty.variance)


def plain_coefficients(fit: Coefficients) -> list[str]:
    """Those that mean something one by one, which the shapes of a smooth do not."""
    blocks = fit.model.target.specification.penalised()
    hidden = {column for block in blocks for column in (*block.straight, *block.columns)}
    return [name for column, name in enumerate(fit.model.exog_names) if column not in hidden]


def _plain_terms(specification: Specification) -> Iterator[tuple[str, Ints, Ints, bool]]:
    """Each term's name and coefficients, those of terms that contain it, and if it has a test."""
    for parameter in predicted_names(specification):
        terms = design_of(specification, parameter).encoding.plain_terms
        classes = [f"[{label}]" for label in specification.latent.labels[1:]]
        suffixes = classes if parameter == PSI else [""]
        for label, (factors, _, names) in terms.items():
            wider = [
                name for others, _, more in terms.values() if factors < others for name in more
            ]
            columns, given = (
                np.concatenate([specification.places(parameter, each, s) for s in suffixes])
                for each in (names, wider)
            )
            latent = any("mixture(" in factor or factor == "random()" for factor in factors)
            yield f"{parameter}.{label}", columns, given, not latent


def _wald(maximum: Maximum, columns: Ints, given: Ints) -> tuple[float, float]:
    """The Wald statistic of some coefficients if those `given` were 0, and its error's df."""
    if not len(columns):
        return 0.0, np.inf
    unit = np.eye(len(maximum.params))
    if maximum.undetermined(unit[columns]).any():
        return np.nan, np.inf
    root, rows = np.hstack([maximum.root, maximum.flat * 1e4]), np.r_[given, columns]
    # Each contrast is what its coefficient adds to those before it, with a variance of 1.
    triangle = np.linalg.qr(root[rows].T, mode="r")
    contrasts = solve_triangular(triangle, unit[rows], trans="T")[len(given) :]
    return float(np.square(contrasts @ maximum.params).sum()), joint_degrees(maximum, contrasts)


@np.errstate(divide="ignore")
def joint_degrees(maximum: Maximum, contrasts: Floats) -> float:
    """The degrees of freedom of the error in a joint test of independent contrasts."""
    return float(1 / np.mean(1 / maximum.degrees(contrasts)))


def tail(statistic: float, df: int, degrees: float) -> float:
    """The p-value of a chi-squared statistic whose variance was estimated on `degrees`."""
    if df == 0:
        return float(statistic <= 0)
    if degrees > 1e6:
        return special.chdtrc(df, statistic)
    return special.fdtrc(df, degrees, statistic / df)
