"""Resampled surveys, and the statistics by which surveys are compared."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.added.base import Move, added_to, with_added
from spatialcr.data.added.sightings import has_sightings
from spatialcr.data.arrays import Floats, Ints, runs
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.models.base import Sampler
from spatialcr.spatial.estimates.totals import Totals
from spatialcr.spatial.sampling.collars import fix_tallies
from spatialcr.spatial.sampling.recounting import Recounter, can_recount
from spatialcr.spatial.sampling.sightings import count_tallies, saturated_counts, saturated_marks
from spatialcr.spatial.sampling.simulator import Simulator


class SpatialSampler(Sampler):
    def __init__(self, totals: Totals) -> None:
        self._totals, self._target = totals, totals.target
        self.is_composite = has_sightings(totals.target.data.sessions)

    def simulator(self, params: Floats) -> Simulator:
        return Simulator(self._totals, params)

    def recounter(self, params: Floats) -> Recounter | None:
        if not can_recount(self._target):
            return None
        return Recounter(self._target, params, partial(self._copies, params))

    def _copies(self, params: Floats, rng: np.random.Generator) -> Ints:
        """Draw each cohort's histories with replacement: a Poisson number, or a binomial one."""
        cohort = self._target.compiled.cohorts.cohort
        if self._target.choices.likelihood == "binomial":
            copies = np.zeros(self._target.data.n_animals, dtype=np.int64)
            for number, size in enumerate(self._totals.abundance().values(params)):
                members = np.flatnonzero(cohort == number)
                if len(members):
                    caught = rng.binomial(round(size), min(1.0, len(members) / round(size)))
                    copies[members] = rng.multinomial(
                        caught, np.full(len(members), 1 / len(members))
                    )
        else:
            copies = rng.poisson(1.0, self._target.data.n_animals)
        return copies

    def resample(self, params: Floats, rng: np.random.Generator) -> Survey:
        if self._target.choices.saturation:  # histories drawn apart would share their traps
            return self.simulator(params)(rng)
        survey, copies = self._target.data, self._copies(params, rng)
        pieces = np.split(
            copies, np.cumsum([session.n_animals for session in survey.sessions])[:-1]
        )
        sessions = [_repeated(*each, rng) for each in zip(survey.sessions, pieces, strict=True)]
        return Survey(sessions, survey.detector, survey.session_covariates)

    def saturated(self, params: Floats) -> tuple[float, int]:
        """Borchers and Efford's (2008, section 6.5) saturated likelihood, summed over cohorts."""
        shared = self._target.compiled.history_counts
        counts, n = np.concatenate(shared), np.array([each.sum() for each in shared])
        llf = (counts * np.log(counts) - special.gammaln(counts + 1)).sum() - (n * np.log(n)).sum()
        # A find has a density, and no chance. This gives it a patch of ground a sigma wide.
        patch = self._target.rough_sigma**self._target.compiled.detector.dimension
        llf -= self._target.data.n_detections * np.log(patch)
        if self._target.compiled.sightings.is_premarked:
            llf += saturated_marks(self._target.data)
        elif self._target.choices.likelihood == "poisson":
            llf += (n * np.log(n) - n).sum()
        elif self._target.choices.likelihood == "conditional":
            llf += special.gammaln(n + 1).sum()
        else:
            size = self._totals.abundance().values(params)[
                np.unique(self._target.compiled.cohorts.cohort)
            ]
            size = np.maximum(size, n)
            ways = special.gammaln(size + 1) - special.gammaln(size - n + 1)
            llf += (ways + n * np.log(n / size) + special.xlogy(size - n, 1 - n / size)).sum()
        of_counts, n_counts = saturated_counts(self._target.data)
        llf += of_counts + self._target.compiled.collars.log_fixes(params)
        return float(llf), len(counts) + n_counts

    def tallies(self, data: Survey) -> dict[str, pd.Series]:
        """Animals by their number of detections; detections by detector, and by occasion."""
        sessions = data.sessions
        totals = np.concatenate([np.bincount(s.animal, s.count) for s in sessions if s.n_animals])
        by_detector = {
            s.label: pd.Series(np.bincount(s.trap, s.count, len(s.traps)), s.traps.ids)
            for s in sessions
        }
        by_occasion = {
            s.label: pd.Series(
                np.bincount(s.occasion, s.count, s.n_occasions), range(1, s.n_occasions + 1)
            )
            for s in sessions
        }
        return {
            "animal": pd.Series(totals.astype(int), name="detections").value_counts().sort_index(),
            "detector": pd.concat(by_detector, names=["session", "detector"]),
            "occasion": pd.concat(by_occasion, names=["session", "occasion"]),
            **fix_tallies(data),
            **count_tallies(data),
        }


def _repeated(session: Session, copies: Ints, rng: np.random.Generator) -> Session:
    source = np.repeat(np.arange(session.n_animals), copies)
    ends = session.row_edges
    animal, position = runs(np.diff(ends)[source])
    rows = ends[source][animal] + position
    finds = session.finds
    if finds is not None:
        row, position = runs(session.count[rows])
        finds = finds[(np.cumsum(session.count) - session.count)[rows[row]] + position]
    sample = replace(
        session,
        animal_ids=tuple(map(str, range(len(source)))),
        animal=animal,
        occasion=session.occasion[rows],
        trap=session.trap[rows],
        count=session.count[rows],
        finds=finds,
        died=session.died[source],
        animal_covariates=session.animal_covariates.iloc[source].reset_index(drop=True),
        added={},
    )
    move = Move(session, sample, np.arange(session.n_occasions), np.arange(len(session.traps)))
    return with_added(sample, {d.name: d.resampled(move, source, rng) for d in added_to(session)})
