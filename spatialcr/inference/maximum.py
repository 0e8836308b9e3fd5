"""Finding the maximum of a likelihood, and judging whether it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spatialcr.data.arrays import Bools, Floats
from spatialcr.errors import ModelError, listing
from spatialcr.inference.optimise import (
    Objective,
    Point,
    ascend,
    evaluate,
    information,
    positive_inverse,
)
from spatialcr.inference.penalty import Penalty
from spatialcr.inference.ridges import higher_point
from spatialcr.inference.target import Target

# Less information than this is a standard error above 10 on the link scale.
_FLAT = 0.01
_SUSPECT = 0.1
_LOOSE, _FIRM, _TIGHT = 1e-4, 1e-5, 1e-9
# A cheap approximation may rank two modes wrongly if they are this close in llf.
_RIVAL_MARGIN = 1.0
_MOST_RIVALS = 3
_TIE = 0.004
_MOST_ROUNDS = 6


@dataclass(frozen=True)
class Maximum:
    """A fitted point and its curvature.

    The covariance is `root @ root.T`. Keeping the root preserves precision when coefficients are
    nearly collinear, as with raw UTM coordinates. The columns of `flat` are the directions about
    which the data say next to nothing. The curvature includes any `penalty`, and `llf` does not.
    """

    params: Floats
    llf: float
    basis: Floats
    root: Floats
    flat: Floats
    converged: bool
    problems: tuple[str, ...]
    penalty: Penalty = field(default_factory=Penalty)

    @property
    def edf(self) -> float:
        """The effective number of parameters."""
        return len(self.params) - self.penalty.saving if self.penalty else len(self.params)

    def degrees(self, jacobian: Floats) -> Floats:
        """The degrees of freedom of the errors of functions of the coefficients."""
        return self.penalty.degrees(jacobian, self.root)

    def undetermined(self, jacobian: Floats) -> Bools:
        """Which functions of the coefficients move along a flat direction."""
        moved = np.linalg.norm(jacobian @ self.flat, axis=1)
        return moved > 0.01 * np.linalg.norm(jacobian @ self.basis, axis=1)

    def inverse_information(self) -> Floats:
        """The covariance in the basis, with a wide but finite variance where it is flat."""
        root = np.linalg.solve(self.basis, np.hstack([self.root, self.flat * 3]))
        return root @ root.T


def maximise(target: Target, starts: Sequence[Floats], *, maxiter: int) -> Maximum:
    """Fit from each start, and return the best with its covariance and any problems."""
    basis = target.basis(starts[0])
    pilot = target.pilot(starts[0])
    first = pilot or target.objective(starts[0])
    inverse = _shared_inverse(first, starts, basis)
    points = [
        ascend(first, start, basis, inverse=inverse, tolerance=_LOOSE, maxiter=maxiter)
        for start in starts
    ]
    if pilot and not any(np.isfinite(point.llf) for point in points):
        points = [_climb(target, s, basis, None, maxiter=maxiter) for s in starts]
    points = [point for point in points if np.isfinite(point.llf)]
    if not points:
        raise ModelError(
            "The likelihood is zero at the starting values. Check the fixed values and links, "
            "or give start= nearer the answer."
        )
    rivals = _modes(points, starts[0], basis)[: _MOST_RIVALS if pilot else 1]
    best = _modes(_polished(target, rivals, basis, maxiter), starts[0], basis)[0]
    maximum = _examine(target, best, basis, maxiter)
    # Several starts have made their own search, and chosen among ties with care.
    if len(starts) == 1 and maximum.converged:
        spread = np.hstack([maximum.root, maximum.flat * 3])
        higher = higher_point(target, maximum.params, maximum.llf, basis, spread)
        if higher is not None:
            point = _climb(target, higher, basis, None, maxiter=maxiter)
            if point.llf > maximum.llf + _TIE:
                return _examine(target, point, basis, maxiter)
    return maximum


def refit(target: Target, near: Maximum) -> tuple[Floats, float]:
    """Return the coefficients and llf of a model whose data resemble those of an earlier fit.

    Any penalty stays as it was.
    """
    target = near.penalty.on(target)
    params, inverse = near.params, near.inverse_information()
    pilot = target.pilot(params)
    if pilot is not None:
        point = ascend(pilot, params, near.basis, inverse=inverse, tolerance=_LOOSE, maxiter=300)
        params, inverse = point.params, point.inverse if point.settled else inverse
    point = _climb(target, params, near.basis, inverse, maxiter=300)
    if not point.settled:
        raise ModelError("The fit did not converge.")
    return target.canonical(point.params), point.llf + near.penalty.at(point.params)


def _climb(
    target: Target,
    params: Floats,
    basis: Floats,
    inverse: Floats | None,
    *,
    tolerance: float = _FIRM,
    maxiter: int,
) -> Point:
    """Ascend the full likelihood, again if it proves too rough where the ascent ends."""
    for _ in range(_MOST_ROUNDS):
        objective = target.objective(params)
        point = ascend(
            objective, params, basis, inverse=inverse, tolerance=tolerance, maxiter=maxiter
        )
        if not np.isfinite(point.llf) or target.objective(point.params) is objective:
            return point
        params, inverse = point.params, point.inverse
    return replace(point, settled=False)


def _shared_inverse(objective: Objective, starts: Sequence[Floats], basis: Floats) -> Floats | None:
    """The curvature at the first of several starts, which serves the rest as well as their own."""
    if len(starts) == 1:
        return None
    llf, gradient = evaluate(objective, starts[0], basis)
    if not np.isfinite(llf):
        return None
    return positive_inverse(information(objective, starts[0], basis, gradient))


def _apart(one: Floats, other: Floats, basis: Floats) -> float:
    return float(np.linalg.norm(np.linalg.solve(basis, one - other)))


def _modes(points: list[Point], start: Floats, basis: Floats) -> list[Point]:
    """One point of each height, best first.

    Of points that tie, the nearest to `start` is kept. So a needless mixture ends as two equal
    classes, with the plain model's estimates, and not as a class that is never caught.
    """
    ties: list[list[Point]] = []
    for point in sorted(points, key=lambda point: -point.llf):
        if ties and ties[-1][0].llf - point.llf < _TIE:
            ties[-1].append(point)
        else:
            ties.append([point])
    return [min(tie, key=lambda point: _apart(point.params, start, basis)) for tie in ties]


def _polished(target: Target, rivals: list[Point], basis: Floats, maxiter: int) -> list[Point]:
    """Climb the full likelihood from each rival, best first, until the rest are far behind."""
    polished, lead = [], -np.inf
    for rival in rivals:
        if rival.llf < lead - _RIVAL_MARGIN:
            break
        inverse = rival.inverse if rival.settled else None
        polished.append(_climb(target, rival.params, basis, inverse, maxiter=maxiter))
        # A mode that only the approximation has must not put the real ones out of the running.
        if rival.settled and _apart(polished[-1].params, rival.params, basis) < 1:
            lead = max(lead, rival.llf)
    return polished


def _examine(target: Target, point: Point, basis: Floats, maxiter: int) -> Maximum:
    """Take the information at the maximum, and go on climbing if it shows more to gain."""
    careful = stalled = False
    for attempt in range(_MOST_ROUNDS):
        params = target.canonical(point.params)
        objective = target.objective(params)
        llf, gradient = point.llf, point.gradient
        if params is not point.params:
            llf, gradient = evaluate(objective, params, basis)
        matrix = information(objective, params, basis, None if careful else gradient)
        values, vectors = np.linalg.eigh(matrix)
        sound = values > max(_FLAT, 1e-8 * values.max(initial=0))
        root = vectors[:, sound] / np.sqrt(values[sound])
        step = root @ (gradient @ root)
        gain = step @ gradient / 2
        doubtful = values.min(initial=1) < max(_SUSPECT, 1e-5 * values.max(initial=0))
        saddle = values.min(initial=1) < -_FLAT
        done = gain < 3 * _FIRM and not saddle and (careful or not doubtful)
        if done or attempt == _MOST_ROUNDS - 1 or stalled:
            break
        if saddle and careful:
            params = params + basis @ vectors[:, 0] * np.copysign(0.3, gradient @ vectors[:, 0])
        careful = careful or doubtful
        # A climb that crawls along a level, curved ridge has one last try, to settle on its crest.
        stalled = attempt > 0 and not point.settled
        floor, tolerance = (_SUSPECT, _FIRM / 100) if stalled else (1e-6, _TIGHT)
        inverse = positive_inverse(matrix, floor)
        again = _climb(
            target, params, basis, inverse, tolerance=tolerance, maxiter=min(maxiter, 60)
        )
        point = again if np.isfinite(again.llf) else replace(point, settled=False)
    converged = bool(done and np.abs(gradient @ vectors[:, ~sound]).max(initial=0) < 1e-2)
    if converged and sound.all():
        # So near the top, the last Newton step needs no further evaluation.
        params, llf = params + basis @ step, llf + gain
    flat = basis @ vectors[:, ~sound]
    problems = _flat_problems(target, objective, params, llf, basis, flat)
    if not converged:
        pull = np.abs(basis @ gradient) / np.linalg.norm(basis, axis=1)
        names = np.array(target.names)[pull >= 0.3 * pull.max()]
        problems.insert(
            0,
            f"The fit has not converged: the likelihood was still rising in {listing(names)}. "
            "Do not use these estimates. Try a larger maxiter, other start= values or a simpler "
            "model.",
        )
    return Maximum(params, float(llf), basis, basis @ root, flat, converged, tuple(problems))


def _named(direction: Floats, basis: Floats, share: float) -> Bools:
    return np.abs(direction) > share * np.linalg.norm(basis, axis=1)


def _flat_problems(
    target: Target,
    objective: Objective,
    params: Floats,
    llf: float,
    basis: Floats,
    flat: Floats,
) -> list[str]:
    """Tell a boundary, where the likelihood is level on one side only, from a ridge."""
    names = target.names
    bounded, unidentified = np.zeros((2, len(names)), dtype=bool)
    for direction in flat.T:

        def loss(distance: float, direction: Floats = direction) -> float:
            return llf - evaluate(objective, params + distance * direction, basis)[0]

        one_sided = any(loss(side) < 0.01 and loss(-30 * side) > 0.5 for side in (1, -1))
        if one_sided:
            bounded |= _named(direction, basis, 0.01)
        else:
            unidentified |= _named(direction, basis, 0.01)
    bounded[target.own_bounds or slice(0)] = False
    problems = []
    if bounded.any():
        problems.append(
            f"The estimate is on a boundary in {listing(np.array(names)[bounded])}: the likelihood "
            "levels off as a parameter runs to the end of its range, so these coefficients are not "
            "identifiable and have no standard error. A level with no captures or a class with no "
            "animals can cause it. Simplify the model, or use profile intervals."
        )
    if unidentified.any():
        problems.append(
            f"The coefficients {listing(np.array(names)[unidentified])} are unidentifiable: quite "
            "different values fit these data equally well, so they and whatever depends on them "
            "have no standard error. Simplify the model, or hold a parameter with fixed=."
        )
    return problems
