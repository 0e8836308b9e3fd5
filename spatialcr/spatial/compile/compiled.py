"""A model's data and formulas, compiled into the engine's `Study`."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from spatialcr.data.added.sightings import open_occasions
from spatialcr.data.arrays import Bools, Floats, Ints, distinct
from spatialcr.data.mask import Mask
from spatialcr.data.movement import root_pooled_spatial_variance
from spatialcr.data.occasions.detectors import named_types
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.detection.detectors import DETECTORS
from spatialcr.detection.distances import Straight
from spatialcr.detection.functions import DetectionFunction
from spatialcr.errors import ModelError
from spatialcr.formula.predictors import MASK, RESPONSE, RESPONSES, SESSION
from spatialcr.formula.specification import PSI, Specification
from spatialcr.spatial.compile.binding import Binder
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.compile.collars import Collars
from spatialcr.spatial.compile.filling import Filling
from spatialcr.spatial.compile.landscape import Landscape
from spatialcr.spatial.compile.settings import Settings
from spatialcr.spatial.compile.sightings import CompiledSightings
from spatialcr.spatial.compile.site import MaskedSite
from spatialcr.spatial.engine.counts import COUNT_TERMS, uncounted
from spatialcr.spatial.engine.histories.batches import batches_of
from spatialcr.spatial.engine.histories.records import SessionRecord, SiteRecord
from spatialcr.spatial.engine.histories.sums import HistorySums, Members
from spatialcr.spatial.engine.parameters import Detection
from spatialcr.spatial.engine.sparse import numbered
from spatialcr.spatial.engine.study import Study

_MOST_SETS = 20_000_000
_MOST_SURFACE_VALUES = 100_000_000


class CompiledModel:
    """Binds the parameters of `specification` to the distinct rows that the data need.

    Attributes
    ----------
    study : Study
        What the engine is handed.
    has_density : bool
        Whether the coefficients give density its height. If not, that is derived from the number
        caught, though a formula for `D` may still give it a shape that `varies_in_space`.
    history_counts : list of arrays
        For each cohort with animals, how many share each of its histories.
    """

    def __init__(
        self,
        survey: Survey,
        masks: Sequence[Mask],
        specification: Specification,
        cohorts: Cohorts,
        function: DetectionFunction,
        likelihood: str,
        landscape: Landscape,
        saturation: bool = False,
    ) -> None:
        self.specification, self.cohorts, self.landscape = specification, cohorts, landscape
        names = named_types(survey.detector)
        self.detectors = [DETECTORS[name] for name in names]
        self.detector = self.detectors[0]  # all have the same hazard and cover the same ground
        self._detector_on = [np.array(list(map(names.index, own))) for own in survey.detectors]
        self.function = function = self.detector.function(function.code)
        self.has_density = likelihood != "conditional"
        self.varies_in_space = "D" in specification.rules and bool(specification.used(MASK, ["D"]))
        self.settings = Settings.of(survey, specification)
        if filling := Filling(survey, specification, self.settings) if saturation else None:
            self.settings = filling.settings
        self.collars = Collars(survey, specification, cohorts, function)
        first, site = numbered(
            (session.traps.key, id(mask), code)
            for session, mask, code in zip(
                survey.sessions, masks, landscape.session_code, strict=True
            )
        )
        surface = self._surface_codes(len(survey.sessions))
        self.sites = [
            self._site(survey, masks[head], np.flatnonzero(site == number), surface)
            for number, head in enumerate(first)
        ]
        self._refuse_huge()
        self.binder = Binder(specification, cohorts, self.settings, masks)
        density = self.binder.density(self.sites) if "D" in specification.rules else None
        self.sightings = CompiledSightings(
            survey, specification, cohorts, self.settings, self.sites
        )
        with_rates = [*self.sites, *self.sightings.sites]
        self.detection = self.binder.detection(with_rates, function.parameters, self.collars)
        factors = self.sightings.bind(self.sites, self.binder.detection_rows)
        landscape.measure(self.sites, self.binder)
        self.psi = specification.bind_psi()
        for each in self.sites:
            each.psi_rows = self.psi.design.row[each.surface_cohort // cohorts.n_groups]
            each.evidence = self.collars.evidence(each.animals, each.mask)
        self.history_counts = _history_counts(survey.sessions, cohorts)
        latent = specification.latent
        self.study = Study(
            sites=self.sites,
            detection=Detection(
                function, self.detectors, [*landscape.in_metres(self.detection), *factors]
            ),
            density=density,
            scale_rows=None if density is None or self.varies_in_space else density.design.row,
            psi=self.psi,
            state_class=np.arange(latent.n_states) // latent.n_nodes,
            count_term=uncounted if self.sightings.is_premarked else COUNT_TERMS[likelihood],
            stratum_size=cohorts.stratum_size.astype(float),
            copies=np.ones(len(cohorts.everyone.cohort)),
            n_caught=len(cohorts.cohort),
            n_detections=survey.n_detections,
            constant=self._constant(survey, likelihood) + self.sightings.constant,
            other_terms=self.sightings.terms,
        )
        if filling:
            self.study = filling.added_to(self.study, self.sites, cohorts, self.binder)

    def _constant(self, survey: Survey, likelihood: str) -> float:
        constant = self.detector.log_orderings(np.concatenate(self.history_counts))
        for s, detector_on in zip(survey.sessions, self._detector_on, strict=True):
            effort = s.effort[s.trap, s.occasion]
            for number, detector in enumerate(self.detectors):
                own = detector_on[s.occasion] == number
                constant += detector.log_constant(s.count[own], effort[own])
        if likelihood == "conditional":
            constant += special.gammaln(np.bincount(self.cohorts.cohort) + 1).sum()
        return float(constant)

    def _surface_codes(self, n_sessions: int) -> Ints:
        specification = self.specification
        names = [PSI, "D"] if self.varies_in_space else [PSI]
        session, group = np.divmod(
            np.arange(n_sessions * self.cohorts.n_groups), self.cohorts.n_groups
        )
        codes = specification.predictors.codes(SESSION, specification.used(SESSION, names))
        return distinct(codes[session], group * self.varies_in_space)[1]

    def _site(self, survey: Survey, mask: Mask, sessions: Ints, surface_code: Ints) -> MaskedSite:
        cohorts, n_groups = self.cohorts, self.cohorts.n_groups
        everyone = cohorts.everyone
        by_session = [np.flatnonzero(everyone.cohort // n_groups == s) for s in sessions]
        animals = np.concatenate(by_session)
        strata = np.flatnonzero(np.isin(cohorts.stratum_cohort // n_groups, sessions))
        stratum_cohort = cohorts.stratum_cohort[strata]
        present = np.r_[stratum_cohort, everyone.cohort[animals]]
        _, first, surface = np.unique(surface_code[present], return_index=True, return_inverse=True)
        members = Members(
            profile=everyone.profile[animals],
            surface=surface[len(strata) :],
            known_class=everyone.known_class[animals],
            evidence=self.collars.evidence_rows(animals),
            is_even=everyone.is_even[animals],
            stratum_session=np.searchsorted(sessions, stratum_cohort // n_groups),
            stratum_profile=cohorts.stratum_profile[strata],
        )
        used = self.specification.used(RESPONSE, self.function.parameters)
        traps = survey.sessions[sessions[0]].traps
        xy, places = _places([survey.sessions[s] for s in sessions])
        scale = _finest_sigma(survey, mask, self.specification) if traps.shapes else mask.spacing
        footprints = self.detector.footprints(xy, traps.shapes, self.function, scale)
        record = SiteRecord(
            [
                _record(
                    survey.sessions[s],
                    self.settings.of_session[s],
                    self._detector_on[s],
                    place,
                    everyone.exposed[own],
                )
                for s, place, own in zip(sessions, places, by_session, strict=True)
            ],
            self.detectors,
            sum(1 << RESPONSES.index(name) for name in used),
        )
        sums = HistorySums(record, members, footprints.xy)
        return MaskedSite(
            footprints=footprints,
            distance=Straight(footprints.xy),
            cells=mask.xy,
            cell_area=np.broadcast_to(mask.cell_area, len(mask)),
            spacing=mask.spacing,
            animals=animals,
            strata=strata,
            stratum_surface=surface[: len(strata)],
            sums=sums,
            batches=batches_of(sums, len(mask), self.specification.latent.n_states),
            mask=mask,
            layout=traps,
            sessions=sessions,
            surface_cohort=present[first],
        )

    def _refuse_huge(self) -> None:
        n_states = self.specification.latent.n_states
        n_sets = sum(batch.n_sets for site in self.sites for batch in site.batches) * n_states
        if n_sets > _MOST_SETS:
            raise ModelError(
                f"The detection formulas give {n_sets:,} distinct sets of parameters, past the "
                f"limit of {_MOST_SETS:,}. The likely cause is a continuous covariate of animals "
                "together with one of detectors. Round one of them."
            )
        n_values = sum(len(site.surface_cohort) * len(site.mask) for site in self.sites) * n_states
        if n_values > _MOST_SURFACE_VALUES:
            raise ModelError(
                f"Mask cells times density surfaces times latent states come to {n_values:,}, past "
                f"the limit of {_MOST_SURFACE_VALUES:,}. The likely cause is a spacing that is too "
                "small; it is in metres, and about half of sigma is enough."
            )


def _places(sessions: Sequence[Session]) -> tuple[Floats, list[Ints]]:
    """The detectors and then any distinct finds; and each session's detections among them."""
    if sessions[0].finds is None:
        return sessions[0].traps.xy, [session.trap for session in sessions]
    xy = np.vstack([session.located.xy for session in sessions])
    first, number = distinct(*xy.T)
    ends = np.cumsum([session.n_detections for session in sessions])[:-1]
    return np.vstack([sessions[0].traps.xy, xy[first]]), np.split(
        len(sessions[0].traps) + number, ends
    )


def _finest_sigma(survey: Survey, mask: Mask, specification: Specification) -> float:
    """The least sigma to provide for: a cell, unless the animals' movement rules that out."""
    moved = root_pooled_spatial_variance(survey.sessions)
    if not moved > 0 or "sigma" in specification.fixed:
        return mask.spacing
    # One sigma for all is seldom below the movement seen, but that of a class may well be.
    varies = specification.levels["sigma"] or specification.latent.n_states > 1
    return float(
        np.clip(mask.spacing, moved * (0.25 if varies else 0.6), max(moved, mask.spacing / 4))
    )


def _record(
    session: Session, settings: Ints, detector: Ints, place: Ints, exposed: Bools
) -> SessionRecord:
    """`exposed` has a value for each animal caught, and then for each that was not."""
    row, _, count = session.located
    return SessionRecord(
        effort=session.effort.T,
        settings=settings,
        detector=detector,
        marking=open_occasions(session),
        occasions_alive=np.r_[
            session.occasions_alive, exposed[session.n_animals :] * session.n_occasions
        ],
        animal=session.animal[row],
        occasion=session.occasion[row],
        trap=session.trap[row],
        place=place,
        count=count,
    )


def _history_counts(sessions: Sequence[Session], cohorts: Cohorts) -> list[Ints]:
    keys: list[tuple] = []
    for session in sessions:
        row, xy, count = session.located
        entries = np.column_stack([session.occasion[row], session.trap[row], count, xy])
        ends = (40 * np.searchsorted(session.animal[row], range(session.n_animals + 1))).tolist()
        text = entries.tobytes()
        keys += [
            (text[a:b], d) for a, b, d in zip(ends, ends[1:], session.died.tolist(), strict=False)
        ]
    first, history = numbered(zip(cohorts.cohort.tolist(), keys, strict=True))
    counts, owner = np.bincount(history), cohorts.cohort[first]
    return [counts[owner == cohort] for cohort in np.unique(owner)]
