"""What follows from a spatial fit. A new estimate is a function of `Totals`, and a row below."""

from spatialcr.spatial.estimates import (
    animals,
    dispersion,
    growth,
    influence,
    maps,
    mask_check,
    ranges,
    realised,
)
from spatialcr.spatial.estimates.totals import Totals


class AllEstimates(Totals):
    """The `SpatialEstimates` that `Results` asks for."""

    realised_abundance = realised.realised_abundance
    growth_rate = growth.growth_rate
    density_surface = maps.density_surface
    capture_probability = maps.capture_probability
    detection = maps.detection
    resistance_surface = ranges.resistance_surface
    home_range = ranges.home_range
    centres = animals.centres
    centre_surface = animals.centre_surface
    membership = animals.membership
    overdispersion = dispersion.overdispersion
    influence = influence.influence
    mask_check = mask_check.mask_check
