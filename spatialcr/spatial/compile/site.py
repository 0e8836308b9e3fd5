"""A site as the spatial model knows it."""

from dataclasses import dataclass
from functools import cached_property

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.data.traps import Traps
from spatialcr.spatial.engine.study import Site


@dataclass(kw_only=True)
class MaskedSite(Site):
    """A site, with what the engine need not know. `surface_cohort` has each of its surfaces."""

    mask: Mask
    sessions: Ints
    surface_cohort: Ints
    layout: Traps

    @cached_property
    def ground(self) -> Floats:
        """The detectors, or points a cell apart over all that they cover."""
        return self.layout.covering(self.spacing)[0]
