"""The mask of each session: given, or made from a buffer, and checked against the detectors."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from spatialcr.data.arrays import Floats
from spatialcr.data.lattice import default_spacing
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.errors import DataError, ModelError, listing
from spatialcr.io import make_mask, mask_in_system
from spatialcr.spatial.compile.compiled import CompiledModel
from spatialcr.spatial.compile.points import buffer_of

Masks = Mask | Sequence[Mask] | Mapping[Any, Mask]


def buffered_masks(survey: Survey, buffer: float, spacing: float | None) -> list[Mask]:
    """A mask round each session's own detectors; sessions on one layout share theirs."""
    spacing = default_spacing(survey, buffer) if spacing is None else spacing
    layouts = {session.traps.key: session.traps for session in survey.sessions}
    masks = {
        key: make_mask(traps, buffer=buffer, spacing=spacing) for key, traps in layouts.items()
    }
    return [masks[session.traps.key] for session in survey.sessions]


def session_masks(survey: Survey, mask: Masks) -> list[Mask]:
    """One mask for all sessions, a list in session order, or a dict by session.

    Each comes in the coordinate system of its detectors.
    """
    labels = [session.label for session in survey.sessions]
    masks: list[Any] = [mask] * len(labels)
    if isinstance(mask, Mapping):
        by_label = {str(label): value for label, value in mask.items()}
        masks = [by_label[label] for label in labels] if set(by_label) == set(labels) else []
    elif isinstance(mask, list | tuple):
        masks = list(mask)
    if len(masks) != len(labels):
        raise ModelError(f"mask= must give one mask for each session: {listing(labels)}.")
    if not all(isinstance(each, Mask) for each in masks):
        raise ModelError("mask= must be a Mask, from make_mask() or read_mask().")
    pairs = [
        (each, session.traps.crs) for each, session in zip(masks, survey.sessions, strict=True)
    ]
    placed = {pair: mask_in_system(*pair) for pair in dict.fromkeys(pairs)}
    return [placed[pair] for pair in pairs]


def coverage_problems(survey: Survey, masks: Sequence[Mask], sigma: float) -> list[str]:
    """Refuse a mask that is far from the detectors, and report one that misses many of them."""
    trees = {id(m): KDTree(m.xy, balanced_tree=False, compact_nodes=False) for m in set(masks)}
    gaps: dict[tuple[int, bytes], Any] = {}
    problems: list[str] = []
    for session, mask in zip(survey.sessions, masks, strict=True):
        key, tree = (id(mask), session.traps.key), trees[id(mask)]
        if key not in gaps:
            xy, owner = session.traps.covering(2 * mask.spacing)
            gaps[key] = tree.query(xy)[0], owner
        (gap, owner), limit = gaps[key], max(2 * mask.spacing, 3 * sigma)
        off = np.bincount(owner, gap > mask.spacing) / np.bincount(owner)
        if gap.min() <= limit < gap.max() + 2 * mask.spacing:  # only where animals were matters
            row, xy, _ = session.located
            gap, owner = tree.query(xy)[0], session.trap[row]
        if len(stranded := np.unique(owner[gap > limit])):
            raise DataError(
                f"The mask misses the traps: in session {session.label}, detectors "
                f"{listing((session.traps.ids[k] for k in stranded), 5)} lie up to "
                f"{gap.max():,.0f} m from its nearest cell. Check that both are in the "
                "same projection and in metres, and that x and y are not swapped."
            )
        outside = int((off > 1 / 4).sum())
        if outside > len(off) / 4 and not problems:
            problems.append(
                f"In session {session.label}, {outside} of {len(off)} detectors lie outside the "
                "mask. That is right only if no animal lives beside them; else check the mask."
            )
    return problems


def narrowest_buffer(compiled: CompiledModel) -> float:
    """The least of the masks' buffers, in metres."""
    return min(buffer_of(site.mask, traps_in(compiled, site.mask)) for site in compiled.sites)


def traps_in(compiled: CompiledModel, mask: Mask) -> Floats:
    """The detectors of every session that uses this mask."""
    return np.vstack([site.ground for site in compiled.sites if site.mask is mask])
