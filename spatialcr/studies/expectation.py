"""The counts that a design is expected to give, without simulation."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.data.occasions.detectors import COUNTING_DETECTORS, HOLDING_DETECTORS
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.detection.detectors import DETECTORS
from spatialcr.simulation.curves import Curve
from spatialcr.simulation.trapping import pairs_within

_STEPS_IN_AN_OCCASION = 32


class Expected(NamedTuple):
    """Animals caught, their later detections, and those of them at another detector."""

    animals: float
    recaptures: float
    movements: float


@dataclass(frozen=True)
class _Pairs:
    """Mask cells with the detectors in their reach, and the animals expected in each cell."""

    cell: Ints
    trap: Ints
    animals: Floats

    def by_cell(self, values: Floats) -> Floats:
        return np.bincount(self.cell, values, len(self.animals)).astype(float)


def expected_counts(
    xy: Floats,
    effort: Floats,
    detector: str,
    mask: Mask,
    density: Floats | float,
    curve: Curve,
    shapes: Shapes | None = None,
) -> Expected:
    """Integrate over the mask. `effort` is by detector and occasion; a search has `shapes`.

    Exact, except for the movements at proximity and binomial detectors and for single-catch traps.
    Detections within an occasion are taken to come in random order.
    """
    if shapes is None:
        cell, trap, distance = pairs_within(mask.xy, KDTree(xy), curve.reach)
        hazard = curve.hazard(distance)
    else:
        cell, trap, hazard = _searched(shapes, detector, mask, curve)
    pairs = _Pairs(cell, trap, np.broadcast_to(density * mask.cell_area, len(mask)))
    caught, detections, movements = np.zeros((3, len(mask)))
    last_place = np.zeros(len(cell))
    for occasion, today in enumerate(effort.T):
        if occasion == 0 or not np.array_equal(today, effort[:, occasion - 1]):
            chance, each = _occasion(pairs, hazard * today[trap], detector)
            if detector == "binomial":
                each = today[trap] * -np.expm1(-hazard)
            total = pairs.by_cell(each)
            share = each / np.maximum(total, 1e-300)[cell]
            same_place = 0.0 if detector == "proximity" else pairs.by_cell(share**2)
        movements += chance * (caught - pairs.by_cell(last_place * share))
        movements += (total - chance) * (1 - same_place)
        last_place += chance[cell] * (share - last_place)
        caught += chance * (1 - caught)
        detections += total
    counts = np.array([caught, detections - caught, movements]) @ pairs.animals
    if shapes is not None:
        counts[2] = counts[1]  # no two finds are at one place
    return Expected(*counts.clip(0).tolist())


def _searched(shapes: Shapes, detector: str, mask: Mask, curve: Curve) -> tuple[Ints, Ints, Floats]:
    """The cell, detector and hazard of each pair that has any."""
    kind, function = DETECTORS[detector], curve.function
    ground = kind.footprints(shapes.middles, shapes, function, curve.sigma)
    shares = kind.unit_hazards(function, ground, mask.xy, curve.sigma, curve.z).T
    cell, trap = np.nonzero(shares > 1e-12)
    return cell, trap, curve.h0 * shares[cell, trap]


def _occasion(pairs: _Pairs, rate: Floats, detector: str) -> tuple[Floats, Floats]:
    """The chance of any detection from each cell, and the mean detections of each pair."""
    if detector == "single":
        each = _filling_traps(pairs, rate)
        return pairs.by_cell(each), each
    total = pairs.by_cell(rate)
    chance = -np.expm1(-total)
    if detector in HOLDING_DETECTORS:
        return chance, rate * (chance / np.maximum(total, 1e-300))[pairs.cell]
    return chance, rate if detector in COUNTING_DETECTORS else -np.expm1(-rate)


def _filling_traps(pairs: _Pairs, rate: Floats) -> Floats:
    """Follow free animals and open traps through an occasion, as if they were independent."""
    n_traps = pairs.trap.max(initial=0) + 1
    free, empty, each = np.ones(len(pairs.animals)), np.ones(n_traps), np.zeros(len(rate))
    crowd = pairs.animals[pairs.cell]
    # Steps start short, since crowded traps fill early.
    for step in np.diff(np.linspace(0, 1, _STEPS_IN_AN_OCCASION + 1) ** 2):
        on_animal = pairs.by_cell(rate * empty[pairs.trap]) * step
        on_trap = np.bincount(pairs.trap, rate * crowd * free[pairs.cell], n_traps) * step
        # Both run down within the step. The division also keeps either from going below zero.
        gone = on_animal[pairs.cell] + on_trap[pairs.trap] + 1e-300
        flow = rate * free[pairs.cell] * empty[pairs.trap] * step * -np.expm1(-gone) / gone
        each += flow
        free -= pairs.by_cell(flow)
        empty -= np.bincount(pairs.trap, flow * crowd, n_traps)
    return each
