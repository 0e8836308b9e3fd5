"""Starting values for inverse prediction, after the Appendix of Efford, Dawson and Robbins.

Like the Appendix, they ignore competition for traps.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy  # which loads scipy.optimize, a slow import, on first use
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats
from spatialcr.data.lattice import lattice_mask
from spatialcr.simulation.curves import Curve
from spatialcr.simulation.trapping import pairs_within
from spatialcr.studies.expectation import expected_counts
from spatialcr.studies.inverse.replica import Observed

_MOST_CELLS = 1500


def starting_values(observed: Observed, shape: Curve, size: float) -> Floats:
    """D, h0 and sigma from the estimated population `size` and the session with most captures."""
    totals = observed.tally()
    best = int(np.argmax([len(catch.animal) for catch in observed.catches]))
    xy, effort = observed.xys[best], observed.efforts[best]
    layouts = observed.in_use()
    mean_distance = float(totals.distance[0] / totals.recaptures[0])
    sigma = _solve(
        lambda sigma: _recapture_distance(layouts[best], replace(shape, h0=0.01, sigma=sigma)),
        mean_distance,
        (mean_distance / 5, mean_distance * 5),
    )
    width = sigma / shape.function.sigma_ratio
    mask = lattice_mask(layouts[best], buffer=4 * width, spacing=width / 2)

    def captures_of_each(h0: float) -> float:
        curve = replace(shape, h0=h0, sigma=sigma)
        counts = expected_counts(xy, effort, "multi", mask, 1.0, curve)
        return 1 + counts.recaptures / counts.animals

    wanted = float(totals.caught.sum() / totals.frequencies.sum())
    h0 = _solve(captures_of_each, wanted, (1e-9, 1e3 if shape.function.is_hazard else 0.9))
    area = sum(lattice_mask(at, buffer=2 * width, spacing=width / 4).area for at in layouts)
    return np.array([size / area, h0, sigma])


def _recapture_distance(xy: Floats, curve: Curve) -> float:
    """The expected distance between two detections of one animal."""
    width = curve.sigma / curve.function.sigma_ratio
    mask = lattice_mask(xy, buffer=3 * width, spacing=width / 2)
    points = mask.xy
    if len(points) > _MOST_CELLS:
        points = np.random.default_rng(0).choice(points, _MOST_CELLS, replace=False)
    cell, trap, distance = pairs_within(points, KDTree(xy), min(curve.reach, 10 * width))
    chance = csr_array((curve.hazard(distance), (cell, trap)), shape=(len(points), len(xy)))
    both = (chance.T @ chance).tocoo()
    return float(np.average(np.hypot(*(xy[both.row] - xy[both.col]).T), weights=both.data))


def _solve(function: Callable[[float], float], wanted: float, limits: tuple[float, float]) -> float:
    """Where a rising function reaches `wanted`, or the nearer limit if it does not."""
    if function(limits[0]) >= wanted:
        return limits[0]
    if function(limits[1]) <= wanted:
        return limits[1]
    return float(
        np.exp(
            scipy.optimize.brentq(
                lambda x: function(np.exp(x)) - wanted, *np.log(limits), xtol=0.01
            )
        )
    )
