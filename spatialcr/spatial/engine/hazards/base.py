"""What the likelihood asks of either way of working out hazards."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from spatialcr.data.arrays import Floats, Ints

# Takes the slopes in some lookups, perhaps on a thread. What it returns is then called in order.
LookupPullback = Callable[[Floats], Callable[[], None]]


class Hazards(Protocol):
    """The lookups and exposures of one batch, at some values of the parameters."""

    exposures: Floats

    def lookups(self, number: int) -> tuple[Floats, LookupPullback]:
        """Those of one group of neighbours, within its window."""

    def finish(self, by_exposures: Floats, by_values: Sequence[Floats]) -> float:
        """Add all the slopes gathered to those in each parameter's values.

        Returns an estimate of the error in the log-likelihood from interpolation.
        """


def add_by_row(into: Floats, rows: Ints, slopes: Floats) -> None:
    """Add slopes shaped (`rows`, states) to a parameter's, which may have one state for all."""
    if into.shape[1] == 1:
        into[:, 0] += np.bincount(rows, slopes.sum(axis=1), len(into))
    else:
        np.add.at(into, rows, slopes)
