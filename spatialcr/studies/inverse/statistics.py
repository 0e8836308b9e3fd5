"""The statistics by which simulated surveys are matched to a real one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.data.session import Session
from spatialcr.nonspatial.estimators.frequencies import (
    coverage_estimate,
    jackknife_estimate,
    null_estimate,
)
from spatialcr.simulation.batch import Catch

# Each maps capture frequencies and the numbers caught on each occasion to an estimate of N.
ESTIMATORS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "M0": lambda f, n: null_estimate(f),
    "jackknife": lambda f, n: jackknife_estimate(f),
    "Mth": coverage_estimate,
    "count": lambda f, n: f.sum(axis=-1),
}
MOVEMENTS = ("RPSV", "dbar")


@dataclass(frozen=True)
class Tally:
    """Totals over sessions, with a row for each survey.

    `distance` sums the steps between an animal's successive detections, and `squares` the
    squared distances of its detections from their mean position.
    """

    frequencies: Floats
    caught: Floats
    recaptures: Floats
    distance: Floats
    squares: Floats


def tally(catches: Sequence[Catch], xys: Sequence[Floats], n_surveys: int, width: int) -> Tally:
    """Pool the sessions of each survey, the longest of which has `width` occasions."""
    f, n = np.zeros((2, n_surveys * width))
    recaptures, distance, squares = np.zeros((3, n_surveys))
    for catch, xy in zip(catches, xys, strict=True):
        new_animal, new_visit = starts(catch)
        survey = catch.survey[new_visit]
        n += np.bincount(survey * width + catch.occasion[new_visit], minlength=len(n))
        first = np.flatnonzero(new_animal[new_visit])
        times = np.diff(first, append=len(survey))
        f += np.bincount(survey[first] * width + times - 1, minlength=len(f))
        again = np.flatnonzero(~new_animal)
        steps = np.hypot(*(xy[catch.trap[again]] - xy[catch.trap[again - 1]]).T)
        recaptures += np.bincount(catch.survey[again], minlength=n_surveys)
        distance += np.bincount(catch.survey[again], steps, n_surveys)
        squares += np.bincount(
            catch.survey, _squared_offsets(xy[catch.trap], new_animal), n_surveys
        )
    return Tally(f.reshape(-1, width), n.reshape(-1, width), recaptures, distance, squares)


def statistics(totals: Tally, estimator: str, movement: str) -> Floats:
    """N-hat, p-hat and RPSV or d-bar, in columns; NaN where a survey does not define one."""
    size = ESTIMATORS[estimator](totals.frequencies, totals.caught)
    with np.errstate(divide="ignore", invalid="ignore"):
        detections = totals.frequencies.sum(axis=1) + totals.recaptures
        chance = detections / (size * totals.caught.shape[1])
        rpsv = np.sqrt(totals.squares / (2 * totals.recaptures))
        spread = totals.distance / totals.recaptures if movement == "dbar" else rpsv
    return np.column_stack([size, chance, spread])


def _squared_offsets(xy: Floats, new_animal: Bools) -> Floats:
    animal = np.cumsum(new_animal) - 1
    # Measured from an animal's first detection, no movement gives exactly zero.
    offsets = (xy - xy[new_animal][animal]).T
    x, y = (v - (np.bincount(animal, v) / np.bincount(animal))[animal] for v in offsets)
    return x**2 + y**2


def starts(catch: Catch) -> tuple[Bools, Bools]:
    """Mark the first row of each animal, and of each of its occasions."""
    new_animal = np.diff(catch.animal, prepend=-1) != 0
    return new_animal, new_animal | (np.diff(catch.occasion, prepend=-1) != 0)


def observed_catch(session: Session, position: Ints) -> Catch:
    """A real session in the form of a simulated one, with each trap renumbered to `position`."""
    animal, occasion, trap = (
        np.repeat(values, session.count)
        for values in (session.animal, session.occasion, position[session.trap])
    )
    order = np.lexsort((trap, occasion, animal))
    return Catch(np.zeros_like(animal), animal[order], occasion[order], trap[order])
