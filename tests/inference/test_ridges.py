import numpy as np
import pytest

from spatialcr.inference.maximum import maximise
from spatialcr.inference.target import Target


class Ridge(Target):
    """A bent ridge with a ripple near 0, and its top near 4. `steepness` narrows it lengthwise."""

    names = ("along", "across")

    def __init__(self, steepness=0.03):
        self.steepness, self.seen = steepness, []
        self.function = self.evaluate

    def evaluate(self, params):
        self.seen.append(params)
        u, v = params
        off, ripple = v - 0.03 * u**2, 0.4 * np.exp(-2 * u**2)
        llf = ripple - self.steepness * (u - 4) ** 2 - 20 * off**2
        by_u = -4 * u * ripple - 2 * self.steepness * (u - 4) + 2.4 * off * u
        return llf, np.array([by_u, -40 * off])

    def objective(self, params):
        return self.function

    def basis(self, params):
        return np.eye(2)

    def canonical(self, params):
        return params


def test_a_ripple_does_not_stop_a_fit_short_of_the_top():
    maximum = maximise(Ridge(), [np.array([0.1, 0.0])], maxiter=100)
    assert maximum.converged
    assert maximum.params == pytest.approx([4, 0.48], abs=0.01)


def test_a_sharp_maximum_costs_no_walk():
    target = Ridge(steepness=5)
    maximise(target, [np.array([3.9, 0.48])], maxiter=100)
    assert np.ptp(target.seen, axis=0).max() < 0.5
