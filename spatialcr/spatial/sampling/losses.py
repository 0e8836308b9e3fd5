"""Deaths at capture in a simulated session."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.session import Session
from spatialcr.simulation.trapping import Encounters

Hazard = Callable[[Encounters], Floats]


class Losses:
    """On each occasion, an animal caught dies as often as those of the `real` session did.

    Fates are drawn beforehand, and the dead meet no more detectors, so any process can have them.
    """

    def __init__(self, real: Session, n_animals: int, rng: np.random.Generator) -> None:
        self._fatal = None
        if real.died.any():
            self._fatal = rng.random((n_animals, real.n_occasions)) < real.death_rates
        self._dead = np.zeros(n_animals, dtype=bool)

    def among_living(self, hazard: Hazard) -> Hazard:
        """A hazard that must be asked about the occasions in order."""
        if (fatal := self._fatal) is None:
            return hazard

        def spared(met: Encounters) -> Floats:
            just_caught = met.animal[met.B]
            self._dead[just_caught] |= fatal[just_caught, met.occasion - 1]
            return np.where(self._dead[met.animal], 0.0, hazard(met))

        return spared

    def recorded(self, session: Session, animal: Ints) -> Session:
        """The session with its deaths. `animal` is each detection's place in the population."""
        if self._fatal is None:
            return session
        deaths = self._fatal[animal, session.occasion]
        return replace(session, died=np.bincount(session.animal, deaths, session.n_animals) > 0)
