"""Whether the mask suits distances that are not straight, or that run along lines.

Such distances are known only at the mask's cells, so there is no finer or wider mask to refit on.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.detection.paths import Unmoved
from spatialcr.detection.routes import graph_of
from spatialcr.spatial.compile.points import buffer_of
from spatialcr.spatial.diagnostics.evidence import Evidence
from spatialcr.spatial.diagnostics.mask_bias import Densities
from spatialcr.spatial.engine.accuracy import ROUGH_STEP
from spatialcr.spatial.engine.likelihood import Likelihood
from spatialcr.spatial.engine.quadrature import Quadrature, Resolution
from spatialcr.spatial.engine.sparse import summed
from spatialcr.spatial.masks import narrowest_buffer, traps_in

_TOLERATED, _CLEARLY_FINE = 0.01, 0.002
# Moving detectors changes an estimate a little at random, even where it biases nothing.
_TOLERATED_OF_MOVING = 0.03
_HARDLY_MOVED, _LONGEST_STRETCH, _WIDEST_CELL = 0.1, 0.75, 1.5  # in sigmas
_POINTS_ON_A_RAY, _BUFFERS_BEYOND = 16, 7


def applies(fit: Evidence) -> bool:
    return not fit.compiled.landscape.is_plain


def coarse_cells(fit: Evidence) -> Iterator[str]:
    compiled, landscape = fit.compiled, fit.compiled.landscape
    if not (applies(fit) and fit.maximum.converged):
        return
    sigma = np.quantile(compiled.study.detection.values(fit.params)[1], 0.1)
    width, spacing = sigma / compiled.function.sigma_ratio, max(s.spacing for s in compiled.sites)
    coarse = f"The mask spacing of {spacing:g} m is too coarse for a sigma of {sigma:.3g} m"
    coarse += " on the map" * (landscape.unit(fit.params) != 1)
    remedy = f"Refit with a spacing of {min(spacing, width) / 2:.2g} m or less"
    if spacing > (_LONGEST_STRETCH if landscape.is_linear else _WIDEST_CELL) * width:
        moved = ", and each detector is moved to the centre of its cell" * _are_moved(fit)
        yield f"{coarse}{moved}, so the estimates may be biased. {remedy}."
    elif not landscape.is_linear and (bias := _bias_of_moving(fit, width)):
        yield (
            f"{coarse}: each detector is moved to the centre of its cell, and {bias} off for "
            f"that. {remedy}; or, for a grid, with one that divides the detectors' own spacing."
        )


def _are_moved(fit: Evidence) -> bool:
    return not (fit.compiled.landscape.is_straight or fit.compiled.landscape.matrices)


def _bias_of_moving(fit: Evidence, width: float) -> str:
    """Refit with the detectors put back. Moving a grid to cells can stretch the whole of it."""
    compiled, rows = fit.compiled, Densities(fit)
    if not (_are_moved(fit) and rows.known.any()):
        return ""
    sites, typical = list(map(copy, compiled.sites)), 0.0
    for site in sites:
        moved = site.cells[compiled.landscape.graph(site.mask).nearest(site.traps)[1]]
        site.distance = Unmoved(site.distance, site.traps, moved)
        typical = max(typical, np.sqrt((moved - site.traps).var(axis=0).sum()))
    if typical < _HARDLY_MOVED * width:
        return ""
    exact = fit.target.counting(fit.params)
    unmoved = Likelihood(replace(exact.study, sites=sites), exact.resolution._replace(brief=True))
    return rows.bias(
        rows.densities(exact, fit.params), rows.refitted(unmoved), _TOLERATED_OF_MOVING
    )


def narrow_buffer(fit: Evidence) -> Iterator[str]:
    """Count the animals that would be caught from beyond the edge, if the ground went on alike."""
    compiled, params = fit.compiled, fit.params
    if not (applies(fit) and fit.maximum.converged) or fit.unknown_densities:
        return
    rays = [_rays(site.mask, traps_in(compiled, site.mask)) for site in compiled.sites]
    if not any(
        each.gathered(np.ones(len(s.mask))).any()
        for each, s in zip(rays, compiled.sites, strict=True)
    ):
        return
    exact, scales = fit.target.counting(params), fit.totals.scales(params)
    inside = scales @ exact.caught(params)

    def share(reach: float) -> float:
        beyond = Likelihood(compiled.study, Resolution(rays, ROUGH_STEP, reach, brief=True))
        return float(scales @ beyond.caught(params) / inside)

    if share(exact.reach) > _CLEARLY_FINE and (bias := share(np.inf)) > _TOLERATED:
        cheap = " Cheap ground carries animals farther than sigma suggests."
        yield (
            f"The buffer of {narrowest_buffer(compiled):.4g} m is too narrow: if the ground beyond "
            f"it is like that at its edge, density is {bias:+.1%} or more off what a wider one "
            f"gives.{cheap * compiled.landscape.has_resistance} Unless the habitat ends there, "
            "refit with a wider mask."
        )


def _rays(mask: Mask, traps: Floats) -> Quadrature:
    """Points that lead outward from each cell at the open edge, and stand for the ground there."""
    cells, outward, radius = _open_edge(mask, traps)
    if not len(cells):
        return Quadrature(
            mask.xy[:1], np.zeros(1, int), summed(cells, cells, np.zeros(0), (1, len(mask)))
        )
    farthest = max(_BUFFERS_BEYOND * buffer_of(mask, traps), 2 * mask.spacing)
    ends = np.geomspace(mask.spacing / 2, farthest, _POINTS_ON_A_RAY + 1)
    way = (ends[1:] + ends[:-1]) / 2
    size = np.tile(np.diff(ends) / mask.spacing * (1 + way / radius), len(cells))
    points = (mask.xy[cells, None] + outward[:, None] * way[:, None]).reshape(-1, 2)
    like = np.repeat(cells, len(way))
    return Quadrature(
        points, like, summed(np.arange(len(like)), like, size, (len(like), len(mask)))
    )


def _open_edge(mask: Mask, traps: Floats) -> tuple[Ints, Floats, float]:
    """The cells where the buffer ends the mask, the way out of each, and the edge's radius."""
    metres, nearest = KDTree(traps).query(mask.xy)
    outward = (mask.xy - traps[nearest]) / np.maximum(metres, 1e-9)[:, None]
    low, high = mask.xy.min(axis=0), mask.xy.max(axis=0)
    is_full = np.prod(high - low + mask.spacing) < 1.001 * len(mask) * mask.spacing**2
    if isinstance(mask, LinearMask):
        graph, radius = graph_of(mask, may_jump=False), np.inf
        metres = graph.least_costs(np.unique(graph.nearest(traps)[1]), min_only=True)
        is_open = np.isfinite(metres) & (metres > (mask.buffer or np.inf) - mask.cell_length)
    elif is_full and mask.buffer is None:
        half, radius = mask.spacing / 2, np.inf
        sides = 1.0 * (mask.xy > high - half) - (mask.xy < low + half)
        is_open = sides.any(axis=1)
        outward = sides / np.maximum(np.hypot(*sides.T), 1)[:, None]
    else:
        radius = buffer_of(mask, traps)
        is_open = metres > radius - mask.spacing
    return np.flatnonzero(is_open), outward[is_open], radius
