"""Hazards by splines: each curve is evaluated at about 100 distances, and the rest is linear."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.spatial.engine.geometry import Geometry
from spatialcr.spatial.engine.hazards.base import LookupPullback, add_by_row
from spatialcr.spatial.engine.hazards.exposure import exposure_sum, lookup_bytes, lookup_matrix
from spatialcr.spatial.engine.hazards.spline import Spline, interpolation_error
from spatialcr.spatial.engine.histories.batches import Batch
from spatialcr.spatial.engine.histories.neighbours import Neighbours
from spatialcr.spatial.engine.parameters import Detection, SetRows

_RELATIVE_STEP = 1e-6


class Tabulation:
    """The matrices that take a batch's curves to its exposures, and to each group's lookups."""

    def __init__(
        self,
        detection: Detection,
        batch: Batch,
        set_rows: Sequence[SetRows],
        geometry: Geometry,
        spline: Spline,
        groups: Sequence[Neighbours],
    ) -> None:
        self.detection, self.batch, self.spline = detection, batch, spline
        self.curve_rows = [rows.row[batch.curve_set] for rows in set_rows]
        self.exposure_sum = exposure_sum(batch, geometry, spline)
        self.lookups = []
        for group in groups:
            curves, curve = np.unique(group.curves, return_inverse=True)
            n_points = len(geometry.quadrature.cells[group.window])
            build = partial(lookup_matrix, geometry, spline, group.window, group.places, curve)
            kept = geometry.allowance.keep(
                build, lookup_bytes(geometry, spline, group.places) * n_points
            )
            self.lookups.append((curves, len(curve), n_points, kept))

    def at_nodes(self, values: Sequence[Floats], n_states: int) -> Floats:
        """Each curve, then its slope in each parameter: (1 + parameters, curves, states, nodes)."""
        batch, nodes, n_sets = self.batch, self.spline.nodes, self.batch.n_sets
        by_set = [
            (value if len(value) == 1 else value[rows[:n_sets]])[:, :, None]
            for value, rows in zip(values, self.curve_rows, strict=True)
        ]
        log, hazard = self.detection.curves(nodes, by_set)
        tables = np.empty((1 + len(values), len(self.curve_rows[0]), n_states, len(nodes)))
        for table, part in zip(tables, (log[0], *log[1]), strict=True):
            table[:n_sets] = part
        captures = tables[:, batch.capture_set]
        tables[0, n_sets:], gain = self.detection.capture(
            captures[0], batch.capture_effort, batch.capture_detector
        )
        np.multiply(captures[1:], gain, out=tables[1:, n_sets:])
        for table, part in zip(tables, (hazard[0], *hazard[1]), strict=True):
            table[:n_sets] = part
        return tables


class Tabulated:
    """`Hazards` from a tabulation, with the second derivatives that the information needs."""

    def __init__(self, tabulation: Tabulation, values: Sequence[Floats], n_states: int) -> None:
        self._tabulation, self._values = tabulation, values
        self._n_sets, self._solver = tabulation.batch.n_sets, tabulation.spline.solver
        self._tables = tabulation.at_nodes(values, n_states)
        self._coefficients = _along_last(self._tables[0], self._solver)
        self._by_coefficient = np.zeros_like(self._coefficients)
        self.exposures = tabulation.exposure_sum.forward(self._coefficients[: self._n_sets])

    def _spread(self, number: int, coefficients: Callable[[Ints], Floats]) -> tuple:
        curves, n_rows, n_points, kept = self._tabulation.lookups[number]
        (matrix, transpose), own = kept(), coefficients(curves)
        width = own.shape[1]
        values = matrix @ own.transpose(0, 2, 1).reshape(-1, width)
        return values.reshape(n_rows, n_points, width).transpose(0, 2, 1), curves, transpose

    def lookups(self, number: int) -> tuple[Floats, LookupPullback]:
        values, curves, transpose = self._spread(number, self._coefficients.__getitem__)
        _, n_states, size = self._coefficients.shape

        def pull(slopes: Floats) -> Callable[[], None]:
            by_curve = transpose @ slopes.transpose(0, 2, 1).reshape(-1, n_states)

            def add() -> None:
                by_own = by_curve.reshape(len(curves), size, n_states)
                self._by_coefficient[curves] += by_own.transpose(0, 2, 1)

            return add

        return values, pull

    def finish(self, by_exposures: Floats, by_values: Sequence[Floats]) -> float:
        self._tabulation.exposure_sum.backward(by_exposures, self._by_coefficient[: self._n_sets])
        self._by_node = _along_last(self._by_coefficient, self._solver.T)
        self._by_curve = np.einsum("pcsn,csn->pcs", self._tables[1:], self._by_node)
        for each in zip(by_values, self._tabulation.curve_rows, self._by_curve, strict=True):
            add_by_row(*each)
        return interpolation_error(self._coefficients, self._by_coefficient)

    def by_curve(self, jacobians: Sequence[Floats]) -> Floats:
        """The parameters' Jacobians as one array: (parameters, curves, states, coefficients)."""
        stacked = np.empty((*self._tables[1:].shape[:3], jacobians[0].shape[2]))
        for own, jacobian, rows in zip(
            stacked, jacobians, self._tabulation.curve_rows, strict=True
        ):
            own[:] = jacobian[rows]
        return stacked

    @cached_property
    def _slope_coefficients(self) -> Floats:
        return _along_last(self._tables[1:], self._solver)

    def _changes(self, jacobian: Floats, directions: Floats, curves: Ints | slice) -> Floats:
        """The change in some curves' coefficients: (curves, directions x states, size)."""
        slopes = self._slope_coefficients[:, curves].transpose(1, 2, 0, 3)
        changes = (jacobian[:, curves] @ directions).transpose(1, 2, 3, 0) @ slopes
        width = directions.shape[1] * slopes.shape[1]
        return changes.transpose(0, 2, 1, 3).reshape(len(changes), width, slopes.shape[3])

    def exposure_tangents(self, jacobian: Floats, directions: Floats) -> Floats:
        """How the exposures change along some directions, given `by_curve`."""
        changes = self._changes(jacobian, directions, slice(self._n_sets))
        return self._tabulation.exposure_sum.forward(changes)

    def lookup_tangents(self, number: int, jacobian: Floats, directions: Floats) -> Floats:
        """The same for a group's lookups."""
        return self._spread(number, partial(self._changes, jacobian, directions))[0]

    def curvature(self, jacobian: Floats) -> Floats:
        """After `finish`: the curves' second derivatives, weighted by the slopes in them.

        They are differences of the slopes at the nodes, so that any curve has them at little cost.
        """
        size, moved = jacobian.shape[3], np.zeros_like(jacobian)
        for number, rows in enumerate(self._tabulation.curve_rows):
            if jacobian[number].any():
                values = list(self._values)
                step = -_RELATIVE_STEP * values[number]  # down, as a probability may be 1
                values[number] = values[number] + step
                slopes = self._tabulation.at_nodes(values, self._tables.shape[2])[1:]
                second = np.einsum("pcsn,csn->pcs", slopes - self._tables[1:], self._by_node)
                moved += (second / step[rows])[..., None] * jacobian[number]
        return jacobian.reshape(-1, size).T @ moved.reshape(-1, size)


def _along_last(array: Floats, matrix: Floats) -> Floats:
    return (array.reshape(-1, len(matrix)) @ matrix).reshape(*array.shape[:-1], matrix.shape[1])
