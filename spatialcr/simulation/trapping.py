"""The trapping process: each animal meets each detector as a Poisson process."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.data.occasions.detectors import COUNTING_DETECTORS, by_occasion
from spatialcr.data.session import Session
from spatialcr.data.traps import Traps
from spatialcr.errors import ModelError

_PAIRS_IN_A_BLOCK = 200_000
_PAIRS_QUICKER_THAN_A_TREE = 1_000_000
_PAIRS_KEPT = 10_000_000


@dataclass(frozen=True)
class Encounters:
    """Pairs of an animal and a detector on one occasion, as parallel arrays.

    `animal`, `trap` and `occasion` count from 0, and `distance` is in metres. `b` and `B` say
    whether the animal was caught on any earlier occasion and on the previous one; `bk` and `Bk`
    say the same of this detector.
    """

    occasion: int
    animal: Ints
    trap: Ints
    distance: Floats
    b: Bools
    B: Bools
    bk: Bools
    Bk: Bools


class Detections(NamedTuple):
    """What the detectors recorded, sorted by animal, occasion and trap."""

    animal: Ints
    occasion: Ints
    trap: Ints
    number: Ints


class _Pairs(NamedTuple):
    """A block of animals with the detectors in their reach, sorted by `key`."""

    key: Ints
    animal: Ints
    trap: Ints
    distance: Floats


def run_trapping(
    centres: Floats,
    traps: Traps,
    n_occasions: int,
    detectors: str | Sequence[str],
    hazard: Callable[[Encounters], Floats],
    rng: np.random.Generator,
    *,
    reach: float = np.inf,
) -> Detections:
    """Trap animals with the given home-range centres.

    `detectors` is one type, or one for each occasion. `hazard` gives the hazard of each encounter
    for unit effort, and is called for one block of animals and one occasion at a time. Pairs more
    than `reach` metres apart never meet.
    """
    n_traps = len(traps)
    blocks = pair_blocks(np.reshape(centres, (-1, 2)), traps.xy, reach)
    ever = previous = nothing = np.zeros(0, dtype=np.int64)
    records = [(nothing, nothing, nothing)]
    for occasion, detector in enumerate(by_occasion(detectors, n_occasions)):
        effort = None if traps.usage is None else traps.usage[:, occasion]
        b, big_b = np.zeros((2, len(centres)), dtype=bool)
        b[ever // n_traps], big_b[previous // n_traps] = True, True
        keys, values = [nothing], [np.zeros(0)]
        for key, animal, trap, distance in blocks():
            responses = b[animal], big_b[animal], _among(key, ever), _among(key, previous)
            rate = hazard(Encounters(occasion, animal, trap, distance, *responses))
            rate = with_effort(rate, trap, effort)
            if detector == "binomial":
                met, value = _successes(rate, 1.0 if effort is None else effort[trap], rng)
            else:
                met, value = _meet(rate, detector, rng)
            keys.append(key[met])
            values.append(value)
        previous, number = _record(np.concatenate(keys), np.concatenate(values), n_traps, detector)
        ever = np.union1d(ever, previous)
        records.append((previous, np.full(len(previous), occasion), number))
    key, when, number = map(np.concatenate, zip(*records, strict=True))
    animal, trap = np.divmod(key, n_traps)
    order = np.lexsort((trap, when, animal))
    return Detections(animal[order], when[order], trap[order], number[order])


def first_come(animal: Ints, trap: Ints | None = None) -> Ints:
    """Of encounters in time order, return the positions of those that end in a capture.

    A caught animal meets nothing more. If `trap` is given, nor does a trap that has caught.
    """
    waiting = np.arange(len(animal))
    if trap is None:
        return waiting[_is_first(animal)]
    captures = [waiting[:0]]
    held = np.zeros(animal.max(initial=0) + 1, dtype=bool)
    full = np.zeros(trap.max(initial=0) + 1, dtype=bool)
    while len(waiting):
        # Nothing can forestall an encounter that is the first left for both animal and trap.
        sure = _is_first(animal) & _is_first(trap)
        captures.append(waiting[sure])
        held[animal[sure]], full[trap[sure]] = True, True
        free = ~(held[animal] | full[trap])
        waiting, animal, trap = waiting[free], animal[free], trap[free]
    return np.concatenate(captures)


def make_session(
    label: str,
    traps: Traps,
    n_occasions: int,
    detections: Sequence[Any],
    *,
    animal_covariates: pd.DataFrame,
    occasion_covariates: pd.DataFrame | None = None,
) -> Session:
    """Make a session of the animals caught, named by their place in the population from 1.

    `animal_covariates` has a row for every animal of the population, caught or not. `detections`
    are `Detections`, and then for a search the position of each find.
    """
    animal, occasion, trap, count, *finds = detections
    caught, animal = np.unique(animal, return_inverse=True)
    if occasion_covariates is None:
        occasion_covariates = pd.DataFrame(index=range(n_occasions))
    return Session(
        label=label,
        traps=traps,
        n_occasions=n_occasions,
        animal_ids=tuple(map(str, caught + 1)),
        animal=animal,
        occasion=occasion,
        trap=trap,
        count=count,
        finds=finds[0] if finds else None,
        died=np.zeros(len(caught), dtype=bool),
        animal_covariates=animal_covariates.iloc[caught].reset_index(drop=True),
        occasion_covariates=occasion_covariates,
    )


def pairs_within(points: Floats, traps: KDTree, reach: float) -> tuple[Ints, Ints, Floats]:
    """The point, trap and distance of each pair at most `reach` apart, in that order."""
    if len(points) * traps.n <= _PAIRS_QUICKER_THAN_A_TREE:
        distance = cdist(points, traps.data).ravel()
        near = np.flatnonzero(distance <= reach).astype(np.int64)
        return near // traps.n, near % traps.n, distance[near]
    found = KDTree(points).sparse_distance_matrix(traps, reach, output_type="ndarray")
    found = found[np.argsort(found["i"] * traps.n + found["j"])]
    return found["i"].astype(np.int64), found["j"].astype(np.int64), found["v"].copy()


def pair_blocks(centres: Floats, xy: Floats, reach: float) -> Callable[[], Iterator[_Pairs]]:
    """Return a source of the pairs in reach, which keeps them if memory allows."""
    tree = KDTree(xy)
    near = tree.query_ball_point(centres, reach, return_length=True).astype(np.int64)
    animals = np.flatnonzero(near)
    block = np.cumsum(near[animals]) // _PAIRS_IN_A_BLOCK
    groups = np.split(animals, np.flatnonzero(np.diff(block)) + 1) if len(animals) else []

    def form(group: Ints) -> _Pairs:
        member, trap, distance = pairs_within(centres[group], tree, reach)
        return _Pairs(group[member] * len(xy) + trap, group[member], trap, distance)

    if near.sum() > _PAIRS_KEPT:
        return lambda: map(form, groups)
    kept = [form(group) for group in groups]
    return lambda: iter(kept)


def _among(keys: Ints, caught: Ints) -> Bools:
    """Mark the sorted `keys` that stand in `caught`, a sorted set of keys of every block."""
    marked = np.zeros(len(keys), dtype=bool)
    if len(keys):
        start, stop = np.searchsorted(caught, [keys[0], keys[-1] + 1])
        marked[np.searchsorted(keys, caught[start:stop])] = True
    return marked


def with_effort(hazard: Floats, trap: Ints, effort: Floats | None) -> Floats:
    """Hazards times the effort of their detectors."""
    rate = np.broadcast_to(hazard, trap.shape)
    if effort is not None:  # a detector that is not in use may lack covariates, and so a hazard
        rate = np.where(effort[trap] > 0, rate, 0.0) * effort[trap]
    if not (rate.min(initial=0) >= 0 and rate.max(initial=0) < np.inf):
        raise ModelError(
            "Cannot simulate: a hazard of detection is negative, missing or infinite. "
            "Check h0, sigma and the covariates on which they depend."
        )
    return rate


def _meet(rate: Floats, detector: str, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The pairs that meet in an occasion: how often at a count detector, else how soon."""
    wait = rng.standard_exponential(len(rate))
    met = np.flatnonzero(wait < rate)
    if detector == "count":
        return met, np.add(1.0, rng.poisson(rate[met] - wait[met]))
    return met, wait[met] / rate[met]


def _successes(
    rate: Floats, trials: Floats | float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """The pairs that meet in any of the trials that share their `rate`, and in how many."""
    count = rng.binomial(np.asarray(trials, np.int64), -np.expm1(-rate / np.maximum(trials, 1)))
    return np.flatnonzero(count), count[count > 0].astype(float)


def _record(key: Ints, value: Floats, n_traps: int, detector: str) -> tuple[Ints, Ints]:
    """The meetings that this type of detector records, still sorted, and their counts."""
    if detector in COUNTING_DETECTORS:
        return key, value.astype(np.int64)
    if detector in ("multi", "single"):
        key = key[np.argsort(value)]
        animal, trap = np.divmod(key, n_traps)
        key = np.sort(key[first_come(animal, trap if detector == "single" else None)])
    return key, np.ones(len(key), dtype=np.int64)


def _is_first(labels: Ints) -> Bools:
    position = np.arange(len(labels))
    first = np.full(labels.max(initial=0) + 1, len(labels))
    np.minimum.at(first, labels, position)
    return first[labels] == position
