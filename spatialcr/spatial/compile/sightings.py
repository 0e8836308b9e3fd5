"""A model's counts of animals that were not identified, and the chance that a mark is read."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialcr.data.added.sightings import (
    UNIDENTIFIED,
    all_sightings,
    collared_unseen,
    is_premarked,
    open_occasions,
    sightings_of,
)
from spatialcr.data.arrays import Floats, Ints, distinct
from spatialcr.data.occasions.detectors import named_types
from spatialcr.data.survey import Survey
from spatialcr.detection.detectors import DETECTORS
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.predictors import RESPONSE
from spatialcr.formula.specification import Specification
from spatialcr.spatial.compile.binding import Rows
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.compile.settings import Settings
from spatialcr.spatial.compile.site import MaskedSite
from spatialcr.spatial.engine.histories.batches import Batch, batch_of_exposures, parameter_sets
from spatialcr.spatial.engine.histories.records import EVER, N_RESPONSES
from spatialcr.spatial.engine.parameters import SetRows
from spatialcr.spatial.engine.quadrature import Resolution
from spatialcr.spatial.engine.study import Study
from spatialcr.spatial.engine.term import Term
from spatialcr.spatial.engine.terms.sightings import Counts, Premarked, Sightings, WatchedSite

PID = "pid"
_MOST_ELEMENTS = 1_000_000


@dataclass(frozen=True)
class _Factor:
    """pid as a factor on the hazard: its own rows, and then a 1 for where every mark is read."""

    pid: Parameter

    def values(self, params: Floats) -> Floats:
        values = self.pid.values(params)
        return np.vstack([values, np.ones_like(values[:1])])

    def add_score(self, params: Floats, by_value: Floats, score: Floats) -> None:
        self.pid.add_score(params, by_value[:-1], score)

    def jacobian(self, params: Floats, basis: Floats) -> Floats:
        slopes = self.pid.jacobian(params, basis)
        return np.concatenate([slopes, np.zeros_like(slopes[:1])])

    def curvature(self, params: Floats, by_value: Floats, basis: Floats) -> Floats:
        return self.pid.curvature(params, by_value[:-1], basis)


class _Cells(NamedTuple):
    """Detector-occasions in use, each with a count of the `is_marked` or the unmarked."""

    stage: Ints
    is_marked: Ints
    condition: Ints
    trap: Ints
    effort: Floats
    detector: Ints
    number: Ints


class CompiledSightings:
    """The sightings of all sessions; there may be none.

    Attributes
    ----------
    sites : list
        Copies of the sites with sightings, whose batches give the rates. Bind detection to them.
    constant : float
        What the counts, and the number of any marks put on before, add to `llf`.
    """

    def __init__(
        self,
        survey: Survey,
        specification: Specification,
        cohorts: Cohorts,
        settings: Settings,
        sites: Sequence[MaskedSite],
    ) -> None:
        self._survey, self._specification, self._cohorts = survey, specification, cohorts
        self._settings, self._types = settings, named_types(survey.detector)
        self.is_premarked, self.constant = is_premarked(survey.sessions), 0.0
        self.sites: list[MaskedSite] = []
        self._watched: list[WatchedSite] = []
        for number, site in enumerate(sites):
            if all_sightings([survey.sessions[s] for s in site.sessions]):
                self._add_site(number, site)

    @property
    def terms(self) -> list[Callable[[Study, Resolution], Term]]:
        return [partial(Sightings, self._watched)] if self._watched else []

    def _add_site(self, number: int, site: MaskedSite) -> None:
        cohorts, n_groups = self._cohorts, self._cohorts.n_groups
        stages: list[int] = []
        opened, parts = [], []
        for s in site.sessions.tolist():
            if (own := sightings_of(self._survey.sessions[s])) is None:
                continue
            n_markings = own.marking.cumsum()
            for so_far in np.unique(n_markings[own.sighting]):
                before = open_occasions(self._survey.sessions[s]) & (n_markings <= so_far)
                opened.append(self._in_use(s, len(stages), np.flatnonzero(before)))
                during = np.flatnonzero(own.sighting & (n_markings == so_far))
                parts += [self._in_use(s, len(stages), during, name) for name in own.counts]
                stages.append(s)
        # Under a full likelihood the strata are the cohorts.
        strata = np.array(stages)[:, None] * n_groups + np.arange(n_groups)
        profiles, profile = np.unique(cohorts.stratum_profile[strata[0]], return_inverse=True)
        first, cells = (
            _Cells._make(map(np.concatenate, zip(*e, strict=True))) for e in (opened, parts)
        )
        rates = copy(site)
        rates.set_rows = []
        entries = first.stage, first.condition, first.trap, first.effort
        rates.batches = [batch_of_exposures(profiles, len(stages), *entries)]
        counts = []
        rate = distinct(cells.condition, cells.trap)[1]
        width = len(profiles) * len(site.mask) * self._specification.latent.n_states
        part = rate // max(16, _MOST_ELEMENTS // width)
        for each in np.unique(part):
            own_cells = _Cells._make(field[part == each] for field in cells)
            batch, own_counts = self._counted(own_cells, profiles, len(stages))
            rates.batches.append(batch)
            counts.append(own_counts)
        premarked = self._premarked(stages) if self.is_premarked else None
        strata, of_group = np.searchsorted(site.strata, strata), np.eye(len(profiles))[profile]
        self.sites.append(rates)
        self._watched.append(WatchedSite(number, rates, counts, strata, of_group, premarked))

    def _in_use(self, s: int, stage: int, occasions: Ints, name: str = "") -> _Cells:
        session = self._survey.sessions[s]
        trap, column = np.nonzero(session.effort[:, occasions])
        when, own = occasions[column], sightings_of(session)
        types = np.array(self._survey.detectors[s])
        is_marked, effort = name == UNIDENTIFIED, session.effort[trap, when]
        has_learnt = is_marked and "b" in self._specification.used(
            RESPONSE, [*self._specification.rules]
        )
        number = own.counts[name][trap, when] if own and name else 0 * trap
        most = np.select(
            [types[when] == "proximity", types[when] == "binomial"], [1, effort], np.inf
        )
        return _Cells(
            stage=np.full(len(trap), stage),
            is_marked=np.full(len(trap), int(is_marked)),
            condition=self._settings.of_session[s][when, trap] * N_RESPONSES + EVER * has_learnt,
            trap=trap,
            effort=effort,
            detector=np.array(list(map(self._types.index, types)))[when],
            number=np.minimum(number, most).astype(np.int64),
        )

    def _counted(self, cells: _Cells, profiles: Ints, n_stages: int) -> tuple[Batch, Counts]:
        first, rate = distinct(cells.condition, cells.trap)
        entries = np.arange(len(first)), cells.condition[first], cells.trap[first]
        batch = batch_of_exposures(profiles, len(first), *entries, np.ones(len(first)))
        pool, total = cells.is_marked * n_stages + cells.stage, np.zeros((len(first), 2 * n_stages))
        np.add.at(total, (rate, pool), cells.effort)
        seen = np.flatnonzero(cells.number)
        number, effort, detector = cells.number[seen], cells.effort[seen], cells.detector[seen]
        for position, name in enumerate(self._types):
            own = detector == position
            self.constant += DETECTORS[name].log_constant(number[own], effort[own])
            effort[own] = DETECTORS[name].capture_effort(effort[own])
        # Each rate's parameter set, until `bind` turns that into its row of pid.
        sets = np.arange(len(profiles))[:, None] * len(batch.conditions)
        sets = sets + np.searchsorted(batch.conditions, cells.condition[first])
        return batch, Counts(total, rate[seen], pool[seen], number, effort, detector, sets)

    def _premarked(self, stages: list[int]) -> Premarked:
        everyone, n_classes = self._cohorts.everyone, self._specification.latent.n_classes
        seen, total, missed = np.zeros((3, len(stages)))
        of_class = np.zeros((len(stages), n_classes))
        is_caught = np.arange(len(everyone.cohort)) < len(self._cohorts.cohort)
        for stage, s in enumerate(stages):
            [(session, own)] = all_sightings([self._survey.sessions[s]])
            seen[stage] = n = session.n_animals
            if own.n_marked is None:
                total[stage], counted = np.nan, is_caught
                self.constant += special.gammaln(n + 1)
            else:
                total[stage], counted = own.n_marked, everyone.exposed
                missed[stage] = own.n_marked - n - len(collared_unseen(session))
                ways = special.gammaln(own.n_marked + 1) - special.gammaln(own.n_marked - n + 1)
                self.constant += ways
            known = everyone.known_class[counted & (everyone.cohort == s)]
            of_class[stage] = np.bincount(known[known >= 0], minlength=n_classes)
        return Premarked(seen, total, missed, of_class)

    def bind(
        self, sites: Sequence[MaskedSite], rows_of: Callable[[Ints, Ints], Rows]
    ) -> list[_Factor]:
        """Bind any pid, once the other parameters of detection are, and return it as a factor."""
        if PID not in self._specification.rules:
            return []
        batches = [batch for site in (*sites, *self.sites) for batch in site.batches]
        profile, condition = parameter_sets(batches)
        applies = self._settings.misread[condition // N_RESPONSES]
        pid = self._specification.bind(PID, rows_of(profile[applies], condition[applies]))
        always = 1 if pid.fixed is not None else len(pid.design.distinct_rows)
        row = np.full(len(applies), always)
        row[applies] = pid.design.row
        pieces = iter(np.split(row, np.cumsum([batch.n_sets for batch in batches])[:-1]))
        for set_rows in (set_rows for site in sites for set_rows in site.set_rows):
            set_rows.append(SetRows(next(pieces)))
        for watched in self._watched:
            first, *others = watched.rates.set_rows
            first.append(SetRows(next(pieces)))
            for number, set_rows in enumerate(others):
                own, counts = next(pieces), watched.counts[number]
                set_rows.append(SetRows(np.full(len(own), always)))
                watched.counts[number] = counts._replace(pid_rows=own[counts.pid_rows])
        return [_Factor(pid)]
