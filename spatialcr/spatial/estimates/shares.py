"""How much of each cell of a mask lies inside a region."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import LinearMask, Mask

_TILE = 24  # cells along a side; an outline is cut to a tile before it is cut to each cell


def shares_in_cells(mask: Mask, region: Mask) -> Floats:
    """The share of each cell that the cells of another mask cover."""
    if region is mask:
        return np.ones(len(mask))
    if isinstance(region, LinearMask):
        return 1.0 * (KDTree(region.xy).query(mask.xy)[0] <= region.cell_length / 2)
    reach, smaller = (mask.spacing + region.spacing) / 2, min(mask.spacing, region.spacing)
    pairs = KDTree(mask.xy).sparse_distance_matrix(
        KDTree(region.xy), reach * (1 - 1e-6), p=np.inf, output_type="ndarray"
    )
    sides = np.minimum(reach - np.abs(mask.xy[pairs["i"]] - region.xy[pairs["j"]]), smaller)
    return np.minimum(np.bincount(pairs["i"], sides.prod(axis=1), len(mask)) / mask.spacing**2, 1)


def shares_in_shape(mask: Mask, shape: Any) -> tuple[Floats, Floats]:
    """The share of each cell inside a shapely polygon, and the centre of that part."""
    import shapely

    shapely.prepare(shape)
    half, centres = mask.spacing / 2, mask.xy.copy()
    shares = shapely.contains_xy(shape, *mask.xy.T).astype(float)
    low, high = np.reshape(shape.bounds, (2, 2))
    near = np.flatnonzero(((mask.xy > low - half) & (mask.xy < high + half)).all(axis=1))
    tiles = (mask.xy[near] // (_TILE * mask.spacing)).astype(np.int64)
    for rows in pd.Series(near).groupby(list(tiles.T)).indices.values():
        cells, xy = near[rows], mask.xy[near[rows]]
        tile = shapely.box(*xy.min(axis=0) - mask.spacing, *xy.max(axis=0) + mask.spacing)
        if shape.contains(tile) or not shape.intersects(tile):
            continue
        piece, squares = shape.intersection(tile), shapely.box(*(xy - half).T, *(xy + half).T)
        shapely.prepare(piece)
        cut = shapely.intersects(piece, squares) & ~shapely.contains(piece, squares)
        parts = shapely.intersection(piece, squares[cut])
        area = shapely.area(parts)
        shares[cells[cut]] = area / mask.spacing**2
        centres[cells[cut][area > 0]] = shapely.get_coordinates(shapely.centroid(parts[area > 0]))
    return np.minimum(shares, 1), centres
