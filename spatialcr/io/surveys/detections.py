"""One session from its rows of detections, checked against its detectors."""

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Bools, Floats, Ints, distinct
from spatialcr.data.common import sorted_labels
from spatialcr.data.geometry import neighbour_spacing
from spatialcr.data.occasions.detectors import (
    COUNTING_DETECTORS,
    HOLDING_DETECTORS,
    SEARCHES,
    Types,
    among,
    excess_over_trials,
)
from spatialcr.data.session import Session, gather_session
from spatialcr.errors import listing, suggest
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.surveys.captures import Captures
from spatialcr.io.surveys.layouts import Layout
from spatialcr.io.tables.labels import match_labels
from spatialcr.io.tables.report import Problems
from spatialcr.io.tables.table import MOST_REPORTED


def locate(captures: Captures, rows: Ints, layout: Layout, problems: Problems) -> Ints:
    """The detector of each row, or -1 where there is none."""
    ids, xy, source = layout.ids, layout.given_xy, layout.source
    if captures.xy is not None:
        found, placed, table = captures.xy[rows], layout.placed, captures.table
        if table.crs is not None and placed is not None and placed.crs and len(rows):
            found, xy = Plane(None, placed.crs).metres(found, table.source, table.crs), placed.xy
        if np.isnan(xy).any():  # reported with the traps
            return np.full(len(rows), -1)
        return _nearest(captures, rows, found, xy, source, problems)
    assert captures.trap is not None
    table = captures.table
    codes, names = captures.trap.distinct_in(rows)
    positions = match_labels(names, ids, "detector", table.source)
    for number, code in enumerate(np.flatnonzero(positions < 0)[:MOST_REPORTED]):
        hint = suggest(names[code], ids) if number < 20 else ""
        problems.add(
            f"{table.where(rows[codes == code])}: trap {names[code]!r} is not in {source}.{hint}"
        )
    return positions[codes]


def _nearest(
    captures: Captures, rows: Ints, found: Floats, xy: Floats, source: str, problems: Problems
) -> Ints:
    from scipy.spatial import KDTree

    assert captures.xy is not None
    distance, nearest = KDTree(xy).query(found, k=2)
    # Room for rounding, but never so much that another detector comes into question.
    tolerance = np.fmin(neighbour_spacing(xy) / 10, 1.0)
    far = distance[:, 0] > tolerance
    tied = ~far & (distance[:, 1] <= 2 * distance[:, 0])
    for bad, fault in (far, "no detector"), (tied, "more than one detector"):
        problems.extend(
            f"{captures.table.where(row)}: {source} has {fault} at x, y = "
            f"{captures.xy[row, 0]:.12g}, {captures.xy[row, 1]:.12g}. Give the detector's name, "
            "or its position as the trap file has it."
            for row in rows[bad][:MOST_REPORTED]
        )
    return np.where(far | tied, -1, nearest[:, 0])


def settle_idle(
    idle: str, captures: Captures, rows: Ints, trap: Ints, traps: Traps
) -> tuple[Bools, Traps]:
    """Which rows to keep, and the detectors, with captures at idle traps "use"d or "drop"ped."""
    occasion = captures.occasion[rows] - 1
    found = _at_idle_traps(traps, trap, occasion)
    if traps.usage is None or not found.any():
        return ~found, traps
    where = captures.table.where(rows[found])
    if idle == "drop":
        deaths = ", and so was the death among them" * bool(captures.died[rows[found]].any())
        where.warn(f"{found.sum()} of the captures were at idle traps, and were left out{deaths}.")
        return ~found, traps
    usage = traps.usage.copy()
    for detector in np.unique(trap[found]):
        known = traps.usage[detector] if traps.usage[detector].any() else traps.usage
        usual = np.median(known[known > 0]) if known.any() else 1
        usage[detector, occasion[found & (trap == detector)]] = usual
    where.warn(
        f"{found.sum()} of the captures were at idle traps, which were counted as in use on those "
        "occasions, with their median effort."
    )
    return np.ones_like(found), traps.replace(usage=usage)


def _at_idle_traps(traps: Traps, trap: Ints, occasion: Ints) -> Bools:
    if traps.usage is None:
        return np.zeros(len(trap), dtype=bool)
    idle = (trap >= 0) & (occasion < traps.usage.shape[1])
    idle[idle] = traps.usage[trap[idle], occasion[idle]] == 0
    return idle


class SessionRows:
    """The detections of one session: `rows` of the captures, at the detectors `trap`.

    A search also has `finds`, the position of each. `detector` is one type, or one an occasion.
    """

    def __init__(
        self,
        captures: Captures,
        rows: Ints,
        trap: Ints,
        label: str,
        detector: Types,
        finds: Floats | None = None,
    ) -> None:
        self.captures, self.table, self.label = captures, captures.table, label
        self.rows, self.trap, self.detector = rows, trap, detector
        self.occasion = captures.occasion[rows] - 1
        codes, names = captures.animal.distinct_in(rows)
        self.ids = sorted_labels(names)
        self.animal = pd.Index(self.ids, dtype=object).get_indexer(names)[codes]
        self.table.report_near_twins(captures.animal, self.ids, "animals")
        self.covariates = self._covariates()
        self.count = captures.count[rows]
        self.finds, self._place = finds, trap
        if finds is not None:
            self._place = np.where(trap < 0, trap, distinct(trap, *finds.T)[1])
        if not (counting := self._made_by(*COUNTING_DETECTORS)).all():
            visit = self.animal * (self.occasion.max(initial=0) + 1) + self.occasion
            again = pd.Series(visit * (self._place.max(initial=0) + 2) + self._place).duplicated()
            self.count = np.where(counting, self.count, (~again).to_numpy(np.int64))

    def _made_by(self, *types: str) -> Bools:
        """The rows whose occasion has one of these types of detector."""
        return among(self.detector, types).take(self.occasion, mode="clip")

    def _type_of(self, rows: Bools) -> str:
        return self.detector[min(self.occasion[rows.argmax()], len(self.detector) - 1)]

    def check(self, traps: Traps | None, n_occasions: int, problems: Problems) -> None:
        """Add every row that contradicts the detectors, or another row, to `problems`."""

        def refuse(bad: Bools, ending: str, among: Traps | None = None) -> None:
            problems.extend(
                f"{self.table.where(self.rows[index])}: animal {self.ids[self.animal[index]]!r} is "
                f"caught on occasion {self.occasion[index] + 1}, "
                + (ending.format(repr(among.ids[self.trap[index]])) if among else ending)
                for index in np.flatnonzero(bad)[:MOST_REPORTED]
            )

        self._report_repeats()
        if "single" in self.detector:
            self._report_shared_traps()
        late = self.occasion >= n_occasions
        refuse(
            late,
            f"but session {self.label!r} has only {n_occasions} occasions. "
            "Check the row, n_occasions and the width of the usage.",
        )
        if traps is not None:
            refuse(
                _at_idle_traps(traps, self.trap, self.occasion),
                "at trap {}, which was not in use then. Mend the row or the usage; or give "
                "idle='use' to count the trap as in use, or idle='drop' to leave the row out.",
                traps,
            )
            self._check_trials(traps, (self.trap >= 0) & ~late, problems)
        death = np.full(len(self.ids), np.iinfo(np.int64).max)
        fatal = self.captures.died[self.rows]
        np.minimum.at(death, self.animal[fatal], self.occasion[fatal])
        dead = self.occasion > death[self.animal]
        refuse(dead, "after its death. A negative occasion marks a death, at the last capture.")
        if (held := self._made_by(*HOLDING_DETECTORS)).any():
            twice = held & _differs_within(self.animal, self.occasion, self._place)
            refuse(twice, _held_twice(self._type_of(twice)))

    def session(self, traps: Traps, n_occasions: int, occasions: pd.DataFrame) -> Session:
        """The session, once it has passed `check`."""
        return gather_session(
            label=self.label,
            traps=traps,
            n_occasions=n_occasions,
            animal_ids=self.ids,
            animal=self.animal,
            occasion=self.occasion,
            trap=self.trap,
            count=self.count,
            finds=None if self.finds is None else np.repeat(self.finds, self.count, axis=0),
            died=np.bincount(self.animal, self.captures.died[self.rows], len(self.ids)) > 0,
            animal_covariates=self.covariates,
            occasion_covariates=occasions,
        )

    def _check_trials(self, traps: Traps, known: Bools, problems: Problems) -> None:
        """Refuse binomial counts above their trials, naming all the rows that make up each."""
        rows = np.flatnonzero(known & self._made_by("binomial"))
        if not len(rows):
            return
        first, cell = distinct(self.animal[rows], self.occasion[rows], self.trap[rows])
        heads, count = rows[first], np.bincount(cell, self.count[rows]).astype(np.int64)
        trials = np.ones(len(heads))
        if traps.usage is not None:
            trials = traps.usage[self.trap[heads], self.occasion[heads]]
        for each in np.flatnonzero((count > trials) & (trials > 0))[:MOST_REPORTED]:
            head = heads[each]
            problems.add(
                f"{self.table.where(self.rows[rows[cell == each]])}: animal "
                f"{self.ids[self.animal[head]]!r} is at {traps.ids[self.trap[head]]!r} on occasion "
                f"{self.occasion[head] + 1} {excess_over_trials(count[each], trials[each])}"
            )

    def _report_shared_traps(self) -> None:
        shared = _differs_within(self.trap, self.occasion, self.animal) & (self.trap >= 0)
        shared &= self._made_by("single")
        if shared.any():
            self.table.where(self.rows[shared]).warn(
                "a single-catch trap holds more than one animal on one occasion. Check the rows, "
                "or use detector='multi'."
            )

    def _report_repeats(self) -> None:
        if (surplus := (self.count < self.captures.count[self.rows]) & (self.trap >= 0)).any():
            kind = self._type_of(surplus)
            self.table.where(self.rows[surplus]).warn(
                "a repeated detection (same animal, occasion and trap) counts once at a "
                f"{kind} detector. To count every one, use "
                f"detector={SEARCHES.get(kind, 'count')!r}."
            )

    def _covariates(self) -> pd.DataFrame:
        """Each animal's first value that is not missing."""
        values = self.captures.covariates.loc[self.rows]
        firsts = {}
        for name, column in values.items():
            codes = pd.factorize(column)[0]
            present = np.flatnonzero(codes >= 0)
            source = pd.Series(codes < 0).groupby(self.animal).idxmin().to_numpy(np.int64)
            firsts[name] = column.iloc[source].reset_index(drop=True)
            changed = present[codes[present] != codes[source][self.animal[present]]]
            if len(changed):
                who = listing(repr(self.ids[animal]) for animal in pd.unique(self.animal[changed]))
                self.table.where(self.rows[changed]).warn(
                    f"{name!r} changes between the rows of animal {who}. Each animal keeps its "
                    "first value."
                )
        return pd.DataFrame(firsts, index=pd.RangeIndex(len(self.ids)))


def _held_twice(detector: str) -> str:
    if detector in SEARCHES:
        return (
            f"at two places, which {detector} does not allow. Mend the rows, or use "
            f"detector={SEARCHES[detector]!r} if an animal can leave several finds."
        )
    return (
        f"in two traps, which {detector}-catch traps do not allow. Mend the rows, or use "
        "detector='proximity' if detectors do not hold animals."
    )


def _differs_within(first: Ints, second: Ints, values: Ints) -> Bools:
    """The rows whose (first, second) pair goes with more than one known value."""
    group, pairs = pd.factorize(first * (second.max(initial=0) + 1) + second)
    largest = np.full(len(pairs), -1)
    np.maximum.at(largest, group, values)
    return np.isin(group, group[(values >= 0) & (values < largest[group])])
