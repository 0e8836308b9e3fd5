"""Simulating with distances that are not straight."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.traps import Traps
from spatialcr.detection.given import PATH, STRAIGHT, given_distance
from spatialcr.detection.paths import VERY_FAR, Tabled
from spatialcr.detection.routes import graph_of, least_costs, require_on_graph
from spatialcr.errors import ModelError, choose
from spatialcr.io import mask_in_system
from spatialcr.simulation.trapping import Encounters

Hazard = Callable[[Encounters], Floats]


def measured_by(
    distances: Tabled | None, centres: Floats, hazard: Hazard, reach: float
) -> tuple[Hazard, float]:
    """The hazard at the distances of each centre's cell, and how far on the map it then reaches."""
    if distances is None or not len(centres):
        return hazard, reach
    gap, cell = KDTree(distances.cells).query(centres)

    def measured(met: Encounters) -> Floats:
        metres = distances.table[met.trap, cell[met.animal]] / distances.unit
        return hazard(replace(met, distance=np.minimum(metres, VERY_FAR)))

    return measured, distances.margin(reach) + gap.max()


def asked_distances(
    traps: Traps, mask: Any, distance: Any, resistance: Any, sigma: float
) -> Tabled | None:
    """Those that the arguments of `simulate` describe; None if they are straight."""
    if distance is None and resistance is None and not isinstance(mask, LinearMask):
        return None
    if not isinstance(mask, Mask):
        raise ModelError("distance= and resistance= need mask=, whose cells they cross.")
    mask = mask_in_system(mask, traps.crs)
    given = given_distance(distance, {"": traps}, [mask])
    if isinstance(given, str) and given == STRAIGHT and resistance is None:
        return None
    if traps.shapes is not None:
        raise ModelError("Searches are simulated with straight distances only.")
    if not isinstance(given, str):
        if resistance is not None:
            raise ModelError("Give resistance= or a matrix as distance=, not both.")
        return Tabled(traps.xy, mask.xy, given[0])
    may_jump, cost = given != PATH, None if resistance is None else _costs(resistance, mask)
    require_on_graph(traps, graph_of(mask, may_jump=may_jump), mask.spacing, sigma, "In the layout")
    return Tabled(traps.xy, mask.xy, least_costs(mask, traps.xy, cost, may_jump=may_jump))


def _costs(resistance: Any, mask: Mask) -> Floats:
    if isinstance(resistance, str):
        resistance = mask.covariates[choose("resistance", resistance, map(str, mask.covariates))]
    cost = pd.to_numeric(pd.Series(np.ravel(resistance)), errors="coerce").to_numpy(float)
    if len(cost) not in (1, len(mask)) or not (np.isfinite(cost) & (cost > 0)).all():
        raise ModelError(
            f"resistance must be a cost above 0 for each of the {len(mask)} mask cells, such as "
            "np.exp(0.5 * mask.covariates.slope)."
        )
    return np.broadcast_to(cost, len(mask))
