"""Checked shapes from listed vertices, wherever those were read."""

from collections.abc import Callable, Sequence

import numpy as np

from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.shapes import validity
from spatialcr.data.shapes.outlines import POLYGON, Shapes
from spatialcr.io.tables.report import Place, Problems

Where = Callable[[Ints], Place]


def checked_shapes(
    kind: str, xy: Floats, owner: Ints, part: Ints, names: Sequence[str], where: Where
) -> tuple[Shapes, Ints]:
    """The shapes that some vertices outline, and which of the `names` have one.

    `owner` is each vertex's position among the names, and vertices with the same `part` are joined
    in the order listed. `where` names some of them for a message.
    """
    order = np.lexsort((part, owner))
    runs = np.split(order, np.flatnonzero(np.diff(owner[order]) | np.diff(part[order])) + 1)
    listed: dict[int, list[Ints]] = {}
    for rows in runs:
        listed.setdefault(int(owner[rows[0]]), []).append(rows)
    problems, found = Problems(), {}
    for number, parts in listed.items():
        with problems.collecting():
            build = _rings if kind == POLYGON else _lines
            if built := build(xy, parts, names[number], where):
                found[number] = built
    problems.raise_any()
    if not found:
        raise where(order).error(
            "no transect has two vertices. Give a row for each vertex, and repeat the name of the "
            "transect on each."
        )
    for number in sorted(listed.keys() - found.keys()):
        where(np.concatenate(listed[number])).warn(
            f"transect {names[number]!r} is a single point, which has no length, and was left out."
        )
    return Shapes.of(kind, list(found.values())), np.array(list(found))


def _lines(xy: Floats, parts: list[Ints], name: str, where: Where) -> list[Floats]:
    return [xy[rows] for rows in parts if np.ptp(xy[rows], axis=0).any()]


def _rings(xy: Floats, parts: list[Ints], name: str, where: Where) -> list[Floats]:
    rings: list[Ints] = []
    for rows in (part[own] for part in parts for own in validity.ring_slices(xy[part])):
        corners = set(map(tuple, xy[rows].tolist()))
        if len(corners) >= 3:
            rings.append(rows if (xy[rows[0]] == xy[rows[-1]]).all() else np.append(rows, rows[0]))
        elif not corners <= {tuple(corner) for ring in rings for corner in xy[ring].tolist()}:
            raise where(rows).error(  # else it is the way back from a hole
                f"an outline of polygon {name!r} has fewer than three vertices. Give a row for "
                "each vertex, and repeat the name of the polygon on each."
            )
    outlines, rows = [xy[ring] for ring in rings], np.concatenate(rings)
    remedy = "List its vertices in order round the edge, and then those of any hole."
    if edges := validity.crossing(outlines):
        first, second = (_edge(xy[rows[start : start + 2]]) for start in edges)
        raise where(rows[list(edges)]).error(
            f"polygon {name!r} crosses itself: the edge {first} cuts the edge {second}. {remedy}"
        )
    if all(map(validity.ring_area, outlines)):
        outlines = validity.oriented(outlines)
        if validity.is_simple(outlines):
            return outlines
    raise where(rows[:1]).error(
        f"polygon {name!r} crosses itself at a vertex, goes round twice or has no area. {remedy}"
    )


def _edge(ends: Floats) -> str:
    return "from ({:.10g}, {:.10g}) to ({:.10g}, {:.10g})".format(*ends.ravel())
