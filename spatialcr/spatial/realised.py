"""The number of animals that were really in a region."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Bools, Floats
from spatialcr.errors import ModelError
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import (
    Quantity,
    estimates_table,
    lognormal_limits,
    normal_quantile,
    wald_table,
)
from spatialcr.models.intervals import Intervals
from spatialcr.spatial.regions import cells_in, region_masks

if TYPE_CHECKING:
    from spatialcr.spatial.model import SpatialModel


def realised_abundance(
    model: "SpatialModel", maximum: Maximum, c_hat: float, region: Any, intervals: Intervals
) -> pd.DataFrame:
    """Add the animals caught whose centres lie in the region to those expected to be missed.

    The error is one of prediction: it allows for the coefficients, for the Poisson spread of the
    number missed, and for doubt about where each animal caught lives.
    """
    if intervals.interval != "wald" or (model.likelihood == "binomial" and region is not None):
        raise ModelError(
            "A realised number has only a Wald interval, and under the binomial likelihood only "
            "in the whole mask. Use realised=False, or the Poisson likelihood."
        )
    derived, cohorts, params = model._derived, model._structure.cohorts, maximum.params
    masks, expected = region_masks(model, region), derived.abundance(region)
    inside = [cells_in(own, mask) for own, mask in zip(model.masks, masks, strict=True)]
    seen, doubt = _seen_inside(model, params, inside)

    def detected(params: Floats) -> Floats:
        by_stratum = np.zeros(len(cohorts.stratum_size))
        for stratum, caught, _ in model._counting(params).caught_by_point(params):
            session = cohorts.stratum_cohort[stratum] // cohorts.n_groups
            by_stratum[stratum] = caught[inside[session]].sum()
        return by_stratum * derived.scales(params)

    def variance_of(quantity: Quantity) -> Floats:
        return wald_table(quantity, maximum, intervals.alpha, c_hat)["se"].to_numpy() ** 2

    if model.likelihood == "binomial":
        unseen, variance = np.maximum(expected.values(params) - seen, 0), variance_of(expected)
    else:
        missed = derived.differenced(lambda p: expected.values(p) - derived.by_cohort(detected(p)))
        unseen = np.maximum(missed.values(params), 0)
        variance = variance_of(Quantity(derived.index, missed, counted=True))
        variance += c_hat * unseen
        if model.likelihood == "poisson":
            # What the lognormal adds to the expected number's variance, it adds here too.
            variance += variance_of(expected) - variance_of(replace(expected, counted=True))
        else:
            present = derived.scales(params) * derived.areas(masks)[cohorts.stratum_cohort]
            spread = (present - detected(params)) ** 2 / cohorts.stratum_size
            variance += c_hat * derived.by_cohort(spread)
    # The number missed is skewed and the doubt about those seen is not, so add margins in square.
    margins = np.array(lognormal_limits(unseen, np.sqrt(variance), intervals.alpha)) - unseen
    below, above = np.sqrt(
        np.where(unseen > 0, margins, 0) ** 2 + normal_quantile(intervals.alpha) ** 2 * doubt
    )
    total, se = seen + unseen, np.sqrt(variance + doubt)
    return estimates_table(derived.index, total, se, np.maximum(total - below, 0), total + above)


def _seen_inside(model: "SpatialModel", params: Floats, inside: list[Bools]) -> Floats:
    """By cohort, the mean and variance of the number of animals caught that live inside."""
    cohorts, share = model._structure.cohorts, np.zeros(model.nobs)
    for _, animals, window, weights in model._objective(params).posteriors(params):
        for animal in animals:
            share[animal] = weights[
                inside[cohorts.cohort[animal] // cohorts.n_groups][window]
            ].sum()
    moments = np.zeros((len(model._derived.index), 2))
    np.add.at(moments, cohorts.cohort, np.column_stack([share, np.abs(share * (1 - share))]))
    return moments.T
