"""Polygons and transects from a table with a row for each vertex, or from a GIS layer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from spatialcr.data import Traps
from spatialcr.data.arrays import Ints
from spatialcr.data.occasions.detectors import SEARCHES
from spatialcr.data.shapes.outlines import POLYGON
from spatialcr.errors import listing
from spatialcr.io import headings
from spatialcr.io.gis.coordinates import Plane
from spatialcr.io.gis.layers import is_layer, read_layer
from spatialcr.io.gis.outlines import checked_shapes
from spatialcr.io.gis.vertices import load_shapely
from spatialcr.io.surveys.traps import TRAPS, TrapTable, read_trap_table, trap_table
from spatialcr.io.surveys.usage import Duration, with_numbered_occasions
from spatialcr.io.tables.formats.frames import frame_table
from spatialcr.io.tables.reading import Reader
from spatialcr.io.tables.report import Place, Problems
from spatialcr.io.tables.table import Column, Table

_NAMES = headings.spellings("polygon poly transect track route line plot")
_PARTS = headings.spellings("part ring")
_COUNTERS = headings.spellings("vertex order seq sequence")


@dataclass(frozen=True)
class VertexTable(TrapTable):
    """Vertices as read. Those of a detector are joined in order, within each `part`."""

    kind: str
    part: Ints

    def take(self, rows: Ints) -> "VertexTable":
        return replace(cast(VertexTable, super().take(rows)), part=self.part[rows])

    def build(self, duration: Duration) -> Traps:
        table, problems = self.table, Problems()
        self.faults.raise_any()
        table.refuse(self.ids.cells == "", self.ids, f"the vertex names no {self.kind}.")
        owner, names = self.ids.distinct
        first = np.unique(owner, return_index=True)[1]
        for column in self.usage:
            template = (
                f"the usage {{}} is not that of the {self.kind}'s first row. Make them alike."
            )
            problems.extend(table.complaints(_differs(column, first[owner]), column, template))
        with problems.collecting():
            listed = self.xy, owner, self.part, list(names)
            shapes, kept = checked_shapes(self.kind, *listed, self._where)
        problems.raise_any()
        self._report_scattered(owner, first)
        for column in self.covariates:
            if (changed := _differs(column, first[owner])).any():
                table.where(changed).warn(
                    f"{table.title(column)} changes within a {self.kind}, and each keeps its first "
                    f"value. For detection to vary within a {self.kind}, cut it into several."
                )
        detectors = replace(self.take(first[kept]), xy=shapes.middles)
        return TrapTable.build(detectors, duration).replace(shapes=shapes)

    def _where(self, rows: Ints) -> Place:
        return self.table.where(rows[np.unique(self.table.lines[rows], return_index=True)[1]])

    def _report_scattered(self, owner: Ints, first: Ints) -> None:
        """Rows out of order draw a line where nobody walked."""
        resumed = np.flatnonzero(np.diff(owner, prepend=-1))
        resumed = resumed[self.part[resumed] == self.part[first[owner[resumed]]]]
        if len(resumed := np.setdiff1d(resumed, first)):
            self.table.where(resumed).warn(
                f"the rows of {self.kind} {listing(map(repr, pd.unique(self.ids.cells[resumed])))} "
                "do not stand together, and were joined in the order listed. If they are separate "
                "pieces, give each its own name, or number them in a column `part`."
            )


def table_reader(detector: str | None) -> Callable[..., TrapTable]:
    """What reads a layout for this type of detector."""
    kind = SEARCHES.get(str(detector))
    return read_trap_table if kind is None else partial(_read_vertex_table, kind)


def _read_vertex_table(
    kind: str, source: Any, reader: Reader, plane: Plane, covariates: Sequence[str] | None
) -> VertexTable:
    """Read the polygons or transects of one layout, or of several if it has a `session`."""
    if is_layer(source):
        return _from_layer(source, kind, reader, plane, covariates)
    table = _with_roles(with_numbered_occasions(reader.cells(source, TRAPS)), reader)
    read = trap_table(table, plane, covariates)
    if read.ids not in table.columns:
        read = replace(read, ids=Column(kind, np.full(len(table), "1", dtype=object)))
    parts = [column for column in read.covariates if column.key in _PARTS]
    others = [column for column in read.covariates if column.key not in _PARTS | _COUNTERS]
    part = parts[0].distinct[0] if parts else np.zeros(len(table), dtype=np.int64)
    return VertexTable(**vars(replace(read, covariates=others)), kind=kind, part=part)


def _with_roles(table: Table, reader: Reader) -> Table:
    """The table with its roles, where a column such as `transect` may name the detectors."""
    table = reader.naming.assign_roles(table, TRAPS)
    named, own = (
        [column for column in table.columns if column.key in _NAMES],
        table.roles.get("trap"),
    )
    if named and (own is None or own.counts_rows) and "trap" not in table.declined:
        columns = [column for column in table.columns if column is not own or own is named[0]]
        return replace(table, columns=columns, roles={**table.roles, "trap": named[0]})
    return table


def _from_layer(
    source: Any, kind: str, reader: Reader, plane: Plane, covariates: Sequence[str] | None
) -> VertexTable:
    """Each feature is a detector, and its attributes are its name, usage and covariates."""
    shapely = load_shapely()
    layer = read_layer(source, plane, holding="polygons" if kind == POLYGON else "lines", raw=True)
    parts, feature = shapely.get_parts(layer.shapes, return_index=True)
    if kind == POLYGON:
        parts, polygon = shapely.get_rings(parts, return_index=True)
        feature = feature[polygon]
    xy, part = shapely.get_coordinates(parts, return_index=True)
    # Any position will do here, since the vertices take its place.
    table = frame_table(layer.attributes.assign(x=0.0, y=0.0), TRAPS.what)
    x, y = table.columns[-2:]
    attributes = replace(table, source=Place(layer.source), columns=table.columns[:-2])
    table = _with_roles(replace(attributes, line_word="feature"), reader)
    ids = _feature_names(table, kind)
    columns = [ids, x, y, *(column for column in table.columns if column is not ids)]
    table = replace(table, columns=columns, roles={**table.roles, "trap": ids, "x": x, "y": y})
    read = trap_table(table, Plane("m", None), covariates).take(feature[part])
    return VertexTable(
        **vars(replace(read, xy=xy, given_xy=xy, crs=plane.crs)), kind=kind, part=part
    )


def _feature_names(table: Table, kind: str) -> Column:
    ids, session = table.roles.get("trap"), table.roles.get("session")
    if ids is not None and not ids.missing.any():
        keys = pd.DataFrame({"id": ids.cells, "session": session.cells if session else ""})
        if not keys.duplicated().any():
            return ids
    table.source.note(f"the {kind}s have no names that tell them apart, and were numbered from 1.")
    return Column("detector", np.arange(1, len(table) + 1).astype(str).astype(object))


def _differs(column: Column, first: Ints) -> np.ndarray:
    """The rows that have a value, other than that of their detector's `first` row."""
    return (column.cells != column.cells[first]) & ~column.missing
