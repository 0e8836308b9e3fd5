"""The rate at which free animals come to each trap, night after night, in a mean population.

Arrays are shaped (memories, strata, latent states, traps, points), with 1 along any axis on which
they do not vary. An animal's *memory* is that it was never caught, was caught, or was caught on
the last occasion; a model needs only the first one, two or three of these.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.detection.detectors import log_mean_exp
from spatialcr.spatial.engine.filling.tape import Traced

_TOLERANCE, _MOST_ROUNDS = 1e-11, 2000
# Added to a share of the population that is divided by, where that may be 0.
_NOBODY = 1e-12


def waiting(rate: Floats) -> Floats:
    """The mean share of an occasion that passes before the first event: (1 - exp(-x)) / x."""
    rate = np.maximum(rate, 1e-300)
    return -np.expm1(-rate) / rate


def mean_time(rate: Floats) -> Floats:
    """The same, given that there was an event. It is also minus the slope of ln(`waiting`)."""
    return 1 - log_mean_exp(rate)[1]


def _waiting_slope(rate: Floats) -> Floats:
    return -waiting(rate) * mean_time(rate)


def _settled(step: Callable[[Floats], Floats], value: Floats) -> Floats:
    """Iterate a contraction. One slow mode is left in the end, whose sum is a geometric series."""
    last = None
    for _ in range(_MOST_ROUNDS):
        change = step(value) - value
        value = value + change
        if not np.abs(change).max() > _TOLERANCE * np.abs(value).max():
            break
        ratio = 0.0 if last is None else np.vdot(change, last) / np.vdot(last, last)
        if 0 < ratio < 0.99:
            value, last = value + change * ratio / (1 - ratio), None
        else:
            last = change
    return value


def balanced(hazard: Traced, animals: Traced, effort: Floats) -> Traced:
    """Each trap's pressure, where full traps free animals and held animals spare traps.

    The slopes run back through the fixed point as a whole, by iterating its transpose.
    """
    h, crowd, shape = hazard.value, animals.value, (1, 1, 1, len(effort), 1)

    def at_points(by_trap: Floats) -> Floats:
        return ((effort * by_trap) @ h)[..., None, :]

    def at_traps(by_point: Floats) -> Floats:
        return effort * (h @ by_point.swapaxes(3, 4)).sum(axis=(0, 1, 2, 4))

    def step(pressure: Floats) -> Floats:
        return at_traps(crowd * waiting(at_points(waiting(pressure))))

    pressure = _settled(step, np.zeros(len(effort)))
    is_open = waiting(pressure)
    exposure = at_points(is_open)

    def rule(by_pressure: Floats) -> list[Floats]:
        direct, free = by_pressure.ravel(), waiting(exposure)
        by_open, by_free = _waiting_slope(pressure), crowd * _waiting_slope(exposure)
        total = _settled(lambda by: direct + by_open * at_traps(by_free * at_points(by)), direct)
        reached = at_points(total)
        by_trap = np.column_stack([total, is_open]) * effort[:, None]
        by_point = np.concatenate([crowd * free, by_free * reached], axis=3)
        return [by_trap @ by_point, free * reached]

    return hazard.tape.result(pressure.reshape(shape), [hazard, animals], rule)


@dataclass(frozen=True)
class Night:
    """One occasion. Its hazards are the site's at these positions.

    `plain` is that of a trap which has never caught the animal. `ever_here` and `last_here` are
    for one that has, and did on the last occasion; None if the model does not ask. The traps
    `fill` if they are single-catch, and a share `losses` of the animals caught die.
    """

    effort: Floats
    plain: int
    ever_here: int | None
    last_here: int | None
    fill: bool
    losses: float


def pressures(
    nights: Sequence[Night], hazards: Sequence[Traced], animals: Traced, n_memories: int
) -> list[Traced | None]:
    """The pressure on each night's traps, if they fill. `animals` are the numbers at each point.

    What one trap remembers is followed as a mean over the animals that have the same memory.
    """
    tape, memory = animals.tape, np.arange(n_memories)
    is_marked, is_last = (
        m.astype(float).reshape(-1, 1, 1, 1, 1) for m in (memory > 0, memory == 2)
    )
    after_miss = (memory[:, None] == np.minimum(memory, 1)) * 1.0
    after_catch = np.outer(memory == memory[-1], np.ones(n_memories))
    shares = tape.given(np.broadcast_to(1 - is_marked, (n_memories, *animals.value.shape[1:])))
    ever = last = tape.given(np.zeros((1,) * 5))
    found: list[Traced | None] = []
    for night in nights:
        hazard = unknown = hazards[night.plain]
        if night.ever_here is not None:
            unknown = hazard - hazard * (known := ever * is_marked)
            hazard = unknown + hazards[night.ever_here] * known
        if night.last_here is not None:
            hazard = hazard + (hazards[night.last_here] - hazard) * (last * is_last)
        found.append(balanced(hazard, shares * animals, night.effort) if night.fill else None)
        if night is nights[-1] or (n_memories == 1 and not night.losses):
            continue
        effort = tape.given(night.effort.reshape(1, 1, 1, -1, 1))
        if (own := found[-1]) is not None:
            effort = effort * own.mapped(waiting(own.value), _waiting_slope(own.value))
        exposure = (rates := hazard * effort).total(3)
        free = shares * exposure.mapped(waiting(exposure.value), _waiting_slope(exposure.value))
        caught, kept = free * exposure, 1 - night.losses
        marked = ((shares - caught * night.losses) * is_marked).total(0)
        shares = (shares - caught).mixed(after_miss) + caught.mixed(after_catch * kept)
        if night.ever_here is not None:
            ever = ever * marked + (unknown * (free * kept)).total(0) * effort
            ever = ever / ((shares * is_marked).total(0) + _NOBODY)
            ever = ever.mapped(np.minimum(ever.value, 1), (ever.value < 1).astype(float))
        if night.last_here is not None:
            last = (rates * free).total(0) / (caught.total(0) + _NOBODY)
    return found
