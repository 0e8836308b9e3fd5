"""Thin-plate spline bases in one or two dimensions, whose penalty is a plain sum of squares."""

import numpy as np
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Floats

_FEWEST_KNOTS, _KNOTS_A_COLUMN = 60, 4
_MOST_LEARNT, _CHUNK = 4000, 20_000
# Shapes this close in variance are turned copies of each other, and stay or go together.
_TWINS = 1.02


class ThinPlate:
    """Curves or surfaces through distinct `points`, with at most `size` coefficients, a mean too.

    The first columns are the centred coordinates, which cost nothing. The rest are the principal
    components, over the points, of a thin-plate spline on many knots, so the knots matter little
    and the axes not at all. The sum of their squared coefficients is the spline's bending energy,
    scaled so that coefficients of variance 1 give values of about variance 1.

    A saved fit rebuilds its basis, so every tie is broken by a rule and not by rounding.
    """

    def __init__(self, points: Floats, size: int) -> None:
        if len(points) > _MOST_LEARNT:
            points = points[np.unique((_scattered(_MOST_LEARNT) * len(points)).astype(int))]
        self._centre = points.mean(axis=0)
        self._unit = np.sqrt(np.square(points - self._centre).sum(axis=1).mean())
        points = (points - self._centre) / self._unit
        self._knots = _spread(points, max(_FEWEST_KNOTS, _KNOTS_A_COLUMN * size))
        plane = _plane(self._knots)
        bent = np.linalg.qr(plane, mode="complete")[0][:, plane.shape[1] :]
        energy, shapes = np.linalg.eigh(bent.T @ self._radial(self._knots) @ bent)
        sound = energy > 1e-11 * energy[-1]
        weights = bent @ (shapes[:, sound] / np.sqrt(energy[sound]))
        values = self._radial(points) @ weights
        tilt = np.linalg.lstsq(_plane(points), values, rcond=None)[0]
        values -= _plane(points) @ tilt
        variance, components = _components(values, size - plane.shape[1])
        components /= np.sqrt(variance.sum())
        self._weights, self._tilt = weights @ components, tilt @ components
        self.n_bent = len(variance)

    def straight(self, points: Floats) -> Floats:
        """The columns that are not penalised, in the units of the points."""
        return points - self._centre

    def bent(self, points: Floats) -> Floats:
        """The penalised columns, from the smoothest to the roughest."""
        pieces = np.array_split(self.straight(points) / self._unit, 1 + len(points) // _CHUNK)
        return np.vstack([self._radial(p) @ self._weights - _plane(p) @ self._tilt for p in pieces])

    def _radial(self, points: Floats) -> Floats:
        squared = cdist(points, self._knots, "sqeuclidean")
        if points.shape[1] == 1:
            return squared * np.sqrt(squared)
        return squared * np.log(squared + 1e-300)


def _plane(points: Floats) -> Floats:
    return np.column_stack([np.ones(len(points)), points])


def _scattered(count: int) -> Floats:
    """Fixed numbers between 0 and 1, which fall in with no pattern in the rows."""
    return np.arange(count, dtype=np.float64) * 0.6180339887 % 1


def _spread(points: Floats, count: int) -> Floats:
    """Up to `count` of the points, each as far as can be from those before it."""
    columns = np.ascontiguousarray(points.T)
    gap, chosen = np.square(columns).sum(axis=0), list[int]()
    while len(chosen) < count and gap.max() > 1e-18:
        chosen.append(int(np.argmax(gap >= gap.max() * (1 - 1e-7))))
        new = np.square(columns - columns[:, chosen[-1], None]).sum(axis=0)
        gap = np.minimum(gap, new) if len(chosen) > 1 else new
    return points[chosen]


def _components(values: Floats, most: int) -> tuple[Floats, Floats]:
    """The leading principal components' variances, and their directions as columns."""
    # Slightly unequal weights part the twins of a symmetric mask, and fix each sign.
    uneven = _scattered(len(values))
    variance, directions = np.linalg.eigh(values.T * (1 + 1e-3 * uneven) @ values / len(values))
    variance, directions = variance[::-1], directions[:, ::-1]
    count = min(most, int((variance > 1e-13 * variance[0]).sum()))
    if 2 < count < len(variance) and variance[count - 1] < _TWINS * variance[count]:
        count -= 1
    directions = directions[:, :count]
    return variance[:count], directions * np.where(uneven @ values @ directions < 0, -1, 1)
