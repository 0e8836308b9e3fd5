"""Mark-resight: one session's counts of the animals that could not be identified."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.added.base import AddedData, Move
from spatialcr.data.added.fixes import CONCURRENT, fixes_of
from spatialcr.data.arrays import Bools, Ints, frozen
from spatialcr.data.session import Session
from spatialcr.errors import DataError, DataWarning, listing, warn

UNMARKED, UNIDENTIFIED = "unmarked", "unidentified"
NO_MARKS = (
    "No marked animal was identified, and counts alone barely identify density: many animals that "
    "are seldom seen give much the same counts as a few that are seen often. Only marked animals "
    "show how often, and how far apart, one animal is seen."
)


@dataclass(frozen=True, eq=False)
class Sightings(AddedData):
    """Counts by detector and occasion, and whether each occasion is for `marking` or `sighting`.

    With no marking occasion the marks were put on before, and `n_marked` is their number if it is
    known. `unidentified` is None if every mark that was seen was read.
    """

    name: ClassVar[str] = "sightings"

    unmarked: Ints
    unidentified: Ints | None
    marking: Bools
    sighting: Bools
    n_marked: int | None = None

    def __post_init__(self) -> None:
        for name, counts in self.counts.items():
            object.__setattr__(self, name, frozen(counts, np.int64))
        for name in ("marking", "sighting"):
            object.__setattr__(self, name, frozen(getattr(self, name), bool))

    def __repr__(self) -> str:
        return f"<Sightings: {', '.join(f'{n:,} {label}' for label, n in self.totals().items())}>"

    @property
    def counts(self) -> dict[str, Ints]:
        """The tables that there are, by name."""
        tables = {UNMARKED: self.unmarked, UNIDENTIFIED: self.unidentified}
        return {name: table for name, table in tables.items() if table is not None}

    @property
    def is_premarked(self) -> bool:
        return not self.marking.any()

    def check(self, session: Session) -> None:
        if fault := self._count_fault(session) or self._mark_fault(session):
            raise DataError(f"Session {session.label!r}: {fault}")

    def _count_fault(self, session: Session) -> str | None:
        shape = session.effort.shape
        if not self.marking.shape == self.sighting.shape == shape[1:]:
            return "the sightings do not match its occasions. Use add_sightings()."
        if (self.marking == self.sighting).any() or not self.sighting.any():
            return "each occasion must be for marking or for sighting, and some for sighting."
        for name, counts in self.counts.items():
            if counts.shape != shape or counts.min() < 0:
                return (
                    f"the {name} counts have the shape {counts.shape}, and need a row for each of "
                    f"{shape[0]} detectors and a column for each of {shape[1]} occasions."
                )
            if len(when := np.flatnonzero(counts.any(axis=0) & self.marking)):
                return (
                    f"there are {name} counts on occasion {listing(when + 1)}, which is for "
                    "marking. Every animal caught then is in the captures. Mend marking=, or set "
                    "those counts to 0."
                )
            if len(idle := np.argwhere((counts > 0) & (session.effort == 0))):
                places = (f"{session.traps.ids[k]!r} on occasion {t + 1}" for k, t in idle)
                return (
                    f"there are {name} counts where a detector was idle (its usage is 0): "
                    f"{listing(places, 5)}. Mend the counts or the usage."
                )
        return None

    def _mark_fault(self, session: Session) -> str | None:
        if self.is_premarked:
            unseen = len(collared_unseen(session))
            if self.n_marked is not None and self.n_marked < session.n_animals + unseen:
                others = f", and {unseen} more wore concurrent collars" * bool(unseen)
                return (
                    f"n_marked is {self.n_marked}, which is fewer marks than the "
                    f"{session.n_animals} animals identified{others}. Count all the marked "
                    "animals, seen or not, or leave n_marked out if their number is unknown."
                )
            return None
        if self.n_marked is not None:
            return (
                "marking= is for marks put on during the survey, and n_marked= for marks put on "
                "before it. Give only one."
            )
        first = session.occasion[session.row_edges[:-1]]
        if len(early := np.flatnonzero(self.sighting[first])):
            names = (f"{session.animal_ids[i]!r} on occasion {first[i] + 1}" for i in early)
            return (
                f"animals were resighted before they were marked: {listing(names, 5)}. Each needs "
                "an earlier capture on a marking occasion, which a subset must keep too. If the "
                "marks were put on before the survey, leave out marking= and those occasions."
            )
        early = np.flatnonzero(self.marking.cumsum() == 0)
        if self.unidentified is not None and self.unidentified[:, early].any():
            return "there are unidentified marks before the first marking occasion."
        if (fixes := fixes_of(session)) is not None and CONCURRENT in fixes.kinds:
            return (
                'kind="concurrent" collars are marks put on apart from the survey, which cannot '
                'be mixed with marking=. Give kind="dependent" for animals collared when they '
                'were marked, and "independent" for the rest.'
            )
        return None

    def moved(self, move: Move) -> Self | None:
        when, n_occasions = move.occasions, move.after.n_occasions
        marking, sighting = (
            np.bincount(when[when >= 0], own[when >= 0], n_occasions) > 0
            for own in (self.marking, self.sighting)
        )
        if not sighting.any():
            return None
        label = move.before.label
        if (marking & sighting).any():
            raise DataError(
                f"Session {label!r}: marking and sighting occasions cannot be merged. Merge each "
                "kind among themselves."
            )
        if not marking.any() and not self.is_premarked:
            raise DataError(
                f"Session {label!r}: the sightings need their marking occasions. Keep those too."
            )
        source = self._without_animals(move)
        trap, occasion = np.nonzero((move.detectors >= 0)[:, None] & (when >= 0))
        tables = {}
        for name, counts in source.counts.items():
            tables[name] = np.zeros((len(move.after.traps), n_occasions), dtype=np.int64)
            np.add.at(tables[name], (move.detectors[trap], when[occasion]), counts[trap, occasion])
        unmarked, unidentified = tables[UNMARKED], tables.get(UNIDENTIFIED)
        return type(self)(unmarked, unidentified, marking, sighting, source.n_marked)

    def _without_animals(self, move: Move) -> Self:
        """A marked animal that is left out is still in the population, as an unmarked one."""
        session = move.before
        if move.keeps is None or not (dropped := ~move.keeps(session.animals)).any():
            return self
        warn(
            f"Session {session.label!r}: counts cannot be split by animal, so density is still "
            f"that of all the animals. The {dropped.sum()} left out now count as unmarked.",
            DataWarning,
        )
        rows = dropped[session.animal] & self.sighting[session.occasion]
        unmarked = self.unmarked.copy()
        np.add.at(unmarked, (session.trap[rows], session.occasion[rows]), session.count[rows])
        n_marked = self.n_marked and self.n_marked - int(dropped.sum())
        return replace(self, unmarked=unmarked, n_marked=n_marked)

    @classmethod
    def joined(cls, parts: Sequence[Self | None], session: Session) -> Self:
        present = [part for part in parts if part is not None]
        kinds = {(p.is_premarked, p.n_marked is None, p.unidentified is None) for p in present}
        marking = np.any([part.marking for part in present], axis=0)
        sighting = np.any([part.sighting for part in present], axis=0)
        if len(present) < len(parts) or len(kinds) > 1 or (marking & sighting).any():
            raise DataError(
                f"The sessions that make {session.label!r} differ in their sightings. To be "
                "pooled, all need the same kinds of counts and of marks, and sites need the same "
                "marking occasions."
            )
        numbers = [part.n_marked for part in present if part.n_marked is not None]
        side_by_side = all(part.sighting[0] or part.marking[0] for part in present)
        if not side_by_side and len(set(numbers)) > 1:
            raise DataError(
                f"The sessions that make {session.label!r} have {listing(numbers)} marked animals, "
                "and one closed population has one number. Pool them without n_marked."
            )
        n_marked = (sum(numbers) if side_by_side else numbers[0]) if numbers else None
        tables = {n: np.sum([p.counts[n] for p in present], axis=0) for n in present[0].counts}
        return cls(tables[UNMARKED], tables.get(UNIDENTIFIED), marking, sighting, n_marked)

    def resampled(self, move: Move, source: Ints, rng: np.random.Generator) -> Self | None:
        raise DataError("Counts belong to no known animal, so they cannot be resampled by animal.")

    def totals(self) -> dict[str, int]:
        totals = {f"{name} sightings": int(counts.sum()) for name, counts in self.counts.items()}
        return totals if self.n_marked is None else {"marked animals": self.n_marked} | totals

    def by_occasion(self, session: Session) -> dict[str, ArrayLike]:
        return {name: counts.sum(axis=0) for name, counts in self.counts.items()}

    def fingerprint(self, session: Session) -> tuple[str, list[ArrayLike]]:
        order = np.lexsort(session.traps.xy.T)
        arrays: list[ArrayLike] = [counts[order] for counts in self.counts.values()]
        words = f"{' and '.join(self.counts)} sightings"
        return words, [*arrays, self.marking, [-1 if self.n_marked is None else self.n_marked]]

    def tables(self, session: Session) -> dict[str, tuple[str, pd.DataFrame]]:
        marks = "no marking and no n_marked"
        if self.n_marked is not None:
            marks = f"n_marked={self.n_marked}"
        elif not self.is_premarked:
            marks = f"marking={(np.flatnonzero(self.marking) + 1).tolist()}"
        tables, ids = {}, np.array(session.traps.ids, dtype=object)
        for name, counts in self.counts.items():
            # One row even if all are 0, to show that the session had this kind of count.
            trap, occasion = np.nonzero(counts) if counts.any() else np.zeros((2, 1), dtype=int)
            rows = {"trap": ids[trap], "occasion": occasion + 1, "count": counts[trap, occasion]}
            comment = f"Give this file to add_sightings as {name}, with {marks} for {session.label}"
            tables[name] = comment, pd.DataFrame(rows)
        return tables


def sightings_of(session: Session) -> Sightings | None:
    return session.added.get(Sightings.name)


def all_sightings(sessions: Sequence[Session]) -> list[tuple[Session, Sightings]]:
    """The sessions that have sightings, each with them."""
    return [(s, own) for s in sessions if (own := sightings_of(s)) is not None]


def has_sightings(sessions: Sequence[Session]) -> bool:
    return bool(all_sightings(sessions))


def is_premarked(sessions: Sequence[Session]) -> bool:
    """Whether marks were put on before the survey, so that the animals seen are no sample of D."""
    return any(own.is_premarked for _, own in all_sightings(sessions))


def sighting_occasions(session: Session) -> Bools:
    own = sightings_of(session)
    return np.zeros(session.n_occasions, dtype=bool) if own is None else own.sighting


def misread_occasions(session: Session) -> Bools:
    """Those on which a mark may be seen and not read."""
    own = sightings_of(session)
    return sighting_occasions(session) & (own is not None and own.unidentified is not None)


def open_occasions(session: Session) -> Bools:
    """Those on which an animal of the captures can be recorded for the first time."""
    own = sightings_of(session)
    return np.ones(session.n_occasions, bool) if own is None or own.is_premarked else own.marking


def collared_unseen(session: Session) -> list[str]:
    """Animals that a collar would have named, and so are marked, though they were never seen."""
    if (fixes := fixes_of(session)) is None:
        return []
    table, exposed = fixes.undetected(session)
    return list(table.index[exposed])
