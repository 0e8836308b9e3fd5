"""What telemetry says of each collared animal's centre: ln F(x), the sum of ln f over its fixes.

ln f is linear in a basis of functions of distance, so an animal's fixes are summed once in that
basis, and an evaluation costs the same however many there are. F is narrow where they are many,
and only the cells near its peak are summed.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.detection.footprints import Elements
from spatialcr.detection.functions import DetectionFunction
from spatialcr.spatial.engine.hazards.spline import Spline
from spatialcr.spatial.engine.parameters import Parameter
from spatialcr.spatial.engine.quadrature import Quadrature
from spatialcr.spatial.engine.sparse import summed
from spatialcr.spatial.engine.study import Pullback
from spatialcr.spatial.engine.surfaces import LOG_IMPOSSIBLE

# The shapes whose log is a constant plus a multiple of this power of distance
_POWERS = {"HN": 2, "EX": 1}
# A window of cells is wide enough when ln F has fallen this far in its outer half.
_NEGLIGIBLE = 100.0
_STEP_OF_ONE_FIX, _FINEST_STEP, _COARSEST_STEP = 0.8, 0.007, 0.04
_FEWEST_CELLS = 24
_FEW_FIXES = 30
_PAIRS_AT_ONCE = 100_000
_LOG_TINY = -600.0


class _Powers:
    """The basis 1 and (distance / scale) ** power, with a `Spline`'s `nodes` and a `solver`."""

    def __init__(self, power: int, scale: float) -> None:
        self._power, self._scale = power, scale
        self.nodes, self.solver = np.array([0.0, scale]), np.array([[1.0, -1.0], [0.0, 1.0]])

    def summed(self, fixes: Floats, cells: Floats) -> Floats:
        if self._power == 2:
            mean = fixes.mean(axis=0)
            total = np.square(fixes - mean).sum() + len(fixes) * np.square(cells - mean).sum(axis=1)
        else:
            total = np.sum([part.sum(axis=0) for part in _distances(fixes, cells)], axis=0)
        return np.column_stack([np.full(len(cells), len(fixes)), total / self._scale**self._power])


class _Splines(Spline):
    def summed(self, fixes: Floats, cells: Floats) -> Any:
        if len(fixes) <= _FEW_FIXES:
            return self.by_place(Elements(np.zeros(len(fixes), np.int64), cdist(fixes, cells)))
        parts = (Elements(np.zeros(len(d), np.int64), d) for d in _distances(fixes, cells))
        return sum(self.pooled(part, np.ones((1, 1)), self.size)[0].T for part in parts)


def _distances(fixes: Floats, cells: Floats) -> Any:
    n_parts = min(len(fixes), 1 + len(fixes) * len(cells) // _PAIRS_AT_ONCE)
    return (cdist(part, cells) for part in np.array_split(fixes, n_parts))


class Track(NamedTuple):
    """An animal's `fixes`, and the place of each of its `detections`."""

    fixes: Floats
    detections: Floats


class _Windows:
    """Each animal's fixes, summed in a basis at the cells nearest to their mean.

    The windows stand end to end: `cells` and `owner` have an entry for each row of `sums`, which
    has the basis's columns once for each set of parameters.
    """

    def __init__(
        self, tracks: Sequence[Track], sets: Ints, basis: _Powers | _Splines, xy: Floats
    ) -> None:
        self._tracks, self._sets, self.basis, self._xy = tracks, sets, basis, xy
        self._parts = [self._window(number, 0) for number in range(len(tracks))]
        self._join()

    def _window(self, number: int, count: int) -> tuple[Ints, csr_array]:
        fixes, detections = self._tracks[number]
        mean = fixes.mean(axis=0)
        distance = np.hypot(*(self._xy - mean).T)
        # F may peak at one core of the range, and detections draw the centre towards themselves.
        radius = np.sqrt(np.square(fixes - mean).sum(axis=1).mean())
        pull = np.hypot(*(detections - mean).T).sum() / (len(fixes) + len(detections))
        near = radius * max(1, np.sqrt(4 * _NEGLIGIBLE / len(fixes))) + 3 * pull
        count = min(max(count, _FEWEST_CELLS, int((distance < near).sum())), len(distance))
        nearest = np.argpartition(distance, count - 1)[:count]
        cells = nearest[np.argsort(distance[nearest])]
        sums = csr_array(self.basis.summed(fixes, self._xy[cells]))
        size, width = sums.shape[1], sums.shape[1] * (self._sets.max() + 1)
        entries = sums.data, sums.indices + size * self._sets[number], sums.indptr
        return cells, csr_array(entries, shape=(count, width))

    def _join(self) -> None:
        cells, sums = zip(*self._parts, strict=True)
        self._sizes = np.array(list(map(len, cells)))
        self.cells, self.owner = np.concatenate(cells), np.repeat(range(len(cells)), self._sizes)
        self.starts, self.sums = self._sizes.cumsum() - self._sizes, csr_array(vstack(sums))

    def log_f(self, coefficients: Floats) -> Floats:
        """ln F, shaped (rows, states), once every window is wide enough for it."""
        while True:
            rows = self.sums @ coefficients
            halves = np.column_stack([self.starts, self.starts + self._sizes // 2]).ravel()
            peaks = np.maximum.reduceat(rows, halves)
            narrow = (peaks[::2] - peaks[1::2] < _NEGLIGIBLE).any(axis=1)
            narrow &= self._sizes < len(self._xy)
            if not narrow.any():
                return rows
            for number in np.flatnonzero(narrow).tolist():
                self._parts[number] = self._window(number, 4 * self._sizes[number])
            self._join()

    def scaled(self, log_f: Floats) -> tuple[Floats, Floats]:
        """F over its peak in each window, and the log of each peak."""
        peaks = np.maximum.reduceat(log_f, self.starts)
        return np.exp(np.maximum(log_f - peaks[self.owner], _LOG_TINY)), peaks


class FixEvidence:
    """A row for each of a site's collared animals.

    `density` is f. `parameters` are its sigma and any z, and `rows` holds for each of them a
    distinct row for each track.
    """

    def __init__(
        self,
        density: DetectionFunction,
        tracks: Sequence[Track],
        parameters: Sequence[Parameter],
        rows: Sequence[Ints],
        cells: Floats,
        spacing: float,
    ) -> None:
        self._density, self._parameters, self._cells = density, parameters, cells
        first, self._sets = distinct(*rows)
        self._rows, self._spacing = [own[first] for own in rows], spacing
        self._tracks, self._step = tracks, 0.0
        if power := _POWERS.get(density.code[-2:]):
            self._windows = _Windows(tracks, self._sets, _Powers(power, 10 * spacing), cells)

    def _tabulate(self, z: float) -> None:
        """Sum the fixes in splines, unless those in use are fine enough for a shape this steep."""
        # The error of a cubic spline is the fourth power of its step, once for each fix.
        n_fixes = sum(len(track.fixes) for track in self._tracks)
        needed = np.clip(_STEP_OF_ONE_FIX / z / n_fixes**0.25, _FINEST_STEP, _COARSEST_STEP)
        if not 0 < self._step <= needed:
            self._step = max(0.7 * needed, _FINEST_STEP)
            places = np.vstack([self._cells, *(track.fixes for track in self._tracks)])
            basis = _Splines(self._spacing / 4, np.hypot(*np.ptp(places, axis=0)), self._step)
            self._windows = _Windows(self._tracks, self._sets, basis, self._cells)

    def _log_f(self, params: Floats) -> tuple[Floats, Pullback]:
        """ln F in the windows."""
        values = [parameter.values(params) for parameter in self._parameters]
        by_set = [value[rows, :, None] for value, rows in zip(values, self._rows, strict=True)]
        for z in by_set[1:]:
            self._tabulate(float(np.nan_to_num(z.max(), nan=1.0).clip(1.0)))
        basis = self._windows.basis
        curve, (_, *slopes) = self._density.log_hazard(basis.nodes, 1.0, *by_set)
        n_sets, n_states = curve.shape[:2]
        log_f = self._windows.log_f((curve @ basis.solver).swapaxes(1, 2).reshape(-1, n_states))
        sums = self._windows.sums

        def pull(by_log: Floats, score: Floats) -> None:
            by_curve = (by_log.T @ sums).reshape(n_states, n_sets, -1) @ basis.solver.T
            for parameter, value, rows, slope in zip(
                self._parameters, values, self._rows, slopes, strict=False
            ):
                by_value, by_own = np.zeros_like(value), (by_curve.swapaxes(0, 1) * slope).sum(2)
                np.add.at(by_value, rows, _as_wide(by_own, value.shape[1]))
                parameter.add_score(params, by_value, score)

        return log_f, pull

    def log_means(self, params: Floats) -> Floats:
        """For each animal, ln of the mean of F over the mask, in the state that suits it best."""
        log_f = self._log_f(params)[0]
        scaled, peaks = self._windows.scaled(log_f)
        means = np.add.reduceat(scaled, self._windows.starts) / len(self._cells)
        return (np.log(means) + peaks).max(axis=1)

    def on(self, quadrature: Quadrature) -> Callable[[Floats], tuple[Floats, Pullback]]:
        """F can be narrower than a cell, so other points take its mean over their cells."""
        averages = None
        if quadrature.shares is not None:
            averages = _Averages(quadrature, self._cells, self._spacing)
        return partial(self._at, len(quadrature.points), averages)

    def _at(
        self, n_points: int, averages: "_Averages | None", params: Floats
    ) -> tuple[Floats, Pullback]:
        log_f, pull_log_f = self._log_f(params)
        owner, point, n_states = self._windows.owner, self._windows.cells, log_f.shape[1]
        if averages is not None:
            owner, point, matrix = averages.of(self._windows)
            scaled, peaks = self._windows.scaled(log_f)
            mean = matrix @ scaled
            log_f = np.log(mean) + peaks[owner]
        rows = np.full((len(self._tracks), n_states, n_points), LOG_IMPOSSIBLE)
        rows[owner, :, point] = log_f

        def pull(by_row: Floats, score: Floats) -> None:
            by_log = _as_wide(by_row[owner, :, point], n_states)
            pull_log_f(by_log if averages is None else scaled * (matrix.T @ (by_log / mean)), score)

        return rows, pull


class _Averages:
    """Takes F from the windows' cells to the points that stand for them."""

    def __init__(self, quadrature: Quadrature, cells: Floats, spacing: float) -> None:
        total = quadrature.gathered(np.ones(len(cells)))
        astray = np.hypot(*(quadrature.gathered(cells) / total[:, None] - quadrature.points).T)
        # A point beyond the mask is only like its cell, and has none of that cell's F.
        self._scale = (astray < spacing / 2) / total
        self._shares = csc_array(quadrature.shares)
        self._kept: tuple[Any, Any] = None, None

    def of(self, windows: _Windows) -> Any:
        """Each row's animal and point, and the matrix that gives the rows."""
        if self._kept[0] is not windows.cells:
            own = self._shares[:, windows.cells].tocoo()
            kept = self._scale[own.row] > 0
            point, column = own.row[kept].astype(np.int64), own.col[kept]
            first, row = distinct(windows.owner[column], point)
            weights = own.data[kept] * self._scale[point]
            matrix = summed(row, column, weights, (len(first), len(windows.cells)))
            self._kept = windows.cells, (windows.owner[column[first]], point[first], matrix)
        return self._kept[1]


def _as_wide(slopes: Floats, n_states: int) -> Floats:
    """Slopes by latent state, summed where the states do not differ."""
    return slopes if slopes.shape[1] == n_states else slopes.sum(axis=1, keepdims=True)
