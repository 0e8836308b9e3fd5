"""Hazards worked out at every point: slower than splines, but they may depend on anything."""

from collections.abc import Callable, Sequence

import numpy as np

from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.detection.distances import Distance
from spatialcr.spatial.engine.geometry import Geometry
from spatialcr.spatial.engine.hazards.base import LookupPullback, add_by_row
from spatialcr.spatial.engine.histories.batches import Batch
from spatialcr.spatial.engine.histories.neighbours import Neighbours
from spatialcr.spatial.engine.parameters import Detection, SetRows
from spatialcr.spatial.engine.quadrature import Where
from spatialcr.spatial.engine.sparse import summed
from spatialcr.spatial.engine.workspace import each

_TILE_ELEMENTS = 40_000
# Up to this many values, the exposures' slopes are kept for the way back, and not found again.
_MOST_KEPT = 5_000_000


class Tiling:
    """The pairs of parameter set and detector behind a batch's exposures, tile by tile."""

    def __init__(
        self,
        detection: Detection,
        batch: Batch,
        set_rows: Sequence[SetRows],
        geometry: Geometry,
        groups: Sequence[Neighbours],
        n_states: int,
    ) -> None:
        self.detection, self.batch, self.set_rows = detection, batch, set_rows
        self.geometry, self.groups, self.n_states = geometry, groups, n_states
        exposure, sets, traps, effort = batch.efforts(np.arange(len(batch.exposures)))
        first, pair = distinct(sets, traps)
        total = summed(exposure, pair, effort, (len(batch.exposures), len(first)))
        most_points = int(np.clip(_TILE_ELEMENTS // (1 + len(first) * n_states), 100, 2000))
        self.tiles, self.size = [], 0
        for where, near in geometry.tiles(most_points):
            pairs = np.flatnonzero(np.isin(traps[first], near))
            if len(pairs):
                own = total if len(pairs) == len(first) else total[:, pairs]
                self.tiles.append((where, sets[first[pairs]], traps[first[pairs]], own, own.T))
                self.size += len(pairs) * most_points * n_states


class Pointwise:
    """`Hazards` by a `distance` that may be fitted. Its slopes are added to `by_distance`."""

    def __init__(
        self,
        tiling: Tiling,
        values: Sequence[Floats],
        distance: Distance,
        by_distance: Floats | None,
    ) -> None:
        self._tiling, self._values = tiling, values
        self._distance, self._by_distance = distance, by_distance
        self._by_values = [np.zeros_like(value) for value in values]
        shape = len(tiling.batch.exposures), tiling.n_states, len(tiling.geometry.points)
        self.exposures = np.zeros(shape)

        def fill(tile: tuple) -> LookupPullback | None:
            where, sets, traps, total, _ = tile
            rows, pull = self._rows(sets, traps, where)
            sums = total @ rows.reshape(len(rows), -1)
            self.exposures[:, :, where] = sums.reshape(-1, *rows.shape[1:])
            return pull if tiling.size <= _MOST_KEPT else None

        self._pulls = list(each(fill, tiling.tiles))

    def lookups(self, number: int) -> tuple[Floats, LookupPullback]:
        group = self._tiling.groups[number]
        return self._rows(group.curves, group.places, group.window)

    def finish(self, by_exposures: Floats, by_values: Sequence[Floats]) -> float:
        def pulled(number: int) -> Callable[[], None]:
            where, sets, traps, _, spread = self._tiling.tiles[number]
            pull = self._pulls[number] or self._rows(sets, traps, where)[1]
            local = by_exposures[:, :, where]
            return pull((spread @ local.reshape(len(local), -1)).reshape(-1, *local.shape[1:]))

        for add in each(pulled, range(len(self._pulls))):
            add()
        # They refer back to this object, and that circle would keep its large arrays alive.
        self._pulls = [None] * len(self._pulls)
        for into, slopes in zip(by_values, self._by_values, strict=True):
            into += slopes
        return 0.0

    def _rows(self, curves: Ints, places: Ints, where: Where) -> tuple[Floats, LookupPullback]:
        """Each of the batch's `curves` at its place, over some points."""
        tiling, batch = self._tiling, self._tiling.batch
        cells = tiling.geometry.quadrature.cells[where]
        owner, metres, weight = tiling.geometry.elements(places, where, self._distance)
        sets = batch.curve_set[curves[owner]]
        rows = [
            own.row[sets, None] if own.by_cell is None else own.by_cell[own.row[sets, None], cells]
            for own in tiling.set_rows
        ]
        values = [
            value[row].transpose(0, 2, 1) for value, row in zip(self._values, rows, strict=True)
        ]
        result, slopes = self._curves(curves[owner], metres[:, None], values)
        if weight is not None:
            weight = np.broadcast_to(weight, metres.shape)[:, None]
            result = np.add.reduceat(result * weight, np.searchsorted(owner, range(len(places))))

        def pull(by_row: Floats) -> Callable[[], None]:
            by_element = by_row if weight is None else by_row[owner] * weight
            by_values = [by_element * slope for slope in slopes]
            by_metres = None
            if self._by_distance is not None:  # a curve is a function of distance over sigma
                by_metres = -(by_values[1] * values[1]).sum(axis=1) / np.maximum(metres, 1e-300)
            by_values = [
                (by if row.shape[1] > 1 else by.sum(axis=2, keepdims=True)).transpose(0, 2, 1)
                for by, row in zip(by_values, rows, strict=True)
            ]

            def add() -> None:
                for into, row, by in zip(self._by_values, rows, by_values, strict=True):
                    add_by_row(into, row.ravel(), by.reshape(row.size, tiling.n_states))
                if self._by_distance is not None and by_metres is not None:
                    at = places[owner, None] * self._by_distance.shape[1] + cells
                    np.add.at(self._by_distance.ravel(), at.ravel(), by_metres.ravel())

            return add

        return result, pull

    def _curves(
        self, curves: Ints, metres: Floats, values: Sequence[Floats]
    ) -> tuple[Floats, Sequence[Floats]]:
        detection, batch = self._tiling.detection, self._tiling.batch
        log, (result, slopes) = detection.curves(metres, values)
        shape = len(curves), self._tiling.n_states, metres.shape[2]
        is_capture = (curves >= batch.n_sets)[:, None, None]
        if is_capture.any():
            own = np.maximum(curves - batch.n_sets, 0)
            term, gain = detection.capture(
                log[0], batch.capture_effort[own], batch.capture_detector[own]
            )
            parts = [term, *(gain * slope for slope in log[1])]
            if not is_capture.all():
                parts = list(map(np.where, [is_capture] * len(parts), parts, [result, *slopes]))
            result, *slopes = parts
        return np.broadcast_to(result, shape), slopes
