"""Estimates over space: for each cell, and for each distance from a detector."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.errors import ModelError
from spatialcr.formula.design import crossed
from spatialcr.formula.prediction import predicted, prediction_rows, row_labels
from spatialcr.inference.links import LOG, LOGIT
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import Quantity, wald_table
from spatialcr.spatial.estimates.regions import region_masks
from spatialcr.spatial.estimates.surface import Surface
from spatialcr.spatial.estimates.totals import Totals


def density_surface(
    totals: Totals, maximum: Maximum, c_hat: float, region: Any, session: Any, alpha: float
) -> pd.DataFrame:
    masks, pieces = region_masks(totals.target, region), []
    surface = Surface(totals.target, masks) if totals.compiled.varies_in_space else None
    means = wald_table(totals.density(), maximum, alpha, c_hat)
    for cohort in _cohorts_of(totals, session):
        mask, table = masks[cohort // totals.cohorts.n_groups], means.iloc[[cohort]]
        if surface is not None:
            index, own = pd.RangeIndex(len(mask)), np.full(len(mask), cohort)
            cells = totals.scaled(index, own, partial(surface.by_cell, cohort))
            table = wald_table(cells, maximum, alpha, c_hat)
        pieces.append(_mapped(totals, cohort, mask, table))
    table = pd.concat(pieces, ignore_index=True)
    table.attrs["crs"] = totals.target.masks[0].crs  # for write_geotiff
    return table


def capture_probability(totals: Totals, params: Floats, session: Any) -> pd.DataFrame:
    scales, cohort_of = totals.scales(params), totals.cohorts.stratum_cohort
    sums: dict[int, Any] = dict.fromkeys(_cohorts_of(totals, session), 0.0)
    for stratum, caught, present in totals.target.counting(params).captures.caught_by_point(params):
        if cohort_of[stratum] in sums:
            sums[cohort_of[stratum]] += scales[stratum] * np.array([caught, present])
    pieces = [
        _mapped(
            totals,
            cohort,
            totals.target.masks[cohort // totals.cohorts.n_groups],
            pd.DataFrame({"estimate": total[0] / total[1] if np.ndim(total) else [np.nan]}),
        )
        for cohort, total in sums.items()
    ]
    return pd.concat(pieces, ignore_index=True)


def detection(totals: Totals, distance: ArrayLike, newdata: pd.DataFrame | None) -> Quantity:
    """The detection function, for each row of predictors and each distance."""
    specification, function = totals.target.specification, totals.compiled.function
    metres = np.atleast_1d(np.asarray(distance, dtype=float))
    if metres.ndim != 1 or not (metres >= 0).all():
        raise ModelError("distance must be a list of metres, none negative.")
    rows = prediction_rows(specification, function.parameters, newdata)
    parts = [predicted(specification, name, rows) for name in function.parameters]

    def values(params: Floats) -> Floats:
        return function.curve(metres, *(part.values(params)[:, None] for part in parts)).ravel()

    index = pd.MultiIndex.from_product([row_labels(rows), metres], names=["at", "distance"])
    return Quantity(index, totals.differenced(values), LOG if function.is_hazard else LOGIT)


def _cohorts_of(totals: Totals, session: Any) -> Ints:
    """The cohorts of one session, or of all."""
    labels = [totals.labels[number] for number in totals.sessions(session)]
    return np.flatnonzero(totals.index.get_level_values(0).isin(labels))


def _mapped(totals: Totals, cohort: int, mask: Mask, values: pd.DataFrame) -> pd.DataFrame:
    cells = pd.DataFrame(mask.xy, columns=["x", "y"])
    columns = {name: np.broadcast_to(v, len(mask)) for name, v in values.items()}
    return crossed(totals.index[[cohort]].to_frame(index=False), cells).assign(**columns)
