"""A site at one resolution: its points, its groups of neighbours, and its way to hazards."""

from collections.abc import Sequence

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.detection.distances import Distance
from spatialcr.spatial.engine.geometry import Geometry
from spatialcr.spatial.engine.hazards.base import Hazards
from spatialcr.spatial.engine.hazards.pointwise import Pointwise, Tiling
from spatialcr.spatial.engine.hazards.spline import Spline
from spatialcr.spatial.engine.hazards.tabulated import Tabulated, Tabulation
from spatialcr.spatial.engine.histories.neighbours import neighbours_of
from spatialcr.spatial.engine.quadrature import Quadrature, Resolution
from spatialcr.spatial.engine.study import Site, Study
from spatialcr.spatial.engine.workspace import Allowance, within_box

# A site drops the points out of its reach only if they are at least this share of them.
_WORTH_DROPPING = 0.25
_PAST_REACH = 1.1


class SiteIntegration:
    """`kept` lists the points in use among those given; any others are lumped as a last point.

    `reach` is finite if anything beyond it is left out, and `margin` if anything is for being that
    far away on the map.
    """

    def __init__(
        self,
        study: Study,
        site: Site,
        quadrature: Quadrature,
        resolution: Resolution,
        allowance: Allowance,
    ) -> None:
        self.site, reach = site, resolution.reach
        margin = site.distance.margin(reach) + site.footprints.radius
        self.kept: Ints = np.arange(len(quadrature.points))
        is_cut = False
        if np.isfinite(margin) and site.evidence is None and not np.isnan(site.sums.centres).any():
            near = within_box(quadrature.points, site.traps, margin)
            if 0 < len(near) < (1 - _WORTH_DROPPING) * len(self.kept):
                elsewhere = site.traps.max(axis=0) + 1.5 * margin
                quadrature, self.kept, is_cut = quadrature.lumped(near, elsewhere), near, True
        farthest = site.distance.farthest(quadrature.points) + site.footprints.radius
        extent = site.distance.farthest(quadrature.points[: len(self.kept)]) if is_cut else farthest
        self.margin = margin if is_cut else np.inf
        margin = margin if margin - site.footprints.radius < extent / 2 else np.inf
        self.margin = min(self.margin, margin)
        self.reach = reach if site.distance.is_fitted or np.isfinite(self.margin) else np.inf
        self.quadrature, self.areas = quadrature, quadrature.gathered(site.cell_area)
        self.evidence = site.evidence.on(quadrature) if site.evidence else None
        geometry = Geometry(site.footprints, site.distance, quadrature, margin, allowance)
        scale = max(site.spacing / 2, resolution.scale)
        # A point farther than this from one of an animal's detections is out of reach of all.
        last = min(farthest, _PAST_REACH * self.reach + site.sums.span + site.footprints.radius)
        if not (resolution.scale and site.distance.is_straight and site.evidence is None):
            last = farthest
        spline = Spline(scale, last, resolution.step) if site.is_tabulated else None
        self.batches = [
            BatchIntegration(study, site, number, geometry, spline)
            for number in range(len(site.batches))
        ]


class BatchIntegration:
    """One batch of a site, on its points.

    For each of its `strata` (among the study's) it has a `surface`, and a position `stratum_naive`
    among the `naive` exposures, which are those of an animal never caught.
    """

    def __init__(
        self, study: Study, site: Site, number: int, geometry: Geometry, spline: Spline | None
    ) -> None:
        self.batch = batch = site.batches[number]
        self._n_states = study.n_states
        self.strata, self.surface = site.strata[batch.strata], site.stratum_surface[batch.strata]
        exposure = np.searchsorted(batch.exposures, site.sums.stratum_exposure[batch.strata])
        self.naive, self.stratum_naive = np.unique(exposure, return_inverse=True)
        self.groups = neighbours_of(site.sums, batch, geometry, study.n_states)
        common = study.detection, batch, site.set_rows[number], geometry
        self._method = (
            Tiling(*common, self.groups, study.n_states)
            if spline is None
            else Tabulation(*common, spline, self.groups)
        )

    def hazards(
        self, values: Sequence[Floats], distance: Distance, by_distance: Floats | None = None
    ) -> Hazards:
        if isinstance(self._method, Tabulation):
            return Tabulated(self._method, values, self._n_states)
        return Pointwise(self._method, values, distance, by_distance)

    def chance(self, exposures: Floats) -> Floats:
        """The chance of being caught at all, for each naive exposure, latent state and point."""
        return -np.expm1(-np.maximum(exposures[self.naive], 0))
