"""The process that simulates each type of detector. A `Detector` names its own in `process`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.occasions.detectors import briefest, by_occasion, require_suitable
from spatialcr.data.traps import Traps
from spatialcr.detection.detectors import DETECTORS
from spatialcr.simulation.searching import run_search
from spatialcr.simulation.trapping import Encounters, run_trapping

PROCESSES: dict[str, Callable[..., Sequence[Any]]] = {
    "trapping": run_trapping,
    "searching": run_search,
}


def run_survey(
    centres: Floats,
    traps: Traps,
    n_occasions: int,
    detector: str | Sequence[str],
    hazard: Callable[[Encounters], Floats],
    rng: np.random.Generator,
    *,
    reach: float = np.inf,
) -> Sequence[Any]:
    """Detect animals with the given home-range centres. See `run_trapping`."""
    types = by_occasion(detector, n_occasions)
    require_suitable(traps, types)
    process = PROCESSES[DETECTORS[types[0]].process]
    return process(centres, traps, n_occasions, briefest([types]), hazard, rng, reach=reach)
