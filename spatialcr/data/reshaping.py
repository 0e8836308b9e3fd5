"""Parts of sessions, and sessions joined together."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.added.base import AnimalRule, Move, carried, known_animals
from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE, Bools, Ints
from spatialcr.data.common import merged_covariates, rows_of, sorted_labels
from spatialcr.data.session import MAX_OCCASIONS, Session, gather_session
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.data.shapes.squares import portions
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, DataWarning, listing, warn


def part_of(
    session: Session, occasions: Bools, detectors: Bools, keeps: AnimalRule | None
) -> Session:
    """The detections on some occasions, at some detectors, of some animals."""
    for name, chosen in ("occasions", occasions), ("detectors", detectors):
        if not chosen.any():
            raise DataError(
                f"Session {session.label!r} has none of the chosen {name}. "
                "Leave it out with sessions=."
            )
    animals = np.ones(session.n_animals, dtype=bool) if keeps is None else keeps(session.animals)
    kept = occasions[session.occasion] & detectors[session.trap] & animals[session.animal]
    last_alive = session.occasions_alive - 1
    fatal = kept & session.died[session.animal] & (session.occasion == last_alive[session.animal])
    died = np.isin(np.arange(session.n_animals), session.animal[fatal])
    unseen = session.died & ~died & (last_alive < np.flatnonzero(occasions)[-1])
    if len(lost := np.intersect1d(np.flatnonzero(unseen), session.animal[kept])):
        warn(
            f"Session {session.label!r}: the subset leaves out the deaths of "
            f"{listing(session.animal_ids[animal] for animal in lost)}, which now count as alive "
            "to the end.",
            DataWarning,
        )
    kept_occasions = np.flatnonzero(occasions)
    when, where = (np.where(chosen, chosen.cumsum() - 1, -1) for chosen in (occasions, detectors))
    part = gather_session(
        label=session.label,
        traps=session.traps.take(np.flatnonzero(detectors), kept_occasions),
        n_occasions=len(kept_occasions),
        animal_ids=session.animal_ids,
        animal=session.animal[kept],
        occasion=when[session.occasion[kept]],
        trap=where[session.trap[kept]],
        count=session.count[kept],
        finds=None if session.finds is None else session.finds[kept[session.located.row]],
        died=died,
        animal_covariates=session.animal_covariates,
        occasion_covariates=rows_of(session.occasion_covariates, kept_occasions),
    )
    return carried([Move(session, part, when, where, keeps)])


def discretized(session: Session, spacing: float) -> Session:
    """A search as point detectors: one for the part of each polygon or transect in each square."""
    from scipy.spatial import KDTree

    traps, (row, finds, ones) = session.traps, session.located
    assert traps.shapes is not None
    owner, square, size, xy = portions(traps.shapes, spacing)
    size = size / (SQUARE_METRES_PER_HECTARE if traps.shapes.is_area else 1)
    number = 1 + np.arange(len(owner)) - np.searchsorted(owner, owner)
    # The nearest square of its own detector, since a find on a wall may lie in none of them.
    apart = 2 * np.ptp(square, axis=0).sum() + 4
    tree = KDTree(np.column_stack([square + 0.5, apart * owner]))
    trap = tree.query(np.column_stack([finds / spacing, apart * session.trap[row]]))[1]
    points = Traps(
        xy,
        ids=[f"{traps.ids[each]}.{n}" for each, n in zip(owner, number, strict=True)],
        usage=session.effort[owner] * size[:, None],
        covariates=traps.covariates.iloc[owner],
        occasion_covariates={name: v[owner] for name, v in traps.occasion_covariates.items()},
        crs=traps.crs,
        check_degrees=False,
    )
    changes = {"traps": points, "trap": trap, "count": ones, "finds": None}
    changes |= {"animal": session.animal[row], "occasion": session.occasion[row]}
    return gather_session(**vars(session) | changes)


def pooled(sessions: Sequence[Session], label: str, *, in_time: bool) -> Session:
    """Sessions as one: end to end in time, or side by side in space."""
    lengths = np.array([session.n_occasions for session in sessions])
    starts = lengths.cumsum() - lengths if in_time else np.zeros_like(lengths)
    n_occasions = int((starts + lengths).max())
    if n_occasions > MAX_OCCASIONS:
        raise DataError(f"Pooling gives {n_occasions} occasions; the limit is {MAX_OCCASIONS}.")
    traps, detectors = _pooled_traps(sessions, starts, n_occasions, in_time)
    renamed = _renamed(sessions, in_time)
    names = [
        [new.get(name, name) for name in session.animal_ids]
        for session, new in zip(sessions, renamed, strict=True)
    ]
    ids = pd.Index(sorted_labels({name for own in names for name in own}), dtype=object)
    animals = [ids.get_indexer(own) for own in names]
    died = np.zeros(len(ids), dtype=bool)
    for session, own in zip(sessions, animals, strict=True):
        if died[own].any():
            raise DataError(
                f"{listing(ids[own[died[own]]])} died, and were then detected in session "
                f"{session.label!r}. If names were used again for other animals, rename them."
            )
        died[own] = session.died
    times = [start + np.arange(length) for start, length in zip(starts, lengths, strict=True)]

    def renumbered(name: str, numbers: Sequence[Ints]) -> Ints:
        pairs = zip(sessions, numbers, strict=True)
        return np.concatenate([own[getattr(session, name)] for session, own in pairs])

    whole = gather_session(
        label=label,
        traps=traps,
        n_occasions=n_occasions,
        animal_ids=ids,
        animal=renumbered("animal", animals),
        occasion=renumbered("occasion", times),
        trap=renumbered("trap", detectors),
        count=np.concatenate([session.count for session in sessions]),
        finds=None if traps.shapes is None else np.vstack([s.located.xy for s in sessions]),
        died=died,
        animal_covariates=merged_covariates(
            [each.animal_covariates for each in sessions], animals, "animal"
        ),
        occasion_covariates=merged_covariates(
            [s.occasion_covariates for s in sessions], times, "occasion"
        ),
    )
    moves = zip(sessions, times, detectors, renamed, strict=True)
    return carried([Move(s, whole, when, where, renamed=new) for s, when, where, new in moves])


def _renamed(sessions: Sequence[Session], in_time: bool) -> list[dict[str, str]]:
    times = Counter(name for session in sessions for name in known_animals(session))
    shared = set() if in_time else {name for name in times if times[name] > 1}
    if shared:
        warn(
            f"The animals named {listing(sorted(shared))} occur at more than one site, and were "
            "taken to be different animals at each.",
            DataWarning,
        )
    return [{name: f"{name}@{session.label}" for name in shared} for session in sessions]


def _places(traps: Traps) -> Iterator[tuple]:
    # To the centimetre, since files for different sessions may round differently.
    if traps.shapes is not None:
        outlines = (np.round(np.vstack(own), 2).tobytes() for own in traps.shapes.parts())
        return zip(traps.ids, outlines, strict=True)
    return zip(traps.ids, *np.round(traps.xy, 2).T.tolist(), strict=True)


def _pooled_traps(
    sessions: Sequence[Session], starts: Ints, n_occasions: int, in_time: bool
) -> tuple[Traps, list[Ints]]:
    """Every distinct detector, and the places among them of each session's own."""
    if len({session.traps.crs for session in sessions} - {None}) > 1:
        raise DataError("The sessions have different coordinate systems. Read them with one crs=.")
    numbers: dict[tuple, int] = {}
    positions: dict[str, Any] = {}
    for session in sessions:
        for place, xy in zip(_places(session.traps), session.traps.xy, strict=True):
            if place not in numbers:
                numbers[place] = len(numbers)
                positions[place[0] + f"@{session.label}" * (place[0] in positions)] = xy
            elif not in_time:
                raise DataError(
                    f"Detector {place[0]!r} is in more than one of the sessions, so they are not "
                    "separate sites. Pool them with along='time'."
                )
    detectors = [np.array([numbers[place] for place in _places(each.traps)]) for each in sessions]
    usage = np.zeros((len(numbers), n_occasions))
    varying: dict[str, Any] = {}
    for session, own, start in zip(sessions, detectors, starts, strict=True):
        span = slice(start, start + session.n_occasions)
        usage[own, span] = session.effort
        for name, values in session.traps.occasion_covariates.items():
            # Where a detector was not in use any value will do.
            filler = np.full(
                usage.shape, values.flat[0], object if values.dtype == object else float
            )
            varying.setdefault(name, filler)[own, span] = values
    if any(set(each.traps.occasion_covariates) != set(varying) for each in sessions):
        raise DataError(f"Not all of the sessions have the covariates {listing(varying)}.")
    shapes = sessions[0].traps.shapes
    if shapes is not None:
        parts = [own for s in sessions if s.traps.shapes for own in s.traps.shapes.parts()]
        first = np.unique(np.concatenate(detectors), return_index=True)[1]
        shapes = Shapes.of(shapes.kind, [parts[position] for position in first])
    traps = sessions[0].traps.replace(
        shapes=shapes,
        xy=list(positions.values()),
        ids=list(positions),
        usage=None if (usage == 1).all() else usage,
        covariates=merged_covariates(
            [each.traps.covariates for each in sessions], detectors, "detector"
        ),
        occasion_covariates=varying,
    )
    return traps, detectors
