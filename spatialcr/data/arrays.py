"""Array types and small array helpers that every layer shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

SQUARE_METRES_PER_HECTARE = 10_000.0


def frozen(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Return a read-only copy."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def is_whole(numbers: Floats, low: float, high: float) -> Bools:
    """Which numbers are whole, and from `low` to `high`. NaN is not."""
    return (numbers == np.round(numbers)) & (numbers >= low) & (numbers <= high)


def merged_intervals(starts: NDArray[Any], stops: NDArray[Any]) -> tuple[Any, Any]:
    """The starts and stops of the disjoint intervals that cover those given, in order."""
    if not len(starts):
        return starts, stops
    order = np.argsort(starts)
    starts, stops = starts[order], np.maximum.accumulate(stops[order])
    gap = starts[1:] > stops[:-1]
    return starts[np.append(True, gap)], stops[np.append(gap, True)]
