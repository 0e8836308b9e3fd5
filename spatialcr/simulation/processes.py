"""The process that simulates each type of detector. A `Detector` names its own in `process`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.survey import require_suitable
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
    detector: str,
    hazard: Callable[[Encounters], Floats],
    rng: np.random.Generator,
    *,
    reach: float = np.inf,
) -> Sequence[Any]:
    """Detect animals with the given home-range centres. See `run_trapping`."""
    require_suitable(traps, detector)
    process = PROCESSES[DETECTORS[detector].process]
    return process(centres, traps, n_occasions, detector, hazard, rng, reach=reach)
