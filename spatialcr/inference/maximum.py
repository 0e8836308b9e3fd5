"""Finding the maximum of a likelihood, and judging whether it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spatialcr.data.arrays import Bools, Floats
from spatialcr.errors import ModelError, listing
from spatialcr.inference.climbing import FIRM, Climber, apart, matched
from spatialcr.inference.kinks import least_gradient
from spatialcr.inference.optimise import (
    Objective,
    Point,
    evaluate,
    has_kinks,
    information,
    is_curved,
    positive_inverse,
)
from spatialcr.inference.penalty import Penalty
from spatialcr.inference.ridges import higher_point
from spatialcr.inference.target import Target

# Less information than this is a standard error above 10 on the link scale.
_FLAT = 0.01
_SUSPECT = 0.1
_LOOSE, _TIGHT = 1e-4, 1e-9
# With less than this to gain in llf, a Newton step is safe.
_NEWTON = 0.05
# A step this short changes the information by about a thousandth.
_SAME_CURVATURE = 4e-4
# A cheap approximation may rank two modes wrongly if they are this close in llf.
_RIVAL_MARGIN = 1.0
_MOST_RIVALS = 3
_TIE = 0.004
_WAYS_BACK = (30, 90)
_MOST_ROUNDS = 6


@dataclass(frozen=True)
class Maximum:
    """A fitted point and its curvature.

    The covariance is `root @ root.T`. Keeping the root preserves precision when coefficients are
    nearly collinear, as with raw UTM coordinates. The columns of `flat` are the directions about
    which the data say next to nothing. The curvature includes any `penalty`, and `llf` does not.
    If `root` was widened afterwards, `plain_root` is that of the curvature alone.
    """

    params: Floats
    llf: float
    basis: Floats
    root: Floats
    flat: Floats
    converged: bool
    problems: tuple[str, ...]
    penalty: Penalty = field(default_factory=Penalty)
    plain_root: Floats | None = None

    @property
    def edf(self) -> float:
        """The effective number of parameters."""
        return len(self.params) - self.penalty.saving if self.penalty else len(self.params)

    @property
    def plain(self) -> "Maximum":
        """Without any correction."""
        root = self.plain_root
        return self if root is None else replace(self, root=root, plain_root=None)

    def widening(self, jacobian: Floats) -> Floats:
        """The factor by which a correction changed the variances of functions."""
        new, old = (np.square(jacobian @ each.root).sum(axis=1) for each in (self, self.plain))
        return np.divide(new, old, out=np.ones_like(old), where=old > 0)

    def degrees(self, jacobian: Floats) -> Floats:
        """The degrees of freedom of the errors of functions of the coefficients."""
        return self.penalty.degrees(jacobian, self.plain.root)

    def undetermined(self, jacobian: Floats) -> Bools:
        """Which functions of the coefficients move along a flat direction."""
        moved = np.linalg.norm(jacobian @ self.flat, axis=1)
        return moved > 0.01 * np.linalg.norm(jacobian @ self.basis, axis=1)

    def inverse_information(self) -> Floats:
        """The covariance in the basis, with a wide but finite variance where it is flat."""
        root = np.linalg.solve(self.basis, np.hstack([self.plain.root, self.flat * 3]))
        return root @ root.T


def maximise(target: Target, starts: Sequence[Floats], *, maxiter: int) -> Maximum:
    """Fit from each start, and return the best with its covariance and any problems."""
    basis = target.basis(starts[0])
    pilot = target.pilot(starts[0])
    first = pilot or target.objective(starts[0])
    inverse = _shared_inverse(first, starts, basis)
    climber = Climber(target, pilot, basis, maxiter)
    points = climber.from_each(first, starts, inverse, _LOOSE)
    if pilot and not any(np.isfinite(point.llf) for point in points):
        points = [climber.exactly(start, None) for start in starts]
    points = [point for point in points if np.isfinite(point.llf)]
    if not points:
        raise ModelError(
            "The likelihood is zero at the starting values. Check the fixed values and links, "
            "or give start= nearer the answer."
        )
    rivals = _modes(points, starts[0], basis)[: _MOST_RIVALS if pilot else 1]
    best = _modes(_polished(climber, rivals), starts[0], basis)[0]
    maximum, ridges = _examine(climber, best)
    # Several starts have made their own search, and chosen among ties with care.
    if len(starts) == 1 and maximum.converged:
        spread = np.hstack([maximum.root, ridges * 3])
        higher = higher_point(target, maximum.params, maximum.llf, basis, spread)
        if higher is not None:
            point = climber.exactly(higher, None)
            if point.llf > maximum.llf + _TIE:
                return _examine(replace(climber, pilot=None), point)[0]
    return maximum


def refit(target: Target, near: Maximum, *, exactly: bool = True) -> tuple[Floats, float]:
    """Return the coefficients and llf of a model whose data resemble those of an earlier fit.

    Any penalty stays as it was. Unless `exactly`, the last small step goes unchecked, which can
    leave an error of a few hundredths of a standard error.
    """
    target = near.penalty.on(target)
    params, inverse = near.params, near.inverse_information()
    climber = Climber(target, target.pilot(params), near.basis, 300)
    if climber.pilot is not None:
        point = climber.on(climber.pilot, params, inverse, _LOOSE if exactly else _NEWTON)
        point = point.stepped(near.basis) if point.settled and not near.flat.size else point
        params, inverse = point.params, point.inverse if point.settled else inverse
    point = (
        climber.exactly(params, inverse) if exactly else climber.guided(params, inverse, _TIE / 10)
    )
    if not point.settled:
        raise ModelError("The fit did not converge.")
    return target.canonical(point.params), point.llf + near.penalty.at(point.params)


def _shared_inverse(objective: Objective, starts: Sequence[Floats], basis: Floats) -> Floats | None:
    """The curvature at the first of several starts, which serves the rest as well as their own."""
    if len(starts) == 1:
        return None
    llf, gradient = evaluate(objective, starts[0], basis)
    if not np.isfinite(llf):
        return None
    return positive_inverse(information(objective, starts[0], basis, gradient))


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
    return [min(tie, key=lambda point: apart(point.params, start, basis)) for tie in ties]


def _polished(climber: Climber, rivals: list[Point]) -> list[Point]:
    """Climb the full likelihood from each rival, best first, until the rest are far behind."""
    polished, lead = [], -np.inf
    for rival in rivals:
        if rival.llf < lead - _RIVAL_MARGIN:
            break
        inverse = rival.inverse if rival.settled else None
        polished.append(climber.guided(rival.params, inverse))
        # A mode that only the approximation has must not put the real ones out of the running.
        if rival.settled and apart(polished[-1].params, rival.params, climber.basis) < 1:
            lead = max(lead, rival.llf)
    return polished


def _curvature(
    target: Target, params: Floats, basis: Floats, careful: bool
) -> tuple[Objective, float, Floats, Floats]:
    """The likelihood that is accurate at `params`, and its value, gradient and information."""
    # The closed form gives the value and gradient too, so it is tried on the likelihood in hand.
    objective = target.in_hand(params)
    matrix = information(objective, params, basis) if is_curved(objective) else None
    accurate = target.objective(params)
    llf, gradient = evaluate(accurate, params, basis)
    if matrix is None or accurate is not objective:
        matrix = information(accurate, params, basis, None if careful else gradient)
    if has_kinks(accurate):
        gradient = least_gradient(accurate, params, basis, matrix, gradient)
    return accurate, llf, gradient, matrix


def _examine(climber: Climber, point: Point) -> tuple[Maximum, Floats]:
    """Take the information at the maximum, and go on climbing if it shows more to gain.

    Also returns the flat directions that are ridges, and not boundaries.
    """
    target, basis, careful, stalled = climber.target, climber.basis, False, False
    climber = replace(climber, maxiter=min(climber.maxiter, 60))
    for attempt in range(_MOST_ROUNDS):
        params = target.canonical(point.params)
        objective, llf, gradient, matrix = _curvature(target, params, basis, careful)
        values, vectors = np.linalg.eigh(matrix)
        sound = values > max(_FLAT, 1e-8 * values.max(initial=0))
        root = vectors[:, sound] / np.sqrt(values[sound])
        step = root @ (gradient @ root)
        gain = step @ gradient / 2
        doubtful = values.min(initial=1) < max(_SUSPECT, 1e-5 * values.max(initial=0))
        saddle = values.min(initial=1) < -_FLAT
        near = gain < 3 * FIRM or (gain < _NEWTON and np.linalg.norm(step) < _SAME_CURVATURE)
        done = near and not saddle and (careful or not doubtful)
        if done or attempt == _MOST_ROUNDS - 1 or stalled:
            break
        if not doubtful and gain < _NEWTON and attempt < 2:
            point = replace(point, params=params + basis @ step)
            continue
        start = params
        if saddle and (careful or is_curved(objective)):
            start = params + basis @ vectors[:, 0] * np.copysign(0.3, gradient @ vectors[:, 0])
        careful = careful or doubtful
        # A climb that crawls along a level, curved ridge has one last try, to settle on its crest.
        stalled = attempt > 0 and not point.settled
        floor, tolerance = (_SUSPECT, FIRM / 100) if stalled else (1e-6, _TIGHT)
        inverse = positive_inverse(matrix, floor)
        again = (climber.exactly if attempt else climber.guided)(start, inverse, tolerance)
        # Differences would now be taken again with care, but a closed form has nothing to add.
        done = is_curved(objective) and not saddle and again.settled
        if done := done and max(gain, abs(again.llf - llf)) < 3 * FIRM:
            break
        point = again if np.isfinite(again.llf) else replace(point, settled=False)
    converged = bool(done and np.abs(gradient @ vectors[:, ~sound]).max(initial=0) < 1e-2)
    flat = basis @ vectors[:, ~sound]
    if flat.size and climber.pilot:
        objective = matched(climber.pilot, objective(params), params, basis)
    if converged and sound.all():
        # So near the top, the last Newton step needs no further evaluation.
        params, llf = params + basis @ step, llf + gain
    moved = np.abs(flat) > 0.01 * np.linalg.norm(basis, axis=1, keepdims=True)
    # Over a long way, a trace of a firm coefficient would make a ridge seem to fall.
    ways = np.where(moved, flat, 0).T
    one_sided = np.array([_is_one_sided(objective, params, llf, way) for way in ways], dtype=bool)
    problems = _flat_problems(target, moved, one_sided)
    if not converged:
        pull = np.abs(basis @ gradient) / np.linalg.norm(basis, axis=1)
        names = np.array(target.names)[pull >= 0.3 * pull.max()]
        problems.insert(
            0,
            f"The fit has not converged: the likelihood was still rising in {listing(names)}. "
            "Do not use these estimates. Try a larger maxiter, other start= values or a simpler "
            "model.",
        )
    maximum = Maximum(params, float(llf), basis, basis @ root, flat, converged, tuple(problems))
    return maximum, flat[:, ~one_sided]


def _is_one_sided(objective: Objective, params: Floats, llf: float, direction: Floats) -> bool:
    """Tell a boundary, where the likelihood is level on one side only, from a ridge."""

    def loss(distance: float) -> float:
        return llf - evaluate(objective, params + distance * direction, direction[:, None])[0]

    # An ascent may have gone a long way over the level ground.
    level = (side for side in (1, -1) if loss(side) < 0.01)
    return any(loss(-back * side) > 0.5 for side in level for back in _WAYS_BACK)


def _flat_problems(target: Target, moved: Bools, one_sided: Bools) -> list[str]:
    """`moved` marks the coefficients that each flat direction changes."""
    names = target.names
    bounded, unidentified = (np.array(moved[:, own].any(axis=1)) for own in (one_sided, ~one_sided))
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
