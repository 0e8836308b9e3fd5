"""The capture histories of one closed population."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Ints, is_whole
from spatialcr.data.common import covariate_table
from spatialcr.data.session import MAX_OCCASIONS, Session
from spatialcr.errors import DataError

MAX_ANIMALS = 10**12


@dataclass(frozen=True, eq=False)
class SessionHistories:
    """Rows of `caught` (histories by occasions), each shared by `count` animals.

    Every row has a capture and a positive count. The animals of a row that is `lost` were not
    released after its last capture. `names` and `animal_covariates` have an entry a row.
    """

    label: str
    names: tuple[str, ...]
    caught: Bools
    count: Ints
    lost: Bools
    animal_covariates: pd.DataFrame
    occasion_covariates: pd.DataFrame

    def __post_init__(self) -> None:
        for array in (self.caught, self.count, self.lost):
            array.flags.writeable = False

    @classmethod
    def from_session(cls, session: Session) -> "SessionHistories":
        caught = np.zeros((session.n_animals, session.n_occasions), dtype=bool)
        caught[session.animal, session.occasion] = True
        return cls(
            session.label,
            session.animal_ids,
            caught,
            np.ones(session.n_animals, dtype=np.int64),
            session.died.copy(),
            covariate_table(session.animal_covariates, len(caught), "animals"),
            covariate_table(session.occasion_covariates, session.n_occasions, "occasions"),
        )

    @property
    def n_occasions(self) -> int:
        return self.caught.shape[1]

    @property
    def n_animals(self) -> int:
        return int(self.count.sum())

    @property
    def strings(self) -> list[str]:
        """Each row as text, such as "0110"."""
        digits = np.ascontiguousarray(self.caught.astype(np.uint8) + ord("0"))
        return digits.view(f"S{self.n_occasions}").ravel().astype(str).tolist()

    @property
    def signed_count(self) -> Ints:
        """The counts as files keep them: negative if lost."""
        return np.where(self.lost, -self.count, self.count)

    @property
    def first(self) -> Ints:
        """The occasion of each row's first capture, from 0."""
        return self.caught.argmax(axis=1)

    @property
    def last(self) -> Ints:
        """The occasion of each row's last capture, from 0."""
        return last_capture(self.caught)

    @property
    def captures(self) -> Ints:
        """The number caught on each occasion."""
        return self.count @ self.caught

    @property
    def first_captures(self) -> Ints:
        """The number caught for the first time on each occasion."""
        return self._tally(self.first, self.count)

    @property
    def frequencies(self) -> Ints:
        """The number caught on exactly 1, 2, ... occasions."""
        return self._tally(self.caught.sum(axis=1) - 1, self.count)

    @property
    def losses(self) -> Ints:
        """The number not released on each occasion."""
        return self._tally(self.last, self.count * self.lost)

    @property
    def is_removal(self) -> bool:
        """Whether no animal was ever released."""
        return bool(len(self.lost) and self.lost.all() and (self.first == self.last).all())

    def summary(self) -> pd.DataFrame:
        """The usual counts, a row for each occasion."""
        new = self.first_captures
        counts = {"n": self.captures, "u": new, "f": self.frequencies, "M": new.cumsum()}
        occasions = pd.RangeIndex(1, self.n_occasions + 1, name="occasion")
        return pd.DataFrame(counts, occasions).assign(losses=self.losses)

    def take(self, rows: Ints | Bools, count: Ints | None = None) -> "SessionHistories":
        """Some of the rows, perhaps with other counts."""
        return replace(
            self,
            names=tuple(np.array(self.names, dtype=object)[rows]),
            caught=self.caught[rows],
            count=self.count[rows] if count is None else count,
            lost=self.lost[rows],
            animal_covariates=self.animal_covariates.iloc[rows].reset_index(drop=True),
        )

    def _tally(self, position: Ints, count: Ints) -> Ints:
        return np.bincount(position, count, self.n_occasions).astype(np.int64)


def last_capture(caught: Bools) -> Ints:
    """The occasion of each row's last capture, from 0."""
    return caught.shape[1] - 1 - caught[:, ::-1].argmax(axis=1)


def alike(caught: Bools, lost: Bools) -> Ints:
    """Number the distinct histories, in an order that does not depend on that of the rows."""
    packed = np.ascontiguousarray(np.packbits(np.column_stack([caught, lost]), axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]


def numbered(n_rows: int) -> tuple[str, ...]:
    """Names for rows that have none."""
    return tuple(f"row {i + 1}" for i in range(n_rows))


def whole_counts(values: Any, what: str) -> Ints:
    """Check a list of counts, one an occasion."""
    try:
        counts = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        counts = np.zeros(())
    if counts.ndim != 1 or not 1 <= len(counts) <= MAX_OCCASIONS:
        raise DataError(
            f"The {what} must be one list of 1 to {MAX_OCCASIONS} whole numbers, such as "
            f"[43, 16, 8], and not {repr(values)[:60]}."
        )
    bad = ~is_whole(counts, 0, MAX_ANIMALS)
    if bad.any():
        raise DataError(
            f"The {what} must be whole numbers from 0 to {MAX_ANIMALS:.0e}, but entry "
            f"{bad.argmax() + 1} is {counts[bad][0]:g}."
        )
    return counts.astype(np.int64)
