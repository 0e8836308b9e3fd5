"""Likelihoods whose slope jumps a little here and there, as when a cheapest path changes course."""

import numpy as np

from spatialcr.data.arrays import Bools, Floats
from spatialcr.inference.optimise import Objective, evaluate, positive_inverse

_NARROW, _WIDE = 2e-5, 0.02
# A maximum on a kink is located to this many standard errors.
_NEARBY = 0.03
_MOST_PROBES = 8


def information_across(objective: Objective, params: Floats, basis: Floats, wide: Bools) -> Floats:
    """Minus the second derivatives, by steps that span many kinks in the `wide` directions.

    A narrow step would miss the curvature that lies in the kinks, or else meet one and be swamped.
    """

    def slope(step: float, column: int) -> Floats:
        return evaluate(objective, params + step * basis[:, column], basis)[1]

    here, rows = evaluate(objective, params, basis)[1], np.zeros((len(wide),) * 2)
    for column in np.flatnonzero(~wide).tolist():
        rows[column] = (here - slope(_NARROW, column)) / _NARROW
    for column in np.flatnonzero(wide).tolist():
        rows[column] = (slope(-_WIDE, column) - slope(_WIDE, column)) / (2 * _WIDE)
    return (rows + rows.T) / 2


def least_gradient(
    objective: Objective, params: Floats, basis: Floats, information: Floats, gradient: Floats
) -> Floats:
    """The smallest average of `gradient` and those close by.

    At a maximum on a kink no gradient is zero, but those on its two sides cancel.
    """
    inverse = positive_inverse(information)
    for _ in range(_MOST_PROBES):
        step = inverse @ gradient
        length = np.sqrt(step @ gradient)
        if length < _NEARBY / 10:
            break
        llf, ahead = evaluate(objective, params + basis @ step * (_NEARBY / length), basis)
        fall = gradient - ahead
        share = step @ fall / max(float(fall @ inverse @ fall), 1e-300)
        if not (np.isfinite(llf) and 0 < share <= 1):  # it still rises there
            break
        gradient = gradient - share * fall
    return gradient
