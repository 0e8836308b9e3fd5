"""A model's data and formulas, compiled into what the likelihood needs on any set of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.detection.detectors import DETECTORS
from spatialcr.detection.functions import DetectionFunction
from spatialcr.errors import ModelError
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.predictors import ANIMAL, MASK, RESPONSE, RESPONSES, SESSION, distinct
from spatialcr.formula.specification import PSI, Specification
from spatialcr.spatial.cohorts import Cohorts
from spatialcr.spatial.counts import COUNT_TERMS
from spatialcr.spatial.layout import N_RESPONSES, Layout, Members
from spatialcr.spatial.parts import Part, parts_of
from spatialcr.spatial.sites import Sites
from spatialcr.spatial.sparse import numbered

_MOST_SETS = 20_000_000
_MOST_SURFACE_VALUES = 100_000_000


@dataclass
class Area:
    """The sessions on one layout and mask, with their `animals` and `strata` among the model's.

    Cohorts whose density has the same pattern in space, and whose classes have the same
    proportions, share a surface. `surface_cohort` is a cohort that has each.
    """

    mask: Mask
    sessions: Ints
    animals: Ints
    strata: Ints
    stratum_surface: Ints
    surface_cohort: Ints
    layout: Layout
    parts: list[Part]
    # Distinct rows of the designs: of each part's sets, and of D for each surface and cell.
    set_rows: list[dict[str, Ints]]
    density_rows: Ints | None = None


class Structure:
    """Binds the parameters of `specification` to the distinct rows that the data need.

    A density that is flat in space is kept out of the surfaces, as a scale on each stratum, so that
    sessions can share the integrals of their histories.
    """

    def __init__(
        self,
        survey: Survey,
        masks: Sequence[Mask],
        specification: Specification,
        cohorts: Cohorts,
        group_animal: Ints,
        function: DetectionFunction,
        likelihood: str,
    ) -> None:
        self.specification, self.cohorts, self.function = specification, cohorts, function
        self.detector, self.count_term = DETECTORS[survey.detector], COUNT_TERMS[likelihood]
        self.n_states, self.n_detections = specification.latent.n_states, survey.n_detections
        self.has_density = "D" in specification.rules
        self.varies_in_space = self.has_density and bool(specification.used(MASK, ["D"]))
        self.sites = Sites.of(survey, specification)
        self._group_animal = group_animal
        first, area = numbered(
            (session.traps.xy.tobytes(), id(mask))
            for session, mask in zip(survey.sessions, masks, strict=True)
        )
        surface = self._surface_codes(len(survey.sessions))
        self.areas = [
            self._area(survey, masks[head], np.flatnonzero(area == number), surface)
            for number, head in enumerate(first)
        ]
        self._refuse_huge()
        if self.has_density:
            self._bind_density(masks)
        self.detection = self._bind_detection()
        self.psi = specification.bind_psi()
        self.history_counts = _history_counts(survey.sessions, cohorts)
        self.constant = -special.gammaln(np.concatenate(self.history_counts) + 1).sum()
        self.constant -= sum(special.gammaln(s.count + 1).sum() for s in survey.sessions)
        if not self.has_density:
            self.constant += special.gammaln(np.bincount(cohorts.cohort) + 1).sum()

    def _surface_codes(self, n_sessions: int) -> Ints:
        specification = self.specification
        names = [PSI, "D"] if self.varies_in_space else [PSI]
        session, group = np.divmod(
            np.arange(n_sessions * self.cohorts.n_groups), self.cohorts.n_groups
        )
        codes = specification.predictors.codes(SESSION, specification.used(SESSION, names))
        return distinct(codes[session], group * self.varies_in_space)[1]

    def _area(self, survey: Survey, mask: Mask, sessions: Ints, surface_code: Ints) -> Area:
        cohorts, n_groups = self.cohorts, self.cohorts.n_groups
        animals = np.flatnonzero(np.isin(cohorts.cohort // n_groups, sessions))
        strata = np.flatnonzero(np.isin(cohorts.stratum_cohort // n_groups, sessions))
        stratum_cohort = cohorts.stratum_cohort[strata]
        codes, first, surface = np.unique(
            surface_code[stratum_cohort], return_index=True, return_inverse=True
        )
        members = Members(
            profile=cohorts.profile[animals],
            surface=np.searchsorted(codes, surface_code[cohorts.cohort[animals]]),
            known_class=cohorts.known_class[animals],
            stratum_session=np.searchsorted(sessions, stratum_cohort // n_groups),
            stratum_profile=cohorts.stratum_profile[strata],
        )
        used = self.specification.used(RESPONSE, self.function.parameters)
        layout = Layout(
            [survey.sessions[number] for number in sessions],
            [self.sites.of_session[number] for number in sessions],
            members,
            sum(1 << RESPONSES.index(name) for name in used),
            self.detector.competing,
        )
        parts = parts_of(layout, len(mask), self.n_states)
        return Area(
            mask, sessions, animals, strata, surface, stratum_cohort[first], layout, parts, []
        )

    def _refuse_huge(self) -> None:
        n_sets = sum(part.n_sets for area in self.areas for part in area.parts) * self.n_states
        if n_sets > _MOST_SETS:
            raise ModelError(
                f"The detection formulas give {n_sets:,} distinct sets of parameters, past the "
                f"limit of {_MOST_SETS:,}. The likely cause is a continuous covariate of animals "
                "together with one of detectors. Round one of them."
            )
        n_values = sum(len(a.surface_cohort) * len(a.mask) for a in self.areas) * self.n_states
        if n_values > _MOST_SURFACE_VALUES:
            raise ModelError(
                f"Mask cells times density surfaces times latent states come to {n_values:,}, past "
                f"the limit of {_MOST_SURFACE_VALUES:,}. The likely cause is a spacing that is too "
                "small; it is in metres, and about half of sigma is enough."
            )

    def _bind_density(self, masks: Sequence[Mask]) -> None:
        """`D` gets a row for each cohort, or for each surface and cell."""
        if not self.varies_in_space:
            self.specification.bind("D", self._cohort_rows(self.cohorts.stratum_cohort))
            return
        unique = list({id(mask): mask for mask in masks}.values())
        starts = dict(zip(map(id, unique), np.cumsum([0, *map(len, unique)]), strict=False))
        cohorts = [np.repeat(area.surface_cohort, len(area.mask)) for area in self.areas]
        cells = [
            np.tile(starts[id(area.mask)] + np.arange(len(area.mask)), len(area.surface_cohort))
            for area in self.areas
        ]
        rows = self._cohort_rows(np.concatenate(cohorts)) | {MASK: np.concatenate(cells)}
        row = self.specification.bind("D", rows).design.row
        pieces = np.split(row, np.cumsum([len(cell) for cell in cells])[:-1])
        for area, piece in zip(self.areas, pieces, strict=True):
            area.density_rows = piece.reshape(len(area.surface_cohort), len(area.mask))

    def _cohort_rows(self, cohort: Ints) -> dict[str, Ints]:
        session, group = np.divmod(cohort, self.cohorts.n_groups)
        return {SESSION: session, ANIMAL: self._group_animal[group]}

    def _bind_detection(self) -> list[Parameter]:
        parts = [part for area in self.areas for part in area.parts]
        profile = np.concatenate([np.repeat(part.profiles, len(part.states)) for part in parts])
        state = np.concatenate([np.tile(part.states, len(part.profiles)) for part in parts])
        rows = self.detection_rows(profile, state)
        parameters = [self.specification.bind(name, rows) for name in self.function.parameters]
        start = 0
        for area in self.areas:
            for part in area.parts:
                sets = slice(start, start + part.n_sets)
                area.set_rows.append({p.name: p.design.row[sets] for p in parameters})
                start = sets.stop
        return parameters

    def detection_rows(self, profile: Ints, state: Ints) -> dict[str, Ints]:
        """Positions in each level's table, for pairs of profile and state."""
        site, response = np.divmod(state, N_RESPONSES)
        rows = {level: row[site] for level, row in self.sites.rows.items()}
        return rows | {RESPONSE: response, ANIMAL: self.cohorts.profile_animal[profile]}

    def scales(self, params: Floats) -> Floats:
        """The factor on each stratum's surface."""
        if not self.has_density or self.varies_in_space:
            return np.ones(len(self.cohorts.stratum_cohort))
        density = self.specification.parameters["D"]
        return density.values(params)[density.design.row, 0]

    def cell_weights(self, area: Area, params: Floats) -> Floats:
        """Each surface's weight on each cell, before its scale."""
        if area.density_rows is None:
            return np.full((len(area.surface_cohort), len(area.mask)), area.mask.cell_area)
        density = self.specification.parameters["D"].values(params)
        return density[area.density_rows, 0] * area.mask.cell_area

    def psi_rows(self, area: Area) -> Ints:
        """The distinct row of `psi` for each surface."""
        return self.psi.design.row[area.surface_cohort // self.cohorts.n_groups]


def _history_counts(sessions: Sequence[Session], cohorts: Cohorts) -> list[Ints]:
    """For each cohort with animals, how many share each of its histories."""
    keys: list[tuple] = []
    for session in sessions:
        entries = np.column_stack([session.occasion, session.trap, session.count]).astype(np.int64)
        ends = (24 * np.searchsorted(session.animal, np.arange(session.n_animals + 1))).tolist()
        text = entries.tobytes()
        keys += [
            (text[a:b], d) for a, b, d in zip(ends, ends[1:], session.died.tolist(), strict=False)
        ]
    first, history = numbered(zip(cohorts.cohort.tolist(), keys, strict=True))
    counts, owner = np.bincount(history), cohorts.cohort[first]
    return [counts[owner == cohort] for cohort in np.unique(owner)]
