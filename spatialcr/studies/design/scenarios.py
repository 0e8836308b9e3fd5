"""Every combination of candidate layouts, efforts and parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.lattice import ground_of, lattice_mask
from spatialcr.data.mask import Mask, require_area
from spatialcr.data.occasions.detectors import require_suitable
from spatialcr.data.traps import Traps
from spatialcr.detection.detectors import DETECTORS
from spatialcr.errors import ModelError, choose
from spatialcr.simulation.curves import Curve, checked_curve
from spatialcr.simulation.options import as_traps, occasions_of, positive
from spatialcr.simulation.populations import density_surface

Layouts: TypeAlias = Traps | Sequence[Traps] | Mapping[str, Traps]
Candidates: TypeAlias = float | Sequence[float]


@dataclass(frozen=True)
class Scenario:
    """One design in one population. `density` has a value for each cell of the mask."""

    traps: Traps
    detector: str
    n_occasions: int
    mask: Mask
    density: Floats
    curve: Curve

    @property
    def effort(self) -> Floats:
        usage = self.traps.usage
        return np.ones((len(self.traps), self.n_occasions)) if usage is None else usage

    @property
    def z(self) -> float | None:
        return self.curve.z if "z" in self.curve.function.parameters else None


def scenarios(
    layouts: Layouts,
    candidates: Mapping[str, Any],
    *,
    detector: str,
    detectfn: str,
    buffer: float | None,
    mask: Mask | None,
) -> tuple[pd.DataFrame, list[Scenario]]:
    """Return the scenarios, and a table that names each by its layout and whatever varies."""
    detector = choose("detector", detector, DETECTORS)
    function = DETECTORS[detector].function(detectfn)
    require_area(mask, "Evaluating a design")
    if mask is not None and (buffer is not None or not isinstance(mask, Mask)):
        raise ModelError("Give a buffer in metres or one Mask, not both.")
    if isinstance(layouts, list | tuple):
        layouts = {str(number): layout for number, layout in enumerate(layouts, 1)}
    named: Mapping[str, Any] = layouts if isinstance(layouts, Mapping) else {"1": layouts}
    varying = [name for name, value in candidates.items() if np.ndim(value)]
    lists = {"layout": list(named)} | {
        name: list(value) if name in varying else [value] for name, value in candidates.items()
    }
    for name, values in lists.items():
        if not values or any(map(np.ndim, values)) or len(set(values)) < len(values):
            raise ModelError(f"{name} must be one value, or a list of different ones.")
    rows = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    found = []
    for row in rows:
        traps = as_traps(named[row["layout"]])
        require_suitable(traps, detector)
        curve = checked_curve(function, row["h0"], row["sigma"], row["z"])
        region = _region(traps, curve, buffer) if mask is None else mask
        if mask is None and isinstance(row["D"], str):
            raise ModelError(f"D={row['D']!r} must be a number, or a covariate of mask=.")
        density = density_surface(row["D"], region)
        n_occasions = occasions_of(traps, row["n_occasions"])
        found.append(Scenario(traps, detector, n_occasions, region, density, curve))
    return pd.DataFrame(rows, columns=["layout", *varying]), found


def _region(traps: Traps, curve: Curve, buffer: float | None) -> Mask:
    buffer = curve.default_buffer() if buffer is None else positive("buffer", buffer)
    return lattice_mask(
        ground_of(traps, buffer), buffer=buffer, spacing=min(curve.sigma / 2, buffer / 8)
    )
