"""One part of the likelihood on one set of points: its tables, exposures and blocks."""

from functools import cached_property

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.spatial.blocks import Block, Rows, blocks_of
from spatialcr.spatial.exposure import Geometry, exposure_operator
from spatialcr.spatial.parts import Part
from spatialcr.spatial.structure import Area, Structure


class Tables:
    """A part's hazards and capture terms as spline coefficients: (tables, states, size)."""

    def __init__(self, plan: "Plan", values: dict[str, Floats]) -> None:
        self._plan = plan
        structure, part, spline = plan.structure, plan.part, plan.geometry.spline
        natural = [
            (values[name] if len(values[name]) == 1 else values[name][rows])[:, :, None]
            for name, rows in plan.set_rows.items()
        ]
        log_hazard, self._slopes = structure.function.log_hazard(spline.nodes, *natural)
        log_hazard = np.broadcast_to(
            log_hazard, (part.n_sets, structure.n_states, len(spline.nodes))
        )
        self.hazard = np.exp(log_hazard)
        self.capture, self._capture_slope = structure.detector.capture(
            log_hazard[part.capture_set] + np.log(part.capture_effort)[:, None, None]
        )
        self.coefficients = _along_last(np.concatenate([self.hazard, self.capture]), spline.solver)

    def add_slopes(self, by_coefficient: Floats, into: dict[str, Floats]) -> None:
        part = self._plan.part
        by_value = _along_last(by_coefficient, self._plan.geometry.spline.solver.T)
        by_log_hazard = by_value[: part.n_sets] * self.hazard
        sets, starts = np.unique(part.capture_set, return_index=True)
        if len(sets):
            by_capture = by_value[part.n_sets :] * self._capture_slope
            by_log_hazard[sets] += np.add.reduceat(by_capture, starts)
        for (name, rows), slope in zip(self._plan.set_rows.items(), self._slopes, strict=False):
            by_set = (by_log_hazard * slope).sum(axis=2)
            varies = into[name].shape[1] > 1
            np.add.at(into[name], rows, by_set if varies else by_set.sum(axis=1, keepdims=True))


def _along_last(array: Floats, matrix: Floats) -> Floats:
    return (array.reshape(-1, len(matrix)) @ matrix).reshape(*array.shape[:2], matrix.shape[1])


class Plan:
    """One part, on one set of points."""

    def __init__(self, structure: Structure, area: Area, number: int, geometry: Geometry) -> None:
        self.structure, self.layout, self.geometry = structure, area.layout, geometry
        self.part: Part = area.parts[number]
        self.set_rows = area.set_rows[number]
        self.operator = exposure_operator(self.part, geometry)
        self.strata, self.surface = (
            area.strata[self.part.strata],
            area.stratum_surface[self.part.strata],
        )
        exposure = np.searchsorted(
            self.part.exposures, self.layout.stratum_exposure[self.part.strata]
        )
        self.naive, self.stratum_naive = np.unique(exposure, return_inverse=True)

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_of(self.layout, self.part, self.geometry, self.structure.n_states)

    def rows(self, tables: Tables, priors: Floats) -> Rows:
        exposures = self.operator.forward(tables.coefficients[: self.part.n_sets])
        return Rows(np.ascontiguousarray(tables.coefficients.transpose(0, 2, 1)), exposures, priors)

    def chance(self, exposures: Floats) -> Floats:
        """The chance of being caught at all, for each naive exposure, point and latent state."""
        return -np.expm1(-np.maximum(exposures[self.naive], 0))


def neglected(
    plan: Plan, tables: Tables, rows: Rows, by_rows: Rows, integrals: list[Floats]
) -> float:
    """Bound what the reach leaves out: far detectors' hazards, and far points of each history."""
    part, node = plan.part, plan.geometry.spline.interval(plan.geometry.reach) - 3
    at_reach = np.concatenate([tables.hazard, tables.capture])[:, :, max(node, 0)].max(axis=1)
    effort = part.schedules.sum(axis=1)[part.exposure_schedule]
    hazard = at_reach[: part.n_sets].max(initial=0)
    bound = hazard * effort @ np.abs(by_rows.exposures).sum(axis=(1, 2))
    log_priors = np.log(np.exp(rows.priors).sum(axis=(1, 2)))
    for block, log_integral in zip(plan.blocks, integrals, strict=True):
        bound += block.neglected(log_integral, at_reach, log_priors)
    return float(bound)
