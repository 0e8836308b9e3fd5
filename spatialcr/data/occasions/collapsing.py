"""Runs of occasions merged into one, with their effort added up."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatialcr.data.added.base import Move, carried
from spatialcr.data.arrays import Bools, Ints
from spatialcr.data.common import rows_of
from spatialcr.data.occasions.detectors import HOLDING_DETECTORS, Types
from spatialcr.data.session import Session, gather_session
from spatialcr.errors import DataError, DataWarning, listing, warn

_FORMS = "Give a number, such as 7 for weeks of days, or runs, such as [[1, 2, 3], [4, 5]]."


def run_starts(occasions: Any, n_occasions: int) -> Bools:
    """Which occasions of the longest session begin a new one."""
    if occasions is None:
        return np.arange(n_occasions) == 0
    if _is_count(occasions):
        return np.arange(n_occasions) % occasions == 0
    runs: list[Any] = list(occasions) if isinstance(occasions, Iterable) else [None]
    runs = [runs] if all(map(_is_count, runs)) else runs
    runs = [list(run) if isinstance(run, Iterable) else [run] for run in runs]
    if not all(run and all(map(_is_count, run)) for run in runs):
        raise DataError(f"occasions={occasions!r} does not say what to merge. {_FORMS}")
    starts, seen = np.ones(n_occasions, dtype=bool), set[int]()
    for run in map(sorted, runs):
        if run[-1] > n_occasions:
            raise DataError(f"There is no occasion {run[-1]}: the survey has {n_occasions}.")
        if (np.diff(run) != 1).any() or seen & set(run):
            raise DataError(
                f"The occasions {listing(run)} cannot be merged: those of a run must follow one "
                "another, and each can be in only one run."
            )
        seen |= set(run)
        starts[run[0] : run[-1]] = False
    return starts


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0


def collapsed(session: Session, types: Types, starts: Bools) -> tuple[Session, Types]:
    """The session with a new occasion from each of `starts`, and the type of detector on each."""
    starts = starts[: session.n_occasions]
    first, when = np.flatnonzero(starts), starts.cumsum() - 1
    merged = tuple(
        _merged_type(session, types, run) for run in np.split(range(len(when)), first[1:])
    )
    last = np.r_[starts[1:], True]
    if (early := session.died & ~last[session.occasions_alive - 1]).any():
        warn(
            f"Session {session.label!r}: {listing(np.array(session.animal_ids)[early])} died "
            "before the end of a merged occasion, and now count as alive to its end.",
            DataWarning,
        )
    table, used = session.occasion_covariates, session.effort > 0
    everywhere = np.ones((1, len(when)), dtype=bool)
    lost = [
        name
        for name, column in table.items()
        if name != "date" and _steady(pd.factorize(column)[0][None], everywhere, when) is None
    ]
    varying = {n: _steady(v, used, when) for n, v in session.traps.occasion_covariates.items()}
    if changing := lost + [name for name, values in varying.items() if values is None]:
        warn(
            f"Session {session.label!r}: the covariates {listing(changing)} change within the "
            "merged occasions, and were dropped.",
            DataWarning,
        )
    traps = session.traps.replace(
        usage=np.add.reduceat(session.effort, first, axis=1),
        occasion_covariates={name: own for name, own in varying.items() if own is not None},
    )
    changes = {"traps": traps, "n_occasions": len(first), "occasion": when[session.occasion]}
    changes |= {"occasion_covariates": rows_of(table.drop(columns=lost), first), "added": {}}
    after = gather_session(**vars(session) | changes)
    return carried([Move(session, after, when, np.arange(len(traps)))]), merged


def _merged_type(session: Session, types: Types, run: Ints) -> str:
    """The type under which a run of occasions keeps its likelihood."""
    effort = session.effort[:, run]
    is_trial = ((effort == 0) | (effort == 1)).all(axis=0)
    kinds = [
        "binomial" if types[occasion] == "proximity" and trial else types[occasion]
        for occasion, trial in zip(run, is_trial, strict=True)
    ]
    if len(run) == 1:
        return kinds[0]
    start = f"Session {session.label!r}: occasions {run[0] + 1} to {run[-1] + 1} cannot be merged"
    if held := [kind for kind in kinds if kind in HOLDING_DETECTORS]:
        raise DataError(
            f"{start}. {held[0]!r} detectors record an animal once in an occasion, so recaptures "
            "would be lost. Fit them as they are."
        )
    if "proximity" in kinds:
        raise DataError(
            f"{start}. Occasion {run[kinds.index('proximity')] + 1} has effort other than 0 and 1, "
            "so it is not one trial like the others. Fit them as they are."
        )
    if len(set(kinds)) > 1:
        raise DataError(
            f"{start}: they have {listing(dict.fromkeys(types[each] for each in run))} detectors. "
            "List runs that each have one type."
        )
    return kinds[0]


def _steady(values: NDArray[Any], used: Bools, when: Ints) -> NDArray[Any] | None:
    """Each row's one value in each run, among the occasions `used`; None if any has several."""
    codes = pd.factorize(values.ravel())[0].reshape(values.shape)
    runs = np.split(np.arange(len(when)), np.flatnonzero(np.diff(when)) + 1)
    source = np.column_stack([run[used[:, run].argmax(axis=1)] for run in runs])
    if (used & (codes != np.take_along_axis(codes, source, axis=1)[:, when])).any():
        return None
    return np.take_along_axis(values, source, axis=1)
