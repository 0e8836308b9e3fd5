"""Sums on straight segments. An array of them is shaped (segments, 2 ends, x and y)."""

from collections.abc import Iterator

import numpy as np

from spatialcr.data.arrays import Floats, Ints, runs

_PAIRS_AT_ONCE = 1_000_000


def lengths(segments: Floats) -> Floats:
    return np.hypot(*(segments[:, 1] - segments[:, 0]).T)


def along(segments: Floats, share: Floats | float) -> Floats:
    """The point at a share of the way along each segment."""
    return segments[:, 0] + np.reshape(share, (-1, 1)) * (segments[:, 1] - segments[:, 0])


def cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def divided(segments: Floats, longest: float) -> tuple[Floats, Ints]:
    """Equal pieces of each segment, none longer than `longest`, and the segment of each."""
    counts = np.maximum(np.ceil(lengths(segments) / longest), 1).astype(np.int64)
    source, position = runs(counts)
    ends = [along(segments[source], (position + end) / counts[source]) for end in (0, 1)]
    return np.stack(ends, axis=1), source


def cut_at_whole_numbers(segments: Floats) -> tuple[Floats, Ints]:
    """Pieces that each lie within one unit square, and the segment of each."""
    source = np.arange(len(segments))
    for axis in 0, 1:
        start, end = segments[:, :, axis].T
        first = np.floor(np.minimum(start, end))
        counts = np.maximum(np.ceil(np.maximum(start, end)) - first, 1).astype(np.int64)
        old, position = runs(counts)
        start, run = start[old], (end - start)[old]
        walls = (first[old] + position)[:, None] + np.arange(2)
        shares = (walls - start[:, None]) / np.where(run == 0, 1, run)[:, None]
        shares = np.where(run[:, None] == 0, np.arange(2), np.sort(shares.clip(0, 1), axis=1))
        segments = np.stack([along(segments[old], share) for share in shares.T], axis=1)
        source = source[old]
    return segments, source


def nearest_on(segments: Floats, xy: Floats) -> Floats:
    """The point of each segment that is nearest to the point paired with it."""
    step = segments[:, 1] - segments[:, 0]
    share = ((xy - segments[:, 0]) * step).sum(axis=1) / (step * step).sum(axis=1)
    return along(segments, share.clip(0, 1))


def within_spans(low: Floats, high: Floats, values: Floats) -> Iterator[tuple[Ints, Ints]]:
    """In blocks, every pair of a span and a value with low <= value < high."""
    order = np.argsort(values, kind="stable")
    start, stop = np.searchsorted(values[order], [low, high])
    block = np.cumsum(stop - start) // _PAIRS_AT_ONCE
    for spans in np.split(np.arange(len(low)), np.flatnonzero(np.diff(block)) + 1):
        run, position = runs((stop - start)[spans])
        yield spans[run], order[start[spans[run]] + position]


def side_by_side(segments: Floats) -> Iterator[tuple[Ints, Ints]]:
    """In blocks, each pair of different segments whose ranges of x meet, once."""
    low, high = np.sort(segments[:, :, 0], axis=1).T
    for one, other in within_spans(low, np.nextafter(high, np.inf), low):
        once = (low[one] < low[other]) | (one < other)
        yield one[once], other[once]


def height_at(segments: Floats, x: Floats) -> Floats:
    """The y of each segment's line at an x. No segment may be upright."""
    (x0, y0), (x1, y1) = segments.transpose(1, 2, 0)
    return y0 + (x - x0) / (x1 - x0) * (y1 - y0)
