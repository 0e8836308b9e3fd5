"""One closed population, trapped on one layout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.data.traps import Traps


@dataclass(frozen=True, eq=False)
class Session:
    """The detections of one session, as parallel arrays of positions that count from 0.

    Each (animal, occasion, trap) stands once, sorted in that order, with its `count`. Every
    animal has a detection. An animal that `died` did so at its last one.
    """

    label: str
    traps: Traps
    n_occasions: int
    animal_ids: tuple[str, ...]
    animal: Ints
    occasion: Ints
    trap: Ints
    count: Ints
    died: Bools
    animal_covariates: pd.DataFrame
    occasion_covariates: pd.DataFrame

    @property
    def n_animals(self) -> int:
        return len(self.animal_ids)

    @property
    def effort(self) -> Floats:
        """Effort by detector and occasion."""
        if self.traps.usage is None:
            return np.broadcast_to(1.0, (len(self.traps), self.n_occasions))
        return self.traps.usage

    @property
    def occasions_alive(self) -> Ints:
        """For each animal, the number of occasions up to and including its death."""
        last = np.zeros(self.n_animals, dtype=np.int64)
        np.maximum.at(last, self.animal, self.occasion + 1)
        return np.where(self.died, last, self.n_occasions)
