"""Regions in which to count animals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Bools
from spatialcr.data.mask import Mask

if TYPE_CHECKING:
    from spatialcr.spatial.model import SpatialModel


def region_masks(model: "SpatialModel", region: Any) -> Sequence[Mask]:
    """The cells of a region, for each session."""
    if region is None:
        return model.masks
    return [region] * len(model.masks)


def cells_in(mask: Mask, region: Mask) -> Bools:
    """Which cells of a mask have their centres in a region."""
    if region is mask:
        return np.ones(len(mask), dtype=bool)
    return KDTree(region.xy).query(mask.xy, p=np.inf)[0] <= region.spacing * 0.5001
