"""Home-range centres drawn from a density surface."""

import numpy as np
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.errors import ModelError

_MOST_ANIMALS = 20_000_000


def draw_centres(
    mask: Mask, density: ArrayLike, rng: np.random.Generator, *, fixed_n: bool = False
) -> tuple[Floats, Ints]:
    """Return home-range centres, and the cell of each. They are uniform within square cells.

    `density` is in animals per hectare, one value or one a cell. The number of animals is
    Poisson or, with `fixed_n`, its expectation rounded up or down at random.
    """
    expected = np.broadcast_to(np.asarray(density, float), len(mask)) * mask.cell_area
    total = float(expected.sum())
    size = population_size(total, rng, fixed_n=fixed_n)
    cell = rng.choice(len(mask), size, p=expected / total) if size else np.zeros(0, np.int64)
    width = 0.0 if isinstance(mask, LinearMask) else mask.spacing
    return mask.xy[cell] + width * (rng.random((size, 2)) - 0.5), cell


def population_size(expected: float, rng: np.random.Generator, *, fixed_n: bool = False) -> int:
    """Draw a number of animals whose mean is `expected`."""
    check_population_size(expected)
    return int(round(expected, 6) + rng.random()) if fixed_n else int(rng.poisson(expected))


def check_population_size(expected: float) -> None:
    """Refuse a population too large for memory, which mostly comes of a slip in the units."""
    if not 0 <= expected <= _MOST_ANIMALS:
        raise ModelError(
            f"Cannot simulate a population of {expected:,.0f} animals. Density is in animals "
            "per hectare (100 per square kilometre is 1), and lengths are in metres."
        )
