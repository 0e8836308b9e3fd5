"""The process of a search: each animal's finds are a Poisson process over the ground searched.

The detectors are cut into patches. Finds are proposed evenly over a patch, at the rate of its spot
nearest to the animal, and each is kept in proportion to the rate where it fell. This is exact.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Bools, Floats, Ints, distinct, runs
from spatialcr.data.occasions.detectors import HOLDING_DETECTORS
from spatialcr.data.shapes import segments as seg
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.data.shapes.squares import portions
from spatialcr.data.traps import Traps
from spatialcr.simulation.trapping import (
    Encounters,
    first_come,
    pair_blocks,
    with_effort,
)

_FEWEST_PATCHES, _MOST_PATCHES = 50, 100_000


@dataclass(frozen=True)
class _Patches:
    """Pieces of line, or the diagonals of squares that cover the polygons."""

    shapes: Shapes
    ends: Floats
    owner: Ints

    @classmethod
    def of(cls, shapes: Shapes, reach: float) -> "_Patches":
        shares = shapes.sizes.sum() / np.array([_MOST_PATCHES, _FEWEST_PATCHES])
        side = float(np.clip(reach / 5, *shares ** (0.5 if shapes.is_area else 1)))
        if shapes.is_area:
            owner, square, _, _ = portions(shapes, side)
            return cls(shapes, side * (square[:, None] + np.arange(2)[:, None]), owner)
        pieces, source = seg.divided(shapes.segments, side)
        return cls(shapes, pieces, shapes.segment_owner[source])

    def scatter(self, patch: Ints, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """A random spot in each of some patches, and whether its detector covers it."""
        start, end = self.ends[patch].transpose(1, 0, 2)
        xy = start + (end - start) * rng.random((len(patch), 1 + self.shapes.is_area))
        covered = np.full(len(patch), not self.shapes.is_area)
        point, detector = self.shapes.holding(xy)
        covered[point[detector == self.owner[patch[point]]]] = True
        return xy, covered


def run_search(
    centres: Floats,
    traps: Traps,
    n_occasions: int,
    detector: str,
    hazard: Callable[[Encounters], Floats],
    rng: np.random.Generator,
    *,
    reach: float = np.inf,
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """As `run_trapping`, with a `hazard` for each metre or square metre searched.

    The position of each find follows the detections.
    """
    assert traps.shapes is not None
    centres, patches = np.reshape(centres, (-1, 2)), _Patches.of(traps.shapes, reach)
    radius = seg.lengths(patches.ends) / 2
    size = 2 * radius ** (1 + traps.shapes.is_area)
    blocks = pair_blocks(centres, patches.ends.mean(axis=1), reach + radius.max())
    ever = previous = nothing = np.zeros(0, dtype=np.int64)

    def rate(occasion: int, animal: Ints, trap: Ints, distance: Floats) -> Floats:
        anywhere = (np.isin(animal, keys // len(traps)) for keys in (ever, previous))
        here = (np.isin(animal * len(traps) + trap, keys) for keys in (ever, previous))
        met = Encounters(occasion, animal, trap, distance, *anywhere, *here)
        effort = None if traps.usage is None else traps.usage[:, occasion]
        return with_effort(hazard(met), trap, effort)

    records = []
    for occasion in range(n_occasions):
        found = [(nothing, nothing, np.zeros((0, 2)))]
        for _, animal, patch, distance in blocks():
            trap = patches.owner[patch]
            ceiling = rate(occasion, animal, trap, np.maximum(distance - radius[patch], 0))
            pair = runs(rng.poisson(ceiling * size[patch]))[0]
            animal, trap, (xy, covered) = (
                animal[pair],
                trap[pair],
                patches.scatter(patch[pair], rng),
            )
            actual = rate(occasion, animal, trap, np.hypot(*(xy - centres[animal]).T))
            kept = covered & (rng.random(len(pair)) * ceiling[pair] < actual)
            found.append((animal[kept], trap[kept], xy[kept]))
        animal, trap, xy = map(np.concatenate, zip(*found, strict=True))
        order = rng.permutation(len(animal))
        if detector in HOLDING_DETECTORS:
            order = order[first_come(animal[order])]
        previous = np.unique(animal[order] * len(traps) + trap[order])
        ever = np.union1d(ever, previous)
        records.append((animal[order], np.full(len(order), occasion), trap[order], xy[order]))
    animal, when, trap, xy = map(np.concatenate, zip(*records, strict=True))
    first, row = distinct(animal, when, trap)
    finds = xy[np.lexsort((*xy.T[::-1], row))]
    return animal[first], when[first], trap[first], np.bincount(row), finds
