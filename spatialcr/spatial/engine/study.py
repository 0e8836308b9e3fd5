"""All that the engine knows of a model and its data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.distances import Distance
from spatialcr.detection.footprints import Footprints
from spatialcr.spatial.engine.counts import CountTerm
from spatialcr.spatial.engine.histories.batches import Batch
from spatialcr.spatial.engine.histories.sums import HistorySums
from spatialcr.spatial.engine.parameters import Detection, Parameter, SetRows, Shares
from spatialcr.spatial.engine.quadrature import Quadrature, Resolution
from spatialcr.spatial.engine.term import Term

# Adds to a score (the second argument) the effect of slopes in some rows (the first).
Pullback = Callable[[Floats, Floats], None]


class Evidence(Protocol):
    """What is known of some animals' centres apart from their detections."""

    def on(self, quadrature: Quadrature) -> Callable[[Floats], tuple[Floats, Pullback]]:
        """A function from coefficients to log-likelihood rows over these points, and back."""


@dataclass(kw_only=True)
class Site:
    """The sessions on one layout and mask, with their `animals` and `strata` among the study's.

    Strata whose density has the same pattern in space, and whose classes have the same
    proportions, share a *surface*. `psi_rows` holds the distinct row of `psi` for each surface, and
    `density_rows` that of `D` for each surface and cell, where it varies in space. `set_rows` has
    an entry for each batch and each parameter of detection. `cell_area` has one for each cell.
    """

    footprints: Footprints
    distance: Distance
    cells: Floats
    cell_area: Floats
    spacing: float
    animals: Ints
    strata: Ints
    stratum_surface: Ints
    sums: HistorySums
    batches: list[Batch]
    set_rows: list[list[SetRows]] = field(default_factory=list)
    psi_rows: Ints = field(init=False)
    density_rows: Ints | None = None
    evidence: Evidence | None = None

    @property
    def traps(self) -> Floats:
        return self.footprints.xy[: self.footprints.n_detectors]

    @property
    def is_tabulated(self) -> bool:
        """Whether hazards are functions of fixed distances alone, which splines can stand for."""
        by_cell = any(rows.by_cell is not None for batch in self.set_rows for rows in batch)
        return not (by_cell or self.distance.is_fitted)


@dataclass(frozen=True, kw_only=True)
class Study:
    """Sites, and the parameters that they share.

    A density that is flat in space is kept out of the surfaces, as a scale on each stratum, so that
    sessions can share the integrals of their histories. `scale_rows` is then its distinct row for
    each stratum. `state_class` is the class of each latent state, and `copies` the number of times
    that each animal counts. Any animals after the first `n_caught` have no detections.
    Each of `other_terms` makes a term to stand beside the captures. `factor_terms` are terms that
    depend only on the values of a factor of the hazard, by its position among the parameters of
    detection; each gives its value, and its slopes in those values.
    """

    sites: Sequence[Site]
    detection: Detection
    density: Parameter | None
    scale_rows: Ints | None
    psi: Shares
    state_class: Ints
    count_term: CountTerm
    stratum_size: Floats
    copies: Floats
    n_caught: int
    n_detections: int
    constant: float
    other_terms: Sequence[Callable[["Study", Resolution], Term]] = ()
    factor_terms: Mapping[int, Callable[[Floats], tuple[float, Floats]]] = field(
        default_factory=dict
    )

    @property
    def n_states(self) -> int:
        return len(self.state_class)

    @property
    def has_fitted_distances(self) -> bool:
        return any(site.distance.is_fitted for site in self.sites)

    @property
    def is_curved(self) -> bool:
        """Whether the captures have their information in closed form."""
        return not self.factor_terms and all(
            site.is_tabulated and site.evidence is None and not site.sums.prior_is_even.any()
            for site in self.sites
        )

    def size(self, n_points: Sequence[int]) -> int:
        """The number of values to be integrated, given each site's number of points."""
        return self.n_states * sum(
            len(site.sums) * n for site, n in zip(self.sites, n_points, strict=True)
        )

    def scales(self, params: Floats) -> Floats:
        """The factor on each stratum's surface."""
        if self.density is None or self.scale_rows is None:
            return np.ones(len(self.stratum_size))
        return self.density.values(params)[self.scale_rows, 0]

    def cell_weights(self, site: Site, params: Floats) -> Floats:
        """Each surface's weight on each cell, before its scale."""
        if self.density is None or site.density_rows is None:
            return np.broadcast_to(site.cell_area, (len(site.psi_rows), len(site.cells)))
        return self.density.values(params)[site.density_rows, 0] * site.cell_area
