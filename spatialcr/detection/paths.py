"""Distances that are not straight: a table of them, or least costs that follow coefficients."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.distances import Distance, straight_distances
from spatialcr.detection.graphs import Graph

_PAIRS_AT_ONCE = 1_000_000
# What cannot be reached is this many times as far as anything that can.
_TIMES_AS_FAR = 1000
VERY_FAR = 1e10
# How much farther than its reach cheap ground may carry a detector before that must be widened.
_CHEAP_GROUND = 1.3


def _blocks(n_places: int, n_cells: int) -> list[slice]:
    size = max(1, _PAIRS_AT_ONCE // n_cells)
    return [slice(start, start + size) for start in range(0, n_places, size)]


@dataclass(frozen=True, eq=False)
class Tabled(Distance):
    """`table`, over `unit`, has the metres from each place to each cell; inf if there is no way.

    A point that lies off its cell is reached from there in a straight line, at the cell's `cost`.
    """

    places: Floats
    cells: Floats
    table: Floats
    unit: float = 1.0
    cost: Floats | None = None

    @cached_property
    def _longest(self) -> float:
        return float(self.table.max(initial=0, where=np.isfinite(self.table))) / self.unit

    @cached_property
    def _unreachable(self) -> float:
        """The distance that stands for inf; 0 if none is needed."""
        return _TIMES_AS_FAR * self._longest if np.isinf(self.table.max()) else 0.0

    def between(self, places: Ints, points: Floats, cells: Ints) -> Floats:
        metres = self.table.take(places[:, None] * self.table.shape[1] + cells)
        if self.unit != 1:
            metres /= self.unit
        if self._unreachable:
            np.minimum(metres, self._unreachable, out=metres)
        if (off := points - self.cells[cells]).any():
            metres += np.hypot(*off.T) * (1 if self.cost is None else self.cost[cells])
        return metres

    def farthest(self, points: Floats) -> float:
        low, high = self.cells.min(axis=0), self.cells.max(axis=0)
        outside = np.maximum(low - points.min(axis=0), points.max(axis=0) - high).max()
        further = 2 * max(outside, 0) * (1 if self.cost is None else self.cost.max())
        return max(self._longest, self._unreachable) + further

    def margin(self, reach: float) -> float:
        if np.isinf(reach):
            return reach
        return max(
            straight_distances(self.places[rows], self.cells).max(
                initial=reach, where=self.table[rows] <= reach * self.unit
            )
            for rows in _blocks(*self.table.shape)
        )


class Costs(Protocol):
    """The cost of each cell, which follows the coefficients at `columns`."""

    @property
    def columns(self) -> slice: ...

    def values(self, params: Floats) -> Floats: ...

    def add_score(self, by_log_cost: Floats, score: Floats) -> None: ...


class _Trees(NamedTuple):
    """The cheapest paths from some places. There is an entry for each pair in reach.

    `pair` is its position in the table, and `parent` the entry that is a step nearer the place,
    which at the place itself is one past the last.
    """

    pair: Ints
    cell: Ints
    parent: Ints
    half_step: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class _Cheapest(Tabled):
    """Least costs at one set of coefficients, with the paths that gave them."""

    cost: Floats
    costs: Costs
    reach: float
    trees: list[_Trees]
    _beyond: dict[float, float] = field(default_factory=lambda: {np.inf: np.inf})

    @cached_property
    def _unreachable(self) -> float:
        return VERY_FAR

    def least_beyond(self, margin: float) -> float:
        def least(trees: _Trees) -> float:
            place, (x, y), (east, north) = (
                trees.pair // len(self.cells),
                self.cells.T,
                self.places.T,
            )
            squared = (x[trees.cell] - east[place]) ** 2 + (y[trees.cell] - north[place]) ** 2
            return self.table.take(trees.pair[squared > margin**2]).min(initial=np.inf)

        if margin not in self._beyond:
            self._beyond[margin] = min(map(least, self.trees))
        return self._beyond[margin]

    def add_score(self, by_distance: Floats, score: Floats) -> None:
        by_cost = np.zeros(len(self.cells))
        for pair, cell, parent, half_step in self.trees:
            # A step carries the slopes of all that lies beyond it. Each round hands those up the
            # tree twice as far as the last, and what passes the root falls in a spare entry.
            end = len(pair)
            carried, above = np.append(by_distance.ravel()[pair], 0), np.append(parent, end)
            while above.min() < end:
                carried += np.bincount(above, carried, end + 1)
                above = above[above]
            by_step = carried[:end] * half_step
            at_both_ends = by_step + np.bincount(parent, by_step, end + 1)[:end]
            by_cost += np.bincount(cell, at_both_ends, len(by_cost))
        self.costs.add_score(by_cost * self.cost, score)


@dataclass(eq=False)
class LeastCost(Distance):
    """The cheapest way from each place's nearest cell. Its distances are those that `at` gives."""

    places: Floats
    graph: Graph
    costs: Costs
    _last: _Cheapest | None = field(default=None, repr=False)
    is_fitted = True

    def __post_init__(self) -> None:
        moved, self._sources = self.graph.nearest(self.places)
        self._most_moved, self.kinked = float(moved.max()), self.costs.columns

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def between(self, places: Ints, points: Floats, cells: Ints) -> Floats:
        raise NotImplementedError("Least costs depend on coefficients: ask at() for them.")

    def farthest(self, points: Floats) -> float:
        """Across the map: no spline rests on it, and it only decides whether to skip far pairs."""
        return float(np.hypot(*np.ptp(np.vstack([self.places, points]), axis=0)))

    def margin(self, reach: float) -> float:
        return _CHEAP_GROUND * reach + self._most_moved

    def lighten(self) -> None:
        self._last = None

    def at(self, params: Floats, reach: float) -> Tabled:
        cost, last = self.costs.values(params), self._last
        if last is None or last.reach != reach or not np.array_equal(last.cost, cost):
            self._last = last = None  # free its table before the next is made
            self._last = last = self._solved(cost, reach)
        return last

    def _solved(self, cost: Floats, reach: float) -> _Cheapest:
        cells = self.graph.xy
        table, trees = np.empty((len(self.places), len(cells))), []
        for rows in _blocks(*table.shape):
            table[rows], before = self.graph.least_costs(
                self._sources[rows], cost, limit=reach, return_predecessors=True
            )
            trees.append(self._trees(rows, table[rows], before, cost))
        return _Cheapest(
            self.places, cells, table, cost=cost, costs=self.costs, reach=reach, trees=trees
        )

    def _trees(self, rows: slice, table: Floats, before: Ints, cost: Floats) -> _Trees:
        n_cells, least = len(cost), table.ravel()
        pair = np.flatnonzero(least < np.inf)
        cell = pair % n_cells
        previous = before.ravel()[pair]
        is_root = previous < 0
        previous = np.where(is_root, cell, previous)
        previous_pair = pair - cell + previous
        entry = before.ravel()  # its memory is free now
        entry[pair] = np.arange(len(pair))
        parent = np.where(is_root, len(pair), entry[previous_pair]).astype(np.intp)
        half_step = (least[pair] - least[previous_pair]) / (cost[cell] + cost[previous])
        return _Trees(pair + rows.start * n_cells, cell, parent, half_step)


class Unmoved(Distance):
    """Roughly what `paths` would be if the `places` had not been `moved` to their cells."""

    def __init__(self, paths: Distance, places: Floats, moved: Floats) -> None:
        self._paths, self._places, self._moved = paths, places, moved
        self.is_fitted, self.kinked = paths.is_fitted, paths.kinked

    def between(self, places: Ints, points: Floats, cells: Ints) -> Floats:
        metres = self._paths.between(places, points, cells)
        metres += straight_distances(self._places[places], points)
        metres -= straight_distances(self._moved[places], points)
        return np.abs(metres, out=metres)

    def farthest(self, points: Floats) -> float:
        return self._paths.farthest(points) + float(np.hypot(*(self._places - self._moved).T).max())

    def margin(self, reach: float) -> float:
        return self._paths.margin(reach)

    def at(self, params: Floats, reach: float) -> Distance:
        return Unmoved(self._paths.at(params, reach), self._places, self._moved)

    def add_score(self, by_distance: Floats, score: Floats) -> None:
        self._paths.add_score(by_distance, score)
