"""Moves that are too long for the rest of the survey, as when a tag is misread.

Given that an animal was detected at one place and at another, the other is taken to be a detector
chosen by its effort and its distance, or now and then any detector at all. That allows for the
layout, and keeps a false move from stretching the scale. Each animal is judged by the others.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Floats, Ints, distinct, runs, totals_by
from spatialcr.data.session import Session

# How the chance of a move falls with its length over a scale.
Decline = Callable[[Floats], Floats]

# The chance that a survey with no false move has one reported.
FALSE_ALARMS = 0.005
_MISREAD = 0.02
# A move shorter than this many of the median is never in doubt, which spares most surveys the fit.
_LONG = 3.0
_MOST_PARTNERS, _MOST_GROUND, _MOST_NAMED = 8, 1000, 5
_PAIRS_AT_ONCE = 1_000_000
# In units of the median move.
_NEAR = 5.0
_SCALES, _LENGTHS = np.geomspace(0.02, 20, 60), np.geomspace(1e-2, 1e5, 400)


def half_normal(length: Floats) -> Floats:
    return np.exp(-(length**2) / 2)


def exponential(length: Floats) -> Floats:
    """Nearly that between two detections under an exponential function."""
    return (1 + length + length**2 / 3) * np.exp(-length)


class Stray(NamedTuple):
    """An animal, by its position in the session, and two `rows` of its detections far apart."""

    session: Session
    animal: int
    rows: Ints
    metres: float

    def __str__(self) -> str:
        session = self.session
        ends = (
            f"{session.traps.ids[session.trap[row]]} (occasion {session.occasion[row] + 1})"
            for row in sorted(self.rows)
        )
        return (
            f"animal {session.animal_ids[self.animal]} of session {session.label} moved "
            f"{self.metres:,.0f} m, from {' to '.join(ends)}"
        )


class Moves:
    """Pairs of different places at which an animal was detected, both ways round.

    An animal's `weight`s add up to its number of places less one.
    """

    def __init__(self, sessions: Sequence[Session]) -> None:
        self._sessions, located = sessions, [session.located for session in sessions]
        self._starts = np.cumsum([0, *(session.n_animals for session in sessions)])
        row = np.concatenate([each.row for each in located])
        xy = np.concatenate([each.xy for each in located])
        parts = zip(sessions, located, self._starts, strict=False)
        animal = np.concatenate([s.animal[each.row] + start for s, each, start in parts])
        once = distinct(animal, *xy.T)[0]
        self._row, self._xy, animal = row[once], xy[once], animal[once]
        first, size = np.searchsorted(animal, animal), np.bincount(animal)[animal]
        partners = np.minimum(size - 1, _MOST_PARTNERS)
        origin, turn = runs(partners)
        first, size, partners = first[origin], size[origin], partners[origin]
        self._origin, self.animal = origin, animal[origin]
        self._end = first + (origin - first + 1 + turn * (size - 1) // partners) % size
        self.weight = (size - 1) / (size * partners)
        self.metres = np.hypot(*(self._xy[origin] - self._xy[self._end]).T)

    def strays(self, decline: Decline = exponential) -> list[Stray]:
        """The longest implausible move of each animal that has one, longest first."""
        if not len(self.metres):
            return []
        usual = float(np.partition(self.metres, half := (len(self.metres) - 1) // 2)[half])
        long = np.flatnonzero(self.metres > _LONG * usual)
        if not len(long):
            return []
        long = long[np.argsort(-self.metres[long], kind="stable")]
        long = long[self._tails(long, usual, decline) * self.weight.sum() < FALSE_ALARMS]
        return [self._stray(k) for k in long[np.sort(distinct(self.animal[long])[0])]]

    def longest_besides(self, strays: Sequence[Stray]) -> float:
        """The longest move of the other animals, in metres."""
        own = [self._starts[self._sessions.index(s.session)] + s.animal for s in strays]
        return float(self.metres[~np.isin(self.animal, own)].max(initial=0))

    def report(self, strays: Sequence[Stray]) -> str:
        named = "; ".join(map(str, strays[:_MOST_NAMED]))
        more = f"; and {len(strays) - _MOST_NAMED} more" * (len(strays) > _MOST_NAMED)
        return (
            f"{'Some moves are' if len(strays) > 1 else 'A move is'} implausibly long: {named}"
            f"{more}. No other animal moved more than {self.longest_besides(strays):,.0f} m. One "
            "misread tag or detector can make sigma far too large, and density far too small. "
            "Check the records, and leave out a false one or an animal that left its range."
        )

    def _session_of(self, animal: Ints) -> Ints:
        return np.searchsorted(self._starts, animal, "right") - 1

    def _stray(self, move: int) -> Stray:
        number = int(self._session_of(self.animal[move]))
        rows = self._row[[self._origin[move], self._end[move]]]
        animal = int(self.animal[move] - self._starts[number])
        return Stray(self._sessions[number], animal, rows, float(self.metres[move]))

    def _tails(self, moves: Ints, usual: float, decline: Decline) -> Floats:
        """For some moves, the chance of one so long, averaged over the scales that others allow."""
        lengths = _LENGTHS * usual
        chance = decline(_LENGTHS[:, None] / _SCALES) + 1e-200
        number, xy = self._session_of(self.animal), self._xy[self._origin]
        first, origin = distinct(number, *xy.T)
        # The effort at each length from each origin.
        effort = np.zeros((len(first), len(lengths)))
        for own in np.split(np.arange(len(first)), np.flatnonzero(np.diff(number[first])) + 1):
            ground, weights = _ground(self._sessions[number[first[own[0]]]], usual)
            for some in np.array_split(own, 1 + len(own) * len(ground) // _PAIRS_AT_ONCE):
                effort[some] = _effort_by_length(xy[first[some]], ground, weights, usual)
        slot, whole = _slot(self.metres, lengths), effort @ chance + 1e-300
        relative = chance[slot] / (whole / effort.sum(axis=1, keepdims=True))[origin]
        logs = self.weight[:, None] * np.log(_MISREAD + (1 - _MISREAD) * relative)
        heads, animal = distinct(self.animal)
        others = (logs.sum(axis=0) - np.add.reduceat(logs, heads))[animal[moves]]
        belief = np.exp(others - others.max(axis=1, keepdims=True))
        beyond = effort[origin[moves]] * (np.arange(len(lengths)) >= slot[moves, None] - 1)
        return (belief * (beyond @ chance) / whole[origin[moves]]).sum(axis=1) / belief.sum(axis=1)


def _effort_by_length(origins: Floats, ground: Floats, weights: Floats, usual: float) -> Floats:
    """The effort at each length from each origin. Far off, a sample of the ground is enough."""
    low, high = origins.min(axis=0) - _NEAR * usual, origins.max(axis=0) + _NEAR * usual
    near = ((ground >= low) & (ground <= high)).all(axis=1)
    stride = 1 + len(ground) // (_MOST_GROUND + 1)
    kept = near | (np.arange(len(ground)) % stride == 0)
    apart, weights = cdist(origins, ground[kept]), (weights * np.where(near, 1, stride))[kept]
    slot = np.arange(len(origins))[:, None] * len(_LENGTHS) + _slot(apart, _LENGTHS * usual)
    totals = totals_by(slot.ravel(), (weights * (apart > 0)).ravel(), len(origins) * len(_LENGTHS))
    return totals.reshape(len(origins), -1)


def _slot(metres: Floats, lengths: Floats) -> Ints:
    return np.searchsorted(lengths[:-1], metres)


def _ground(session: Session, usual: float) -> tuple[Floats, Floats]:
    """Points where an animal could be detected, and the effort at each."""
    traps, effort = session.traps, session.effort.sum(axis=1)
    if traps.shapes is None:
        return traps.xy, effort
    widest = (traps.shapes.sizes.sum() / _MOST_GROUND) ** (0.5 if traps.shapes.is_area else 1)
    xy, owner = traps.covering(max(usual / 2, widest))
    return xy, (effort * traps.shapes.sizes / np.maximum(np.bincount(owner), 1))[owner]
