"""Single-catch traps that were found full, compiled into a factor of the hazard."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Ints, distinct, totals_by
from spatialcr.data.movement import root_pooled_spatial_variance
from spatialcr.data.occasions.detectors import in_words, named_types
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.errors import ModelError
from spatialcr.formula.design import Design
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.predictors import (
    ANIMAL,
    DETECTOR,
    DETECTOR_OCCASION,
    MASK,
    RESPONSE,
    RESPONSES,
)
from spatialcr.formula.specification import Specification
from spatialcr.spatial.compile.binding import Binder
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.compile.points import coarser
from spatialcr.spatial.compile.settings import Settings
from spatialcr.spatial.compile.site import MaskedSite
from spatialcr.spatial.engine.filling.pressure import Night
from spatialcr.spatial.engine.filling.times import FillingSite, OpenTimes, Trapping
from spatialcr.spatial.engine.histories.records import EVER, EVER_HERE, LAST, LAST_HERE, N_RESPONSES
from spatialcr.spatial.engine.parameters import SetRows
from spatialcr.spatial.engine.quadrature import Quadrature
from spatialcr.spatial.engine.sparse import numbered
from spatialcr.spatial.engine.study import Study

_MOST_HAZARDS = 30_000_000
# The farthest apart that points may be, in sigmas, for a half-normal and for any other shape.
_SMOOTH_STEP, _ROUGH_STEP = 1.5, 0.6


def catches(session: Session, types: Sequence[str]) -> Ints:
    """The animals in each single-catch trap, by occasion and trap."""
    counts = np.zeros((session.n_occasions, len(session.traps)), dtype=np.int64)
    np.add.at(counts, (session.occasion, session.trap), 1)
    return counts * (np.array(types) == "single")[:, None]


def require_fillable(survey: Survey, likelihood: str) -> None:
    """Refuse what `saturation=True` has no meaning for."""
    if "single" not in named_types(survey.detector):
        raise ModelError(
            "saturation=True is for single-catch traps, but this survey has "
            f"{in_words(survey.detector)} detectors, which do not fill. Leave it out, or read the "
            'survey with detector="single".'
        )
    if not any(each.any() for each in map(catches, survey.sessions, survey.detectors)):
        raise ModelError("No single-catch trap caught an animal. Leave out saturation=True.")
    if likelihood == "conditional":
        raise ModelError(
            'saturation=True cannot be used with likelihood="conditional": how soon traps fill '
            'depends on density, which that likelihood leaves out. Use likelihood="poisson", with '
            "groups= or classes= for an animal covariate."
        )


class _Request(NamedTuple):
    """What a hazard is wanted for: the population of a session, on one night's settings."""

    responses: Ints
    animals: Ints
    settings: Ints
    cells: Ints


class Filling:
    """Gives each full trap a setting of its own, as it stood open for a time of its own.

    Where the population never changes, by learning or by deaths, occasions with the same settings
    and effort are one night. A *place* is a trap that was full on some occasion of a night.

    Attributes
    ----------
    settings : Settings
        Those given, split by place.
    """

    def __init__(self, survey: Survey, specification: Specification, settings: Settings) -> None:
        self._survey, self._specification, self._plain = survey, specification, settings
        self._names = [name for name in ("h0", "sigma", "z") if name in specification.rules]
        used = specification.used(RESPONSE, self._names)
        self._bits = sum(1 << RESPONSES.index(name) for name in used)
        self._memories = np.array([0, EVER, EVER | LAST])[
            : 3 if self._bits & (LAST | LAST_HERE) else 1 + bool(self._bits)
        ]
        self._occasions: list[Ints] = []
        self._places: list[tuple[Ints, Ints]] = []
        codes, caught, start = [], [], 1
        for number, session in enumerate(survey.sessions):
            counts = catches(session, survey.detectors[number])
            first, night = self._nights(number, counts)
            occasion, trap = np.nonzero(counts)
            head, place = distinct(night[occasion], trap) if len(trap) else (trap, trap)
            codes.append(np.zeros_like(counts))
            codes[-1][occasion, trap] = start + place
            start += len(head)
            caught.append(counts[occasion, trap])
            self._occasions.append(first)
            self._places.append((night[occasion[head]], trap[head]))
        self.settings, self._code = settings.split(codes)
        full = np.concatenate([own[own > 0] for own in codes]) - 1
        self._counts = np.bincount(full).astype(float), totals_by(full, np.concatenate(caught))

    def _nights(self, number: int, counts: Ints) -> tuple[Ints, Ints]:
        """An occasion for each night that must be followed, and each full trap's night."""
        session, full = self._survey.sessions[number], np.flatnonzero(counts.any(axis=1))
        night = np.arange(session.n_occasions)
        if self._bits or session.died.any() or not len(full):
            return night[: full.max(initial=-1) + 1], night
        settings = self._plain.of_session[number]
        first, night[full] = numbered(
            (settings[each].tobytes(), session.effort[:, each].tobytes()) for each in full
        )
        return full[first], night

    def added_to(
        self, study: Study, sites: Sequence[MaskedSite], cohorts: Cohorts, binder: Binder
    ) -> Study:
        """The study with the open times as a factor of its hazards, and with their own term."""
        requests: list[_Request] = []
        plans, places, start = [], [np.zeros(0, np.int64)] * len(self._places), 0
        for site in sites:
            points, sessions = self._points(study, site), []
            for number in (number for number in site.sessions if len(self._occasions[number])):
                session = cohorts.stratum_cohort[site.strata] // cohorts.n_groups
                strata = np.flatnonzero(session == number)
                animals = cohorts.profile_animal[cohorts.stratum_profile[site.strata[strata]]]
                cells = binder.cells(site.mask)[points.cells]
                nights = self._planned(number, animals, cells, requests)
                sessions.append(Trapping(strata, nights))
                n_filled = np.cumsum([0, *(night.fill for night in nights)])
                night, trap = self._places[number]
                places[number] = start + n_filled[night] * len(site.traps) + trap
                start += n_filled[-1] * len(site.traps)
            plans.append((site, points, sessions))
            for batch, rows in zip(site.batches, site.set_rows, strict=True):
                code = self._code[batch.conditions // N_RESPONSES]
                rows.append(SetRows(np.tile(code, len(batch.profiles))))
        parameters, bound = zip(*(self._bound(n, requests) for n in self._names), strict=True)
        hazards = list(zip(*bound, strict=True))
        filling = [_shared(*plan, hazards) for plan in plans if plan[2]]
        self._refuse_huge(filling, study.n_states)
        times = OpenTimes(
            study, parameters, filling, len(self._memories), np.concatenate(places), *self._counts
        )
        return replace(
            study,
            detection=replace(study.detection, parameters=[*study.detection.parameters, times]),
            factor_terms={len(study.detection.parameters): times.closings},
        )

    def _points(self, study: Study, site: MaskedSite) -> Quadrature:
        """Fewer points than cells will do, as the likelihood depends little on the pressures."""
        step = _SMOOTH_STEP if study.detection.function.code in ("HN", "HHN") else _ROUGH_STEP
        factor = step * root_pooled_spatial_variance(self._survey.sessions) / site.spacing
        if factor >= 2 and site.distance.is_straight and site.is_tabulated:
            return coarser(site.mask, int(factor))
        return Quadrature.at_cells(site.cells)

    def _planned(
        self, number: int, animals: Ints, cells: Ints, requests: list[_Request]
    ) -> list[Night]:
        """A session's nights, whose hazards are added to the `requests`."""
        session, settings = self._survey.sessions[number], self._plain.of_session[number]
        in_use = session.effort.T > 0
        # A trap out of use may lack covariates. Any will do, as its effort is 0.
        settings = np.where(in_use, settings, settings[in_use][0])

        def wanted(occasion: int, here: int) -> int:
            responses = (self._memories | here) & self._bits
            requests.append(_Request(responses, animals, settings[occasion], cells))
            return len(requests) - 1

        return [
            Night(
                effort=np.array(session.effort[:, each]),
                plain=wanted(each, 0),
                ever_here=wanted(each, EVER_HERE) if self._bits & EVER_HERE else None,
                last_here=wanted(each, EVER_HERE | LAST_HERE) if self._bits & LAST_HERE else None,
                fill=self._survey.detectors[number][each] == "single",
                losses=float(session.death_rates[each]),
            )
            for each in self._occasions[number]
        ]

    def _bound(self, name: str, requests: Sequence[_Request]) -> tuple[Parameter, list[Ints]]:
        """A parameter on the rows requested, with 1 along the axes on which it cannot vary."""
        specification = self._specification
        parameter = specification.parameters[name]
        used = set(parameter.design.levels.values())
        axes = {RESPONSE}, {ANIMAL}, {DETECTOR, DETECTOR_OCCASION}, {MASK}
        grids = [
            np.meshgrid(
                *(own if used & on else own[:1] for own, on in zip(request, axes, strict=True)),
                indexing="ij",
            )
            for request in requests
        ]
        response, animal, setting, cell = (
            np.concatenate([own.ravel() for own in axis]) for axis in zip(*grids, strict=True)
        )
        rows = {level: row[setting] for level, row in self._plain.rows.items()}
        rows |= {RESPONSE: response, ANIMAL: animal, MASK: cell}
        own = parameter.design
        states = specification.latent.states(specification.uses_class(name), own.terms.usage.random)
        design = Design(own.terms, own.levels, specification.predictors, rows, states, own.encoding)
        pieces = np.split(design.row, np.cumsum([grid[0].size for grid in grids])[:-1])
        shaped = [piece.reshape(grid[0].shape) for piece, grid in zip(pieces, grids, strict=True)]
        return replace(parameter, design=design), shaped

    def _refuse_huge(self, sites: Sequence[FillingSite], n_states: int) -> None:
        size = 0
        for own in sites:
            n_hazards = len(own.hazards)
            if self._bits & (EVER_HERE | LAST_HERE):
                n_hazards += sum(len(session.nights) for session in own.sessions)
            n_kinds = len(self._memories) * len(own.sessions[0].strata) * n_states
            size += n_hazards * n_kinds * len(own.site.traps) * len(own.quadrature.points)
        if size > _MOST_HAZARDS:
            raise ModelError(
                f"With saturation=True this model needs {size:,} hazards at once, past the limit "
                f"of {_MOST_HAZARDS:,}. Give each separate grid a session and a mask of its own, "
                "or use fewer classes, fewer n_nodes or fewer predictors that vary by occasion."
            )


def _shared(
    site: MaskedSite,
    points: Quadrature,
    sessions: Sequence[Trapping],
    requested: Sequence[Sequence[Ints]],
) -> FillingSite:
    """A site whose nights share a hazard wherever they ask for the same rows."""
    hazards: dict[tuple, tuple[int, Sequence[Ints]]] = {}

    def position(request: int) -> int:
        key = tuple((row.shape, row.tobytes()) for row in requested[request])
        return hazards.setdefault(key, (len(hazards), requested[request]))[0]

    def renumbered(night: Night) -> Night:
        ever, last = (
            None if n is None else position(n) for n in (night.ever_here, night.last_here)
        )
        return replace(night, plain=position(night.plain), ever_here=ever, last_here=last)

    sessions = [Trapping(own.strata, list(map(renumbered, own.nights))) for own in sessions]
    return FillingSite(site, points, [rows for _, rows in hazards.values()], sessions)
