"""Climbing a model's full likelihood in few evaluations, with its pilot as a guide."""

from dataclasses import dataclass, replace

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.optimise import Objective, Point, ascend, evaluate
from spatialcr.inference.target import Target

FIRM = 1e-5
_MOST_ROUNDS, _MOST_GUIDED_ROUNDS = 6, 3
# A longer climb is along a ridge, where the pilot is no guide.
_MOST_GUIDED_STEPS = 25
# A guide is believed if it promises little in llf or moves little, and dropped if it promises much.
_TRUSTED, _SHORT, _IMPLAUSIBLE = 0.03, 0.02, 10.0
# One step by an approximate curvature cuts what is left to gain by about this factor.
_ONE_STEP = 30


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
        best = params, -np.inf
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
                guide, params, inverse, tolerance / 10
            )
            if not point.settled or point.llf - llf > _IMPLAUSIBLE:
                break
            if point.llf - llf < _TRUSTED or apart(point.params, params, self.basis) < _SHORT:
                return point
            params, inverse = point.params, point.inverse
        return self.exactly(params, inverse, tolerance)

    def on(
        self, objective: Objective, params: Floats, inverse: Floats | None, tolerance: float
    ) -> Point:
        return ascend(
            objective,
            params,
            self.basis,
            inverse=inverse,
            tolerance=tolerance,
            maxiter=self.maxiter,
        )
