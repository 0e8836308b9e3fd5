"""The errors of a fit whose single-catch traps fill.

The likelihood takes how soon traps fill as evidence of density, the number of animals expected. It
is evidence only of the number that happened to be there, so its curvature would claim to know
density better than a census could. The curvature with the open times as given makes no such claim.
"""

from dataclasses import dataclass, replace

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.inference.maximum import Maximum
from spatialcr.spatial.engine.likelihood import Likelihood

# That curvature is not taken at its own maximum, so in a weak direction it may be near 0 or below.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class _Given:
    """A parameter that does not follow the coefficients."""

    held: Floats

    def values(self, params: Floats) -> Floats:
        return self.held

    def add_score(self, params: Floats, by_value: Floats, score: Floats) -> None:
        pass

    def jacobian(self, params: Floats, basis: Floats) -> Floats:
        return np.zeros((*self.held.shape, basis.shape[1]))

    def curvature(self, params: Floats, by_value: Floats, basis: Floats) -> Floats:
        return np.zeros((basis.shape[1],) * 2)


def with_open_times_given(likelihood: Likelihood, maximum: Maximum) -> Maximum:
    """In each direction, the wider of the errors that the two curvatures give."""
    params, root, detection = maximum.params, maximum.root, likelihood.study.detection
    *own, times = detection.parameters
    held = replace(detection, parameters=[*own, _Given(times.values(params))])
    given = likelihood.changed(detection=held, factor_terms={})
    steps = np.linalg.solve(maximum.basis, root)
    kept = steps.T @ given.information(params, maximum.basis) @ steps
    if maximum.penalty:
        kept += root.T * maximum.penalty.precision @ root
    shares, directions = np.linalg.eigh(kept)
    wider = root @ directions / np.sqrt(np.clip(shares, _LEAST_SHARE, 1))
    return replace(maximum, root=wider, plain_root=root)
