"""What a mask must be to hold the collared animals."""

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from spatialcr.data.added.fixes import Fixes, all_fixes, fixes_of, typical_spread
from spatialcr.data.arrays import Floats
from spatialcr.data.session import Session
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError, listing
from spatialcr.spatial.target import SpatialTarget

# In sigmas beyond the mask: where a fix is a stray, for a short-tailed shape and a long-tailed one.
_STRAY, _STRAY_OF_LONG_TAIL = 5, 50
_TOLERATED = 0.01
_MOST_WIDENING = 3
_CHECK = (
    "Check that the fixes are in the system and units of the detectors, and that x and y are not "
    "swapped."
)


def widened_buffer(survey: Survey, buffer: float) -> float:
    """A buffer that also holds the collared animals' centres, unless they are far beyond it."""
    needed, sigma = [buffer], np.nan_to_num(typical_spread(survey.sessions))
    for session, fixes in all_fixes(survey.sessions):
        gap = KDTree(session.traps.xy).query(fixes.medians)[0]
        needed += list(gap + sigma * (0.5 + 2 / np.sqrt(fixes.counts)))
    return max(each for each in needed if each <= _MOST_WIDENING * buffer)


def fix_problems(target: SpatialTarget) -> list[str]:
    """Refuse collared animals that live outside the mask, and report a mask that inflates sigma."""
    survey, masks, function = target.data, target.masks, target.compiled.function
    pairs = [(s, m, f) for s, m in zip(survey.sessions, masks, strict=True) if (f := fixes_of(s))]
    if not pairs:
        return []
    sigma = float(np.nan_to_num(typical_spread(survey.sessions), nan=target.rough_sigma))
    reach = sigma * (_STRAY if function.start_z is None else _STRAY_OF_LONG_TAIL)
    squares = sum(fixes.squares.sum() + 2 * sigma**2 * len(fixes.names) for *_, fixes in pairs)
    trees = {id(mask): KDTree(mask.xy, balanced_tree=False) for _, mask, _ in pairs}
    problems, outside, excess = [], [], np.zeros(2)
    for session, mask, fixes in pairs:
        tree = trees[id(mask)]
        _refuse_absent(session, fixes, tree, mask.spacing, sigma)
        problems += _strays(session, fixes, tree, mask.spacing + reach, squares)
        added = _added_squares(fixes, mask.xy, sigma)
        is_out = tree.query(fixes.medians)[0] > 0.75 * mask.spacing
        outside += [name for name, out in zip(fixes.names, is_out, strict=True) if out]
        excess += added[is_out].sum(), added[~is_out].sum()
    bias = np.sqrt(1 + max(excess.sum(), 0) / squares) - 1
    half_an_error = 0.25 / np.sqrt(sum(len(fixes.xy) for *_, fixes in pairs))
    if problems or bias < max(_TOLERATED, half_an_error):
        return problems
    if excess[0] > excess[1]:
        return [
            f"The fixes of {listing(map(repr, outside))} centre outside the mask, where no animal "
            f"can live, which raises sigma by about {bias:.0%}. Use a mask that holds them."
        ]
    return [
        f"The mask spacing of {max(mask.spacing for _, mask, _ in pairs):g} m is too coarse for so "
        f"many fixes: moving each animal's centre to a cell raises sigma by about {bias:.1%}. "
        f"Refit with a spacing of {sigma / 3:.2g} m."
    ]


def _refuse_absent(
    session: Session, fixes: Fixes, tree: KDTree, spacing: float, sigma: float
) -> None:
    gap = tree.query(fixes.medians)[0]
    spread = np.maximum(sigma, fixes.typical_spreads)
    absent = np.flatnonzero(gap > spacing + spread * (1 + 4 / np.sqrt(fixes.counts)))
    if len(absent):
        raise DataError(
            f"In session {session.label}, the fixes of "
            f"{listing((repr(fixes.names[each]) for each in absent), 5)} lie outside the mask, "
            f"typically up to {gap[absent].max():,.0f} m from its nearest cell. {_CHECK} If they "
            "are right, give a mask or a buffer that holds these animals, or leave them out."
        )


def _strays(session: Session, fixes: Fixes, tree: KDTree, reach: float, total: float) -> list[str]:
    """Single fixes far outside the mask, where they are enough to move sigma."""
    squares = np.square(fixes.xy - fixes.medians[fixes.collar]).sum(axis=1)
    far = np.flatnonzero(squares > reach**2)
    far = far[tree.query(fixes.xy[far])[0] > reach]
    weight = squares[far] @ (1 - 1 / fixes.counts[fixes.collar[far]]) / total
    if weight < 0.1:
        return []
    worst = far[squares[far].argmax()]
    x, y = fixes.xy[worst]
    message = (
        f"In session {session.label}, {len(far)} of the fixes lie far outside the mask, such as "
        f"that of {fixes.names[fixes.collar[worst]]!r} at ({x:.0f}, {y:.0f}), which is "
        f"{np.sqrt(squares[worst]):,.0f} m from its others. They inflate sigma. Remove them if "
        "they are errors of the collar or a journey out of the range."
    )
    if weight > 0.75:
        raise DataError(message)
    return [message]


def _added_squares(fixes: Fixes, cells: Floats, sigma: float) -> Floats:
    """What confining each centre to the cells adds to its fixes' squared distances from it."""
    added = []
    for mean, count in zip(fixes.means, fixes.counts, strict=True):
        squares = count * np.square(cells - mean).sum(axis=1)
        squares = squares[squares < squares.min() + 60 * sigma**2]
        added.append(special.softmax(-squares / (2 * sigma**2)) @ squares - 2 * sigma**2)
    return np.array(added)
