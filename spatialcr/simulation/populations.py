"""Populations of home-range centres."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from spatialcr.data.arrays import SQUARE_METRES_PER_HECTARE, Floats
from spatialcr.data.mask import LinearMask, Mask
from spatialcr.data.traps import Traps
from spatialcr.errors import ModelError, choose, listing, suggest
from spatialcr.inference.parallel import Seed, seed_sequence
from spatialcr.simulation.centres import check_population_size, draw_centres, population_size
from spatialcr.simulation.options import as_traps, positive

DISTRIBUTIONS = ("poisson", "fixed", "even", "clustered")


def simulate_population(
    region: Traps | Mask,
    *,
    D: float | str | ArrayLike,
    buffer: float | None = None,
    distribution: str = "poisson",
    cluster_size: float | None = None,
    cluster_sigma: float | None = None,
    seed: Seed = None,
) -> pd.DataFrame:
    """Scatter home-range centres.

    Parameters
    ----------
    region : Traps or Mask
        The rectangle that extends `buffer` metres beyond these detectors, or these cells.
    D : float, str or array
        Animals per hectare, or per kilometre along lines. On a mask it may be a surface: one value
        a cell, or the name of the mask covariate that holds them.
    buffer : float, optional
        In metres; needed with detectors.
    distribution : {"poisson", "fixed", "even", "clustered"}
        Centres are independent and their number is Poisson; or independent and their number is
        its expectation; or one falls in each square of area 1 / D; or they form clusters.
    cluster_size, cluster_sigma : float, optional
        For "clustered": the mean number of animals in a cluster, and the standard deviation in
        metres of their x and y about its centre.
    seed : int or numpy Generator, optional

    Returns
    -------
    DataFrame
        `x` and `y` in metres, a row an animal.
    """
    distribution = choose("distribution", distribution, DISTRIBUTIONS)
    if distribution != "clustered" and (cluster_size, cluster_sigma) != (None, None):
        raise ModelError('cluster_size and cluster_sigma need distribution="clustered".')
    rng = np.random.default_rng(seed_sequence(seed))
    mask = region if isinstance(region, Mask) else None
    corners = _corners(region, buffer)
    density = density_surface(D, mask)
    peak = float(density.max())
    if mask is not None and distribution in ("poisson", "fixed"):
        xy = draw_centres(mask, density, rng, fixed_n=distribution == "fixed")[0]
        return pd.DataFrame(xy, columns=["x", "y"])
    if isinstance(mask, LinearMask):
        raise ModelError('Along lines, the distribution must be "poisson" or "fixed".')
    if distribution == "even":
        xy = _even(corners, peak, rng)
    elif distribution == "clustered":
        size = positive("cluster_size", cluster_size)
        xy = _clustered(corners, peak, size, positive("cluster_sigma", cluster_sigma), rng)
    else:
        xy = _uniform(corners, peak, rng, fixed_n=distribution == "fixed")
    xy = xy[((xy >= corners[0]) & (xy <= corners[1])).all(axis=1)]
    if mask is not None:
        offset, cell = KDTree(mask.xy).query(xy, p=np.inf)
        xy = xy[(offset <= mask.spacing / 2) & (rng.random(len(xy)) * peak < density[cell])]
    return pd.DataFrame(xy, columns=["x", "y"])


def density_surface(D: Any, mask: Mask | None) -> Floats:
    """Check a user's density, and return it for each cell of the mask if there is one."""
    if np.ndim(D) == 0 and not isinstance(D, str):
        return np.full(1 if mask is None else len(mask), positive("D", D, zero=True))
    if mask is None:
        raise ModelError("D must be one number, unless a mask gives the cells of a surface.")
    if isinstance(D, str):
        if D not in mask.covariates:
            raise ModelError(
                f"D={D!r} is not a covariate of the mask.{suggest(D, mask.covariates)} "
                f"It has {listing(mask.covariates) or 'none'}."
            )
        D = mask.covariates[D]
    values = pd.to_numeric(pd.Series(np.ravel(D)), errors="coerce").to_numpy(float)
    if len(values) != len(mask) or not (np.isfinite(values) & (values >= 0)).all():
        raise ModelError(f"D must have a number from 0 for each of the {len(mask)} mask cells.")
    return values


def _corners(region: Traps | Mask, buffer: float | None) -> Floats:
    """The lower left and upper right of the rectangle that holds the region."""
    if isinstance(region, Mask):
        if buffer is not None:
            raise ModelError("Give a mask or a buffer, not both.")
        xy, margin = region.xy, region.spacing / 2
    else:
        xy, margin = as_traps(region).vertices, positive("buffer", buffer)
    return np.array([xy.min(axis=0) - margin, xy.max(axis=0) + margin])


def _hectares(corners: Floats) -> float:
    return float(np.prod(corners[1] - corners[0])) / SQUARE_METRES_PER_HECTARE


def _uniform(
    corners: Floats, density: float, rng: np.random.Generator, *, fixed_n: bool = False
) -> Floats:
    size = population_size(density * _hectares(corners), rng, fixed_n=fixed_n)
    return rng.uniform(corners[0], corners[1], (size, 2))


def _even(corners: Floats, density: float, rng: np.random.Generator) -> Floats:
    if density == 0:
        return np.zeros((0, 2))
    check_population_size(density * _hectares(corners))
    side = np.sqrt(SQUARE_METRES_PER_HECTARE / density)
    shape = np.ceil((corners[1] - corners[0]) / side).astype(int) + 1
    squares = np.indices(tuple(shape)).reshape(2, -1).T - rng.random(2)
    return corners[0] + side * (squares + rng.random(squares.shape))


def _clustered(
    corners: Floats, density: float, size: float, sigma: float, rng: np.random.Generator
) -> Floats:
    # Clusters centred outside the region reach into it.
    wider = corners + 5 * sigma * np.array([[-1], [1]])
    check_population_size(density * _hectares(wider))
    parents = _uniform(wider, density / size, rng)
    return rng.normal(np.repeat(parents, rng.poisson(size, len(parents)), axis=0), sigma)
