"""Whether the survey could see how far the animals move, and whether they moved so far."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spatialcr.data.arrays import Floats
from spatialcr.detection.strays import FALSE_ALARMS, Stray, half_normal
from spatialcr.spatial.diagnostics.evidence import Evidence

_FEWEST_SIGMAS_ACROSS = 3.0
# No model excuses moves this many times as long as all the rest.
_GROSS = 5.0
# Moves that are too long only for a half-normal must have this share of the squared lengths.
_MATTERS = 0.2


def unseen_movement(fit: Evidence) -> Iterator[str]:
    if not fit.sigma_is_from_moves:
        return
    if not len(fit.moves.metres):
        yield (
            "No animal was detected at two places, so the data say little of sigma, and so of "
            "density. Set detectors closer together, or give fixed={'sigma': metres}."
        )
        return
    sigma = np.median(fit.compiled.study.detection.values(fit.params)[1])  # as on the map
    needed = _FEWEST_SIGMAS_ACROSS * sigma / fit.compiled.function.sigma_ratio
    grounds = [site.ground for site in fit.compiled.sites]
    if any(_has_pair(xy, needed, 2 * needed) for xy in grounds):
        return
    span = max(float(np.hypot(*np.ptp(xy, axis=0))) for xy in grounds)
    subject = "The array is"
    if span > 2 * needed:
        subject, span = "Each cluster of detectors is", max(_widest(xy, needed) for xy in grounds)
    if span:
        yield (
            f"{subject} small beside a home range: it spans {span:.3g} m, and sigma is "
            f"{sigma:.3g} m. Long moves cannot be seen, so density may be far out, and its Wald "
            'limits too narrow. Look at density(interval="profile"), or fix sigma from other data.'
        )


def _has_pair(xy: Floats, least: float, most: float) -> bool:
    """Whether two points are far enough apart to show a decline, yet can share animals."""
    from_one = cdist(xy[:1], xy)
    if ((from_one > least) & (from_one <= most)).any():
        return True
    tree = KDTree(xy)
    return bool(np.diff(tree.count_neighbors(tree, [least, most]))[0])


def _widest(xy: Floats, most: float) -> float:
    """The greatest distance between two points that is under `most`."""
    first, second = KDTree(xy).query_pairs(most, output_type="ndarray").T
    return float(np.hypot(*(xy[first] - xy[second]).T).max(initial=0))


def implausible_moves(fit: Evidence) -> Iterator[str]:
    """The data name the suspects, as they would stretch the fit. The model may then excuse some."""
    moves, function = fit.moves, fit.compiled.function
    if not (beyond_normal := moves.strays(half_normal)):
        return
    strays, sigma = moves.strays(), fit.target.specification.parameters["sigma"].values(fit.params)
    if not fit.is_straight or fit.compiled.detector.dimension:  # the robust fit is only rough
        strays = _gross(fit, strays)
    elif function.start_z or np.ptp(sigma):
        gross, n_moves = _gross(fit, strays), moves.weight.sum()
        # Two detections far apart are each about 1 / sqrt(2) of the way from the centre, or more.
        strays = gross + [
            stray
            for stray in strays[len(gross) :]
            if fit.share_beyond(stray.metres / np.sqrt(2)) * n_moves < FALSE_ALARMS
        ]
    elif function.code in ("HN", "HHN"):
        squares = sum(stray.metres**2 for stray in beyond_normal)
        strays = beyond_normal if squares > _MATTERS * moves.weight @ moves.metres**2 else strays
    if strays:
        yield (
            f"{moves.report(strays)} fit.influence() shows each animal's effect. If such moves are "
            'real, try detectfn="EX" or sigma ~ mixture(2).'
        )


def _gross(fit: Evidence, strays: list[Stray]) -> list[Stray]:
    metres = np.array([*(stray.metres for stray in strays), fit.moves.longest_besides(strays)])
    return strays[: np.flatnonzero(metres[:-1] > _GROSS * metres[1:]).max(initial=-1) + 1]
