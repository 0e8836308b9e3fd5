"""Placing each find in its polygon, or on its transect."""

from dataclasses import dataclass, replace

import numpy as np

from spatialcr.data import Traps
from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.geometry import extent
from spatialcr.data.occasions.detectors import exclusive_overlaps, require_suitable
from spatialcr.data.shapes import segments
from spatialcr.data.shapes.outlines import POLYGON, TRANSECT, Shapes
from spatialcr.io.gis.coordinates import Plane, coordinate_pairs
from spatialcr.io.surveys.captures import Captures
from spatialcr.io.surveys.detections import locate
from spatialcr.io.surveys.layouts import Layout
from spatialcr.io.tables.report import Place, Problems

# Metres: the error of a handheld GPS beside a line; and coordinates rounded to the metre.
_USUAL_SNAP = {TRANSECT: 10.0, POLYGON: 1.0}
_MOST_NAMED = 100


@dataclass(frozen=True)
class Placing:
    """How finds come into the survey's metres, and how far they may be moved (`snap`)."""

    plane: Plane
    snap: float | None

    def place(
        self, captures: Captures, rows: Ints, layout: Layout, traps: Traps, problems: Problems
    ) -> tuple[Ints, Floats]:
        """The detector of each row, or -1 where there is none, and its position on that."""
        shapes = traps.shapes
        assert shapes is not None
        snap = _USUAL_SNAP[shapes.kind] if self.snap is None else self.snap
        xy, named = self._positions(captures, rows, shapes), None
        find, detector, spot = shapes.near(xy, snap + 1e-6)
        if captures.trap is not None:
            by_name = replace(captures, xy=None), rows, replace(layout, ids=traps.ids)
            named = locate(*by_name, problems)
            find, detector, spot = (
                each[detector == named[find]] for each in (find, detector, spot)
            )
        gap, idle = np.hypot(*(spot - xy[find]).T), np.zeros(len(find), dtype=bool)
        if traps.usage is not None:
            occasion = np.minimum(captures.occasion[rows[find]], traps.usage.shape[1]) - 1
            idle = traps.usage[detector, occasion] == 0
        order = np.lexsort((gap, idle, find))
        placed, best = np.unique(find[order], return_index=True)
        best, trap, moved = order[best], np.full(len(rows), -1), xy.copy()
        # A find that is on its line but for rounding stays as written, so that files read back.
        trap[placed] = detector[best]
        moved[placed] = np.where(gap[best, None] > 1e-6, spot[best], xy[placed])
        lost = np.flatnonzero((trap < 0) & (True if named is None else named >= 0))
        if len(lost) > 2 and not len(placed) and named is None:
            problems.add(
                f"{captures.table.source}: no find is on any {shapes.kind} of {layout.source}. The "
                f"finds span {extent(xy)}, and the {shapes.kind}s {extent(shapes.vertices)}. Check "
                "that both are in one coordinate system, and that x and y are not swapped."
            )
            return trap, moved
        for row in lost[:_MOST_NAMED]:
            fault = _stray(xy[row], traps, None if named is None else named[row], snap)
            problems.add(f"{captures.table.where(rows[row])}: {fault}")
        if (shifted := gap[best] > 0.01).any():
            captures.table.source.note(
                f"{shifted.sum()} of the finds were moved onto their {shapes.kind}s, by up to "
                f"{gap[best].max():.2g} m."
            )
        if shapes.is_area and named is None:
            _report_shared(captures, rows, xy, traps)
        return trap, moved

    def _positions(self, captures: Captures, rows: Ints, shapes: Shapes) -> Floats:
        table = captures.table.take(rows)
        if not len(rows):
            return np.zeros((0, 2))
        if "x" not in table.roles:
            if captures.xy is None:
                raise table.missing_roles(["x", "y"], " A search needs the position of each find.")
            return self.plane.metres(captures.xy[rows], table.source, units=self.plane.units or "m")
        x, y = table.require("x", "y")
        given = coordinate_pairs(table, x, y)
        # Finds may lie so close together as to pass for degrees, but not if they are at the site.
        low, high = shapes.vertices.min(axis=0), shapes.vertices.max(axis=0)
        here = (np.abs(np.median(given, axis=0) - (low + high) / 2) < (high - low).max()).all()
        is_plain = table.crs is None and self.plane.units is None and "km" not in x.key
        return given if here and is_plain else self.plane.read(table, x, y)


def _stray(xy: Floats, traps: Traps, named: int | None, snap: float) -> str:
    shapes = traps.shapes
    assert shapes is not None
    gaps = np.hypot(*(segments.nearest_on(shapes.segments, xy) - xy).T)
    if named is not None:
        gaps[shapes.segment_owner != named] = np.inf
    name = f"{shapes.kind} {traps.ids[shapes.segment_owner[gaps.argmin()]]!r}"
    every = "outside every polygon" if shapes.is_area else "far from every transect"
    where = f"{every}: {gaps.min():,.1f} m from the nearest, {name}"
    if named is not None:
        where = f"{gaps.min():,.1f} m {'outside' if shapes.is_area else 'from'} its {name}"
    return (
        f"the find at x, y = {xy[0]:.10g}, {xy[1]:.10g} is {where}. Mend the position, or leave "
        f"the row out. Finds are moved by at most snap={snap:g} metres."
    )


def _report_shared(captures: Captures, rows: Ints, xy: Floats, traps: Traps) -> None:
    assert traps.shapes is not None
    find, polygon = traps.shapes.holding(xy)
    if traps.usage is not None:
        occasion = np.minimum(captures.occasion[rows[find]], traps.usage.shape[1]) - 1
        find = find[traps.usage[polygon, occasion] > 0]
    if (twice := np.bincount(find, minlength=len(rows)) > 1).any():
        captures.table.where(rows[twice]).warn(
            "the find lies in two polygons that were both searched then, and was given to the "
            "first. If they differ in a covariate, say which it was in a column `detector`."
        )


def check_ground(layout: Layout, traps: Traps, detector: str) -> None:
    """Refuse shapes that do not suit the type of search, and warn of effort counted twice."""
    problems = Problems()
    for first, second, fault in exclusive_overlaps(traps, detector):
        names = traps.ids[first], traps.ids[second]
        problems.add(f"{layout.where(names)}: polygons {names[0]!r} and {names[1]!r} {fault}")
    problems.raise_any()
    require_suitable(traps, detector)
    if traps.usage is None or traps.shapes is None:
        return
    effort = traps.usage.max(axis=1)
    size, effort = np.log(traps.shapes.sizes[effort > 0]), np.log(effort[effort > 0])
    if len(size) >= 5 and np.std(effort - size) < 0.3 * np.std(size) > 0.02:
        measure = "area" if traps.shapes.is_area else "length"
        Place(layout.source).warn(
            f"the usage goes up in step with the {measure} of each {traps.shapes.kind}. The model "
            f"allows for {measure} already, so it now counts twice. Usage is how hard each spot "
            f"was searched, such as the number of passes: if that was even, make it 1."
        )
