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


def distinct(*codes: NDArray[Any]) -> tuple[Ints, Ints]:
    """For parallel arrays: the first position of each combination, and each one's rank."""
    order = np.lexsort(codes[::-1])
    is_new = np.zeros(len(order), dtype=bool)
    is_new[:1] = True
    for code in codes:
        ordered = code[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.cumsum(is_new) - 1
    return order[is_new], rank


def runs(counts: Ints) -> tuple[Ints, Ints]:
    """Lay runs of these lengths end to end: each entry's run, and its position in the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def totals_by(number: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values that have each number, for at least `size` numbers."""
    return np.bincount(number, values, size).astype(float, copy=False)
