"""What every check is handed."""

from functools import cached_property
from typing import Any

import numpy as np

from spatialcr.inference.maximum import Maximum
from spatialcr.spatial.estimates.totals import Totals


class Evidence:
    """A fit not yet reported. What several checks need is a cached property, found once."""

    def __init__(self, totals: Totals, maximum: Maximum) -> None:
        self.totals, self.target, self.compiled = totals, totals.target, totals.compiled
        self.maximum, self.params = maximum, maximum.params

    @cached_property
    def unknown_densities(self) -> list[Any]:
        """The rows of density that move along a flat direction, but for those that rest at zero."""
        if not self.maximum.flat.size:
            return []
        values, jacobian = self.totals.density().function(self.params)
        caught = np.bincount(self.compiled.cohorts.cohort, minlength=len(values))
        return list(self.totals.index[self.maximum.undetermined(jacobian) & (caught > 0)])
