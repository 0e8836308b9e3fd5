"""The spatial log-likelihood and its gradient, on one set of points.

The gradient is the same sums run backwards: `_Slopes` gathers the derivative of the
log-likelihood in each thing that was computed on the way forward.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.spatial.blocks import Rows
from spatialcr.spatial.exposure import Geometry
from spatialcr.spatial.plan import Plan, Tables, neglected
from spatialcr.spatial.quadrature import Quadrature
from spatialcr.spatial.spline import Spline, interpolation_error
from spatialcr.spatial.structure import Area, Structure
from spatialcr.spatial.workspace import Allowance, each, threads

_LOG_IMPOSSIBLE = -1e200
_KEPT_BYTES, _KEPT_BYTES_A_POINT = 4e8, 2e4
_LIGHT_BYTES = 2e7
# Below this many integrals times points, waking threads takes longer than they save.
_WORTH_THREADS = 200_000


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


class Likelihood:
    """Callable as an objective. `step` spaces the spline nodes; `reach` is in metres.

    A `brief` one is evaluated only a few times, and so keeps fewer of its matrices.
    """

    def __init__(
        self,
        structure: Structure,
        quadratures: Sequence[Quadrature],
        step: float,
        reach: float,
        brief: bool = False,
    ) -> None:
        self.structure, self.quadratures = structure, quadratures
        self.step, self.reach = step, reach
        n_points = 0 if brief else sum(len(quadrature.points) for quadrature in quadratures)
        size = structure.n_states * sum(
            len(quadrature.points) * len(area.layout.unit_size)
            for area, quadrature in zip(structure.areas, quadratures, strict=True)
        )
        self._n_jobs = 1 if size < _WORTH_THREADS else None
        allowance = Allowance(max(_KEPT_BYTES, _KEPT_BYTES_A_POINT * n_points))
        self._allowance, self._plans = allowance, []
        for area, quadrature in zip(structure.areas, quadratures, strict=True):
            traps, points = area.layout.xy, quadrature.points
            extent = float(np.hypot(*np.ptp(np.vstack([traps, points]), axis=0)))
            spline = Spline(area.mask.spacing / 2, extent, step)
            geometry = Geometry(
                traps, points, spline, reach if reach < extent / 2 else np.inf, allowance
            )
            self._plans.append([Plan(structure, area, n, geometry) for n in range(len(area.parts))])
        self._last: tuple[bytes, Evaluation] | None = None

    def lightened(self) -> "Likelihood":
        """The same likelihood, without its kept matrices if they take much memory."""
        if self._allowance.spent < _LIGHT_BYTES:
            return self
        other = Likelihood(self.structure, self.quadratures, self.step, self.reach)
        other._last = self._last
        return other

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        result = self.evaluate(params)
        # An ascent would feed on the error of splines this rough, so it must stop and refine them.
        if result.roughness > 0.5 + 2e-5 * abs(result.llf):
            return np.nan, result.score
        return result[:2]

    def evaluate(self, params: Floats) -> Evaluation:
        last = self._last
        if last is None or last[0] != params.tobytes():
            with np.errstate(all="ignore"), threads(self._n_jobs):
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
                tables = Tables(plan, values)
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
        plan: Plan,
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
        self, plan: Plan, tables: Tables, rows: Rows, slopes: _Slopes, by_rows: Rows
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
            slopes.neglected += neglected(plan, tables, rows, by_rows, integrals)

    def _forward(self, params: Floats) -> Iterator[tuple[Area, Plan, Floats, Rows]]:
        values = {p.name: p.values(params) for p in self.structure.detection}
        for area, quadrature, plans in zip(
            self.structure.areas, self.quadratures, self._plans, strict=True
        ):
            _, surfaces, priors = self._surfaces(area, quadrature, params)
            for plan in plans:
                with threads(self._n_jobs):
                    rows = plan.rows(Tables(plan, values), priors)
                yield area, plan, surfaces, rows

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
        """For each unit: its area, animals and window, and weights by (point, latent state)."""
        for area, plan, _, rows in self._forward(params):
            order = np.argsort(area.layout.unit, kind="stable")
            members = np.split(area.animals[order], np.cumsum(area.layout.unit_size)[:-1])
            for block in plan.blocks:
                window = np.arange(rows.exposures.shape[1])[block.window]
                for unit, weights in zip(block.units, block.posterior(rows)[1], strict=True):
                    yield area, members[unit], window, weights
