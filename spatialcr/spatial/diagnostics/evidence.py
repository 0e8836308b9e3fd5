"""What every check is handed."""

from functools import cached_property
from typing import Any

import numpy as np

from spatialcr.data.added.fixes import has_enough_fixes
from spatialcr.data.arrays import Floats
from spatialcr.detection.strays import Moves
from spatialcr.inference.maximum import Maximum
from spatialcr.spatial.engine.accuracy import detection_values
from spatialcr.spatial.estimates.totals import Totals


class Evidence:
    """A fit not yet reported. What several checks need is a cached property, found once."""

    def __init__(self, totals: Totals, maximum: Maximum) -> None:
        self.totals, self.target, self.compiled = totals, totals.target, totals.compiled
        self.maximum, self.params = maximum, maximum.params

    @cached_property
    def moves(self) -> Moves:
        return Moves(self.target.data.sessions)

    @cached_property
    def sigma_is_from_moves(self) -> bool:
        is_fixed = "sigma" in self.target.specification.fixed
        return not (is_fixed or has_enough_fixes(self.target.data.sessions))

    @property
    def is_straight(self) -> bool:
        """Whether the model's distances are those on the map."""
        return self.compiled.landscape.is_straight

    def share_beyond(self, metres: float) -> float:
        """The share of the widest-ranging animals' detections that is this far from the centre."""
        distance = metres * 10 ** (np.arange(-90, 60) / 30 + 1 / 60)
        values = detection_values(self.compiled.study, self.params)
        by_ring = self.compiled.function.hazard(distance, *values) * distance**2
        with np.errstate(invalid="ignore"):
            share = by_ring[:, distance > metres].sum(axis=1) / by_ring.sum(axis=1)
        return float(np.nan_to_num(share).max())

    @cached_property
    def sampled(self) -> tuple[Floats, Floats]:
        """For each distinct row of D's design: the hectares sampled, and those in the mask."""
        size = len(self.target.specification.parameters["D"].design.matrix)
        if not self.compiled.varies_in_space:
            return np.ones(size), np.ones(size)
        places = {
            stratum: (site.density_rows[surface], site.mask.cell_area)
            for site in self.compiled.sites
            for stratum, surface in zip(site.strata, site.stratum_surface, strict=True)
            if site.density_rows is not None
        }
        sampled, whole = np.zeros((2, size))
        captures = self.target.counting(self.params).captures
        for stratum, caught, present in captures.caught_by_point(self.params):
            rows, area = places[stratum]
            sampled += area * np.bincount(rows, caught / np.maximum(present, 1e-300), size)
            whole += area * np.bincount(rows, minlength=size)
        return sampled, whole

    @cached_property
    def unknown_densities(self) -> list[Any]:
        """The rows of density that move along a flat direction, but for those that rest at zero."""
        if not self.maximum.flat.size:
            return []
        values, jacobian = self.totals.density().function(self.params)
        caught = np.bincount(self.compiled.cohorts.cohort, minlength=len(values))
        return list(self.totals.index[self.maximum.undetermined(jacobian) & (caught > 0)])
