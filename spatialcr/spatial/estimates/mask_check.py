"""Refits on wider and finer masks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats
from spatialcr.data.mask import Mask
from spatialcr.errors import FitWarning, ModelError, warn
from spatialcr.formula.predictors import MASK
from spatialcr.inference.maximum import Maximum, refit
from spatialcr.inference.parallel import Failure, parallel_map
from spatialcr.io import make_mask
from spatialcr.spatial.compile.points import habitat_at
from spatialcr.spatial.estimates.totals import Totals
from spatialcr.spatial.masks import narrowest_buffer, traps_in
from spatialcr.spatial.target import SpatialTarget


def mask_check(
    totals: Totals,
    maximum: Maximum,
    buffers: Sequence[float] | None,
    spacings: Sequence[float] | None,
    habitat: Any,
    **parallel: Any,
) -> pd.DataFrame:
    target, landscape = totals.target, totals.compiled.landscape
    if landscape.matrices or landscape.is_linear:
        raise ModelError(
            "mask_check() cannot make new cells for a given matrix, or along lines. Make a wider "
            "or finer mask as you made this one, and fit again."
        )
    if buffers is None:
        buffer = float(f"{narrowest_buffer(target.compiled):.2g}")
        buffers = [buffer * factor for factor in (0.75, 1, 1.5, 2, 3)]
    if spacings is None:
        spacings = [target.masks[0].spacing, target.masks[0].spacing / 2]
    index = pd.MultiIndex.from_product(
        [np.unique(buffers), np.unique(spacings)[::-1]], names=["buffer", "spacing"]
    )
    masks = [_masks(target, buffer, spacing, habitat) for buffer, spacing in index]
    rows: list[Any] = parallel_map(
        partial(_row, target, maximum), masks, description="Masks", **parallel
    )
    for position, (buffer, spacing) in enumerate(index):
        if isinstance(rows[position], Failure):
            reason, rows[position] = rows[position].reason, (np.nan, np.nan)
            warn(f"The fit failed at buffer {buffer:g}, spacing {spacing:g}: {reason}", FitWarning)
    table = pd.DataFrame(rows, index, ["llf", "density"])
    table.insert(0, "cells", [max(map(len, each)) for each in masks])
    return table.assign(change=table["density"] / table["density"].iloc[-1] - 1)


def _masks(target: SpatialTarget, buffer: float, spacing: float, habitat: Any) -> list[Mask]:
    """New cells follow the fit's own mask in their covariates and, by default, in its gaps."""
    masks: dict[int, Mask] = {}
    for site in target.compiled.sites:
        traps = target.data.sessions[site.sessions[0]].traps
        xy = make_mask(traps, buffer=buffer, spacing=spacing, habitat=habitat).xy
        if habitat is None:
            xy = _with_gaps(xy, spacing, site.mask, traps_in(target.compiled, site.mask))
        covariates = None
        if target.specification.used(MASK, list(target.specification.rules)):
            covariates = site.mask.covariates.iloc[KDTree(site.mask.xy).query(xy)[1]]
        mask = Mask(xy, spacing=spacing, covariates=covariates, buffer=buffer)
        masks |= dict.fromkeys(site.sessions, mask)
    return [masks[number] for number in range(len(masks))]


def _with_gaps(xy: Floats, spacing: float, mask: Mask, traps: Floats) -> Floats:
    if habitat_at(mask, traps, xy)[0].all():
        return xy
    # Line the cells up with the mask's, or its edges would move by up to half a cell.
    apart = (mask.xy[0] - mask.spacing / 2) - (xy[0] - spacing / 2)
    xy = xy + (apart + spacing / 2) % spacing - spacing / 2
    return xy[habitat_at(mask, traps, xy)[0]]


def _row(target: SpatialTarget, maximum: Maximum, masks: list[Mask]) -> tuple[float, float]:
    other = target.rebuilt(target.data, masks=masks)
    params, llf = refit(other, maximum)
    return llf, Totals(other).density().values(params).sum() / len(masks)
