"""Points, lines and polygons from a plain table of coordinates."""

from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import as_points
from spatialcr.errors import import_extra
from spatialcr.io import headings
from spatialcr.io.covariates import covariate_frame, named_columns
from spatialcr.io.gis.coordinates import coordinate_columns, coordinate_pairs
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.table import Table

_PART = headings.spellings("polygon poly ring part group line") | {"id"}
_VERTICES = TableKind(
    "polygon", {**headings.POSITION, "polygon": (_PART,)}, min_columns=2, marks=headings.X
)
_POINTS = TableKind("points", headings.POSITION, min_columns=2, marks=headings.X)


def load_shapely() -> Any:
    return import_extra("shapely", "gis", "Working with points, lines and polygons")


def table_shapes(source: Any, holding: str | None) -> tuple[Any, Any]:
    """The shapes that a table lists, and their attributes. By default it outlines polygons."""
    shapely, kind = load_shapely(), _POINTS if holding == "points" else _VERTICES
    table = Reader([kind]).read(source, kind)
    if not table.has_header and len(table.columns) != 2:
        raise table.missing_roles(["x", "y"])
    x, y = coordinate_columns(table)
    xy = as_points(coordinate_pairs(table, x, y), "vertices")
    if holding == "points":
        columns = named_columns(table, table.other_than(x, y))
        return shapely.points(xy), covariate_frame(table, columns)
    label = table.roles.get("polygon")
    numbered_vertices = label is None or len(label.distinct[1]) > len(table) / (
        2 if holding == "lines" else 3
    )
    groups = np.zeros(len(xy)) if numbered_vertices or label is None else label.distinct[0]
    parts = [xy[groups == group] for group in np.unique(groups)]
    if holding != "lines":
        return [_polygon(table, parts)], None
    if min(map(len, parts)) < 2:
        raise table.source.error("a line needs at least two vertices.")
    return list(map(shapely.LineString, parts)), None


def _polygon(table: Table, parts: list[Floats]) -> Any:
    """One shape from its outlines. A ring inside another is a hole."""
    shapely = load_shapely()
    shape = shapely.Polygon()
    for part in parts:
        for ring in _rings(part):
            if len(np.unique(ring, axis=0)) < 3:
                raise table.source.error("a polygon needs at least three vertices.")
            outline = shapely.Polygon(ring)
            if not outline.is_valid:
                table.source.warn(
                    "an outline crosses itself. List the vertices in order round the edge."
                )
                outline = shapely.make_valid(outline).buffer(0)
            nested = shape.covers(outline) or outline.covers(shape)
            shape = shape.symmetric_difference(outline) if nested else shape.union(outline)
    return shape


def _rings(xy: Floats) -> list[Floats]:
    """Cut vertices into rings, each ending where it returns to its first vertex."""
    rings = []
    while len(xy):
        returns = np.flatnonzero((xy[3:] == xy[0]).all(axis=1))
        end = returns[0] + 4 if len(returns) else len(xy)
        rings.append(xy[:end])
        xy = xy[end:]
    return rings
