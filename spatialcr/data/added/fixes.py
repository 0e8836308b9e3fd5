"""Telemetry: where the collared animals of one session were found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.added.base import AddedData, Move
from spatialcr.data.arrays import Bools, Floats, Ints, frozen, totals_by
from spatialcr.data.common import covariate_table, merged_covariates, require_distinct, rows_of
from spatialcr.data.session import Session
from spatialcr.errors import DataError, DataWarning, listing, warn

DEPENDENT, CONCURRENT, INDEPENDENT = KINDS = ("dependent", "concurrent", "independent")
_ENOUGH = 12


@dataclass(frozen=True, eq=False)
class Fixes(AddedData):
    """`names`, `kinds` and `covariates` have a row for each collar, and the rest one for each fix.

    Fixes are sorted by `collar`, and then in time. `xy` is in metres, and `seconds` counts from
    1970, or is NaN. `occasion` counts from 0, and only places a fix in the survey's summary.
    """

    name: ClassVar[str] = "telemetry"

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    covariates: pd.DataFrame
    collar: Ints
    xy: Floats
    seconds: Floats
    occasion: Ints

    def __post_init__(self) -> None:
        values = {
            "names": tuple(self.names),
            "kinds": tuple(self.kinds),
            "covariates": covariate_table(self.covariates, len(self.names), "collared animals"),
            **{name: frozen(getattr(self, name), np.int64) for name in ("collar", "occasion")},
            **{name: frozen(getattr(self, name), float) for name in ("xy", "seconds")},
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        require_distinct(self.names, "collared animals")
        sound = (
            len(self.kinds) == len(self.names)
            and set(self.kinds) <= set(KINDS)
            and self.collar.shape == self.seconds.shape == self.occasion.shape
            and self.xy.shape == (len(self.collar), 2)
            and np.isfinite(self.xy).all()
            and len(self.counts) == len(self.names)
            and self.counts.all()
            and (np.diff(self.collar) >= 0).all()
        )
        if not sound:
            raise DataError("The fixes do not match their collars. Use add_telemetry().")

    def __repr__(self) -> str:
        return f"<Fixes: {len(self.xy):,} of {len(self.names):,} collared animals>"

    @cached_property
    def counts(self) -> Ints:
        """The number of fixes of each collar."""
        return np.bincount(self.collar)

    @cached_property
    def means(self) -> Floats:
        """The mean position of each collar."""
        totals = [np.bincount(self.collar, axis) for axis in self.xy.T]
        return np.column_stack(totals) / self.counts[:, None]

    @cached_property
    def squares(self) -> Floats:
        """For each collar, the sum of the squared distances of its fixes from their mean."""
        return totals_by(self.collar, np.square(self.xy - self.means[self.collar]).sum(axis=1))

    @cached_property
    def medians(self) -> Floats:
        """The median position of each collar."""
        return np.array([np.median(own, axis=0) for own in self.by_collar(self.xy)])

    @cached_property
    def typical_spreads(self) -> Floats:
        """Each collar's half-normal sigma, from the median distance of its fixes from theirs."""
        distance = np.hypot(*(self.xy - self.medians[self.collar]).T)
        return np.array(list(map(np.median, self.by_collar(distance)))) / np.sqrt(np.log(4))

    @property
    def animals(self) -> pd.DataFrame:
        return self.covariates.set_axis(pd.Index(self.names, dtype=object))

    def by_collar(self, values: Floats) -> list[Floats]:
        """Split an array that has a row for each fix."""
        return np.split(values, self.counts.cumsum()[:-1])

    def of_kind(self, kind: str) -> Bools:
        return np.array(self.kinds) == kind

    def matches(self, session: Session) -> Ints:
        """Each collar's position among the animals detected, or -1."""
        found = pd.Index(session.animal_ids, dtype=object).get_indexer(self.names)
        return np.where(self.of_kind(INDEPENDENT), -1, found)

    def labels(self, session: Session) -> list[str]:
        """The names, with a mark on any that an unrelated animal of the session has too."""
        caught = set(session.animal_ids)
        return [
            f"{name} (collar)" if kind == INDEPENDENT and name in caught else name
            for name, kind in zip(self.names, self.kinds, strict=True)
        ]

    def undetected(self, session: Session) -> tuple[pd.DataFrame, Bools]:
        others = self.matches(session) < 0
        table = self.covariates.set_axis(pd.Index(self.labels(session), dtype=object))
        return table[others], self.of_kind(CONCURRENT)[others]

    def take(self, collars: Ints, names: Sequence[str]) -> Self | None:
        """Some collars, perhaps repeated, under new names."""
        if not len(collars):
            return None
        starts = self.counts.cumsum() - self.counts
        rows = np.concatenate([starts[each] + np.arange(self.counts[each]) for each in collars])
        return type(self)(
            tuple(names),
            tuple(self.kinds[each] for each in collars),
            rows_of(self.covariates, collars),
            np.repeat(np.arange(len(collars)), self.counts[collars]),
            self.xy[rows],
            self.seconds[rows],
            self.occasion[rows],
        )

    def check(self, session: Session) -> None:
        if not 0 <= self.occasion.min() <= self.occasion.max() < session.n_occasions:
            raise DataError(f"Session {session.label!r} has fixes beyond its occasions.")
        if names := self._never_caught(session):
            raise DataError(
                f"Session {session.label!r}: the collared animals {listing(map(repr, names))} were "
                'never caught, but kind="dependent" means that every collar went on an animal '
                "caught in the survey. Check that the names are spelt as in the captures. If they "
                'were collared apart from the survey, give kind="concurrent", or "independent" if '
                "they would not be known when detected."
            )

    def _never_caught(self, session: Session) -> list[str]:
        lost = self.of_kind(DEPENDENT) & (self.matches(session) < 0)
        return [self.names[each] for each in np.flatnonzero(lost)]

    def moved(self, move: Move) -> Self | None:
        """A fix describes the animal's range, so it stays when its occasion is left out."""
        kept = np.arange(len(self.names))
        if move.keeps is not None:
            kept = np.flatnonzero(move.keeps(self.animals))
        part = self.take(kept, [move.renamed.get(self.names[i], self.names[i]) for i in kept])
        if part is None:
            return None
        if lost := part._never_caught(move.after):  # noqa: SLF001
            warn(
                f"Session {move.after.label!r}: the collared animals {listing(map(repr, lost))} "
                'have no detection left. Their fixes were kept, as kind="independent".',
                DataWarning,
            )
        kinds = (
            INDEPENDENT if n in lost else k for n, k in zip(part.names, part.kinds, strict=True)
        )
        nearest = pd.Series(move.occasions).where(move.occasions >= 0).ffill().bfill().to_numpy()
        return replace(part, kinds=tuple(kinds), occasion=nearest[part.occasion])

    @classmethod
    def joined(cls, parts: Sequence[Self | None], session: Session) -> Self:
        present = [part for part in parts if part is not None]
        kinds: dict[str, str] = {}
        for name, kind in (pair for p in present for pair in zip(p.names, p.kinds, strict=True)):
            if kinds.setdefault(name, kind) != kind:
                raise DataError(
                    f"The collared animal {name!r} has both {kinds[name]} and {kind} telemetry in "
                    f"the sessions that make {session.label!r}. Give it one kind."
                )
        names = pd.Index(list(kinds), dtype=object)
        places = [names.get_indexer(part.names) for part in present]
        collar = np.concatenate([own[p.collar] for own, p in zip(places, present, strict=True)])
        xy, seconds, occasion = (
            np.concatenate([getattr(part, name) for part in present])
            for name in ("xy", "seconds", "occasion")
        )
        order = np.lexsort((seconds, collar))
        return cls(
            tuple(kinds),
            tuple(kinds.values()),
            merged_covariates([part.covariates for part in present], places, "collared animal"),
            *(values[order] for values in (collar, xy, seconds, occasion)),
        )

    def resampled(self, move: Move, source: Ints, rng: np.random.Generator) -> Self | None:
        """A collar goes with each copy of its animal. The rest are drawn with replacement."""
        animal = self.matches(move.before)
        copy, collar = np.nonzero(source[:, None] == animal)
        others = np.flatnonzero(animal < 0)
        others = others[rng.integers(len(others), size=len(others))]
        names = [move.after.animal_ids[each] for each in copy]
        names += [f"collar {number + 1}" for number in range(len(others))]
        return self.take(np.r_[collar, others], names)

    def totals(self) -> dict[str, int]:
        collars = {f"{kind} collars": self.kinds.count(kind) for kind in sorted(set(self.kinds))}
        return collars | {"fixes": len(self.xy)}

    def by_occasion(self, session: Session) -> dict[str, ArrayLike]:
        return {"fixes": np.bincount(self.occasion, minlength=session.n_occasions)}

    def fingerprint(self, session: Session) -> tuple[str, list[ArrayLike]]:
        row, xy, _ = session.located
        sums = np.bincount(session.animal[row], xy.sum(axis=1))
        caught_at = np.append(sums, 0)[self.matches(session)]
        kinds = [KINDS.index(kind) for kind in self.kinds]
        spread = np.sqrt(self.squares / self.counts)
        rows = np.column_stack([self.counts, self.means, spread, caught_at, kinds]).round(4)
        words = f"{' and '.join(sorted(set(self.kinds)))} telemetry"
        return words, [rows[np.lexsort(rows.T)]]

    def to_frame(self) -> pd.DataFrame:
        """A row for each fix: animal, occasion, x, y, any timestamp, and covariates."""
        columns = {"animal": np.array(self.names, dtype=object)[self.collar]}
        columns |= {"occasion": self.occasion + 1, "x": self.xy[:, 0], "y": self.xy[:, 1]}
        table = pd.DataFrame(columns)
        if not np.isnan(self.seconds).all():
            table["timestamp"] = pd.to_datetime(self.seconds, unit="s")
        return pd.concat([table, rows_of(self.covariates, self.collar)], axis=1)

    def tables(self, session: Session) -> dict[str, tuple[str, pd.DataFrame]]:
        table = self.to_frame()
        return {
            f"{kind}_fixes": (
                f"Give this file to add_telemetry with kind={kind}",
                table[self.of_kind(kind)[self.collar]],
            )
            for kind in sorted(set(self.kinds))
        }


def fixes_of(session: Session) -> Fixes | None:
    return session.added.get(Fixes.name)


def all_fixes(sessions: Sequence[Session]) -> list[tuple[Session, Fixes]]:
    """The sessions that have telemetry, each with its fixes."""
    return [(s, fixes) for s in sessions if (fixes := fixes_of(s)) is not None]


def has_enough_fixes(sessions: Sequence[Session]) -> bool:
    """Whether the fixes alone give sigma to within about 15%."""
    found = [fixes for _, fixes in all_fixes(sessions)]
    return sum(int((fixes.counts - 1) @ (fixes.squares > 0)) for fixes in found) >= _ENOUGH


def typical_spread(sessions: Sequence[Session]) -> float:
    """A half-normal sigma in metres that a few wild fixes cannot inflate much; NaN if none."""
    found = [fixes for _, fixes in all_fixes(sessions)]
    total = sum(fixes.squares.sum() for fixes in found)
    if not total > 0:
        return np.nan
    degrees = np.concatenate([fixes.counts - 1 for fixes in found])
    spreads = np.concatenate([fixes.typical_spreads for fixes in found])
    limit = 1.5 * np.sqrt(np.average(spreads**2, weights=degrees)) or np.inf
    return float(min(np.sqrt(total / (2 * degrees.sum())), limit))
