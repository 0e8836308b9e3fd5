"""The number of animals that were really in a region."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.errors import ModelError
from spatialcr.inference.maximum import Maximum
from spatialcr.inference.quantity import (
    Quantity,
    estimates_table,
    lognormal_limits,
    normal_quantile,
    wald_table,
)
from spatialcr.spatial.estimates.regions import regions_of
from spatialcr.spatial.estimates.totals import Totals


def realised_abundance(
    totals: Totals, maximum: Maximum, c_hat: float, region: Any, interval: str, alpha: float
) -> pd.DataFrame:
    """Add the animals caught whose centres lie in the region to those expected to be missed.

    The error is one of prediction: it allows for the coefficients, for the Poisson spread of the
    number missed, and for doubt about where each animal caught lives. A cell that the region's
    edge cuts counts by its share inside.
    """
    if interval != "wald" or (
        totals.target.choices.likelihood == "binomial" and region is not None
    ):
        raise ModelError(
            "A realised number has only a Wald interval, and under the binomial likelihood only "
            "in the whole mask. Use realised=False, or the Poisson likelihood."
        )
    if totals.compiled.sightings.is_premarked and totals.target.choices.likelihood != "binomial":
        raise ModelError(
            "With sightings of marks put on before the survey, the animals identified are not all "
            'those detected. For the realised number in the mask, fit likelihood="binomial".'
        )
    target, cohorts, params = totals.target, totals.cohorts, maximum.params
    regions = regions_of(target, region)
    expected, inside = totals.abundance(regions), [each.inside for each in regions]
    seen, doubt = _seen_inside(totals, params, inside)

    def detected(params: Floats) -> Floats:
        by_stratum = np.zeros(len(cohorts.stratum_size))
        for stratum, caught, _ in target.counting(params).captures.caught_by_point(params):
            session = cohorts.stratum_cohort[stratum] // cohorts.n_groups
            by_stratum[stratum] = caught @ inside[session]
        return by_stratum * totals.scales(params)

    def variance_of(quantity: Quantity) -> Floats:
        return wald_table(quantity, maximum, alpha, c_hat)["se"].to_numpy() ** 2

    if target.choices.likelihood == "binomial":
        unseen, variance = np.maximum(expected.values(params) - seen, 0), variance_of(expected)
    else:
        missed = totals.differenced(lambda p: expected.values(p) - totals.by_cohort(detected(p)))
        unseen = np.maximum(missed.values(params), 0)
        variance = variance_of(Quantity(totals.index, missed, counted=True))
        variance += c_hat * unseen
        if target.choices.likelihood == "poisson":
            # What the lognormal adds to the expected number's variance, it adds here too.
            variance += variance_of(expected) - variance_of(replace(expected, counted=True))
        else:
            surface = totals.areas(regions) * totals.mean_surface(regions)(params)[0]
            present = totals.scales(params) * surface[cohorts.stratum_cohort]
            spread = (present - detected(params)) ** 2 / cohorts.stratum_size
            variance += c_hat * totals.by_cohort(spread)
    # The number missed is skewed and the doubt about those seen is not, so add margins in square.
    margins = np.array(lognormal_limits(unseen, np.sqrt(variance), alpha)) - unseen
    below, above = np.sqrt(
        np.where(unseen > 0, margins, 0) ** 2 + normal_quantile(alpha) ** 2 * doubt
    )
    total, se = seen + unseen, np.sqrt(variance + doubt)
    return estimates_table(totals.index, total, se, np.maximum(total - below, 0), total + above)


def _seen_inside(totals: Totals, params: Floats, inside: list[Floats]) -> Floats:
    """By cohort, the mean and variance of the number of animals caught that live inside."""
    cohorts, share = totals.cohorts, np.zeros(totals.target.data.n_animals)
    for _, animals, window, weights in totals.target.objective(params).captures.posteriors(params):
        for animal in animals:
            cells = inside[cohorts.cohort[animal] // cohorts.n_groups][window]
            share[animal] = cells @ weights.sum(axis=1)
    moments = np.zeros((len(totals.index), 2))
    np.add.at(moments, cohorts.cohort, np.column_stack([share, np.abs(share * (1 - share))]))
    return moments.T
