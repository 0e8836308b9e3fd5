"""Graphs and shortest paths that models share, and the faults that leave no way to go."""

from weakref import WeakValueDictionary

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.session import Session
from spatialcr.data.traps import Traps
from spatialcr.detection.given import fingerprint
from spatialcr.detection.graphs import Graph
from spatialcr.errors import DataError, listing

# A detector on a patch of no more cells than this stands on a speck of the map, not on an island.
_SPECK = 3

# Each lasts as long as some model holds it.
_graphs: WeakValueDictionary[tuple, Graph] = WeakValueDictionary()
_tables: WeakValueDictionary[tuple, Floats] = WeakValueDictionary()


def _key(mask: Mask, may_jump: bool) -> tuple:
    links = (mask.links, mask.link_lengths) if isinstance(mask, LinearMask) else ()
    return fingerprint(mask.xy, *links), mask.spacing, may_jump


def graph_of(mask: Mask, *, may_jump: bool) -> Graph:
    key = _key(mask, may_jump)
    return _graphs.get(key) or _graphs.setdefault(key, Graph.of(mask, may_jump=may_jump))


def least_costs(mask: Mask, places: Floats, cost: Floats | None, *, may_jump: bool) -> Floats:
    """From each place's nearest cell to every cell; inf where there is no way."""
    key = _key(mask, may_jump), fingerprint(places, 1.0 if cost is None else cost)
    table = _tables.get(key)
    if table is None:
        graph = graph_of(mask, may_jump=may_jump)
        _tables[key] = table = graph.least_costs(graph.nearest(places)[1], cost)
        table.flags.writeable = False
    return table


def require_on_graph(traps: Traps, graph: Graph, spacing: float, sigma: float, where: str) -> None:
    """Refuse detectors from which no path can start."""
    gap, cell = graph.nearest(traps.xy)
    if (off := gap > max(2 * spacing, sigma / 2)).any():
        raise DataError(
            f"{where}, detectors {_named(traps, off)} are cut off from the mask: they lie up to "
            f"{gap.max():,.0f} m from its nearest cell, where their paths would start. Check their "
            "positions, or extend the mask to them."
        )
    sizes = np.bincount(graph.piece)
    if (alone := sizes[graph.piece[cell]] <= _SPECK).any():
        raise DataError(
            f"{where}, detectors {_named(traps, alone)} are cut off from the rest of the mask: no "
            f"path leads from them to more than {_SPECK} cells. Check the habitat round them, or "
            "use a finer spacing."
        )


def require_ways(session: Session, reached: np.ndarray) -> None:
    """Refuse histories that no centre can explain. `reached` is detectors by pieces, or cells."""
    traps, where = session.traps, f"In session {session.label}"
    if (alone := np.count_nonzero(reached, axis=1) == 0).any():
        raise DataError(
            f"{where}, detectors {_named(traps, alone)} are cut off from the mask: their distance "
            "to every cell is infinite. Check those rows of the matrix."
        )
    if reached.all():
        return
    ends = session.row_edges
    for animal, start, end in zip(session.animal_ids, ends, ends[1:], strict=False):
        own = np.unique(session.trap[start:end])
        if not reached[own].all(axis=0).any():
            raise DataError(
                f"{where}, animal {animal} was caught on both sides of a gap that cannot be "
                f"crossed, at detectors {listing((traps.ids[k] for k in own), 8)}: no cell of the "
                "mask can be reached from them all. Check its records. If animals do cross, keep "
                "those cells in the mask and give them a cost, as with 'resistance ~ water'."
            )


def _named(traps: Traps, chosen: np.ndarray) -> str:
    return listing((traps.ids[k] for k in np.flatnonzero(chosen)), 5)
