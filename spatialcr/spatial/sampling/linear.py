"""A parameter's values for simulated animals, whose random effects are not the quadrature's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints
from spatialcr.formula.design import Design, crossed
from spatialcr.formula.encoding import RANDOM
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.specification import Specification


class LinearTable:
    """Linear predictors on some rows. `row` holds the distinct row of each."""

    def __init__(
        self,
        specification: Specification,
        parameter: Parameter,
        rows: Mapping[str, Ints],
        params: Floats,
    ) -> None:
        design, self._link = parameter.design, parameter.link
        latent = crossed(specification.latent.classes(), pd.DataFrame({RANDOM: [0.0, 1.0]}))
        every = Design(
            design.terms, design.levels, specification.predictors, rows, latent, design.encoding
        )
        linear = Parameter(
            parameter.name, every, parameter.link, parameter.columns, parameter.fixed
        ).linear(params)
        self.row = every.row
        self._linear = np.broadcast_to(linear, (len(linear), len(latent))).reshape(
            len(linear), -1, 2
        )
        self.constant = self._link.inverse(linear[0, :1]) if np.ptp(linear) == 0 else None

    def values(self, position: Ints, kind: Ints, effect: Floats) -> Floats:
        """Natural-scale values at some of the rows, each with a class and a random effect."""
        plain, raised = self._linear[self.row[position], kind].T
        return self._link.inverse(plain + effect * (raised - plain))
