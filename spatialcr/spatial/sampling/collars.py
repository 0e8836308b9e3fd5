"""Collars on a simulated population: as many as in the study, and near the real ones."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialcr.data.added.base import with_added
from spatialcr.data.added.fixes import DEPENDENT, INDEPENDENT, Fixes, all_fixes, fixes_of
from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.common import rows_of
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.formula.predictors import ANIMAL, SESSION
from spatialcr.spatial.sampling.linear import LinearTable
from spatialcr.spatial.target import SpatialTarget

_RADII = np.geomspace(1e-3, 1e5, 1500)  # in sigmas
_RINGS = (0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)


class Population(NamedTuple):
    """Each simulated animal's centre, stratum, class, random effect and covariates."""

    centres: Floats
    stratum: Ints
    kind: Ints
    effect: Floats
    covariates: pd.DataFrame


class CollarSimulator:
    """Adds fixes to simulated sessions, where the real ones have them."""

    def __init__(self, target: SpatialTarget, params: Floats) -> None:
        self._target, self._params = target, params
        collars, cohorts = target.compiled.collars, target.compiled.cohorts
        # The collars, and then the strata
        rows = {
            SESSION: np.r_[collars.session, cohorts.stratum_cohort // cohorts.n_groups],
            ANIMAL: np.r_[collars.row, cohorts.profile_animal[cohorts.stratum_profile]],
        }
        specification = target.specification
        self._tables = [
            LinearTable(specification, specification.parameters[name], rows, params)
            for name in collars.parameters
            if len(collars.animal)
        ]

    def __call__(
        self, number: int, session: Session, population: Population, rng: np.random.Generator
    ) -> Session:
        real = fixes_of(self._target.data.sessions[number])
        if real is None:
            return session
        compiled = self._target.compiled
        collar = np.flatnonzero(compiled.collars.session == number)
        known = compiled.collars.known_class[collar]
        wearer = self._wearers(real, collar, known, session, population)

        # An independent collar is on an animal of its own, which lives where the real one did.
        shares = np.exp(compiled.psi.log_classes(self._params)[compiled.psi.design.row[number]])
        kind = np.where(known < 0, rng.choice(len(shares), len(collar), p=shares), known)
        centres, position, effect = real.means.copy(), collar.copy(), rng.normal(size=len(collar))
        worn = wearer >= 0
        centres[worn], kind[worn] = population.centres[wearer[worn]], population.kind[wearer[worn]]
        position[worn] = len(compiled.collars.animal) + population.stratum[wearer[worn]]
        effect[worn] = population.effect[wearer[worn]]
        values = zip(*(table.values(position, kind, effect) for table in self._tables), strict=True)
        steps = [self._steps(n, *own, rng=rng) for n, own in zip(real.counts, values, strict=True)]

        others = real.covariates.filter(items=population.covariates.columns)[~worn]
        table = rows_of(population.covariates, wearer[worn]).set_axis(np.flatnonzero(worn))
        covariates = pd.concat([part for part in (table, others) if len(part)]).sort_index()
        names = [f"collar {i + 1}" if who < 0 else str(who + 1) for i, who in enumerate(wearer)]
        drawn = replace(real, xy=centres[real.collar] + np.vstack(steps), covariates=covariates)
        kept = np.flatnonzero(worn | real.of_kind(INDEPENDENT))
        return with_added(session, {Fixes.name: drawn.take(kept, [names[i] for i in kept])})

    def _wearers(
        self, real: Fixes, collar: Ints, known: Ints, session: Session, population: Population
    ) -> Ints:
        """For each collar, the nearest free animal, of its own sort if there is one; else -1."""
        n_collars, rows = len(self._target.compiled.collars.animal), self._tables[0].row
        free, caught = np.ones((2, len(population.centres)), dtype=bool)
        caught[:] = np.isin(np.arange(len(free)) + 1, list(map(int, session.animal_ids)))
        wearer = np.full(len(collar), -1)
        for i in np.flatnonzero(~real.of_kind(INDEPENDENT)):
            able = np.flatnonzero(free & caught if real.kinds[i] == DEPENDENT else free)
            unlike = rows[n_collars + population.stratum[able]] != rows[collar[i]]
            unlike |= (known[i] >= 0) & (population.kind[able] != known[i])
            distance = np.hypot(*(population.centres[able] - real.means[i]).T)
            if len(able):
                wearer[i] = able[np.lexsort((distance, unlike))[0]]
                free[wearer[i]] = False
        return wearer

    def _steps(self, count: int, sigma: float, *z: float, rng: np.random.Generator) -> Floats:
        """From an animal's centre to each of its fixes."""
        within = self._target.compiled.collars.density.within(_RADII, np.ones(1), *np.c_[list(z)])
        distance = sigma * np.interp(rng.random(count), within, _RADII)
        angle = rng.uniform(0, 2 * np.pi, count)
        return distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def fix_tallies(survey: Survey) -> dict[str, pd.Series]:
    """Fixes by their distance from the animal's mean, in units of the spread of them all."""
    found = [fixes for _, fixes in all_fixes(survey.sessions)]
    offsets = [(f.xy - f.means[f.collar])[f.counts[f.collar] > 1] for f in found]
    distance = np.hypot(*np.vstack([np.zeros((0, 2)), *offsets]).T)
    if not distance.any():
        return {}
    ring = np.searchsorted(_RINGS, distance / np.sqrt(np.square(distance).mean() / 2))
    index = pd.Index([0.0, *_RINGS], name="sigmas")
    return {"fix": pd.Series(np.bincount(ring, minlength=len(index)), index)}
