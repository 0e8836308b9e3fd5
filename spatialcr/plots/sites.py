"""Finding the sites of a study that lie too far apart to share one map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.mask import Mask

# Sites get panels when a typical one would span less than this share of a single map.
_SPECK = 1 / 6
# Within a session, a gap parts two sites if it is this many times as wide as any site.
_GAP = 4
_MOST_PARTS = 12
# Points are first rounded to squares. If they fill many, they are no specks.
_SQUARES_ACROSS, _MOST_SQUARES = 150, 2000


@dataclass(frozen=True)
class Site:
    """Some sessions, by position, and the corners of the ground that they cover here."""

    sessions: list[int]
    box: Floats


def distant_sites(detectors: Sequence[Floats], masks: Sequence[Mask] = ()) -> list[Site]:
    """The sites of some sessions' detectors, with their masks; a single one if all are near."""
    groups = _overlapping(detectors)
    points = [np.vstack([detectors[number] for number in group]) for group in groups]
    covered = [[xy] for xy in points]
    for mask in dict.fromkeys(masks):
        # Sites that share a mask each take the cells nearest to them.
        users = [g for g, group in enumerate(groups) if any(masks[n] is mask for n in group)]
        owner = np.repeat(users, [len(points[g]) for g in users])
        if len(users) > 1:
            owner = owner[KDTree(np.vstack([points[g] for g in users])).query(mask.xy)[1]]
        for g in users:
            covered[g].append(mask.xy[owner == g] if len(users) > 1 else mask.xy)
    sites = []
    for group, xy in zip(groups, map(np.vstack, covered), strict=True):
        part = _parts(xy)
        sites += [Site(group, _box(xy[part == each])) for each in dict.fromkeys(part)]
    whole = _box(np.vstack([site.box for site in sites]))
    if np.median([_span(site.box) for site in sites]) < _SPECK * _span(whole):
        return sites
    return [Site(list(range(len(detectors))), whole)]


def _box(xy: Floats) -> Floats:
    return np.array([xy.min(axis=0), xy.max(axis=0)])


def _span(xy: Floats) -> float:
    return float(np.ptp(xy, axis=0).max())


def _overlapping(detectors: Sequence[Floats]) -> list[list[int]]:
    """Sessions share a site if the middle of one's detectors lies among the other's."""
    low, high = np.array([_box(xy) for xy in detectors]).transpose(1, 0, 2)
    middle, margin = (low + high)[:, None] / 2, 0.1 * (high - low).max(axis=1, keepdims=True)
    among = ((middle >= low - margin) & (middle <= high + margin)).all(axis=2)
    count, group = connected_components(among, directed=False)
    return [np.flatnonzero(group == each).tolist() for each in range(count)]


def _parts(xy: Floats) -> Ints:
    """Number each point by its cluster, where a few clusters stand far apart; else all alike."""
    rounded = np.rint((xy - xy.min(axis=0)) / (_span(xy) or 1) * _SQUARES_ACROSS)
    _, first, square = np.unique(
        rounded @ [1, _SQUARES_ACROSS + 1], return_index=True, return_inverse=True
    )
    if 1 < len(first) <= _MOST_SQUARES:
        tree = linkage(rounded[first], "single")
        for count in range(min(_MOST_PARTS, len(first)), 1, -1):
            gap = tree[1 - count, 2]
            part = fcluster(tree, gap * 0.999, "distance")
            if gap <= 2 * _GAP or part.max() != count:
                continue
            widest = max(_span(rounded[first][part == each]) for each in set(part))
            # Lone detectors are an array, however far apart, and not so many sites.
            if gap > _GAP * widest and len(xy) >= 3 * count:
                return part[square]
    return np.zeros(len(xy), dtype=np.int64)
