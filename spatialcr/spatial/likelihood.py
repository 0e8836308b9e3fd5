"""The spatial log-likelihood and its gradient, on one set of points.

The gradient is the same sums run backwards: `_Slopes` gathers the derivative of the
log-likelihood in each thing that was computed on the way forward.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.spatial.blocks import Block, Rows, blocks_of
from spatialcr.spatial.exposure import Geometry, exposure_operator
from spatialcr.spatial.parts import Part
from spatialcr.spatial.quadrature import Quadrature
from spatialcr.spatial.spline import Spline, interpolation_error
from spatialcr.spatial.structure import Area, Structure
from spatialcr.spatial.workspace import Allowance, each

_LOG_IMPOSSIBLE = -1e200
_KEPT_BYTES, _KEPT_BYTES_A_POINT = 4e8, 2e4


class Evaluation(NamedTuple):
    """`roughness` estimates the error in `llf` from splines; `neglected` bounds that from reach."""

    llf: float
    score: Floats
    roughness: float = 0.0
    neglected: float = 0.0


@dataclass
class _Slopes:
    detection: dict[str, Floats]
    log_scales: Floats
    llf: float = 0.0
    roughness: float = 0.0
    neglected: float = 0.0


class _Tables:
    """A part's hazards and capture terms as spline coefficients: (tables, states, size)."""

    def __init__(self, plan: "_Plan", values: dict[str, Floats]) -> None:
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


class _Plan:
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

    def rows(self, tables: _Tables, priors: Floats) -> Rows:
        exposures = self.operator.forward(tables.coefficients[: self.part.n_sets])
        return Rows(np.ascontiguousarray(tables.coefficients.transpose(0, 2, 1)), exposures, priors)

    def chance(self, exposures: Floats) -> Floats:
        """The chance of being caught at all, for each naive exposure, point and latent state."""
        return -np.expm1(-np.maximum(exposures[self.naive], 0))


class Likelihood:
    """Callable as an objective. `step` spaces the spline nodes; `reach` is in metres."""

    def __init__(
        self, structure: Structure, quadratures: Sequence[Quadrature], step: float, reach: float
    ) -> None:
        self.structure, self.quadratures, self.step, self.reach = (
            structure,
            quadratures,
            step,
            reach,
        )
        n_points = sum(len(quadrature.points) for quadrature in quadratures)
        allowance = Allowance(max(_KEPT_BYTES, _KEPT_BYTES_A_POINT * n_points))
        self._plans = []
        for area, quadrature in zip(structure.areas, quadratures, strict=True):
            traps, points = area.layout.xy, quadrature.points
            extent = float(np.hypot(*np.ptp(np.vstack([traps, points]), axis=0)))
            spline = Spline(area.mask.spacing / 2, extent, step)
            geometry = Geometry(
                traps, points, spline, reach if reach < extent / 2 else np.inf, allowance
            )
            self._plans.append(
                [_Plan(structure, area, n, geometry) for n in range(len(area.parts))]
            )
        self._last: tuple[bytes, Evaluation] | None = None

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        return self.evaluate(params)[:2]

    def evaluate(self, params: Floats) -> Evaluation:
        last = self._last
        if last is None or last[0] != params.tobytes():
            with np.errstate(all="ignore"):
                last = self._last = (params.tobytes(), self._evaluate(params))
        return last[1]._replace(score=last[1].score.copy())

    def _evaluate(self, params: Floats) -> Evaluation:
        structure, specification = self.structure, self.structure.specification
        values = {name: p.values(params) for name, p in specification.parameters.items()}
        if not all(specification.feasible(name, value) for name, value in values.items()):
            return Evaluation(-np.inf, np.full(len(params), np.nan))
        scales, score = structure.scales(params), np.zeros(len(params))
        by_value = {name: np.zeros_like(value) for name, value in values.items()}
        slopes = _Slopes(by_value, np.zeros_like(scales), structure.constant)
        by_log_state = np.zeros((len(structure.psi.design.matrix), structure.n_states))
        for area, quadrature, plans in zip(
            structure.areas, self.quadratures, self._plans, strict=True
        ):
            if not plans:
                continue
            weights, surfaces, priors = self._surfaces(area, quadrature, params)
            by_surface, by_prior = np.zeros_like(surfaces), np.zeros_like(priors)
            for plan in plans:
                tables = _Tables(plan, values)
                rows = plan.rows(tables, priors)
                by_rows = Rows(np.zeros_like(rows.tables), np.zeros_like(rows.exposures), by_prior)
                self._add_counts(
                    plan, rows.exposures, surfaces, scales, slopes, by_rows, by_surface
                )
                self._add_histories(plan, tables, rows, slopes, by_rows)
            by_log_surface = by_surface * surfaces
            for surface, by_log in zip(area.layout.prior_surface, by_prior, strict=True):
                by_log_surface[surface] += by_log
            np.add.at(by_log_state, structure.psi_rows(area), by_log_surface.sum(axis=1))
            if area.density_rows is not None:
                by_weight = by_log_surface.sum(axis=2) / weights * area.mask.cell_area
                by_cell = by_weight if quadrature.shares is None else by_weight @ quadrature.shares
                size = len(by_value["D"])
                by_value["D"][:, 0] += np.bincount(area.density_rows.ravel(), by_cell.ravel(), size)
        if structure.has_density and not structure.varies_in_space:
            row = specification.parameters["D"].design.row
            by_value["D"][:, 0] += np.bincount(row, slopes.log_scales / scales, len(by_value["D"]))
        for name, parameter in specification.parameters.items():
            parameter.add_score(params, by_value[name], score)
        structure.psi.add_score(params, by_log_state, score)
        return Evaluation(float(slopes.llf), score, slopes.roughness, slopes.neglected)

    def _surfaces(
        self, area: Area, quadrature: Quadrature, params: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Weights by (surface, point), then with latent states, and the logs for each prior."""
        structure, layout = self.structure, area.layout
        weights = structure.cell_weights(area, params)
        if quadrature.shares is not None:
            weights = (quadrature.shares @ weights.T).T
        log_states = structure.psi.log_states(params)[structure.psi_rows(area), None, :]
        state_class = np.arange(structure.n_states) // structure.specification.latent.n_nodes
        known = layout.prior_class[:, None, None]
        excluded = np.where((known >= 0) & (known != state_class), _LOG_IMPOSSIBLE, 0)
        priors = (np.log(weights)[:, :, None] + log_states)[layout.prior_surface] + excluded
        return weights, weights[:, :, None] * np.exp(log_states), priors

    def _add_counts(
        self,
        plan: _Plan,
        exposures: Floats,
        surfaces: Floats,
        scales: Floats,
        slopes: _Slopes,
        by_rows: Rows,
        by_surface: Floats,
    ) -> None:
        """The terms for the number caught in each stratum."""
        if not len(plan.strata):
            return
        flat = surfaces.reshape(len(surfaces), -1)
        chance = plan.chance(exposures).reshape(len(plan.naive), -1)
        caught = chance @ flat.T
        pair = plan.stratum_naive, plan.surface
        size = self.structure.cohorts.stratum_size[plan.strata].astype(float)
        value, slopes.log_scales[plan.strata], by_caught, by_present = self.structure.count_term(
            size, scales[plan.strata], caught[pair], flat.sum(axis=1)[plan.surface]
        )
        slopes.llf += value.sum()
        by_pair = np.zeros_like(caught)
        np.add.at(by_pair, pair, by_caught)
        by_surface += (by_pair.T @ chance).reshape(surfaces.shape)
        by_surface += np.bincount(plan.surface, by_present, len(surfaces))[:, None, None]
        by_rows.exposures[plan.naive] = (by_pair @ flat * (1 - chance)).reshape(
            -1, *surfaces.shape[1:]
        )

    def _add_histories(
        self, plan: _Plan, tables: _Tables, rows: Rows, slopes: _Slopes, by_rows: Rows
    ) -> None:
        """The integral of each history; then all of the part's slopes, back to its parameters."""
        integrals = []
        outcomes = each(lambda block: block.evaluate(rows), plan.blocks)
        for block, (log_integral, by_block) in zip(plan.blocks, outcomes, strict=True):
            slopes.llf += block.sizes @ log_integral
            by_rows.tables[block.tables] += by_block.tables
            by_rows.exposures[block.place(block.exposures)] += by_block.exposures
            by_rows.priors[block.place(block.priors)] += by_block.priors
            integrals.append(log_integral)
        by_coefficient = by_rows.tables.transpose(0, 2, 1).copy()
        plan.operator.backward(by_rows.exposures, by_coefficient[: plan.part.n_sets])
        tables.add_slopes(by_coefficient, slopes.detection)
        slopes.roughness += interpolation_error(tables.coefficients, by_coefficient)
        if np.isfinite(plan.geometry.reach):
            slopes.neglected += _neglected(plan, tables, rows, by_rows, integrals)

    def _forward(self, params: Floats) -> Iterator[tuple[Area, _Plan, Floats, Rows]]:
        values = {p.name: p.values(params) for p in self.structure.detection}
        for area, quadrature, plans in zip(
            self.structure.areas, self.quadratures, self._plans, strict=True
        ):
            _, surfaces, priors = self._surfaces(area, quadrature, params)
            for plan in plans:
                yield area, plan, surfaces, plan.rows(_Tables(plan, values), priors)

    def caught_by_point(self, params: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """For each stratum, its surface at each point, with and without the chance of capture."""
        for _, plan, surfaces, rows in self._forward(params):
            chance = plan.chance(rows.exposures)
            for stratum, naive, surface in zip(
                plan.strata, plan.stratum_naive, plan.surface, strict=True
            ):
                present = surfaces[surface]
                yield stratum, (chance[naive] * present).sum(axis=1), present.sum(axis=1)

    def caught(self, params: Floats) -> Floats:
        """The integral of each stratum's surface times the chance of being caught."""
        caught = np.zeros(len(self.structure.cohorts.stratum_size))
        for stratum, by_point, _ in self.caught_by_point(params):
            caught[stratum] = by_point.sum()
        return caught

    def posteriors(self, params: Floats) -> Iterator[tuple[Area, Ints, Ints, Floats]]:
        """For each unit: its area, its animals, its window, and weights by (point, latent state)."""
        for area, plan, _, rows in self._forward(params):
            order = np.argsort(area.layout.unit, kind="stable")
            members = np.split(area.animals[order], np.cumsum(area.layout.unit_size)[:-1])
            for block in plan.blocks:
                window = np.arange(rows.exposures.shape[1])[block.window]
                for unit, weights in zip(block.units, block.posterior(rows)[1], strict=True):
                    yield area, members[unit], window, weights


def _neglected(
    plan: _Plan, tables: _Tables, rows: Rows, by_rows: Rows, integrals: list[Floats]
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
