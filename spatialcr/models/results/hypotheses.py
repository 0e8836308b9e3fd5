"""Tests of hypotheses about the coefficients."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from spatialcr.errors import ModelError, listing
from spatialcr.models.results.coefficients import Coefficients


class Hypotheses(Coefficients):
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
