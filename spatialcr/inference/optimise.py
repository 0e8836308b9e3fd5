"""Quasi-Newton ascent in whitened coordinates.

Every routine moves along the columns of a `basis`, where a step of 1 changes a linear predictor by
about 1. That makes raw years and UTM coordinates harmless, and gives step limits a meaning.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.progress import tick

# Maps coefficients to the log-likelihood and its gradient; -inf where they are infeasible. It may
# have a method `information(params, basis)`, and `is_curved` if all of that is in closed form.
# If it `has_kinks`, only its own information will do.
Objective = Callable[[Floats], tuple[float, Floats]]
# Told the coefficients and llf after each step of an ascent.
GivesUp = Callable[[Floats, float], bool]

_LONGEST_STEP = 2.0
_MOST_BACKTRACKS = 12
_MOST_BUMPS = 4
# After so many steps, an information in closed form is worth taking afresh.
_STALE, _LEAST_CURVATURE = 10, 1e-4
_SMALLEST_STARTING_CURVATURE = 0.05


@dataclass(frozen=True)
class Point:
    """Where an ascent stands. `gradient` and `inverse` (information) are in the basis."""

    params: Floats
    llf: float
    gradient: Floats
    inverse: Floats
    settled: bool

    def stepped(self, basis: Floats) -> "Point":
        """Where the next step is expected to end."""
        step = self.inverse @ self.gradient
        llf = self.llf + float(step @ self.gradient) / 2
        return Point(self.params + basis @ step, llf, 0 * step, self.inverse, self.settled)


def evaluate(objective: Objective, params: Floats, basis: Floats) -> tuple[float, Floats]:
    """Return the value and the gradient in the basis; -inf if either is not finite."""
    tick("evaluations")
    with np.errstate(all="ignore"):
        llf, score = objective(params)
        if np.isfinite(llf) and np.isfinite(score).all():
            return float(llf), score @ basis
    return -np.inf, np.zeros(basis.shape[1])


def never(params: Floats, llf: float) -> bool:
    return False


def is_curved(objective: Objective) -> bool:
    return getattr(objective, "is_curved", False)


def has_kinks(objective: Objective) -> bool:
    return getattr(objective, "has_kinks", False)


@np.errstate(all="ignore")
def information(
    objective: Objective, params: Floats, basis: Floats, gradient: Floats | None = None
) -> Floats:
    """Minus the second derivatives in the basis: the objective's own, or else by differences."""
    own = getattr(objective, "information", None)
    if own is not None and (gradient is not None or is_curved(objective) or has_kinks(objective)):
        return own(params, basis)
    return differenced_information(objective, params, basis, gradient)


@np.errstate(all="ignore")
def differenced_information(
    objective: Objective, params: Floats, basis: Floats, gradient: Floats | None = None
) -> Floats:
    """Difference the analytic gradient: forward from `gradient` if given, else centrally."""
    # Large entries in the basis cancel, as with squared UTM coordinates, and leave this rounding.
    rounding = 1e-16 * np.abs(basis).max(initial=0)
    if gradient is None or rounding > 1e-10:
        step = float(np.clip(np.cbrt(rounding), 1e-4, 0.02))
        behind = [evaluate(objective, params - step * d, basis)[1] for d in basis.T]
        span = 2 * step
    else:
        behind, step, span = [gradient] * basis.shape[1], 2e-5, 2e-5
    ahead = [evaluate(objective, params + step * d, basis)[1] for d in basis.T]
    rows = np.subtract(behind, ahead) / span
    matrix = rows.reshape(basis.shape[1], basis.shape[1])
    return (matrix + matrix.T) / 2


def positive_inverse(matrix: Floats, floor: float = _SMALLEST_STARTING_CURVATURE) -> Floats:
    """Invert a symmetric matrix after making it positive definite."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.maximum(np.abs(values), floor)) @ vectors.T


@np.errstate(all="ignore")
def ascend(
    objective: Objective,
    start: Floats,
    basis: Floats,
    *,
    inverse: Floats | None = None,
    tolerance: float,
    maxiter: int,
    gives_up: GivesUp = never,
) -> Point:
    """Climb by BFGS until the next step would gain less than `tolerance`, or it `gives_up`.

    scipy's BFGS has no limit on a step, and its line search takes extra evaluations.
    """
    params = start
    llf, gradient = evaluate(objective, params, basis)
    if not np.isfinite(llf):
        return Point(params, llf, gradient, np.eye(len(gradient)), False)
    fresh = inverse is None
    if inverse is None:
        inverse = positive_inverse(information(objective, params, basis, gradient))
    bumps = 0.0
    for n_steps in range(maxiter):
        if n_steps and n_steps % _STALE == 0 and is_curved(objective):
            inverse = positive_inverse(information(objective, params, basis), _LEAST_CURVATURE)
        direction = inverse @ gradient
        if direction @ gradient / 2 < tolerance:
            return Point(params, llf, gradient, inverse, True)
        moved = _line_search(objective, params, basis, llf, gradient, direction)
        if moved is None:
            if fresh:
                break
            inverse, fresh = positive_inverse(information(objective, params, basis, gradient)), True
            continue
        step, llf, new_gradient, bumped = moved
        inverse = _updated(inverse, step, gradient, new_gradient)
        params, gradient, fresh = params + basis @ step, new_gradient, False
        # Steps that keep meeting an infeasible region only creep along its edge.
        bumps = bumps + 1 if bumped else max(bumps - 0.25, 0)
        if bumps >= _MOST_BUMPS or gives_up(params, llf):
            break
    return Point(params, llf, gradient, inverse, False)


def _line_search(
    objective: Objective,
    params: Floats,
    basis: Floats,
    llf: float,
    gradient: Floats,
    direction: Floats,
) -> tuple[Floats, float, Floats, bool] | None:
    step = direction * min(1.0, _LONGEST_STEP / float(np.linalg.norm(direction)))
    rounding, bumped = 4e-15 * abs(llf), False
    for _ in range(_MOST_BACKTRACKS):
        promised = step @ gradient
        new_llf, new_gradient = evaluate(objective, params + basis @ step, basis)
        if new_llf >= llf + 1e-4 * promised - rounding:
            return step, new_llf, new_gradient, bumped
        bumped |= new_llf == -np.inf
        parabola_peak = promised / (2 * (promised + llf - new_llf))
        step = step * np.clip(parabola_peak, 0.1, 0.5)
    return None


def _updated(inverse: Floats, step: Floats, gradient: Floats, new_gradient: Floats) -> Floats:
    fall = gradient - new_gradient
    curvature = step @ fall
    if curvature <= 1e-10 * np.linalg.norm(step) * np.linalg.norm(fall):
        # The surface is convex along this step, so the next can be longer.
        return inverse + np.outer(step, step) / (step @ gradient)
    shear = np.eye(len(step)) - np.outer(step, fall) / curvature
    return shear @ inverse @ shear.T + np.outer(step, step) / curvature
