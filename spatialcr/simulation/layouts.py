"""Regular layouts of detectors."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import as_points
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.data.traps import Traps
from spatialcr.errors import ModelError
from spatialcr.simulation.options import as_traps, positive, whole

Point = tuple[float, float]


def make_grid(nx: int, ny: int, *, spacing: float | Point, origin: Point = (0, 0)) -> Traps:
    """Lay out a rectangular grid.

    Parameters
    ----------
    nx, ny : int
        The numbers of detectors along x and along y.
    spacing : float or (float, float)
        Metres between neighbours: one value, or one for x and one for y.
    origin : (float, float)
        The position of the lower left detector, in metres.
    """
    steps = [positive("spacing", step) for step in np.ravel(spacing).tolist()]
    if len(steps) not in (1, 2):
        raise ModelError(f"spacing={spacing!r} must be one number, or one for x and one for y.")
    places = np.indices((whole("nx", nx), whole("ny", ny))).reshape(2, -1).T
    return _placed(places * np.array(steps), origin)


def make_line(n: int, *, spacing: float, origin: Point = (0, 0)) -> Traps:
    """Lay out a straight line that runs east.

    Parameters
    ----------
    n : int
        The number of detectors.
    spacing : float
        Metres between neighbours.
    origin : (float, float)
        The position of the first detector, in metres.
    """
    return make_grid(whole("n", n), 1, spacing=positive("spacing", spacing), origin=origin)


def make_circle(n: int, *, radius: float, origin: Point = (0, 0)) -> Traps:
    """Lay out detectors evenly round a circle.

    Parameters
    ----------
    n : int
        The number of detectors.
    radius : float
        In metres.
    origin : (float, float)
        The centre of the circle, in metres.
    """
    return _placed(positive("radius", radius) * _directions(whole("n", n)), origin)


def make_web(n_arms: int, n_rings: int, *, spacing: float, origin: Point = (0, 0)) -> Traps:
    """Lay out a trapping web, whose innermost ring is half a spacing from the centre.

    Parameters
    ----------
    n_arms, n_rings : int
        The number of lines that radiate from the centre, and of detectors on each.
    spacing : float
        Metres between neighbours along an arm.
    origin : (float, float)
        The centre of the web, in metres.
    """
    radii = (np.arange(whole("n_rings", n_rings)) + 0.5) * positive("spacing", spacing)
    arms = _directions(whole("n_arms", n_arms))[:, None] * radii[:, None]
    return _placed(arms.reshape(-1, 2), origin)


def make_clusters(cluster: Traps, centres: Traps | ArrayLike) -> Traps:
    """Repeat a layout, with its usage and covariates, at several places.

    Parameters
    ----------
    cluster : Traps
        The layout to repeat.
    centres : Traps or array of shape (clusters, 2)
        Where the mean position of each copy goes, in metres.

    Returns
    -------
    Traps
        Detector "7" of the second copy is "2-7", and its covariate `cluster` is "2".
    """
    cluster = as_traps(cluster)
    places = centres.xy if isinstance(centres, Traps) else as_points(centres, "centres")
    copies = [str(number + 1) for number in range(len(places))]
    covariates = pd.concat([cluster.covariates.assign(cluster=copy) for copy in copies])
    xy, shapes = (places[:, None] + cluster.xy - cluster.xy.mean(axis=0)).reshape(-1, 2), None
    if cluster.shapes is not None:
        shifts, parts = places - cluster.xy.mean(axis=0), cluster.shapes.parts()
        moved = [[part + shift for part in own] for shift in shifts for own in parts]
        shapes = Shapes.of(cluster.shapes.kind, moved)
    return Traps(
        xy if shapes is None else shapes.middles,
        shapes=shapes,
        ids=[f"{copy}-{name}" for copy in copies for name in cluster.ids],
        usage=None if cluster.usage is None else np.tile(cluster.usage, (len(copies), 1)),
        covariates=covariates,
        occasion_covariates={
            name: np.tile(values, (len(copies), 1))
            for name, values in cluster.occasion_covariates.items()
        },
    )


def _directions(n: int) -> Floats:
    angles = 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _placed(xy: Floats, origin: Point) -> Traps:
    # Rounding to a micrometre turns the 6e-17 of a cosine into the 0 that files should show.
    return Traps(np.round(xy + as_points([origin], "origin"), 6) + 0.0)
