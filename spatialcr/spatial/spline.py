"""Functions of distance as cubic splines, so that evaluating them over a mask is linear algebra."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints

# The four uniform B-splines that cover an interval, by power of the position within it.
_B_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def distances(traps: Floats, points: Floats) -> Floats:
    """Shaped (traps, points)."""
    across, up = traps[:, :1] - points[:, 0], traps[:, 1:] - points[:, 1]
    across *= across
    up *= up
    across += up
    return np.sqrt(across, out=across)


class Spline:
    """Nodes `step` apart in ln(1 + distance / scale), out to `farthest` metres.

    A function's values at `nodes`, times `solver`, are its `size` coefficients.
    """

    def __init__(self, scale: float, farthest: float, step: float) -> None:
        self.scale, self.step = scale, step
        n_nodes = 8 * (self.interval(farthest) // 8 + 2)
        self.nodes = scale * np.expm1(step * np.arange(n_nodes))
        self.solver, self.size = _solver(n_nodes), n_nodes + 2

    def interval(self, distance: float) -> int:
        return int(np.log1p(distance / self.scale) / self.step)

    def stencil(self, distance: Floats) -> tuple[NDArray[np.intp], Floats]:
        """For each distance, flattened: its first coefficient, and its powers by row."""
        powers = np.empty((4, distance.size))
        position = np.multiply(distance.ravel(), 1 / self.scale, out=powers[1])
        position += 1
        np.log(position, out=position)
        position *= 1 / self.step
        first = position.astype(np.intp)
        position -= first
        powers[0] = 1
        np.multiply(position, position, out=powers[2])
        np.multiply(powers[2], position, out=powers[3])
        return first, powers

    def lookup(
        self, distance: Floats, trap: Ints, table: Ints, shape: tuple[int, int]
    ) -> csr_array:
        """The matrix from stacked coefficients to each table at its trap's row of `distance`.

        `shape` is in rows and tables; any rows beyond the lookups are left empty.
        """
        n_points, n_columns = distance.shape[1], shape[1] * self.size
        first, powers = self.stencil(distance)
        weights = (powers.T @ _B_SPLINES).reshape(len(distance), 4 * n_points)
        first = first.reshape(distance.shape)
        if len(trap) != len(distance) or (trap != np.arange(len(trap))).any():
            first, weights = first[trap], weights[trap]
        first += self.size * table[:, None]
        runs = np.arange(n_columns, dtype=np.int32)[:, None] + np.arange(4, dtype=np.int32)
        pointers = np.arange(0, 4 * shape[0] * n_points + 1, 4, dtype=np.int32)
        pointers[first.size :] = 4 * first.size
        return csr_array(
            (weights.ravel(), runs.take(first.ravel(), axis=0).ravel(), pointers),
            shape=(shape[0] * n_points, n_columns),
        )

    def pooled(self, distance: Floats, patterns: Floats, size: int) -> Floats:
        """For each pattern of weights on traps, the (size, points) matrix that sums over them."""
        n_points = distance.shape[1]
        first, powers = self.stencil(distance)
        place = first.reshape(distance.shape) * n_points + np.arange(n_points)
        places = (place.ravel() + n_points * np.arange(4)[:, None]).ravel()
        weights = (_B_SPLINES.T @ powers).reshape(4, *distance.shape)
        pooled = np.empty((len(patterns), size, n_points))
        for matrix, pattern in zip(pooled, patterns, strict=True):
            scaled = weights if (pattern == 1).all() else weights * pattern[:, None]
            matrix.ravel()[:] = np.bincount(places, scaled.ravel(), matrix.size)[: matrix.size]
        return pooled


def interpolation_error(coefficients: Floats, slopes: Floats) -> float:
    """Estimate the error in a result with these slopes in the coefficients (the last axis)."""
    return float(np.abs(np.diff(coefficients, 4) * slopes[..., 2:-2]).sum() / 384)


@lru_cache(maxsize=16)
def _solver(n_nodes: int) -> Floats:
    system = np.zeros((n_nodes + 2, n_nodes + 2))
    nodes = np.arange(n_nodes)
    for shift, weight in enumerate(_B_SPLINES[0, :3]):
        system[nodes + 1, nodes + shift] = weight
    system[0, :5] = system[-1, -5:] = [1, -4, 6, -4, 1]  # not-a-knot ends
    solver = np.linalg.inv(system)[:, 1:-1].T
    return np.where(np.abs(solver) < 1e-60, 0, solver)
