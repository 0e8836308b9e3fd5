"""Masks along lines, for animals of rivers and shores."""

from collections import defaultdict
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.geometry import as_length, extent
from spatialcr.data.lattice import MAX_CELLS
from spatialcr.data.mask import LinearMask
from spatialcr.errors import DataError, DataWarning, warn
from spatialcr.io.gis.alignment import adopted_system
from spatialcr.io.gis.layers import Layer, read_layer
from spatialcr.io.gis.vertices import load_shapely

# A line that ends within this many metres of another joins it.
_TOUCHING = 1.0


def mask_along(
    source: Any, detectors: Floats, crs: str | None, spacing: float, buffer: float | None
) -> LinearMask:
    """Cells of equal length along some lines, within `buffer` metres of a detector by them."""
    shapely, spacing = load_shapely(), as_length(spacing, "spacing")
    layer = read_layer(source, crs, holding="lines", near=detectors)
    # The union splits lines where they cross, and counts once what is drawn twice.
    lines = shapely.get_parts(shapely.line_merge(shapely.union_all(layer.shapes)))
    ends = np.cumsum(lengths := shapely.length(lines))
    count = round(lengths.sum() / spacing)
    if not 2 <= count <= MAX_CELLS:
        raise DataError(
            f"A spacing of {spacing:g} m gives {count:,} cells along the {lengths.sum():,.0f} m of "
            f"{layer.source}. It is in metres, and about a quarter of sigma is enough."
        )
    along = (np.arange(count) + 0.5) * ends[-1] / count
    line = np.searchsorted(ends, along)
    position = along - (ends - lengths)[line]
    xy = shapely.get_coordinates(shapely.line_interpolate_point(lines[line], position))
    links, metres = _links(lines, line, position, min(_TOUCHING, spacing / 10))
    mask = LinearMask(
        xy,
        spacing=spacing,
        cell_length=ends[-1] / count,
        links=links,
        link_lengths=metres,
        crs=crs or adopted_system(layer.crs, detectors, layer.source),
    )
    _report_breaks(mask, layer)
    mask = _near_detectors(mask, layer, detectors, buffer)
    if layer.attributes.shape[1]:
        mask = mask.replace(covariates=layer.values(layer.nearest(mask.xy)[0]))
    return mask


def _links(lines: Any, line: Ints, position: Floats, touching: float) -> tuple[Ints, Floats]:
    """The pairs of cells with no other between them, and the metres along the lines."""
    shapely, n_cells, own = load_shapely(), len(line), np.tile(np.arange(len(lines)), 2)
    tips = np.r_[shapely.get_point(lines, 0), shapely.get_point(lines, -1)]
    tip, met = shapely.STRtree(lines).query(tips, predicate="dwithin", distance=touching)
    # Each end of a line is a stop on that line, and on any other that it touches; or on a ring,
    # at the line's other end.
    is_ring = np.tile(shapely.distance(*np.split(tips, 2)) <= touching, 2)
    kept = (met != own[tip]) | is_ring[tip]
    tip, met = tip[kept], met[kept]
    stop = np.r_[np.arange(n_cells + len(tips)), n_cells + tip]
    on = np.r_[line, own, met]
    at = np.r_[
        position,
        np.zeros(len(lines)),
        shapely.length(lines),
        np.where(met == own[tip], 0, shapely.line_locate_point(lines[met], tips[tip])),
    ]
    order = np.lexsort((at, on))
    follows = np.diff(on[order]) == 0
    pairs = np.column_stack([stop[order][:-1], stop[order][1:]])[follows]
    return _without_junctions(pairs, np.diff(at[order])[follows], n_cells)


def _without_junctions(pairs: Ints, metres: Floats, n_cells: int) -> tuple[Ints, Floats]:
    """Take out the stops numbered past the cells, joining the neighbours of each to one another."""
    plain = (pairs < n_cells).all(axis=1)
    beside: dict[int, dict[int, float]] = defaultdict(dict)

    def join(one: int, other: int, length: float) -> None:
        if one != other and length < beside[one].get(other, np.inf):
            beside[one][other] = beside[other][one] = length

    for (one, other), length in zip(pairs[~plain].tolist(), metres[~plain], strict=True):
        join(one, other, length)
    for junction in [stop for stop in beside if stop >= n_cells]:
        neighbours = beside.pop(junction)
        for neighbour in neighbours:
            del beside[neighbour][junction]
        for one, other in combinations(neighbours, 2):
            join(one, other, neighbours[one] + neighbours[other])
    new = [(a, b, length) for a, own in beside.items() for b, length in own.items() if a < b]
    rows = np.vstack([np.c_[np.sort(pairs[plain]), metres[plain]], np.reshape(new, (-1, 3))])
    rows = rows[np.argsort(rows[:, 2], kind="stable")]  # of two ways, the shorter is kept
    links, first = np.unique(rows[:, :2].astype(np.int64), axis=0, return_index=True)
    return links, np.maximum(rows[first, 2], 1e-9)


def _steps(mask: LinearMask) -> csr_array:
    return csr_array((mask.link_lengths, mask.links.T.astype(np.int32)), shape=(len(mask),) * 2)


def _near_detectors(
    mask: LinearMask, layer: Layer, detectors: Floats, buffer: float | None
) -> LinearMask:
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial import KDTree

    gap, cell = KDTree(mask.xy).query(detectors)
    if gap.min() > max(10 * mask.spacing, buffer or 0):
        raise DataError(
            f"No detector is within {gap.min():,.0f} m of {layer.describe()}; they span "
            f"{extent(detectors)}. Are both in the same coordinate system? Give crs= when you "
            "read the traps."
        )
    if buffer is None:
        return mask
    metres = dijkstra(_steps(mask), directed=False, indices=np.unique(cell), min_only=True)
    return mask.subset(metres <= as_length(buffer, "buffer")).replace(buffer=buffer)


def _report_breaks(mask: LinearMask, layer: Layer) -> None:
    """Lines that all but meet were most likely meant to."""
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    piece = connected_components(_steps(mask), directed=False)[1]
    one, other = KDTree(mask.xy).query_pairs(2 * mask.spacing, output_type="ndarray").T
    if len(apart := one[piece[one] != piece[other]]):
        x, y = mask.xy[apart[0]]
        warn(
            f"Some lines of {layer.source} come close but do not meet, as near x {x:,.0f}, y "
            f"{y:,.0f}, so no animal can pass between them. If they should meet, snap them "
            "together in a GIS.",
            DataWarning,
        )
