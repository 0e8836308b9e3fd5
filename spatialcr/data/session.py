"""One closed population, trapped on one layout."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats, Ints, frozen
from spatialcr.data.common import Frozen, counted, require_distinct, rows_of
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError

MAX_OCCASIONS = 5000
_DETECTION_ARRAYS = ("animal", "occasion", "trap", "count")


class Located(NamedTuple):
    """Where detections were made: a `row` of the session's arrays, a position and a count."""

    row: Ints
    xy: Floats
    number: Ints


@dataclass(frozen=True, eq=False)
class Session(Frozen):
    """The detections of one session, as parallel arrays of positions that count from 0.

    Each (animal, occasion, trap) stands once, sorted in that order, with its `count`. Every
    animal has a detection. An animal that `died` did so at its last one. `added` holds any
    `AddedData`, by name. A search has `finds`: the position of each detection, with `count` of
    them for each row in turn.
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
    added: Mapping[str, Any] = field(default_factory=dict)
    finds: Floats | None = None

    def __post_init__(self) -> None:
        for name in _DETECTION_ARRAYS:
            object.__setattr__(self, name, frozen(getattr(self, name), np.int64))
        object.__setattr__(self, "died", frozen(self.died, bool))
        if self.finds is not None:
            object.__setattr__(self, "finds", frozen(self.finds, float).reshape(-1, 2))
        if fault := self._fault():
            raise DataError(f"Session {self.label!r}: {fault}.")
        require_distinct(self.animal_ids, f"animals of session {self.label!r}")
        for data in self.added.values():
            data.check(self)

    @property
    def n_animals(self) -> int:
        return len(self.animal_ids)

    @property
    def n_detections(self) -> int:
        return int(self.count.sum())

    @property
    def animals(self) -> pd.DataFrame:
        """The animals' covariates, indexed by name."""
        table = rows_of(self.animal_covariates, range(self.n_animals))
        return table.set_axis(pd.Index(self.animal_ids, dtype=object))

    @property
    def located(self) -> Located:
        """Each row at its detector or, in a search, each find where it lay."""
        rows = np.arange(len(self.count))
        if self.finds is None:
            return Located(rows, self.traps.xy[self.trap], self.count)
        return Located(np.repeat(rows, self.count), self.finds, np.ones(len(self.finds), np.int64))

    @property
    def effort(self) -> Floats:
        """Effort by detector and occasion."""
        if self.traps.usage is None:
            return np.broadcast_to(1.0, (len(self.traps), self.n_occasions))
        return self.traps.usage

    @property
    def row_edges(self) -> Ints:
        """Where each animal's rows begin, and then where the last one's end."""
        return np.searchsorted(self.animal, np.arange(self.n_animals + 1))

    @property
    def occasions_alive(self) -> Ints:
        """For each animal, the number of occasions up to and including its death."""
        last = self.row_edges[1:] - 1
        return np.where(self.died, self.occasion[last] + 1, self.n_occasions)

    @property
    def detections_by_animal(self) -> Ints:
        return np.bincount(self.animal, self.count, self.n_animals).astype(np.int64)

    @property
    def death_rates(self) -> Floats:
        """For each occasion, the share of the animals caught on it that died."""
        width = self.n_occasions
        deaths = np.bincount(self.occasions_alive[self.died] - 1, minlength=width)
        caught = np.unique(self.animal * width + self.occasion) % width
        return deaths / np.maximum(np.bincount(caught, minlength=width), 1)

    def __repr__(self) -> str:
        return (
            f"<Session {self.label!r}: {counted(self.n_animals, 'animal')}, "
            f"{counted(self.n_detections, 'detection')}, {counted(self.n_occasions, 'occasion')}, "
            f"{counted(len(self.traps), 'detector')}>"
        )

    def _fault(self) -> str | None:
        """The first invariant that does not hold."""
        if not 1 <= self.n_occasions <= MAX_OCCASIONS:
            return f"it has {self.n_occasions} occasions, and must have 1 to {MAX_OCCASIONS}"
        if self.traps.n_occasions not in (None, self.n_occasions):
            return f"it has {self.n_occasions} occasions, but usage for {self.traps.n_occasions}"
        if len({getattr(self, name).shape for name in _DETECTION_ARRAYS}) > 1:
            return "animal, occasion, trap and count differ in length"
        if self.died.shape != (self.n_animals,):
            return "`died` needs a value for each animal"
        for kind, rows in ("animal", self.n_animals), ("occasion", self.n_occasions):
            table = getattr(self, f"{kind}_covariates")
            if table.shape[1] and len(table) != rows:
                return f"it has {rows} {kind}s, but {len(table)} rows of their covariates"
        shape = (self.n_animals, self.n_occasions, len(self.traps))
        for name, size in zip(_DETECTION_ARRAYS, shape, strict=False):
            positions = getattr(self, name)
            if len(positions) and not 0 <= positions.min() <= positions.max() < size:
                return f"a detection refers to a {name} beyond the {size} that there are"
        cells = (self.animal * shape[1] + self.occasion) * shape[2] + self.trap
        if (np.diff(cells) <= 0).any() or (self.count < 1).any():
            return "detections must be sorted and distinct, with positive counts"
        if (self.finds is None) != (self.traps.shapes is None):
            return "polygons and transects need the position of each find, and points have none"
        if self.finds is not None and np.isfinite(self.finds).all(1).sum() != self.n_detections:
            return "`finds` needs a position for each detection"
        if not np.bincount(self.animal, minlength=self.n_animals).all():
            return "every animal needs a detection"
        for row in np.flatnonzero(self.effort[self.trap, self.occasion] == 0)[:1]:
            return (
                f"animal {self.animal_ids[self.animal[row]]!r} was detected on occasion "
                f"{self.occasion[row] + 1} at {self.traps.ids[self.trap[row]]!r}, which was not "
                "in use"
            )
        return None


def gather_session(
    *,
    animal_ids: Any,
    animal: Ints,
    occasion: Ints,
    trap: Ints,
    count: Ints,
    died: Bools,
    animal_covariates: pd.DataFrame,
    finds: Floats | None = None,
    **rest: Any,
) -> Session:
    """A session from detections in any order: repeats are summed, uncaught animals dropped."""
    caught, animal = np.unique(animal, return_inverse=True)
    n_traps, n_occasions = len(rest["traps"]), rest["n_occasions"]
    cells, cell = np.unique((animal * n_occasions + occasion) * n_traps + trap, return_inverse=True)
    if finds is not None:
        finds = finds[np.lexsort((*finds.T[::-1], np.repeat(cell, count)))]
    return Session(
        finds=finds,
        animal_ids=tuple(animal_ids[index] for index in caught),
        animal=cells // (n_traps * n_occasions),
        occasion=cells // n_traps % n_occasions,
        trap=cells % n_traps,
        count=np.bincount(cell, count, len(cells)).astype(np.int64),
        died=died[caught],
        animal_covariates=rows_of(animal_covariates, caught),
        **rest,
    )
