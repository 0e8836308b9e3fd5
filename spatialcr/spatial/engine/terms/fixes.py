"""What telemetry says of each collared animal's centre: ln F(x), the sum of ln f over its fixes.

ln f is linear in a basis of functions of distance, so an animal's fixes are summed once in that
basis, and an evaluation costs the same however many there are. F is narrow where they are many,
and only the cells near its peak are summed.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.sparse import csc_array
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.detection.footprints import Elements
from spatialcr.detection.functions import DetectionFunction
from spatialcr.spatial.engine.hazards.spline import Spline
from spatialcr.spatial.engine.parameters import Parameter
from spatialcr.spatial.engine.quadrature import Quadrature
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
        first = np.zeros(1, dtype=np.int64)
        if len(fixes) <= _FEW_FIXES:
            owner = np.repeat(first, len(fixes))
            return self.lookup(Elements(owner, cdist(fixes, cells), np.ones(1)), first, first, 1)
        parts = (Elements(np.repeat(first, len(d)), d) for d in _distances(fixes, cells))
        return sum(self.pooled(part, np.ones((1, 1)), self.size)[0].T for part in parts)


def _distances(fixes: Floats, cells: Floats) -> Any:
    n_parts = min(len(fixes), 1 + len(fixes) * len(cells) // _PAIRS_AT_ONCE)
    return (cdist(part, cells) for part in np.array_split(fixes, n_parts))


class Track(NamedTuple):
    """An animal's `fixes`, and the place of each of its `detections`."""

    fixes: Floats
    detections: Floats


class _Window:
    """One animal's fixes, summed in the basis at the `cells` nearest to their mean."""

    def __init__(self, track: Track, basis: _Powers | _Splines, xy: Floats) -> None:
        self._fixes, self._basis, self._xy = track.fixes, basis, xy
        mean = track.fixes.mean(axis=0)
        # F may peak at one core of the range, and detections draw the centre towards themselves.
        radius = np.sqrt(np.square(track.fixes - mean).sum(axis=1).mean())
        pull = np.hypot(*(track.detections - mean).T).sum() / sum(map(len, track))
        self._distance = np.hypot(*(xy - mean).T)
        self._take(max(_FEWEST_CELLS, int((self._distance < radius + 3 * pull).sum())))

    def _take(self, count: int) -> None:
        nearest = np.argpartition(self._distance, min(count, len(self._xy)) - 1)[:count]
        self.cells: Ints = nearest[np.argsort(self._distance[nearest])]
        self.sums = self._basis.summed(self._fixes, self._xy[self.cells])

    def log_f(self, coefficients: Floats) -> Floats:
        """ln F, shaped (cells, states), once the window is wide enough for it."""
        while True:
            rows = self.sums @ coefficients.T
            fall = rows.max(axis=0) - rows[len(rows) // 2 :].max(axis=0)
            if len(rows) == len(self._xy) or not (fall < _NEGLIGIBLE).any():
                return rows
            self._take(4 * len(rows))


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
        first, self._set = distinct(*rows)
        self._rows, self._spacing = [own[first] for own in rows], spacing
        self._tracks, self._step = tracks, 0.0
        self._basis: _Powers | _Splines
        if power := _POWERS.get(density.code[-2:]):
            self._basis = _Powers(power, 10 * spacing)
            self._windows = [_Window(track, self._basis, cells) for track in tracks]

    def _tabulate(self, z: float) -> None:
        """Sum the fixes in splines, unless those in use are fine enough for a shape this steep."""
        # The error of a cubic spline is the fourth power of its step, once for each fix.
        n_fixes = sum(len(track.fixes) for track in self._tracks)
        needed = np.clip(_STEP_OF_ONE_FIX / z / n_fixes**0.25, _FINEST_STEP, _COARSEST_STEP)
        if not 0 < self._step <= needed:
            self._step = max(0.7 * needed, _FINEST_STEP)
            places = np.vstack([self._cells, *(track.fixes for track in self._tracks)])
            self._basis = _Splines(self._spacing / 4, np.hypot(*np.ptp(places, axis=0)), self._step)
            self._windows = [_Window(track, self._basis, self._cells) for track in self._tracks]

    def _log_f(self, params: Floats) -> tuple[list[Floats], Callable[[list[Floats], Floats], None]]:
        """ln F in each window, and the pullback."""
        values = [parameter.values(params) for parameter in self._parameters]
        by_set = [value[rows, :, None] for value, rows in zip(values, self._rows, strict=True)]
        for z in by_set[1:]:
            self._tabulate(float(z.max()))
        curve, (_, *slopes) = self._density.log_hazard(self._basis.nodes, 1.0, *by_set)
        coefficients = curve @ self._basis.solver
        logs = [w.log_f(coefficients[s]) for w, s in zip(self._windows, self._set, strict=True)]
        sums = [window.sums for window in self._windows]

        def pull(by_logs: list[Floats], score: Floats) -> None:
            by_coefficients = np.zeros_like(coefficients)
            for own, number, by_log in zip(sums, self._set, by_logs, strict=True):
                by_coefficients[number] += (own.T @ by_log).T
            by_curve = by_coefficients @ self._basis.solver.T
            for parameter, value, rows, slope in zip(
                self._parameters, values, self._rows, slopes, strict=False
            ):
                by_value = np.zeros_like(value)
                np.add.at(by_value, rows, _as_wide((by_curve * slope).sum(axis=2), value.shape[1]))
                parameter.add_score(params, by_value, score)

        return logs, pull

    def log_means(self, params: Floats) -> Floats:
        """For each animal, ln of the mean of F over the mask, in the state that suits it best."""
        logs = [special.logsumexp(log, axis=0).max() for log in self._log_f(params)[0]]
        return np.array(logs) - np.log(len(self._cells))

    def on(self, quadrature: Quadrature) -> Callable[[Floats], tuple[Floats, Pullback]]:
        """F can be narrower than a cell, so other points take its mean over their cells."""
        averages = None if quadrature.shares is None else _Averages(self._own_shares(quadrature))
        return partial(self._at, len(quadrature.points), averages)

    def _own_shares(self, quadrature: Quadrature) -> csc_array:
        """A point beyond the mask is only like its cell, and has none of that cell's F."""
        shares: Any = quadrature.shares
        total = quadrature.gathered(np.ones(len(self._cells)))
        astray = np.hypot(*(shares @ self._cells / total[:, None] - quadrature.points).T)
        return csc_array(shares.multiply(((astray < self._spacing / 2) / total)[:, None]))

    def _at(
        self, n_points: int, averages: "_Averages | None", params: Floats
    ) -> tuple[Floats, Pullback]:
        logs, pull_logs = self._log_f(params)
        n_states = logs[0].shape[1]
        rows, back = np.full((len(logs), n_states, n_points), LOG_IMPOSSIBLE), []
        for number, (window, log) in enumerate(zip(self._windows, logs, strict=True)):
            points, spread = window.cells, None
            if averages is not None:
                points, log, spread = averages.of(number, window.cells, log)
            rows[number][:, points] = log.T
            back.append((points, spread))

        def pull(by_row: Floats, score: Floats) -> None:
            by_logs = []
            for slopes, (points, spread) in zip(by_row, back, strict=True):
                by_log = _as_wide(slopes[:, points].T, n_states)
                by_logs.append(by_log if spread is None else spread(by_log))
            pull_logs(by_logs, score)

        return rows, pull


class _Averages:
    """Takes ln F from a window of cells to the points that stand for them."""

    def __init__(self, shares: csc_array) -> None:
        shares.eliminate_zeros()
        self._shares = shares
        self._kept: dict[int, tuple[Ints, Ints, Any, Any]] = {}

    def of(self, number: int, cells: Ints, log: Floats) -> tuple[Ints, Floats, Any]:
        """The points, ln of the mean of F at each, and the way back for slopes."""
        if number not in self._kept or self._kept[number][0] is not cells:
            own = self._shares[:, cells]
            points, row = np.unique(own.indices, return_inverse=True)
            matrix = csc_array((own.data, row, own.indptr), shape=(len(points), len(cells)))
            self._kept[number] = cells, points, matrix, matrix.T
        _, points, matrix, transposed = self._kept[number]
        peak = log.max(axis=0)
        scaled = np.exp(np.maximum(log - peak, _LOG_TINY))
        mean = matrix @ scaled
        return points, np.log(mean) + peak, lambda by_log: scaled * (transposed @ (by_log / mean))


def _as_wide(slopes: Floats, n_states: int) -> Floats:
    """Slopes by latent state, summed where the states do not differ."""
    return slopes if slopes.shape[1] == n_states else slopes.sum(axis=1, keepdims=True)
