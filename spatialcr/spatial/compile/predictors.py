"""The predictors that a spatial survey and its masks offer to formulas."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialcr.data.added.sightings import has_sightings, sighting_occasions
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.formula import predictors as levels
from spatialcr.formula.predictors import Predictors, stacked


def survey_predictors(survey: Survey, masks: Sequence[Mask]) -> Predictors:
    """Stack the sessions' tables, level by level, and the tables of the distinct `masks`."""
    sessions = survey.sessions
    labels = [session.label for session in sessions]
    n_occasions = [session.n_occasions for session in sessions]
    animals = stacked([s.animal_covariates for s in sessions], [s.n_animals for s in sessions])
    detectors = stacked([s.traps.covariates for s in sessions], [len(s.traps) for s in sessions])
    varying = stacked(
        [
            pd.DataFrame({name: v.T.ravel() for name, v in s.traps.occasion_covariates.items()})
            for s in sessions
            if any(s.traps.occasion_covariates for s in sessions)
        ],
        [len(s.traps) * s.n_occasions for s in sessions],
    )
    if len(animals.columns):
        animals.index = [f"animal {i} of session {s.label}" for s in sessions for i in s.animal_ids]
    detectors.index = [f"detector {k} of session {s.label}" for s in sessions for k in s.traps.ids]
    if len(varying.columns):
        varying.index = [
            f"detector {k} on occasion {t + 1} of session {s.label}"
            for s in sessions
            for t in range(s.n_occasions)
            for k in s.traps.ids
        ]
    cells = stacked([mask_table(mask) for mask in masks], [len(mask) for mask in masks])
    predictors = Predictors(
        {
            levels.SESSION: levels.session_table(labels, survey.session_covariates),
            levels.OCCASION: levels.occasion_table(
                labels, n_occasions, [s.occasion_covariates for s in sessions]
            ),
            levels.RESPONSE: levels.response_table(),
            levels.DETECTOR: detectors,
            levels.DETECTOR_OCCASION: varying,
            levels.ANIMAL: animals,
            levels.MASK: cells.set_axis(pd.RangeIndex(1, len(cells) + 1, name="mask cell")),
        }
    )
    if "trap" not in predictors.names:  # a covariate of that name keeps its meaning
        detectors["trap"] = _trap_levels(survey)
    if has_sightings(sessions) and "sighting" not in predictors.names:
        sighting = np.concatenate(list(map(sighting_occasions, sessions)))
        predictors.tables[levels.OCCASION]["sighting"] = sighting.astype(int)
    return predictors


def _trap_levels(survey: Survey) -> pd.Categorical:
    """Each detector's id. Where an id is used again at another place, it gains that session."""
    names: dict[tuple, str] = {}
    taken, labels = set(), []
    for session in survey.sessions:
        for key in zip(session.traps.ids, *session.traps.xy.T.tolist(), strict=True):
            if key not in names:
                names[key] = f"{key[0]} ({session.label})" if key[0] in taken else str(key[0])
                taken.add(key[0])
            labels.append(names[key])
    return pd.Categorical(labels, categories=list(dict.fromkeys(labels)))


def mask_table(mask: Mask) -> pd.DataFrame:
    """A row for each cell: `x`, `y` and its covariates."""
    return pd.DataFrame({"x": mask.xy[:, 0], "y": mask.xy[:, 1], **dict(mask.covariates.items())})
