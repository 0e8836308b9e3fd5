"""What each animal does to the estimate of density."""

from contextlib import suppress

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.data.movement import spans
from spatialcr.data.reshaping import part_of
from spatialcr.data.survey import Survey
from spatialcr.errors import SpatialCRError
from spatialcr.inference.maximum import Maximum, refit
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.estimates.totals import Totals

_STEP = 1e-3  # in standard errors
_MOST_REFITS = 5


def influence(totals: Totals, maximum: Maximum) -> pd.DataFrame:
    """One Newton step from the fit to that without each animal, which loses the animal's score.

    A step longer than a standard error is not to be trusted, so the longest of those are refitted.
    """
    totals.require_known_animals("influence()")
    maximum = maximum.plain
    params, cohorts, sessions = maximum.params, totals.cohorts, totals.target.data.sessions
    likelihood, density, row = totals.target.objective(params), totals.density(), cohorts.cohort
    stratum = row if totals.compiled.has_density else distinct(row, cohorts.profile)[1]
    values, jacobian = density.function(params)
    slopes = jacobian[row] @ maximum.root
    scores = np.zeros_like(slopes)
    for column, step in enumerate(_STEP * maximum.root.T):
        up, down = (_own_terms(likelihood, params + side * step, stratum) for side in (1, -1))
        scores[:, column] = (up - down) / (2 * _STEP)
    change, variance = (slopes * scores).sum(axis=1), np.square(slopes).sum(axis=1)
    if density.sampling_variance is not None:  # it also stands for the animals like it
        scales = totals.scales(params)
        change += (
            (scales / cohorts.stratum_size)[stratum] * values[row] / totals.by_cohort(scales)[row]
        )
        variance += density.sampling_variance(params)[row]
    lengths = np.linalg.norm(scores, axis=1)
    for animal in np.argsort(-lengths)[: min(_MOST_REFITS, (lengths > 1).sum())]:
        with suppress(SpatialCRError), np.errstate(all="ignore"):
            own = values[row[animal]]
            change[animal] = own * np.log(own / _without(totals, maximum, animal)[row[animal]])
    change[maximum.undetermined(jacobian)[row]] = np.nan
    with np.errstate(all="ignore"):
        columns = {
            "effect": np.expm1(change / values[row]),
            "standardised": change / np.sqrt(variance),
            "detections": np.concatenate([s.detections_by_animal for s in sessions]),
            "span": np.concatenate([spans(session) for session in sessions]),
        }
    names = pd.MultiIndex.from_tuples(
        cohorts.everyone.names[: len(row)], names=["session", "animal"]
    )
    table = pd.DataFrame(columns, names)
    return table.sort_values("standardised", key=np.abs, ascending=False, kind="stable")


def _without(totals: Totals, maximum: Maximum, animal: int) -> Floats:
    """Density from a refit without one animal."""
    survey, (label, name) = totals.target.data, totals.cohorts.everyone.names[animal]
    sessions, number = list(survey.sessions), totals.labels.index(label)
    detectors, occasions = (np.ones(size, dtype=bool) for size in sessions[number].effort.shape)
    sessions[number] = part_of(sessions[number], occasions, detectors, lambda a: a.index != name)
    target = totals.target.rebuilt(Survey(sessions, survey.detector, survey.session_covariates))
    return Totals(target).density().values(refit(target, maximum)[0])


def _own_terms(likelihood: Likelihood, params: Floats, stratum: Ints) -> Floats:
    """What the log-likelihood would lose with each animal: its history, and one from its count."""
    study = likelihood.study
    present = np.zeros(len(study.stratum_size))
    for site in study.sites:
        present[site.strata] = study.cell_weights(site, params).sum(axis=1)[site.stratum_surface]
    sums = study.scales(params), likelihood.caught(params), present
    with np.errstate(all="ignore"):
        full, fewer = (study.count_term(study.stratum_size - gone, *sums)[0] for gone in (0, 1))
        return likelihood.captures.log_histories(params) + (full - fewer)[stratum]
