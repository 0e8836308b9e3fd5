"""Binding each parameter to the rows of predictors that the sites need."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spatialcr.data.arrays import Ints, distinct
from spatialcr.data.mask import Mask
from spatialcr.errors import ModelError, listing
from spatialcr.formula.parameter import Parameter
from spatialcr.formula.predictors import ANIMAL, MASK, RESPONSE, SESSION
from spatialcr.formula.specification import Specification
from spatialcr.spatial.compile.cohorts import Cohorts
from spatialcr.spatial.compile.collars import Collars
from spatialcr.spatial.compile.settings import Settings
from spatialcr.spatial.compile.site import MaskedSite
from spatialcr.spatial.engine.histories.batches import parameter_sets
from spatialcr.spatial.engine.histories.records import N_RESPONSES
from spatialcr.spatial.engine.parameters import SetRows

# Parallel arrays of positions, in the table of each level of predictors.
Rows = Mapping[str, Ints]
_MOST_CROSSED = 5_000_000


class Crossing(NamedTuple):
    """Some rows crossed with a mask: row `r` in cell `c` is at ``of_row[r] + of_cell[c]``."""

    rows: Rows
    of_row: Ints
    of_cell: Ints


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
        # A cohort with no animals has no stratum under the conditional likelihood, but has a map.
        n_groups = self._cohorts.n_groups
        for cohort in np.setdiff1d(
            range(len(self._masks) * n_groups), self._cohorts.stratum_cohort
        ):
            cells.append(self.cells(self._masks[cohort // n_groups]))
            cohorts.append(np.full(len(cells[-1]), cohort))
        rows = self._cohort_rows(np.concatenate(cohorts)) | {MASK: np.concatenate(cells)}
        density = self._specification.bind("D", rows)
        pieces = np.split(density.design.row, np.cumsum([len(cell) for cell in cells])[:-1])
        for site, piece in zip(sites, pieces, strict=False):
            site.density_rows = piece.reshape(len(site.surface_cohort), len(site.mask))
        return density

    def detection(
        self, sites: Sequence[MaskedSite], names: Sequence[str], collars: Collars
    ) -> list[Parameter]:
        """Each of the `names` gets a row for each parameter set of each batch."""
        batches = [batch for site in sites for batch in site.batches]
        rows = self.detection_rows(*parameter_sets(batches))
        by_site = [sum(batch.n_sets for batch in site.batches) for site in sites]
        spans = list(pairwise(np.cumsum([0, *by_site])))
        found = []
        for name in names:
            if self._specification.used(MASK, [name]):
                found.append(self._over_cells(name, rows, sites, spans))
            else:
                row = self._specification.bind(name, collars.with_rows(name, rows)).design.row
                found.append([SetRows(row[start:stop]) for start, stop in spans])
        for site, own in zip(sites, zip(*found, strict=True), strict=True):
            for start, stop in pairwise(np.cumsum([0, *(batch.n_sets for batch in site.batches)])):
                site.set_rows.append([SetRows(row[start:stop], by_cell) for row, by_cell in own])
        return [self._specification.parameters[name] for name in names]

    def _over_cells(
        self, name: str, rows: Rows, sites: Sequence[MaskedSite], spans: Sequence[tuple[int, int]]
    ) -> list[SetRows]:
        """Bind a parameter that follows the habitat. Each site has a span of the `rows`."""
        crossings = [
            self.crossed(name, {level: row[start:stop] for level, row in rows.items()}, site.mask)
            for site, (start, stop) in zip(sites, spans, strict=True)
        ]
        sizes = [len(each.rows[MASK]) for each in crossings]
        self._refuse_huge(name, sum(sizes))
        every = {lv: np.concatenate([each.rows[lv] for each in crossings]) for lv in [*rows, MASK]}
        row = self._specification.bind(name, every).design.row
        found = []
        for each, own in zip(crossings, np.split(row, np.cumsum(sizes)[:-1]), strict=True):
            starts, number = np.unique(each.of_row, return_inverse=True)
            found.append(SetRows(number, own[starts[:, None] + each.of_cell]))
        return found

    def crossed(self, name: str, rows: Rows, mask: Mask) -> Crossing:
        """The `rows` that a parameter tells apart, each with every habitat that it tells apart."""
        specification, predictors = self._specification, self._specification.predictors
        codes = [
            predictors.codes(level, specification.used(level, [name]))[row]
            for level, row in rows.items()
        ]
        first, number = distinct(*codes)
        cells = self.cells(mask)
        habitats, of_cell = distinct(
            predictors.codes(MASK, specification.used(MASK, [name]))[cells]
        )
        self._refuse_huge(name, len(first) * len(habitats))
        pairs = {level: np.repeat(row[first], len(habitats)) for level, row in rows.items()}
        pairs[MASK] = np.tile(cells[habitats], len(first))
        return Crossing(pairs, number * len(habitats), of_cell)

    def _refuse_huge(self, name: str, n_rows: int) -> None:
        specification = self._specification
        if (covariates := specification.used(MASK, [name])) and n_rows > _MOST_CROSSED:
            raise ModelError(
                f"'{specification.terms[name]}' gives {n_rows:,} distinct values of {name}, past "
                f"the limit of {_MOST_CROSSED:,}: each value of {listing(covariates)} in the mask "
                "meets each of the other predictors. Round a covariate, or use a coarser mask."
            )
