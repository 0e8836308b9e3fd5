"""The groups and classes of a survey's animals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Ints, distinct
from spatialcr.data.survey import Survey
from spatialcr.formula import predictors as levels
from spatialcr.formula.specification import Specification


@dataclass(frozen=True)
class Cohorts:
    """Animals, numbered through all sessions, and the strata in which they are counted.

    A cohort is a session and group, numbered with the group varying fastest. A profile is a
    combination of the animal covariates that detection uses, and `profile_animal` is an animal
    that has it. A stratum is a cohort's animals of one profile: all have the same chance of being
    caught, given where they live. `known_class` is -1 where the class is not known. `group_animal`
    is a row of the animal table for each group, caught here or not.
    """

    n_groups: int
    group_animal: Ints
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
        return cls(n_groups, group_animal, cohort, profile, distinct(codes)[0], known, *strata)
