"""Finding the populations whose first captures put no upper limit on N."""

import numpy as np

from spatialcr.data.arrays import Bools
from spatialcr.errors import ModelError
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.profile import Profile
from spatialcr.inference.quantity import Quantity, normal_quantile
from spatialcr.inference.target import Target
from spatialcr.nonspatial.likelihood import Likelihood

# An N with a smaller coefficient of variation has a limit, unless it rests on a handful.
_PRECISE, _HANDFUL = 0.1, 12
_TIMES_CAUGHT = (2, 30, 1000)


@np.errstate(all="ignore")
def without_upper_limit(
    target: Target, likelihood: Likelihood, maximum: Maximum, asked: Bools
) -> Bools:
    """Which of the `asked` populations could, at 95%, be a thousand times the number caught.

    The curvature at the maximum does not show it: a few declining catches give a sharp peak, beside
    a plateau on which N is vast and the catches are level but for chance.
    """
    strata, cut = likelihood.strata, normal_quantile(0.05) ** 2
    caught, quantity = strata.n_caught, Quantity(strata.index, likelihood.missed_by_population)
    missed, jacobian = quantity.function(maximum.params)
    se = np.linalg.norm(jacobian @ maximum.root, axis=1)
    doubtful = (se > _PRECISE * (caught + missed)) | (caught < _HANDFUL)
    unlimited = np.zeros(len(caught), dtype=bool)
    for row in np.flatnonzero(asked & doubtful & (caught > 0)).tolist():
        try:
            profile = Profile(target, maximum, quantity, row)
        except ModelError:  # p is fixed, or none can have been missed
            continue
        goals = np.log(np.multiply(_TIMES_CAUGHT, caught[row] + missed[row]))
        points = ((goal, *profile.near(goal)) for goal in goals)
        unlimited[row] = all(at > goal - 1 and deviance < cut for goal, at, deviance in points)
    return unlimited
