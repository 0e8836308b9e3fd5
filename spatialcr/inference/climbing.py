"""Climbing a model's full likelihood in few evaluations, with its pilot as a guide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.optimise import GivesUp, Objective, Point, ascend, evaluate, never
from spatialcr.inference.target import Target

FIRM = 1e-5
_MOST_ROUNDS, _MOST_GUIDED_ROUNDS = 6, 3
# A longer climb is along a ridge, where the pilot is no guide.
_MOST_GUIDED_STEPS = 25
# A guide is believed if it promises little in llf or moves little, and dropped if it promises much.
_TRUSTED, _SHORT, _IMPLAUSIBLE = 0.03, 0.02, 10.0
# Asked to gain less than this, a guide follows its own tilt along a boundary and never settles.
_FINEST_GUIDED = 1e-7
# One step by an approximate curvature cuts what is left to gain by about this factor.
_ONE_STEP = 30
# Two climbs are on one track if they pass this close, in steps of the basis and in llf together.
_SAME_TRACK = 0.15


def apart(one: Floats, other: Floats, basis: Floats) -> float:
    """The distance between two sets of coefficients, in steps of the basis."""
    return float(np.linalg.norm(np.linalg.solve(basis, one - other)))


def matched(
    pilot: Objective, exact: tuple[float, Floats], params: Floats, basis: Floats
) -> Objective:
    """The pilot, tilted so that it has the `exact` value and gradient at `params`.

    The tilt levels off a step of the basis away, or it would run for ever along a flat ridge.
    """
    (llf, score), (rough_llf, rough_score) = exact, pilot(params)
    tilt = score - rough_score
    size = float(np.linalg.norm(tilt @ basis)) + 1e-300

    def tilted(at: Floats) -> tuple[float, Floats]:
        value, slope = pilot(at)
        rise = float(np.tanh(tilt @ (at - params) / size))
        return value + llf - rough_llf + size * rise, slope + tilt * (1 - rise**2)

    return tilted


@dataclass(frozen=True)
class Climber:
    """Ascents of one target, each of at most `maxiter` steps."""

    target: Target
    pilot: Objective | None
    basis: Floats
    maxiter: int

    def exactly(self, params: Floats, inverse: Floats | None, tolerance: float = FIRM) -> Point:
        """Ascend the full likelihood, again if it proves too rough where the ascent ends."""
        for _ in range(_MOST_ROUNDS):
            objective = self.target.objective(params)
            point = self.on(objective, params, inverse, tolerance)
            if not np.isfinite(point.llf) or self.target.objective(point.params) is objective:
                return point
            params, inverse = point.params, point.inverse
        return replace(point, settled=False)

    @np.errstate(all="ignore")
    def guided(self, params: Floats, inverse: Floats | None, tolerance: float = FIRM) -> Point:
        """Ascend the matched pilot, and match it again until it promises little.

        That last little is not checked, so the result's `llf` and `gradient` are the guide's.
        """
        best, finer = (params, -np.inf), max(tolerance / 10, _FINEST_GUIDED)
        for _ in range(_MOST_GUIDED_ROUNDS if self.pilot else 0):
            assert self.pilot is not None
            likelihood = self.target.objective(params)
            llf, gradient = evaluate(likelihood, params, self.basis)
            if llf <= best[1]:
                params = best[0]
                break
            if inverse is not None and gradient @ inverse @ gradient / 2 < _ONE_STEP * tolerance:
                return Point(params, llf, gradient, inverse, True).stepped(self.basis)
            best, guide = (params, llf), matched(self.pilot, likelihood(params), params, self.basis)
            point = replace(self, maxiter=min(self.maxiter, _MOST_GUIDED_STEPS)).on(
                guide, params, inverse, finer, partial(self._misleads, params, llf)
            )
            if not point.settled:
                break
            if point.llf - llf < _TRUSTED or apart(point.params, params, self.basis) < _SHORT:
                return point
            params, inverse = point.params, point.inverse
        return self.exactly(params, inverse, tolerance)

    def _misleads(self, origin: Floats, height: float, params: Floats, llf: float) -> bool:
        """Whether a guide that was matched at `origin` has promised too much, or too far away."""
        is_far = apart(params, origin, self.basis) > 1
        return llf - height > (_TRUSTED if is_far else _IMPLAUSIBLE)

    def from_each(
        self,
        objective: Objective,
        starts: Sequence[Floats],
        inverse: Floats | None,
        tolerance: float,
    ) -> list[Point]:
        """Ascend from each start, but drop a climb that joins the track of an earlier one."""
        points, tracks = [], _Tracks(self.basis)
        for start in starts:
            point = self.on(objective, start, inverse, tolerance, tracks.joins)
            if not tracks.finish():
                points.append(point)
        return points

    def on(
        self,
        objective: Objective,
        params: Floats,
        inverse: Floats | None,
        tolerance: float,
        gives_up: GivesUp = never,
    ) -> Point:
        return ascend(
            objective,
            params,
            self.basis,
            inverse=inverse,
            tolerance=tolerance,
            maxiter=self.maxiter,
            gives_up=gives_up,
        )


class _Tracks:
    """The steps of several climbs. One that treads where another did would end where that did."""

    def __init__(self, basis: Floats) -> None:
        self._to_steps = np.linalg.inv(basis)
        self._earlier = np.zeros((0, 1 + len(basis)))
        self._own: list[Floats] = []
        self._has_joined = False

    def joins(self, params: Floats, llf: float) -> bool:
        self._own.append(np.append(self._to_steps @ params, llf))
        gaps = np.linalg.norm(self._earlier - self._own[-1], axis=1)
        self._has_joined = bool((gaps < _SAME_TRACK).any())
        return self._has_joined

    def finish(self) -> bool:
        """End a climb, and say whether it joined another."""
        self._earlier = np.vstack([self._earlier, *self._own])
        has_joined, self._own, self._has_joined = self._has_joined, [], False
        return has_joined
