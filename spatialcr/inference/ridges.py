"""Looking along a long, nearly level ridge for a higher maximum than the one that was found."""

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.optimise import evaluate
from spatialcr.inference.target import Target

# A standard error, in steps of the basis, above which a direction is worth a walk.
_LONG = 0.6
_STRIDE, _MOST_STRIDES = 1.2, 5
_MOST_CORRECTIONS = 3
# The walk turns back after a fall of this much in llf.
_VALLEY = 2.0
_WORTHWHILE = 0.01


def higher_point(
    target: Target, params: Floats, llf: float, basis: Floats, root: Floats
) -> Floats | None:
    """The highest point of a walk both ways along the least certain direction, if above `llf`.

    `root` is that of the covariance at the maximum `params`. A slight ripple, such as a coarse
    mask makes, is enough to stop an ascent on a ridge far from its top.
    """
    axes, spreads, _ = np.linalg.svd(np.linalg.solve(basis, root), full_matrices=False)
    if spreads.max(initial=0) < _LONG:
        return None
    across = axes[:, 1:] * spreads[1:]
    best, highest = None, llf + _WORTHWHILE
    for side in (1, -1):
        point, stride = params, side * _STRIDE * basis @ axes[:, 0]
        for _ in range(_MOST_STRIDES):
            crest, height = _crest(target, point + stride, basis, across, llf - _VALLEY)
            if height < llf - _VALLEY:
                break
            point, stride = crest, crest - point
            if height > highest:
                best, highest = crest, height
    return best


def _crest(
    target: Target, params: Floats, basis: Floats, across: Floats, lowest: float
) -> tuple[Floats, float]:
    """Take Newton steps across the ridge, by the curvature at the maximum."""
    objective, best = target.objective(params), (params, -np.inf)
    for _ in range(_MOST_CORRECTIONS):
        llf, gradient = evaluate(objective, params, basis)
        if llf <= best[1]:
            break
        best, pull = (params, llf), gradient @ across
        # Twice the gain that the curvature promises, as the ridge may widen.
        if pull @ pull < _WORTHWHILE or llf + pull @ pull < lowest:
            break
        step = across @ pull
        params = params + basis @ step * min(1.0, _STRIDE / float(np.linalg.norm(step)))
    return best
