"""The fitted density on any set of cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask
from spatialcr.errors import DataError, listing
from spatialcr.formula.predictors import ANIMAL, MASK, SESSION
from spatialcr.spatial.compile.predictors import mask_table
from spatialcr.spatial.target import SpatialTarget


class Surface:
    """`D` for each cohort, on a mask for each session: a value a cell, or one if it is flat."""

    def __init__(self, target: SpatialTarget, masks: Sequence[Mask]) -> None:
        compiled = target.compiled
        self._target, self._parameter = target, target.specification.parameters["D"]
        design, n_groups = self._parameter.design, compiled.cohorts.n_groups
        self.masks = [mask for mask in masks for _ in range(n_groups)]
        self._designs: dict[int, tuple[Floats, Floats]] = {}
        for site in compiled.sites:
            cohorts = compiled.cohorts.stratum_cohort[site.strata]
            for cohort, surface in dict(zip(cohorts, site.stratum_surface, strict=True)).items():
                if site.density_rows is None:
                    rows = design.row[[cohort]]
                elif self.masks[cohort] is site.mask:
                    rows = site.density_rows[surface]
                else:
                    continue
                self._designs[cohort] = design.matrix[rows], design.offset[rows]
        for cohort in range(len(self.masks)):
            if cohort not in self._designs:
                self._designs[cohort] = self._encoded(*divmod(cohort, n_groups))

    def _encoded(self, session: int, group: int) -> tuple[Floats, Floats]:
        target, levels = self._target, self._parameter.design.levels
        cells = mask_table(self.masks[session * len(target.groups)])
        lacking = [
            name
            for name, level in levels.items()
            if level == MASK and (name not in cells or cells[name].isna().any())
        ]
        if lacking:
            raise DataError(f"The region needs a value of {listing(lacking)} in every cell.")
        sessions = target.specification.predictors.tables[SESSION]
        columns: dict[str, Any] = {}
        for name, level in levels.items():
            if level == MASK:
                columns[name] = cells[name]
            else:
                table, row = (target.groups, group) if level == ANIMAL else (sessions, session)
                columns[name] = table[name].iloc[row]
        return self._parameter.design.encoding.encode(pd.DataFrame(columns))

    def by_cell(self, cohort: int, params: Floats) -> tuple[Floats, Floats]:
        """The values, which may be only relative, and their Jacobian."""
        return self._parameter.on_rows(*self._designs[cohort], params)

    def mean(self, params: Floats, weights: Sequence[Floats | None]) -> tuple[Floats, Floats]:
        """Each cohort's mean density and its Jacobian, given weights for each session's cells."""
        means, slopes = [], []
        for cohort in range(len(self.masks)):
            values, jacobian = self.by_cell(cohort, params)
            own = weights[cohort // len(self._target.groups)] if len(values) > 1 else None
            means.append(np.average(values, weights=own))
            slopes.append(np.average(jacobian, axis=0, weights=own))
        return np.array(means), np.array(slopes)
