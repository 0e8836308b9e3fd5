"""Marks on a simulated population, and counts of the animals that are not identified."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatialcr.data.added.base import with_added
from spatialcr.data.added.sightings import Sightings, all_sightings, sightings_of
from spatialcr.data.arrays import Bools, Floats, Ints
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.simulation.centres import draw_centres, population_size
from spatialcr.simulation.trapping import Encounters
from spatialcr.spatial.compile.sightings import PID
from spatialcr.spatial.engine.histories.records import N_RESPONSES
from spatialcr.spatial.engine.terms import sightings as term
from spatialcr.spatial.sampling.collars import Population
from spatialcr.spatial.sampling.linear import LinearTable
from spatialcr.spatial.sampling.losses import Hazard
from spatialcr.spatial.target import SpatialTarget

# Each animal's centre, cell and stratum
Drawn = tuple[Floats, Ints, Ints]
# Runs a session's survey with some types of detector and a hazard.
Run = Callable[[Sequence[str], Hazard], Sequence[Any]]


def marks_of(target: SpatialTarget, params: Floats) -> dict[int, tuple[float, float]]:
    """By session, for marks put on before: their number, and the mean chance of seeing one."""
    if not target.compiled.sightings.is_premarked:
        return {}
    terms = target.counting(params).others
    return next(each for each in terms if isinstance(each, term.Sightings)).marks(params)


class SightingSimulator:
    """Changes nothing in a session that has no sightings.

    Reading a mark and failing to are independent Poisson processes, so the identified animals are
    drawn first, and the counts in a second survey of the same animals.
    """

    def __init__(self, target: SpatialTarget, params: Floats) -> None:
        self._target, self._params = target, params
        self._marks, self._pid = marks_of(target, params), None
        compiled, specification = target.compiled, target.specification
        if PID in specification.rules:
            pairs = zip(compiled.settings.of_session, target.data.sessions, strict=True)
            used = np.unique(np.concatenate([own[s.effort.T > 0] for own, s in pairs]))
            self._settings = used[compiled.settings.misread[used]]
            profile = np.repeat(compiled.cohorts.stratum_profile, len(self._settings))
            condition = np.resize(self._settings * N_RESPONSES, len(profile))
            rows = compiled.binder.detection_rows(profile, condition)
            self._pid = LinearTable(specification, specification.parameters[PID], rows, params)

    def premarked(self, number: int, drawn: Drawn, rng: np.random.Generator) -> tuple[Drawn, int]:
        """As many animals, beginning with any that were marked before; and how many those are."""
        if number not in self._marks:
            return drawn, 0
        compiled, mask = self._target.compiled, self._target.masks[number]
        n_marked = population_size(self._marks[number][0], rng, fixed_n=True)
        left = np.ones(len(mask))
        if compiled.varies_in_space:  # the unmarked make up the rest of the surface
            site = next(site for site in compiled.sites if number in site.sessions)
            surface = site.stratum_surface[np.searchsorted(site.strata, number)]
            present = compiled.study.cell_weights(site, self._params)[surface]
            left = np.maximum(present - n_marked / len(mask), 1e-12)
        left *= max(len(drawn[0]) - n_marked, 0) / (left.sum() * mask.cell_area)
        parts = (draw_centres(mask, own, rng, fixed_n=True) for own in (n_marked / mask.area, left))
        centres, cells = map(np.concatenate, zip(*parts, strict=True))
        return (centres, cells, np.full(len(cells), number)), n_marked

    def _read(self, number: int, animals: Population, met: Encounters) -> Floats | float:
        """The chance that a mark is read."""
        real = sightings_of(self._target.data.sessions[number])
        if self._pid is None or real is None or real.unidentified is None:
            return 1.0
        if self._pid.constant is not None:
            return self._pid.constant
        setting = self._target.compiled.settings.of_session[number][met.occasion, met.trap]
        row = animals.stratum[met.animal] * len(self._settings)
        row += np.searchsorted(self._settings[:-1], setting)
        return self._pid.values(row, animals.kind[met.animal], animals.effect[met.animal])

    def identified(self, number: int, animals: Population, n_marked: int, hazard: Hazard) -> Hazard:
        """The hazard of a record that names the animal."""
        if (real := sightings_of(self._target.data.sessions[number])) is None:
            return hazard

        def named(met: Encounters) -> Floats:
            if real.marking[met.occasion]:
                return hazard(met)
            is_marked = met.b | (met.animal < n_marked)
            return hazard(met) * is_marked * self._read(number, animals, met)

        return named

    def counted(
        self,
        number: int,
        session: Session,
        animals: Population,
        n_marked: int,
        hazard: Hazard,
        run: Run,
        rng: np.random.Generator,
    ) -> Session:
        """A simulated session, whose animals are named by their place from 1, with its counts."""
        if (real := sightings_of(self._target.data.sessions[number])) is None:
            return session
        caught, end = np.array(session.animal_ids, dtype=np.int64) - 1, session.n_occasions
        marked_from, alive = np.full((2, len(animals.centres)), end)
        marked_from[caught] = session.occasion[np.diff(session.animal, prepend=-1) > 0]
        marked_from[:n_marked], alive[caught] = 0, session.occasions_alive

        def unnamed(met: Encounters) -> Floats:
            if real.marking[met.occasion]:
                return np.zeros(len(met.animal))
            is_marked, never = marked_from[met.animal] <= met.occasion, np.zeros_like(met.b)
            rate = hazard(replace(met, b=is_marked, B=never, bk=never, Bk=never))
            rate = rate * (1 - is_marked * self._read(number, animals, met))
            return rate * (met.occasion < alive[met.animal])

        types, shapes = np.array(self._target.data.detectors[number]), session.traps.shapes
        animal, when, trap, count = run([shapes.kind if shapes else "count"] * end, unnamed)[:4]
        tables = np.zeros((2, *session.effort.shape), dtype=np.int64)
        np.add.at(tables, ((marked_from[animal] <= when).astype(int), trap, when), count)
        trials = np.where(types == "binomial", session.effort, types == "proximity")
        unmarked, unidentified = (_trials_with_any(table, trials, rng) for table in tables)
        drawn = replace(
            real,
            unmarked=unmarked,
            unidentified=None if real.unidentified is None else unidentified,
        )
        return with_added(session, {Sightings.name: drawn})


def _trials_with_any(counts: Ints, trials: Floats | Bools, rng: np.random.Generator) -> Ints:
    """Where a detector has trials, scatter its count over them, and count those that got any."""
    cell = np.repeat(np.arange(counts.size), (counts * (trials > 0)).ravel())
    most = int(trials.max()) + 1
    filled = np.unique(cell * most + rng.integers(trials.ravel()[cell].astype(np.int64))) // most
    return np.where(
        trials > 0, np.bincount(filled, minlength=counts.size).reshape(counts.shape), counts
    )


def saturated_counts(survey: Survey) -> tuple[float, int]:
    """The most that the counts could add to the log-likelihood, and how many there are."""
    llf, size = 0.0, 0
    for session, types in zip(survey.sessions, map(np.array, survey.detectors), strict=True):
        for _, own in all_sightings([session]):
            used = (session.effort > 0) & own.sighting
            trials = np.where(types == "binomial", session.effort, types == "proximity")[used]
            for y in (counts[used] for counts in own.counts.values()):
                counted, n = y[trials == 0], trials[trials > 0]
                parts = np.minimum(y[trials > 0], n)
                parts = np.array([parts, n - parts])
                llf += (
                    special.xlogy(counted, counted) - counted - special.gammaln(counted + 1)
                ).sum()
                llf += special.gammaln(n + 1).sum()
                llf += (special.xlogy(parts, parts / n) - special.gammaln(parts + 1)).sum()
                size += len(y)
    return float(llf), size


def saturated_marks(survey: Survey) -> float:
    """For marks put on before, what their number adds to the saturated shares of the histories."""
    llf = 0.0
    for session, own in all_sightings(survey.sessions):
        total = session.n_animals if own.n_marked is None else own.n_marked
        parts = np.array([session.n_animals, total - session.n_animals])
        llf += special.gammaln(total + 1) - special.gammaln(parts[1] + 1)
        llf += special.xlogy(parts, parts / max(total, 1)).sum()
    return float(llf)


def count_tallies(survey: Survey) -> dict[str, pd.Series]:
    """Each kind of count, by detector."""
    tallies: dict[str, dict[str, pd.Series]] = {}
    for session, own in all_sightings(survey.sessions):
        for name, counts in own.counts.items():
            by_detector = pd.Series(counts.sum(axis=1), session.traps.ids)
            tallies.setdefault(name, {})[session.label] = by_detector
    return {name: pd.concat(own, names=["session", "detector"]) for name, own in tallies.items()}
