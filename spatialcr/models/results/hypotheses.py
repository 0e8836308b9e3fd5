"""Tests of hypotheses about the coefficients."""

import re
from types import SimpleNamespace
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError, listing
from spatialcr.models.results.coefficients import Coefficients
from spatialcr.models.results.terms import joint_degrees, tail
from spatialcr.spellings import coefficient


class Hypotheses(Coefficients):
    @property
    def use_t(self) -> bool:
        """Whether tests and limits use Student's t, as they do beside a smooth or random effect."""
        return bool(self._maximum.penalty)

    @property
    def df_model(self) -> float:
        """The parameters of the predictors: `edf`, less the intercepts and the numbers missed."""
        names = self.model.exog_names
        return self.edf - sum(bool(re.match(r"f0\b|\w+\.Intercept\b", name)) for name in names)

    def t_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses one by one, such as ``"D.year = 0"``, as statsmodels does."""
        matrix, values = _constraints(r_matrix, self.model.exog_names)
        root = self._root_of(matrix)
        results = _statsmodels(matrix @ self._maximum.params, root @ root.T)
        results.df_resid = np.minimum(self._maximum.degrees(matrix), 1e9)
        return results.t_test((np.eye(len(matrix)), values), use_t=self.use_t)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> Any:
        """Test linear hypotheses jointly by chi-squared, as statsmodels does.

        There is a degree of freedom for each hypothesis that does not follow from the others.
        Beside a smooth or a random effect, the p-value is that of `f_test`.
        """
        matrix, values = _constraints(r_matrix, self.model.exog_names)
        rank = _rank(matrix)
        if not rank or _rank(np.column_stack([matrix, values])) > rank:
            raise ModelError(f"The hypothesis {r_matrix!r} says nothing, or contradicts itself.")
        # On raw years or coordinates the covariance is singular to rounding, but its root is not.
        root = self._root_of(matrix)
        size = _lengths(root, axis=1)
        directions, spreads, _ = np.linalg.svd(root / size[:, None], full_matrices=False)
        gaps = (matrix @ self._maximum.params - values) / size
        whitening, unit = (directions[:, :rank] / spreads[:rank]).T, np.eye(rank)
        test = _statsmodels(whitening @ gaps, unit).wald_test(unit, use_f=False, scalar=scalar)
        test.error_df = joint_degrees(self._maximum, whitening / size @ matrix)
        if self.use_t:
            test.pvalue = np.float64(tail(float(np.sum(test.statistic)), rank, test.error_df))
        return test

    def f_test(self, r_matrix: Any) -> Any:
        """Test linear hypotheses jointly by F, which here has the p-value of `wald_test`.

        The statistic is chi-squared over its degrees of freedom. The denominator's are infinite
        unless the model has a smooth or a random effect.
        """
        from statsmodels.stats.contrast import ContrastResults

        wald = self.wald_test(r_matrix)
        df = wald.df_denom  # statsmodels' name for a chi-squared test's degrees of freedom
        test = ContrastResults(F=wald.statistic / df, df_num=df, df_denom=wald.error_df)
        test.pvalue = wald.pvalue
        return test

    def _root_of(self, matrix: Floats) -> Floats:
        # A vast variance where the likelihood is flat leaves other hypotheses unspoilt, as NaN
        # would not, and makes any that involve it far from significant.
        root = np.hstack([self._maximum.root, self._maximum.flat * 1e4])
        return np.sqrt(self._c_hats) * matrix @ root


def _lengths(matrix: Floats, axis: int) -> Floats:
    lengths = np.linalg.norm(matrix, axis=axis)
    return np.where(lengths > 0, lengths, 1.0)


def _rank(matrix: Floats) -> int:
    matrix = matrix / _lengths(matrix, axis=0)
    return int(np.linalg.matrix_rank(matrix / _lengths(matrix, axis=1)[:, None]))


def _statsmodels(params: Floats, covariance: Floats, names: list[str] | None = None) -> Any:
    from statsmodels.base.model import LikelihoodModelResults

    names = names or [f"c{number}" for number in range(len(params))]
    model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
    results = LikelihoodModelResults(model, params, covariance)
    results.df_resid = np.inf
    return results


def _constraints(hypothesis: Any, names: list[str]) -> tuple[Floats, Floats]:
    """R and q of the hypothesis R b = q, in any form that statsmodels reads."""
    unit = np.eye(len(names))
    if isinstance(hypothesis, str):
        # Our own names are matched first, so that only secr's are respelt.
        words = "|".join([*map(re.escape, sorted(names, key=len)[::-1]), r"[A-Za-z][\w.]*"])
        pattern = rf"(?<![\w.])(?:{words})(?![\w.])"
        hypothesis = re.sub(pattern, lambda word: coefficient(word[0], names), hypothesis)
    try:
        # Its parser is private and varies by version, but a test at chosen points shows both.
        probe = _statsmodels(np.zeros(len(names)), unit, names)
        matrices = []

        def covariance(r_matrix: Floats, **_: Any) -> Floats:
            matrices.append(np.array(r_matrix, dtype=float))
            return np.eye(len(r_matrix))

        probe.cov_params = covariance
        values = -np.ravel(probe.t_test(hypothesis).tvalue)
    except Exception as error:  # its formula libraries each raise their own
        raise ModelError(
            f"The hypothesis {hypothesis!r} was not understood: "
            f"{str(error).partition(chr(10))[0]}. The coefficients are {listing(names, 30)}."
        ) from error
    return matrices[0], values
