"""Functions of distance as cubic splines, so that evaluating them over a mask is linear algebra."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints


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

    def stencil(self, distance: Floats) -> tuple[NDArray[np.intp], list[Floats]]:
        """For each distance: its first coefficient, and the weights of that and the next three."""
        ahead = distance * (1 / self.scale)
        ahead += 1
        np.log(ahead, out=ahead)
        ahead *= 1 / self.step
        first = ahead.astype(np.intp)
        ahead -= first
        weights = []
        for position in (1 - ahead, ahead):  # the uniform cubic B-splines are mirror images
            square = position * position
            outer = square * position
            outer *= 1 / 6
            inner = 3 * outer
            inner -= square
            inner += 2 / 3
            weights.append((outer, inner))
        return first, [weights[0][0], weights[1][1], weights[0][1], weights[1][0]]

    def lookup(
        self, distance: Floats, trap: Ints, table: Ints, shape: tuple[int, int]
    ) -> csr_array:
        """The matrix from stacked coefficients to each table at its trap's row of `distance`.

        `shape` is in rows and tables; any rows beyond the lookups are left empty.
        """
        n_points, n_columns = distance.shape[1], shape[1] * self.size
        first, planes = self.stencil(distance)
        weights = np.stack(planes, axis=2)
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
        first, planes = self.stencil(distance)
        place = (first * n_points + np.arange(n_points)).ravel()
        pooled = np.zeros((len(patterns), size * n_points))
        for matrix, pattern in zip(pooled, patterns, strict=True):
            for shift, plane in enumerate(planes):
                scaled = plane if (pattern == 1).all() else plane * pattern[:, None]
                rest = matrix[shift * n_points :]
                rest += np.bincount(place, scaled.ravel(), len(rest))[: len(rest)]
        return pooled.reshape(len(patterns), size, n_points)


def interpolation_error(coefficients: Floats, slopes: Floats) -> float:
    """Estimate the error in a result with these slopes in the coefficients (the last axis)."""
    return float(np.abs(np.diff(coefficients, 4) * slopes[..., 2:-2]).sum() / 384)


@lru_cache(maxsize=16)
def _solver(n_nodes: int) -> Floats:
    system = np.zeros((n_nodes + 2, n_nodes + 2))
    nodes = np.arange(n_nodes)
    for shift, weight in enumerate((1 / 6, 2 / 3, 1 / 6)):
        system[nodes + 1, nodes + shift] = weight
    system[0, :5] = system[-1, -5:] = [1, -4, 6, -4, 1]  # not-a-knot ends
    solver = np.linalg.inv(system)[:, 1:-1].T
    return np.where(np.abs(solver) < 1e-60, 0, solver)
