"""Binding each parameter to the rows of predictors that the sites need."""

from collections.abc import Mapping, Sequence

import numpy as np

from spatialcr.data.arrays import Ints
from spatialcr.data.mask import Mask
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.predictors import ANIMAL, MASK, RESPONSE, SESSION
from spatialcr.formula.specification import Specification
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.compile.collars import Collars
from spatialcr.spatial.compile.settings import Settings
from spatialcr.spatial.compile.site import MaskedSite
from spatialcr.spatial.engine.histories.records import N_RESPONSES
from spatialcr.spatial.engine.parameters import SetRows

# Parallel arrays of positions, in the table of each level of predictors.
Rows = Mapping[str, Ints]


class Binder:
    """Builds the designs, and tells each site which of their distinct rows are its own.

    `masks` has one for each session.
    """

    def __init__(
        self,
        specification: Specification,
        cohorts: Cohorts,
        settings: Settings,
        masks: Sequence[Mask],
    ) -> None:
        self._specification, self._cohorts, self._settings = specification, cohorts, settings
        self._masks = masks

    def cells(self, mask: Mask) -> Ints:
        """The positions of a mask's cells in the table of all the masks."""
        unique = list(dict.fromkeys(self._masks))
        return sum(map(len, unique[: unique.index(mask)])) + np.arange(len(mask))

    def detection_rows(self, profile: Ints, condition: Ints) -> Rows:
        """The rows for pairs of profile and condition."""
        setting, response = np.divmod(condition, N_RESPONSES)
        rows = {level: row[setting] for level, row in self._settings.rows.items()}
        return rows | {RESPONSE: response, ANIMAL: self._cohorts.profile_animal[profile]}

    def _cohort_rows(self, cohort: Ints) -> dict[str, Ints]:
        session, group = np.divmod(cohort, self._cohorts.n_groups)
        return {SESSION: session, ANIMAL: self._cohorts.group_animal[group]}

    def density(self, sites: Sequence[MaskedSite]) -> Parameter:
        """`D` gets a row for each stratum, or for each surface and cell."""
        if not self._specification.used(MASK, ["D"]):
            return self._specification.bind("D", self._cohort_rows(self._cohorts.stratum_cohort))
        cohorts = [np.repeat(site.surface_cohort, len(site.mask)) for site in sites]
        cells = [np.tile(self.cells(site.mask), len(site.surface_cohort)) for site in sites]
        rows = self._cohort_rows(np.concatenate(cohorts)) | {MASK: np.concatenate(cells)}
        density = self._specification.bind("D", rows)
        pieces = np.split(density.design.row, np.cumsum([len(cell) for cell in cells])[:-1])
        for site, piece in zip(sites, pieces, strict=True):
            site.density_rows = piece.reshape(len(site.surface_cohort), len(site.mask))
        return density

    def detection(
        self, sites: Sequence[MaskedSite], names: Sequence[str], collars: Collars
    ) -> list[Parameter]:
        """Each of the `names` gets a row for each parameter set of each batch."""
        batches = [batch for site in sites for batch in site.batches]
        profile = np.concatenate([np.repeat(b.profiles, len(b.conditions)) for b in batches])
        condition = np.concatenate([np.tile(b.conditions, len(b.profiles)) for b in batches])
        rows = self.detection_rows(profile, condition)
        parameters = [
            self._specification.bind(name, collars.with_rows(name, rows)) for name in names
        ]
        start = 0
        for site in sites:
            for batch in site.batches:
                sets = slice(start, start + batch.n_sets)
                site.set_rows.append([SetRows(p.design.row[sets]) for p in parameters])
                start = sets.stop
        return parameters
