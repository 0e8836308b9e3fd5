"""R's .rds and .RData files. A data frame or a matrix in one is a table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialcr.errors import import_extra
from spatialcr.io.tables.files import File
from spatialcr.io.tables.formats.frames import frame_table
from spatialcr.io.tables.formats.r.files import SUFFIXES, candidates, only, recognises, top_object
from spatialcr.io.tables.formats.r.objects import RValue
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.report import Place
from spatialcr.io.tables.table import Table
from spatialcr.io.tables.values import name_key

__all__ = ["BUNDLES", "read", "recognises", "table_of"]

BUNDLES: tuple[str, ...] = SUFFIXES


def read(file: File, kind: TableKind) -> Table:
    top = top_object(file)
    if "capthist" in top.classes:
        raise top.source.error(
            f"this is a whole survey, and not a table of {kind.what}. Give it to read_survey alone."
        )
    found = candidates(top, _is_table)
    marked = [each for each in found if set(map(name_key, each.texts("names"))) & set(kind.marks)]
    value = only(marked or found, top, f"{kind.what} table")
    if beside := [name for name in ("usage", "covariates") if name in value.attributes]:
        value.source.warn(f"it was read as a plain table, without its {' and '.join(beside)}.")
    table = _sf_table(value) if "sf" in value.classes else table_of(value.frame(), value.source)
    value.source.note(f"{kind.what}; an R data frame; {len(table)} rows.")
    return table


def table_of(frame: pd.DataFrame, source: str) -> Table:
    return replace(frame_table(frame, ""), source=Place(source))


def _sf_table(value: RValue) -> Table:
    """The points of an sf object as x and y, in its own coordinate system."""
    name = value.texts("sf_column")[0]
    points = dict(value.items())[name]
    if "sfc_POINT" not in points.classes:
        raise value.source.error(
            "only points are read from sf objects. Save it with st_write(x, 'layer.gpkg')."
        )
    frame = value.frame()
    stale = [each for each in frame if each.casefold() in ("x", "y", name.casefold())]
    x, y = np.array([point.vector()[:2] for _, point in points.items()]).reshape(-1, 2).T
    table = table_of(frame.drop(columns=stale).assign(x=x, y=y), value.source)
    stated = dict(points.attributes["crs"].items()) if "crs" in points.attributes else {}
    texts = [stated[key].vector()[0] for key in ("wkt", "proj4string") if key in stated]
    if not any(texts):
        return table
    pyproj = import_extra("pyproj", "gis", "The coordinate system of an sf object")
    try:
        return replace(table, crs=pyproj.CRS.from_user_input(next(filter(None, texts))))
    except pyproj.exceptions.CRSError as error:
        raise value.source.error(f"its coordinate system cannot be read ({error}).") from None


def _is_table(value: RValue) -> bool:
    return "data.frame" in value.classes or (len(value.shape) == 2 and not value.classes)
