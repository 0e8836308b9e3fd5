"""The detections at one site, and the conditions that each animal met on each occasion.

A *setting* is all that the detection formulas can tell of a detector on an occasion. A *condition*
is a setting together with the learned responses: setting * N_RESPONSES + response.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatialcr.data.arrays import Bools, Floats, Ints, distinct
from spatialcr.detection.detectors import Detector
from spatialcr.spatial.engine.sparse import numbered

# Bits of a learned response, in the order b, B, bk, Bk.
EVER, LAST, EVER_HERE, LAST_HERE, N_RESPONSES = 1, 2, 4, 8, 16


@dataclass(frozen=True)
class SessionRecord:
    """One session. An animal may have no detections.

    `effort` and `settings` are shaped (occasions, detectors). For each occasion, `detector` is a
    position among the detector types, and `marking` says whether it records an animal not yet
    caught. `place` is where each detection was made, among the site's `Footprints`.
    """

    effort: Floats
    settings: Ints
    detector: Ints
    marking: Bools
    occasions_alive: Ints
    animal: Ints
    occasion: Ints
    trap: Ints
    place: Ints
    count: Ints


class Lookups(NamedTuple):
    """With a positive `effort`, the term for a detection; with 0, a detector's hazard."""

    profile: Ints
    condition: Ints
    effort: Floats
    detector: Ints
    place: Ints

    def take(self, rows: Ints) -> "Lookups":
        return Lookups._make(field[rows] for field in self)


class SiteRecord:
    """The sessions of a site in one set of arrays. `responses` holds the bits that formulas use.

    Occasions with the same settings and efforts are of one kind. A *slot* is kind * N_RESPONSES
    plus the responses that hold at every detector; it is -1 where an animal cannot be recorded.
    """

    def __init__(
        self, sessions: Sequence[SessionRecord], detectors: Sequence[Detector], responses: int
    ) -> None:
        def joined(name: str) -> NDArray[Any]:
            return np.concatenate([getattr(session, name) for session in sessions])

        self._detectors, self._responses = detectors, responses
        settings, effort = joined("settings"), joined("effort")
        first, kind = numbered(
            zip(map(np.ndarray.tobytes, settings), map(np.ndarray.tobytes, effort), strict=True)
        )
        self.settings, self.effort = settings[first], effort[first]
        lengths = np.array([len(session.effort) for session in sessions])
        self._n_occasions = lengths.max()
        held = np.arange(self._n_occasions) < lengths[:, None]
        marked, self.naive = np.full((2, *held.shape), -1)
        marked[held] = kind * N_RESPONSES
        self.naive[held] = np.where(joined("marking"), marked[held], -1)

        sizes = [len(session.occasions_alive) for session in sessions]
        starts = np.cumsum([0, *sizes])
        self.animal = np.concatenate([s.animal + n for s, n in zip(sessions, starts, strict=False)])
        self.occasion, self.trap, self.place, self.count = map(
            joined, ("occasion", "trap", "place", "count")
        )
        self.detector = np.concatenate([s.detector[s.occasion] for s in sessions])
        self.competing = np.array([each.competing for each in detectors])[self.detector]
        memory = self._memory(self.animal, starts[-1], EVER, LAST)
        self.slots = np.where(
            memory & EVER, np.repeat(marked, sizes, axis=0), np.repeat(self.naive, sizes, axis=0)
        )
        self.slots += (memory & responses) * (self.slots >= 0)
        self.slots[np.arange(self._n_occasions) >= joined("occasions_alive")[:, None]] = -1

    def _memory(self, row: Ints, n_rows: int, ever: int, last: int) -> Ints:
        """The response bits by occasion, for rows that each own some of the captures."""
        previous = np.zeros((n_rows, self._n_occasions + 1), dtype=bool)
        previous[row, self.occasion + 1] = True
        before = np.logical_or.accumulate(previous, axis=1)
        return (before * ever + previous * last)[:, :-1]

    def _met(self, animal: Ints, occasion: Ints, trap: Ints) -> tuple[Ints, Floats]:
        kind, response = np.divmod(self.slots[animal, occasion], N_RESPONSES)
        return self.settings[kind, trap] * N_RESPONSES + response, self.effort[kind, trap]

    def lookups(self, profile: Ints) -> tuple[Ints, Ints, Floats, Lookups]:
        """Return each lookup's animal, occasion and weight, and the lookups.

        An exposure leaves out what one detector remembers. Two hazard lookups put that right: one
        takes back the detector's plain hazard, and one charges the altered hazard.
        """
        condition, effort = self._met(self.animal, self.occasion, self.trap)
        for number, detector in enumerate(self._detectors):
            effort = np.where(self.detector == number, detector.capture_effort(effort), effort)
        columns: list[Sequence] = [
            (self.animal, self.occasion, self.count, condition, effort, self.detector, self.place)
        ]
        if self._responses & (EVER_HERE | LAST_HERE):
            first, visit = distinct(self.animal, self.trap)
            memory = self._memory(visit, len(first), EVER_HERE, LAST_HERE) & self._responses
            condition += memory[visit, self.occasion]
            visit, occasion = np.nonzero(memory * (self.slots[self.animal[first]] >= 0))
            animal, trap = self.animal[first][visit], self.trap[first][visit]
            plain, effort = self._met(animal, occasion, trap)
            for sign, condition in ((1, plain), (-1, plain + memory[visit, occasion])):
                fields = (animal, occasion, sign * effort, condition, 0 * effort, 0 * trap, trap)
                columns.append([field[effort > 0] for field in fields])
        animal, occasion, weight, *rest = map(np.concatenate, zip(*columns, strict=True))
        return animal, occasion, weight.astype(float), Lookups(profile[animal], *rest)
