"""How a model measures distance, where that is not in a straight line.

Costs and given matrices may be in any unit, which sigma then shares. The engine's reach, splines
and checks need lengths like those on the map, so it is handed both over one `unit`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialcr.data.added.fixes import all_fixes
from spatialcr.data.arrays import Floats, Ints, totals_by
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.survey import Survey
from spatialcr.detection.distances import Distance, straight_distances
from spatialcr.detection.given import PATH, STRAIGHT, Given
from spatialcr.detection.graphs import Graph
from spatialcr.detection.paths import LeastCost, Tabled
from spatialcr.detection.routes import graph_of, least_costs, require_on_graph, require_ways
from spatialcr.errors import ModelError
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.parse import Formulas, formula_lines
from spatialcr.formula.predictors import MASK, SESSION
from spatialcr.formula.specification import Rule, Specification
from spatialcr.inference.links import LOG
from spatialcr.spatial.compile.binding import Binder
from spatialcr.spatial.compile.site import MaskedSite

RESISTANCE = "resistance"
RESISTANCE_RULE = Rule(LOG, (SESSION, MASK), latent=False, has_intercept=False)
_LARGEST_LOG_COST = 30.0


def has_resistance(formula: Formulas) -> bool:
    return any(line.partition("~")[0].strip() == RESISTANCE for line in formula_lines(formula))


class Landscape:
    """The distances of one model.

    Attributes
    ----------
    is_straight : bool
        Whether they are straight lines; `is_plain` if the masks also cover areas.
    session_code : array
        Equal for sessions that, on one layout and mask, have the same distances.
    """

    def __init__(
        self,
        survey: Survey,
        masks: Sequence[Mask],
        specification: Specification,
        given: Given,
        rough_sigma: float,
    ) -> None:
        self._survey, self._masks, self._specification = survey, masks, specification
        self._rough_sigma, self.has_resistance = rough_sigma, RESISTANCE in specification.rules
        self.matrices = None if isinstance(given, str) else given
        self.is_path = self.matrices is None and given == PATH
        self.is_linear = isinstance(masks[0], LinearMask)
        self.is_straight = self.matrices is None and given == STRAIGHT and not self.has_resistance
        self.is_plain = self.is_straight and not self.is_linear
        self._refuse_meaningless()
        self.session_code: Sequence[int] | Ints = [id(m) for m in self.matrices or masks]
        if self.has_resistance:
            used = specification.used(SESSION, [RESISTANCE])
            self.session_code = specification.predictors.codes(SESSION, used)
        self._unit = _Unit(0.0, np.zeros(0), slice(0, 0))
        self._rows: dict[int, Ints] = {}
        self._graphs: dict[Mask, Graph] = {}

    @property
    def name(self) -> str:
        """The kind of distance, in a few words."""
        if self.matrices is not None:
            return "given"
        if self.has_resistance:
            return "least-cost path" if self.is_path else "least cost"
        return PATH if self.is_path else STRAIGHT

    def _refuse_meaningless(self) -> None:
        sessions, specification = self._survey.sessions, self._specification
        if self.has_resistance and self.matrices is not None:
            raise ModelError("Give a formula for resistance or a matrix as distance=, not both.")
        if self.has_resistance and (
            RESISTANCE in specification.fixed or specification.links[RESISTANCE] is not LOG
        ):
            raise ModelError(
                "resistance takes no fixed value and no other link. For costs that you know, "
                "write 'resistance ~ offset(log(cost))'."
            )
        other = "Searches of polygons and transects" if sessions[0].traps.shapes else None
        other = "Telemetry fixes" if any(all_fixes(sessions)) else other
        if other and not self.is_plain:
            ours = "resistance" if self.has_resistance else "distance="
            remedy = " Turn a search into detectors with survey.discretize()." * ("Search" in other)
            raise ModelError(
                f"{other} are modelled with straight distances over an area, so they cannot be "
                f"combined with {'a mask along lines' if self.is_linear else ours}.{remedy}"
            )

    def graph(self, mask: Mask) -> Graph:
        if mask not in self._graphs:
            self._graphs[mask] = graph_of(mask, may_jump=not self.is_path)
        return self._graphs[mask]

    def measure(self, sites: Sequence[MaskedSite], binder: Binder) -> None:
        """Bind any resistance, and give each site its distances."""
        if self.is_straight:
            return
        if self.matrices is not None:
            logs = [np.log(self._stretch(site, self.matrices[site.sessions[0]])) for site in sites]
            self._unit = _Unit(float(np.mean(logs)), np.zeros(0), slice(0, 0))
        elif self.has_resistance:
            self._bind(sites, binder)
        for site in sites:
            site.distance = self._distance(site)

    def _stretch(self, site: MaskedSite, matrix: Floats) -> float:
        """How a matrix compares with straight distances, over the cells nearest each detector."""
        some = slice(None, None, 1 + len(matrix) // 20)
        straight = np.sort(straight_distances(site.traps[some], site.cells))
        given = np.sort(matrix[some])
        near = (straight <= max(2 * self._rough_sigma, 2 * site.spacing)) & np.isfinite(given)
        return float(given[near].sum() / straight[near].sum()) if given[near].any() else 1.0

    def _bind(self, sites: Sequence[MaskedSite], binder: Binder) -> None:
        sizes = [len(site.mask) for site in sites]
        rows = {
            SESSION: np.repeat([site.sessions[0] for site in sites], sizes),
            MASK: np.concatenate([binder.cells(site.mask) for site in sites]),
        }
        parameter = self._specification.bind(RESISTANCE, rows)
        design, at_detectors = parameter.design, []
        for site, own in zip(sites, np.split(design.row, np.cumsum(sizes)[:-1]), strict=True):
            self._rows |= dict.fromkeys(site.sessions.tolist(), own)
            at_detectors.append(own[self.graph(site.mask).nearest(site.traps)[1]])
        typical = np.concatenate(at_detectors)
        mean_row = design.matrix[typical].mean(axis=0)
        self._unit = _Unit(float(design.offset[typical].mean()), mean_row, parameter.columns)

    def _distance(self, site: MaskedSite) -> Distance:
        sessions = [self._survey.sessions[number] for number in site.sessions]
        if self.matrices is not None:
            matrix = self.matrices[site.sessions[0]]
            for session in sessions:
                require_ways(session, np.isfinite(matrix))
            return Tabled(site.traps, site.cells, matrix, np.exp(self._unit.offset))
        graph, where = self.graph(site.mask), f"In session {sessions[0].label}"
        require_on_graph(sessions[0].traps, graph, site.spacing, self._rough_sigma, where)
        piece = graph.piece[graph.nearest(site.traps)[1]]
        for session in sessions:
            require_ways(session, piece[:, None] == np.unique(piece))
        costs = self._costs(site.sessions[0])
        if costs is not None and self._unit.row.size:
            return LeastCost(site.traps, graph, costs)
        cost = None if costs is None else costs.values(np.zeros(0))
        table = least_costs(site.mask, site.traps, cost, may_jump=not self.is_path)
        return Tabled(site.traps, site.cells, table, cost=cost)

    def _costs(self, session: int) -> "_Costs | None":
        if not self.has_resistance:
            return None
        return _Costs(self._specification.parameters[RESISTANCE], self._rows[session], self._unit)

    def cost_rows(self, session: int) -> Ints:
        """Each cell's distinct row in the design of resistance."""
        return self._rows[session]

    def unit(self, params: Floats) -> float:
        """How many of sigma's units make a metre, on the ground where the detectors stand."""
        return float(np.exp(self._unit.log(params)))

    def from_cell(self, session: int, cell: int, params: Floats) -> Floats:
        """The distances from one cell to all, in sigma's units."""
        mask, costs = self._masks[session], self._costs(session)
        if self.matrices is not None:
            raise ModelError(
                "A home range needs the distances between cells, and a given matrix has only "
                'those from detectors. Fit with distance="path" or a formula for resistance.'
            )
        if self.is_straight:
            return straight_distances(mask.xy[[cell]], mask.xy)[0]
        cost = None if costs is None else costs.values(params)
        return self.graph(mask).least_costs(np.array([cell]), cost)[0] * self.unit(params)

    def table(self, site: MaskedSite, params: Floats) -> Tabled | None:
        """A site's distances in sigma's units, for a simulation; None if they are straight."""
        distance = site.distance.at(params, np.inf)
        site.distance.lighten()
        if not isinstance(distance, Tabled):
            return None
        return Tabled(site.traps, site.cells, distance.table, distance.unit / self.unit(params))

    def in_metres(self, parameters: Sequence[Parameter]) -> list[Any]:
        """The parameters of detection as the engine takes them."""
        is_plain = not (self._unit.offset or self._unit.row.size)
        return [
            _InMetres(each, self._unit) if each.name == "sigma" and not is_plain else each
            for each in parameters
        ]

    def steadied(self, basis: Floats) -> Floats:
        """Make sigma follow a change in resistance, so that ranges keep their size on the map."""
        sigma, unit = self._specification.parameters["sigma"], self._unit
        if unit.row.size and sigma.fixed is None and sigma.link is LOG:
            level = sigma.coefficients_for(1.0) - sigma.coefficients_for(0.0)
            moved = unit.row @ basis[unit.columns, unit.columns]
            basis[sigma.columns, unit.columns] = np.outer(level, moved)
        return basis


@dataclass(frozen=True)
class _Unit:
    """A unit of distance whose logarithm is linear in the coefficients at `columns`."""

    offset: float
    row: Floats
    columns: slice

    def log(self, params: Floats) -> float:
        return self.offset + float(self.row @ params[self.columns])

    def add_score(self, by_log_quotient: Floats, score: Floats) -> None:
        """Given the slopes in the logarithms of some values that were divided by the unit."""
        score[self.columns] -= by_log_quotient.sum() * self.row


@dataclass(frozen=True)
class _Costs:
    """The `Costs` of one site's cells."""

    parameter: Parameter
    rows: Ints
    unit: _Unit

    @property
    def columns(self) -> slice:
        return self.parameter.columns

    def values(self, params: Floats) -> Floats:
        log = self.parameter.linear(params)[:, 0] - self.unit.log(params)
        return np.exp(np.clip(log, -_LARGEST_LOG_COST, _LARGEST_LOG_COST))[self.rows]

    def add_score(self, by_log_cost: Floats, score: Floats) -> None:
        by_row = totals_by(self.rows, by_log_cost, len(self.parameter.design.matrix))
        self.parameter.add_linear_score(by_row, score)
        self.unit.add_score(by_row, score)


@dataclass(frozen=True)
class _InMetres:
    """Sigma over the unit, as one of the engine's parameters."""

    sigma: Parameter
    unit: _Unit

    def _factor(self, params: Floats) -> float:
        return np.exp(-self.unit.log(params))

    def values(self, params: Floats) -> Floats:
        return self.sigma.values(params) * self._factor(params)

    def add_score(self, params: Floats, by_value: Floats, score: Floats) -> None:
        self.sigma.add_score(params, by_value * self._factor(params), score)
        self.unit.add_score(by_value * self.values(params), score)

    def jacobian(self, params: Floats, basis: Floats) -> Floats | None:
        if self.unit.row.size:
            return None
        return self.sigma.jacobian(params, basis) * self._factor(params)

    def curvature(self, params: Floats, by_value: Floats, basis: Floats) -> Floats:
        return self.sigma.curvature(params, by_value * self._factor(params), basis)
