"""Many surveys at once, of a uniform population with one detection function.

The process is that of `run_trapping`, but the work grows with the encounters that happen, not
with the pairs that could meet: encounters are proposed at the highest rate that any centre in
an animal's cell could have, and kept in proportion to the animal's own rate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.simulation.centres import population_size
from spatialcr.simulation.curves import Curve
from spatialcr.simulation.trapping import first_come, pairs_within


@dataclass(frozen=True)
class Fieldwork:
    """One session as it was run.

    `effort` is by detector and occasion, and `death_rate` is the chance, on each occasion, that
    a caught animal is not released.
    """

    xy: Floats
    effort: Floats
    detector: str
    mask: Mask
    death_rate: Floats


class Catch(NamedTuple):
    """One row a detection, sorted by animal, occasion and trap.

    Animals are numbered through all the surveys.
    """

    survey: Ints
    animal: Ints
    occasion: Ints
    trap: Ints


def simulate_batch(
    fieldwork: Fieldwork,
    density: float,
    curve: Curve,
    n_surveys: int,
    rng: np.random.Generator,
    *,
    fixed_n: bool = False,
) -> Catch:
    """Simulate `n_surveys` independent surveys."""
    expected = density * fieldwork.mask.area
    sizes = [population_size(expected, rng, fixed_n=fixed_n) for _ in range(n_surveys)]
    survey = np.repeat(np.arange(n_surveys), sizes)
    animals, occasions, traps = _encounters(fieldwork, curve, len(survey), rng)
    n_traps, n_occasions = fieldwork.effort.shape
    alive = np.ones(len(survey), dtype=bool)
    keys = []
    for occasion, death_rate in enumerate(fieldwork.death_rate):
        today = np.flatnonzero(occasions == occasion)
        # The times of encounters are independent and uniform, so their order is random.
        today = rng.permutation(today[alive[animals[today]]])
        if fieldwork.detector == "multi":
            today = today[first_come(animals[today])]
        elif fieldwork.detector == "single":
            places = survey[animals[today]] * n_traps + traps[today]
            today = today[first_come(animals[today], places)]
        keys.append((animals[today] * n_occasions + occasion) * n_traps + traps[today])
        if death_rate:
            caught = np.unique(animals[today])
            alive[caught[rng.random(len(caught)) < death_rate]] = False
    key = (np.unique if fieldwork.detector == "proximity" else np.sort)(np.concatenate(keys))
    visit, trap = np.divmod(key, n_traps)
    animal, when = np.divmod(visit, n_occasions)
    return Catch(survey[animal], animal, when, trap)


def _encounters(
    fieldwork: Fieldwork, curve: Curve, n_animals: int, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """The animal, occasion and trap of every encounter, as if none ended in capture."""
    mask, xy, effort = fieldwork.mask, fieldwork.xy, fieldwork.effort
    most_effort = effort.max(axis=1)
    cells, traps, _ = pairs_within(mask.xy, KDTree(xy), curve.reach + mask.spacing)
    gaps = (np.abs(mask.xy.take(cells, 0) - xy.take(traps, 0)) - mask.spacing / 2).clip(0)
    ceilings = curve.hazard(_lengths(gaps)) * most_effort[traps]
    cumulative = np.concatenate([[0.0], np.cumsum(ceilings)])
    bounds = cumulative[np.searchsorted(cells, np.arange(len(mask) + 1))]
    totals = np.diff(bounds)

    home = rng.integers(len(mask), size=n_animals)
    proposals = rng.poisson(totals[home] * effort.shape[1])
    active = np.flatnonzero(proposals)
    centres = mask.xy.take(home[active], 0) + mask.spacing * (rng.random((len(active), 2)) - 0.5)
    animal = np.repeat(active, proposals[active])
    centre = np.repeat(centres, proposals[active], axis=0)
    spot = bounds[home[animal]] + totals[home[animal]] * rng.random(len(animal))
    pair = np.searchsorted(cumulative[1:-1], spot, side="right")
    trap, occasion = traps[pair], rng.integers(effort.shape[1], size=len(pair))
    rate = curve.hazard(_lengths(centre - xy.take(trap, 0))) * effort[trap, occasion]
    kept = rng.random(len(pair)) * ceilings[pair] < rate
    return animal[kept], occasion[kept], trap[kept]


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)  # several times quicker than hypot
