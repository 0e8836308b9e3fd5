"""A trapping study: one or more sessions, and the type of detector on their occasions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import movement
from spatialcr.data.added.base import AnimalRule, added_totals, known_animals
from spatialcr.data.arrays import Bools
from spatialcr.data.chronology import ORDER, Chronology, order_taken
from spatialcr.data.common import Frozen, chosen_labels, counted, covariate_table, require_distinct
from spatialcr.data.geometry import as_length
from spatialcr.data.occasions.collapsing import collapsed, run_starts
from spatialcr.data.occasions.detectors import (
    HOLDING_DETECTORS,
    SEARCHES,
    Stated,
    Types,
    briefest,
    by_occasion,
    by_session,
    check_records,
    in_words,
    pooled_types,
)
from spatialcr.data.reshaping import discretized, part_of, pooled
from spatialcr.data.session import Session
from spatialcr.data.summaries import detection_table, occasion_summary
from spatialcr.errors import DataError, DataWarning, choose, listing, warn

Labels = str | int | Iterable[str | int]


class Survey(Frozen):
    """Spatial capture-recapture data. Make one with `read_survey` or `simulate`.

    Attributes
    ----------
    sessions : tuple
        Each has a `label`, `traps`, `n_occasions`, `n_animals`, `animal_ids`,
        `animal_covariates` and `occasion_covariates`.
    detector : str
        "multi", "single", "proximity", "count" or "binomial"; or, for a search, "polygon",
        "polygonX", "transect" or "transectX". Where occasions differ it is a tuple of their types,
        and where sessions differ too, a tuple of those.
    detectors : tuple
        For each session, the type on each occasion.
    session_covariates : DataFrame
        A row for each session.
    """

    def __init__(
        self,
        sessions: Sequence[Session],
        detector: str | Sequence[Any] | Mapping[Any, Any],
        session_covariates: pd.DataFrame | None = None,
    ) -> None:
        self.sessions = tuple(sessions)
        if not self.sessions or not all(isinstance(each, Session) for each in self.sessions):
            raise DataError("A Survey is made of one or more sessions. Use read_survey().")
        require_distinct(self._labels, "sessions")
        self.detectors: tuple[Types, ...] = tuple(
            by_occasion(types, session.n_occasions, session.label)
            for types, session in zip(
                by_session(detector, self._labels), self.sessions, strict=True
            )
        )
        self.detector: Stated = briefest(self.detectors)
        self.session_covariates = covariate_table(
            session_covariates, len(self.sessions), "sessions"
        )
        for session, types in zip(self.sessions, self.detectors, strict=True):
            check_records(session, types)

    @property
    def n_animals(self) -> int:
        """Animals caught, summed over sessions."""
        return sum(session.n_animals for session in self.sessions)

    @property
    def n_detections(self) -> int:
        """Detections, summed over sessions."""
        return sum(session.n_detections for session in self.sessions)

    def summary(self) -> pd.DataFrame:
        """The usual counts, with a row for each session and occasion.

        Returns
        -------
        DataFrame
            `n`: animals detected; `u`: those new; `f`: animals detected on exactly this many
            occasions; `M`: animals detected so far, this occasion included; `losses`: deaths;
            `detections`; `detectors_visited`; `detectors_used`. Added data bring their own.
        """
        tables = {session.label: occasion_summary(session) for session in self.sessions}
        return pd.concat(tables, names=["session"]).fillna(0).astype(np.int64)

    def movement(self, *, pooled: bool = False) -> pd.DataFrame:
        """Distances moved, in metres, for each session or (`pooled`) for all together.

        Returns
        -------
        DataFrame
            `recaptures`; `mean_distance` between successive detections; `mean_maximum_distance`
            of the animals recaptured; `rpsv`, the root pooled spatial variance per axis, which
            is a rough and usually low estimate of sigma.
        """
        groups = {"all": self.sessions} if pooled else {s.label: (s,) for s in self.sessions}
        rows = [
            {
                "recaptures": sum(each.n_detections - each.n_animals for each in sessions),
                "mean_distance": movement.mean_recapture_distance(sessions),
                "mean_maximum_distance": movement.mean_maximum_distance(sessions),
                "rpsv": movement.root_pooled_spatial_variance(sessions),
            }
            for sessions in groups.values()
        ]
        return pd.DataFrame(rows, index=pd.Index(list(groups), name="session"))

    def to_frame(self) -> pd.DataFrame:
        """A row for each detection: session, animal, occasion, trap, x, y, died and covariates."""
        caught = [session for session in self.sessions if session.n_animals] or self.sessions[:1]
        return pd.concat(map(detection_table, caught), ignore_index=True)

    def subset(
        self,
        *,
        sessions: Labels | None = None,
        occasions: Labels | None = None,
        traps: Labels | None = None,
        animals: Labels | Callable[[pd.DataFrame], Any] | None = None,
    ) -> "Survey":
        """Part of the survey. Animals that are left with no detection are dropped.

        Parameters
        ----------
        sessions, traps : label or list of labels, optional
        occasions : int or list of int, optional
            Counted from 1. Those that are kept are numbered again from 1.
        animals : label, list of labels or function, optional
            A function gets a session's animal covariates, indexed by name, and returns a
            boolean for each row: ``animals=lambda a: a.sex == "F"``.
        """
        chosen = _chosen(sessions, [self._labels], "session")[0]
        kept = list(compress(self.sessions, chosen))
        numbers = [list(map(str, range(1, each.n_occasions + 1))) for each in kept]
        when = _chosen(occasions, numbers, "occasion")
        where = _chosen(traps, [each.traps.ids for each in kept], "detector")
        who: AnimalRule | None = None
        if callable(animals):
            who = partial(_picked, animals)
        elif animals is not None:
            names = chosen_labels(animals, chain(*map(known_animals, kept)), "animal")
            who = partial(_picked, lambda table: table.index.isin(names))
        if any(option is not None for option in (occasions, traps, animals)):
            kept = list(map(partial(part_of, keeps=who), kept, when, where))
        types = map(compress, compress(self.detectors, chosen), when)
        return Survey(kept, list(map(tuple, types)), self.session_covariates[chosen])

    def pool(self, groups: Mapping[str, Labels] | None = None, *, along: str = "time") -> "Survey":
        """Join sessions into one closed population.

        To estimate one density from several sessions there is no need to pool: a formula without
        `session` does that.

        Parameters
        ----------
        groups : dict, optional
            For each new session, the labels of those it joins, in order. Sessions that are not
            named stay as they are. By default all are joined into one, labelled "pooled", in their
            order in time.
        along : {"time", "space"}
            "time" puts the occasions end to end, and animals of one name are one animal.
            "space" puts separate sites side by side, each with its own animals.
        """
        in_time = choose("along", along, ("time", "space")) == "time"
        if groups is None:
            groups = {"pooled": self._labels_in_time() if in_time else self._labels}
        members = self._groups(groups)
        sessions = [
            pooled([self.sessions[row] for row in rows], label, in_time=in_time)
            for label, rows in members.items()
        ]
        table = self.session_covariates.copy()
        for rows in members.values() if ORDER in table else ():
            table.loc[rows, ORDER] = table.loc[rows, ORDER].min()
        changing = [
            name
            for name in table
            if any(table[name].iloc[rows].nunique(dropna=False) > 1 for rows in members.values())
        ]
        if changing:
            warn(
                f"The session covariates {listing(changing)} differ between the pooled sessions, "
                "and were dropped.",
                DataWarning,
            )
        firsts = [rows[0] for rows in members.values()]
        types = [
            pooled_types([self.detectors[row] for row in rows], in_time=in_time)
            for rows in members.values()
        ]
        return Survey(sessions, types, table.drop(columns=changing).iloc[firsts])

    def collapse(self, occasions: int | Iterable[Any] | None = None) -> "Survey":
        """Merge occasions, and add up their effort.

        Proximity detectors become binomial ones, whose usage is the number of trials. A model in
        which nothing varies between the merged occasions gives the same estimates as before. Traps
        that hold an animal cannot be collapsed, nor proximity detectors with effort other than 0
        and 1.

        Parameters
        ----------
        occasions : int or list of lists of int, optional
            How many to merge at a time, such as 7; or runs that are counted from 1, such as
            ``[[1, 2, 3], [4, 5]]``, outside which occasions stay as they are. By default each
            session becomes one occasion.

        Returns
        -------
        Survey
            A covariate that changes within a run is dropped with a warning, but a `date` becomes
            that of the run's first occasion.
        """
        starts = run_starts(occasions, max(each.n_occasions for each in self.sessions))
        merged = list(map(partial(collapsed, starts=starts), self.sessions, self.detectors))
        sessions, types = zip(*merged, strict=True)
        return Survey(sessions, types, self.session_covariates)

    def discretize(self, *, spacing: float) -> "Survey":
        """Turn a search of polygons or transects into point detectors.

        The ground is cut into squares. The part of each polygon or transect in a square becomes a
        detector at its centroid, with the same covariates. Its effort is the metres or hectares
        searched there, times any usage. Fit the result with a hazard, such as ``detectfn="HHN"``.

        Parameters
        ----------
        spacing : float
            The side of a square in metres. Half of sigma changes the estimates very little.

        Returns
        -------
        Survey
            With count detectors; or with multi-catch ones for "polygonX" and "transectX", which
            also record an animal only once in an occasion.
        """
        if self.detector not in SEARCHES:
            raise DataError(
                "discretize() is for polygons and transects, not "
                f"{in_words(self.detector)} detectors."
            )
        sessions = [discretized(each, as_length(spacing, "spacing")) for each in self.sessions]
        detector = "multi" if self.detector in HOLDING_DETECTORS else "count"
        return Survey(sessions, detector, self.session_covariates)

    def __repr__(self) -> str:
        lines = [
            f"Survey with {in_words(self.detector)} detectors: "
            f"{counted(len(self.sessions), 'session')}, "
            f"{counted(self.n_animals, 'animal')}, {counted(self.n_detections, 'detection')}",
            self._overview().to_string(index=False, max_rows=30),
        ]
        moved = self.movement(pooled=True).iloc[0]
        if moved.recaptures:
            lines.append(
                f"Movement: mean {moved.mean_distance:.4g} m, mean maximum "
                f"{moved.mean_maximum_distance:.4g} m, RPSV {moved.rpsv:.4g} m"
            )
        first = self.sessions[0]
        covariates = {
            "Session": list(self.session_covariates),
            "Occasion": list(first.occasion_covariates),
            "Detector": [*first.traps.covariates, *first.traps.occasion_covariates],
            "Animal": list(first.animal_covariates),
        }
        lines += [
            f"{kind} covariates: {listing(names)}" for kind, names in covariates.items() if names
        ]
        return "\n".join(lines)

    @property
    def _labels(self) -> list[str]:
        return [session.label for session in self.sessions]

    def _labels_in_time(self) -> list[str]:
        starts = [s.occasion_covariates.get("date", [None])[0] for s in self.sessions]
        order, known = Chronology.of(self._labels, self.session_covariates, starts).order()
        labels = [self._labels[row] for row in order]
        if not known:
            warn(order_taken(labels, "pool()"), DataWarning)
        return labels

    def _overview(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "session": session.label,
                "occasions": session.n_occasions,
                "detectors": len(session.traps),
                "animals": session.n_animals,
                "detections": session.n_detections,
                "deaths": session.died.sum(),
            }
            | dict.fromkeys(added_totals(self.sessions), 0)
            | added_totals([session])
            for session in self.sessions
        )

    def _groups(self, groups: Mapping[str, Labels]) -> dict[str, list[int]]:
        """The positions of the sessions in each new one, in the order of their first members."""
        if not isinstance(groups, Mapping):
            raise DataError("Give the groups as a dict, such as {'early': [2005, 2006]}.")
        row_of = {label: row for row, label in enumerate(self._labels)}
        named = [
            (str(name), [row_of[each] for each in chosen_labels(own, row_of, "session")])
            for name, own in groups.items()
        ]
        used = [row for _, rows in named for row in rows]
        if len(set(used)) < len(used):
            raise DataError("A session can be in only one group.")
        named += [(label, [row]) for label, row in row_of.items() if row not in used]
        require_distinct([name for name, _ in named], "sessions")
        return dict(sorted(named, key=lambda group: min(group[1])))


def _chosen(wanted: Any, labels: Sequence[Sequence[str]], what: str) -> list[Bools]:
    """For each session's labels, which are wanted; all if `wanted` is None."""
    names = None if wanted is None else set(chosen_labels(wanted, chain(*labels), what))
    return [np.array([names is None or label in names for label in own], bool) for own in labels]


def _picked(rule: Callable[[pd.DataFrame], Any], animals: pd.DataFrame) -> Bools:
    picked = np.asarray(rule(animals))
    if picked.shape != (len(animals),) or (len(picked) and picked.dtype != bool):
        raise DataError("The function given as animals= must return True or False for each row.")
    return picked.astype(bool)
