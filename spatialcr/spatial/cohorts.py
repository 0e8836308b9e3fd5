"""The predictors of a spatial survey, and the groups and classes of its animals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.formula import predictors as levels
from spatialcr.formula.predictors import Predictors, distinct, stacked
from spatialcr.formula.specification import Specification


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
    if len(detectors.columns):
        detectors.index = [
            f"detector {k} of session {s.label}" for s in sessions for k in s.traps.ids
        ]
    if len(varying.columns):
        varying.index = [
            f"detector {k} on occasion {t + 1} of session {s.label}"
            for s in sessions
            for t in range(s.n_occasions)
            for k in s.traps.ids
        ]
    cells = stacked([mask_table(mask) for mask in masks], [len(mask) for mask in masks])
    return Predictors(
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


def mask_table(mask: Mask) -> pd.DataFrame:
    """A row for each cell: `x`, `y` and its covariates."""
    return pd.DataFrame({"x": mask.xy[:, 0], "y": mask.xy[:, 1], **dict(mask.covariates.items())})


@dataclass(frozen=True)
class Cohorts:
    """Animals, numbered through all sessions, and the strata in which they are counted.

    A cohort is a session and group, numbered with the group varying fastest. A profile is a
    combination of the animal covariates that detection uses, and `profile_animal` is an animal
    that has it. A stratum is a cohort's animals of one profile: all have the same chance of being
    caught, given where they live. `known_class` is -1 where the class is not known.
    """

    n_groups: int
    cohort: Ints
    profile: Ints
    profile_animal: Ints
    known_class: Ints
    stratum_cohort: Ints
    stratum_profile: Ints
    stratum_size: Ints

    @classmethod
    def of(
        cls,
        survey: Survey,
        specification: Specification,
        group: Ints,
        group_animal: Ints,
        conditional: bool,
    ) -> "Cohorts":
        """`group_animal` is a row of the animal table for each group, caught here or not."""
        predictors, latent, n_groups = (
            specification.predictors,
            specification.latent,
            len(group_animal),
        )
        sizes = [session.n_animals for session in survey.sessions]
        cohort = np.repeat(np.arange(len(sizes)), sizes) * n_groups + group
        detection = [name for name in specification.rules if name != "D"]
        codes = predictors.codes(levels.ANIMAL, specification.used(levels.ANIMAL, detection))
        profile = codes[: len(cohort)]
        known = np.full(len(cohort), -1)
        if latent.n_classes > 1 and not latent.is_mixture:
            column = predictors.tables[levels.ANIMAL][latent.name].iloc[: len(cohort)]
            known = pd.Index(latent.labels).get_indexer(column.astype(object))
        if conditional:
            first, stratum = distinct(cohort, profile)
            strata = cohort[first], profile[first], np.bincount(stratum)
        else:
            every = np.arange(len(sizes) * n_groups)
            strata = (
                every,
                codes[group_animal][every % n_groups],
                np.bincount(cohort, minlength=len(every)),
            )
        return cls(n_groups, cohort, profile, distinct(codes)[0], known, *strata)
