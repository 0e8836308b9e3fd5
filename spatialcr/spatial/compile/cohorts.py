"""The groups and classes of a survey's animals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialcr.data.added.sightings import is_premarked
from spatialcr.data.arrays import Bools, Ints, distinct
from spatialcr.data.survey import Survey
from spatialcr.formula import predictors as levels
from spatialcr.formula.specification import Specification
from spatialcr.spatial.compile.undetected import Undetected


class Everyone(NamedTuple):
    """The animals caught, and after them any that are `Undetected`, as in `Cohorts`.

    `names` holds each one's session and name, and `row` its row in the animal table. One that is
    not `exposed` could not have been detected. One that `is_even` is no part of the density
    surface: its centre may be in any cell with equal chance, and it stands with the first group.
    """

    names: list[tuple[str, str]]
    row: Ints
    cohort: Ints
    profile: Ints
    known_class: Ints
    exposed: Bools
    is_even: Bools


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
    everyone: Everyone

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
        others, n, table = Undetected.of(survey), len(cohort), predictors.tables[levels.ANIMAL]
        row = np.r_[np.arange(n), len(table) + np.arange(len(others.names))]
        predictors.tables[levels.ANIMAL] = others.below(table)
        codes = predictors.codes(levels.ANIMAL, specification.used(levels.ANIMAL, detection))
        profile, exposed = codes[:n], np.r_[np.ones(n, dtype=bool), others.exposed]
        known = np.full(len(row), -1)
        if latent.n_classes > 1 and not latent.is_mixture:
            column = predictors.tables[levels.ANIMAL][latent.name].iloc[row]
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
        names = [(s.label, name) for s in survey.sessions for name in s.animal_ids]
        labels = (survey.sessions[number].label for number in others.session)
        everyone = Everyone(
            names=[*names, *zip(labels, others.names, strict=True)],
            row=row,
            cohort=np.r_[cohort, others.session * n_groups],
            # One that no detector could record needs no covariates of detection.
            profile=codes[row * exposed],
            known_class=known,
            exposed=exposed,
            is_even=(np.arange(len(row)) >= n) | is_premarked(survey.sessions),
        )
        heads = distinct(codes)[0]
        return cls(n_groups, group_animal, cohort, profile, heads, known[:n], *strata, everyone)
