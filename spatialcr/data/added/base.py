"""What a kind of added data must say, so that whatever handles a survey can keep it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.common import Frozen
from spatialcr.data.session import Session
from spatialcr.errors import DataError

_KINDS: dict[str, type["AddedData"]] = {}

# Takes animal covariates, indexed by name, and says which rows are wanted.
AnimalRule = Callable[[pd.DataFrame], Bools]


@dataclass(frozen=True)
class Move:
    """How one session became, or became part of, another.

    `occasions` and `detectors` give the new position of each old one, or -1 if it was left out.
    Several may share a position. `keeps` is None if every animal was wanted; a wanted animal may
    still have lost all its detections. `renamed` holds the names that changed.
    """

    before: Session
    after: Session
    occasions: Ints
    detectors: Ints
    keeps: AnimalRule | None = None
    renamed: Mapping[str, str] = field(default_factory=dict)


class AddedData(Frozen, ABC):
    """One session's data of one kind, which it holds as ``session.added[name]``.

    A subclass is a frozen dataclass whose fields are scalars, lists, arrays and DataFrames. They
    are saved by name, without a DataFrame's index, so a field added later needs a default.
    """

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        _KINDS[cls.name] = cls

    @property
    def animals(self) -> pd.DataFrame:
        """The covariates, indexed by name, of any animals that these data know of themselves."""
        return pd.DataFrame()

    def undetected(self, session: Session) -> tuple[pd.DataFrame, Bools]:
        """Animals with no detection that a model must still place in the mask.

        Returns their covariates, indexed by name, and whether each could have been detected.
        """
        return pd.DataFrame(), np.zeros(0, dtype=bool)

    @abstractmethod
    def check(self, session: Session) -> None:
        """Raise a DataError if these data cannot belong to this session."""

    @abstractmethod
    def moved(self, move: Move) -> Self | None:
        """These data in the new session's terms, or None if nothing is left."""

    @classmethod
    @abstractmethod
    def joined(cls, parts: Sequence[Self | None], session: Session) -> Self:
        """One from the `moved` data of the sessions pooled; None stands for one that had none."""

    @abstractmethod
    def resampled(self, move: Move, source: Ints, rng: np.random.Generator) -> Self | None:
        """Data for a bootstrap sample, whose animals are copies of those at `source`."""

    @abstractmethod
    def totals(self) -> dict[str, int]:
        """Counts for the overview of a survey and the summary of a fit, by lower-case label."""

    @abstractmethod
    def by_occasion(self, session: Session) -> dict[str, ArrayLike]:
        """Columns for `Survey.summary`, with a value for each occasion."""

    @abstractmethod
    def fingerprint(self, session: Session) -> tuple[str, list[ArrayLike]]:
        """The options in words, and numbers, that must be equal for fits to be compared."""

    @abstractmethod
    def tables(self, session: Session) -> dict[str, tuple[str, pd.DataFrame]]:
        """The files that `write_survey` adds, by the ending of each one's name.

        Each has a comment that says how to read it again, and this session's rows.
        """

    def state(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]


def added_from(states: Mapping[str, Mapping[str, Any]]) -> dict[str, AddedData]:
    """The data that each `state` describes, by name."""
    for name in states.keys() - _KINDS.keys():
        raise DataError(f"it holds {name!r} data, which need a newer spatialcr")
    return {name: _KINDS[name](**state) for name, state in states.items()}


def added_to(session: Session) -> list[AddedData]:
    """All that a session carries, in a fixed order."""
    return [session.added[name] for name in sorted(session.added)]


def with_added(session: Session, data: Mapping[str, AddedData | None]) -> Session:
    """A session with these data, in place of any of the same names. None takes them away."""
    merged = {name: own for name, own in {**session.added, **data}.items() if own is not None}
    return replace(session, added=merged) if merged or session.added else session


def carried(moves: Sequence[Move]) -> Session:
    """The session that the moves lead to, with the added data of those that they start from."""
    after, data = moves[0].after, {}
    for name in sorted({name for move in moves for name in move.before.added}):
        parts = [m.before.added[name].moved(m) if name in m.before.added else None for m in moves]
        if len(parts) > 1 and any(part is not None for part in parts):
            parts = [_KINDS[name].joined(parts, after)]
        data[name] = parts[0]
    return with_added(after, data)


def known_animals(session: Session) -> list[str]:
    """The names of the animals detected, and then of any others that added data know of."""
    others = (name for data in added_to(session) for name in data.animals.index)
    return list(dict.fromkeys([*session.animal_ids, *others]))


def added_totals(sessions: Sequence[Session]) -> dict[str, int]:
    """The `totals` of every kind, summed over sessions."""
    totals: dict[str, int] = {}
    for data in (data for session in sessions for data in added_to(session)):
        for label, count in data.totals().items():
            totals[label] = totals.get(label, 0) + count
    return totals
