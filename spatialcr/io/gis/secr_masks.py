"""secr's mask objects."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spatialcr.data import Mask
from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE
from spatialcr.data.geometry import as_length, neighbour_spacing
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.secr_objects import (
    covariates_of,
    picked,
    session_names,
    sessions_of,
    typed,
)
from spatialcr.io.tables.formats.r import table_of
from spatialcr.io.tables.formats.r.objects import RValue


def secr_mask(
    value: RValue, plane: Plane, spacing: float | None, covariates: Sequence[str] | None
) -> Any:
    """The mask; or, if sessions have different ones, a dict of them (a list, if unnamed)."""
    parts, names = sessions_of(value), session_names(value)
    masks = [_mask(part, plane, spacing, covariates) for part in parts]
    first, cells = masks[0], masks[0].to_frame()
    if all(each.spacing == first.spacing and each.to_frame().equals(cells) for each in masks[1:]):
        return first
    return dict(zip(names, masks, strict=True)) if names else masks


def _mask(value: RValue, plane: Plane, spacing: float | None, names: Sequence[str] | None) -> Mask:
    if "linearmask" in value.classes:
        raise value.source.error(
            "this is a linear mask, whose density is per kilometre. Only areas are supported."
        )
    frame = value.frame().reset_index(drop=True)
    table = table_of(frame, value.source)
    xy = plane.read(table, *table.columns[:2])
    # secr's likelihood takes the size of a cell from its area, and assumes metres.
    stated = [np.sqrt(float(area) * SQUARE_METRES_PER_HECTARE) for area in value.texts("area")]
    stated += map(float, value.texts("spacing"))
    as_given = stated and np.array_equal(xy, frame.iloc[:, :2])
    side = float(f"{stated[0]:.12g}") if as_given else neighbour_spacing(xy)
    spacing = None if spacing is None else as_length(spacing, "spacing")
    if spacing is not None and abs(spacing / side - 1) > 0.01:
        value.source.warn(
            f"the cells are {side:.5g} m wide, but spacing is {spacing:g} m. The area of a cell, "
            "and so density, follows the spacing that you gave."
        )
    covariates = covariates_of(value, len(xy))
    covariates = frame.iloc[:, 2:].join(covariates.drop(columns=frame.columns, errors="ignore"))
    covariates = typed(picked(covariates, names), value.source)
    return Mask(xy, spacing=spacing or side, covariates=covariates, crs=plane.crs)
