"""Fitting a model whose penalised coefficients have variances to be estimated too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.marginal import Quadratic
from spatialcr.inference.maximum import Maximum, maximise
from spatialcr.inference.optimise import ascend, evaluate
from spatialcr.inference.penalty import Penalty
from spatialcr.inference.target import Target

# A variance of zero is held as this share of the first guess, so that its inverse exists.
_ZERO = 1e-10
_MOST_ROUNDS = 40
_MOST_GROWTH = 20.0
# Gains in the log marginal likelihood: the drifts are measured at the first, and the rounds end at
# the second, which leaves a standard deviation within about 0.1% of its best.
_NEAR, _SETTLED = 0.05, 5e-4


def estimate(target: Target, starts: Sequence[Floats], *, maxiter: int) -> Maximum:
    """Maximise the likelihood, less the penalty that the marginal likelihood prefers, if any."""
    block, guess = target.blocks(starts[0])
    if not len(guess):
        return maximise(target, starts, maxiter=maxiter)
    penalty, params = Penalty(block, guess), starts[0]
    if len(starts) > 1:
        params = maximise(penalty.on(target), starts, maxiter=maxiter).params
    for _ in range(2):  # again if the last search finds another maximum, with other variances
        penalty, before, settled = _smoothed(target, penalty, guess, params, maxiter)
        maximum = maximise(penalty.on(target), [before], maxiter=maxiter)
        params = maximum.params
        if np.linalg.norm(np.linalg.solve(maximum.basis, params - before)) < 1:
            break
    if maximum.converged and not settled:
        text = (
            "The fit has not converged: the smoothness, or the variance of a random effect, was "
            "still changing. Do not use these estimates. Try a smaller k or fewer such terms."
        )
        maximum = replace(maximum, converged=False, problems=(text, *maximum.problems))
    return replace(maximum, llf=maximum.llf + penalty.at(maximum.params), penalty=penalty)


def _smoothed(
    target: Target, penalty: Penalty, guess: Floats, params: Floats, maxiter: int
) -> tuple[Penalty, Floats, bool]:
    """Climb to the best coefficients and then to the best variances, in turn.

    Any pilot serves until the variances are near their best.
    """
    basis, pilot = target.basis(params), target.pilot(params)
    if pilot and not np.isfinite(evaluate(pilot, params, basis)[0]):
        pilot = None
    inverse, last_move, stride = None, np.zeros(len(guess)), np.ones(len(guess))
    drifts, measured = np.zeros(len(guess)), False
    for attempt in range(_MOST_ROUNDS):
        point = ascend(
            penalty.beside(pilot or target.objective(params)),
            params,
            penalty.on(target).basis(params) if inverse is None else basis,
            inverse=inverse,
            tolerance=1e-4,
            maxiter=maxiter,
        )
        if not np.isfinite(point.llf):
            return replace(penalty, edf=0 * guess, rank=0 * guess), params, False
        params, old = point.params, penalty.variance
        quadratic = Quadratic(pilot or target.objective(params), params, basis, penalty)
        limits = _ZERO * guess, np.maximum(_MOST_GROWTH * old, guess)
        best, gain = quadratic.best(old, *limits, drifts)
        if not measured and (gain < _NEAR or attempt == _MOST_ROUNDS // 4):
            drifts, measured, last_move = quadratic.drifts(penalty), True, 0 * last_move
            best, gain = quadratic.best(old, *limits, drifts)
        # The curvature moves with the variances, which can set them swinging.
        move = np.sqrt(best) - np.sqrt(old)
        stride[move * last_move < -0.5 * last_move**2] /= 2
        variance = np.where(stride < 1, np.square(np.sqrt(old) + stride * move), best)
        penalty, last_move = replace(penalty, variance=variance), move
        if not pilot and (gain < _SETTLED or np.abs(stride * move / np.sqrt(old)).max() < 1e-3):
            return quadratic.counted(penalty), params, True
        if pilot and measured:
            pilot, last_move, stride = None, 0 * move, np.ones(len(guess))
        inverse = quadratic.inverse(penalty)
    return quadratic.counted(penalty), params, False
