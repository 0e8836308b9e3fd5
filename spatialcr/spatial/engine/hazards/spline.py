"""Functions of distance as cubic splines, so that evaluating them over a mask is linear algebra."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.footprints import Elements

# From the powers of a position within an interval to the weights of its four coefficients.
_B_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Spline:
    """Nodes `step` apart in ln(1 + distance / scale), out to `farthest` metres.

    A function's values at `nodes`, times `solver`, are its `size` coefficients. Beyond the last
    node it is taken to be level.
    """

    def __init__(self, scale: float, farthest: float, step: float) -> None:
        self.scale, self.step = scale, step
        n_nodes = 4 * (self.interval(farthest) // 4 + 2)
        self.nodes = scale * np.expm1(step * np.arange(n_nodes))
        self.solver, self.size = _solver(n_nodes), n_nodes + 2

    def interval(self, distance: float) -> int:
        return int(np.log1p(distance / self.scale) / self.step)

    def _powers(self, distance: Floats) -> tuple[NDArray[np.int32], Floats]:
        """Each distance's first coefficient, and powers 0 to 3 of its way along that interval."""
        powers = np.empty((4, *distance.shape))
        # In single precision the log is many times quicker, and moves a distance by 1 in 10^6.
        single = np.multiply(distance, 1 / self.scale, dtype=np.float32)
        single += 1
        ahead = np.multiply(np.log(single, out=single), 1 / self.step, out=powers[1], dtype=float)
        np.minimum(ahead, len(self.nodes) - 1.000001, out=ahead)
        first = np.floor(ahead, out=powers[0]).astype(np.int32)
        ahead -= powers[0]
        powers[0] = 1
        np.multiply(np.square(ahead, out=powers[2]), ahead, out=powers[3])
        return first, powers

    def lookup(self, distance: Floats, place: Ints, curve: Ints, n_curves: int) -> csr_array:
        """The matrix from stacked coefficients to rows over the points, one after another.

        Each row is a `curve` at a `place`, which is a row of `distance`.
        """
        n_points, n_columns = distance.shape[1], n_curves * self.size
        first, powers = self._powers(distance)
        weights = (powers.reshape(4, -1).T @ _B_SPLINES).reshape(len(first), 4 * n_points)
        if len(place) != len(first) or (place != np.arange(len(first))).any():
            first, weights = first[place], weights[place]
        first += (self.size * curve[:, None]).astype(np.int32)
        runs = np.arange(n_columns, dtype=np.int32)[:, None] + np.arange(4, dtype=np.int32)
        pointers = np.arange(0, 4 * first.size + 1, 4, dtype=np.int32)
        entries = weights.ravel(), runs.take(first.ravel(), axis=0).ravel(), pointers
        return csr_array(entries, shape=(first.size, n_columns))

    def by_place(self, elements: Elements) -> csr_array:
        """The matrix from one curve's coefficients to its sum at each place, point by point."""
        n_points, n_places = elements.distance.shape[1], elements.owner[-1] + 1
        first, weights = self._weights(elements)
        bins = (
            first + self.size * (elements.owner[:, None] * n_points + np.arange(n_points))
        ).ravel()
        sums = np.zeros(n_places * n_points * self.size)
        for shift, plane in enumerate(weights):
            np.add.at(sums[shift:], bins, plane.ravel())
        return csr_array(sums.reshape(-1, self.size))

    def pooled(self, elements: Elements, patterns: Floats, size: int) -> Floats:
        """For each pattern of weights on places, the (size, points) matrix that sums over them."""
        n_points = elements.distance.shape[1]
        first, weights = self._weights(elements)
        bins = np.minimum(first, size) * np.intp(n_points) + np.arange(n_points)
        pooled = np.zeros((len(patterns), size + 4, n_points))
        for matrix, pattern in zip(pooled, patterns[:, elements.owner], strict=True):
            own = slice(None) if 2 * np.count_nonzero(pattern) > len(pattern) else pattern != 0
            scaled = weights if (pattern == 1).all() else weights[:, own] * pattern[own, None]
            for shift, plane in enumerate(scaled):
                np.add.at(matrix[shift:].ravel(), bins[own].ravel(), plane.ravel())
        return pooled[:, :size]

    def _weights(self, elements: Elements) -> tuple[NDArray[np.int32], Floats]:
        """Each element's first coefficient, and its weights on that and the next three."""
        first, powers = self._powers(elements.distance)
        if elements.weight is not None:
            powers *= elements.weight
        return first, (_B_SPLINES.T @ powers.reshape(4, -1)).reshape(powers.shape)


def interpolation_error(coefficients: Floats, slopes: Floats) -> float:
    """Estimate the error in a result with these slopes in the coefficients (the last axis)."""
    return float(np.abs(np.diff(coefficients, 4) * slopes[..., 2:-2]).sum() / 384)


@lru_cache(maxsize=32)
def _solver(n_nodes: int) -> Floats:
    system = np.zeros((n_nodes + 2, n_nodes + 2))
    nodes = np.arange(n_nodes)
    for shift, weight in enumerate((1 / 6, 2 / 3, 1 / 6)):
        system[nodes + 1, nodes + shift] = weight
    system[0, :5] = system[-1, -5:] = [1, -4, 6, -4, 1]  # not-a-knot ends
    solver = np.linalg.inv(system)[:, 1:-1].T
    return np.where(np.abs(solver) < 1e-60, 0, solver)
