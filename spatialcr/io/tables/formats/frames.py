"""DataFrames and their kin as tables of text."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.errors import DataError, listing
from spatialcr.io.tables.report import Place
from spatialcr.io.tables.table import Column, Table
from spatialcr.io.tables.values import as_text, is_counting


def frame_table(source: Any, what: str) -> Table:
    """A table that keeps the DataFrame's own values beside their text."""
    frame, crs = _with_point_columns(_as_frame(source, what))
    names = [as_text(name) for name in frame.columns]
    if is_counting(names) or names == [f"V{number + 1}" for number in range(len(names))]:
        names = [""] * len(names)
    columns = [
        _column(re.sub(r"^Unnamed: \d+$|^[#\ufeff]+\s*", "", name), frame.iloc[:, position])
        for position, name in enumerate(names)
    ]
    if any(names):
        columns = _index_columns(frame, names) + columns
    filled = np.zeros(len(frame), dtype=bool)
    for column in columns[len(columns) - len(names) :]:
        filled |= column.cells != ""
    columns = [column for column in columns if column.name or any(column.cells)]
    lines = np.arange(1, len(frame) + 1)
    table = Table(Place(f"the {what} table"), columns, lines, "row", crs=crs)
    # In a single column an empty cell is a missing value, not an empty row.
    return table if filled.all() or len(names) == 1 else table.take(filled)


def _as_frame(source: Any, what: str) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if hasattr(type(source), "geometry"):  # a GeoSeries
        return source.to_frame("geometry")
    if hasattr(source, "to_pandas"):
        return source.to_pandas()
    if not isinstance(source, Mapping | pd.Series | np.ndarray | list | tuple):
        raise DataError(
            f"The {what} must be a path, a DataFrame or a dict of columns, "
            f"not {type(source).__name__}."
        )
    if isinstance(source, Mapping) and all(map(np.isscalar, source.values())):
        source = [source]
    try:
        return pd.DataFrame(source)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The {what} do not make a table ({error}). Give each column as a list, "
            "all of one length."
        ) from None


def _with_point_columns(frame: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
    """Replace the points of a GeoDataFrame by the columns x and y, and give their system."""
    if not hasattr(type(frame), "geometry") or frame.active_geometry_name is None:
        return frame, None
    points = frame.geometry
    single = points.geom_type.isin(["Point", "MultiPoint"]) & (points.count_coordinates() == 1)
    if not single.all():
        raise DataError(
            "The layer must hold one point in each row, and these rows do not: "
            f"{listing(np.flatnonzero(~single) + 1)}."
        )
    stale = [name for name in frame if str(name).casefold() in ("x", "y") or name == points.name]
    x, y = points.get_coordinates().to_numpy().T
    return pd.DataFrame(frame.drop(columns=stale)).assign(x=x, y=y), frame.crs


def _index_columns(frame: pd.DataFrame, names: list[str]) -> list[Column]:
    index = frame.index
    if index.names == [None] and index.equals(pd.RangeIndex(len(frame))):
        return []
    return [
        _column(as_text(name), index.get_level_values(level).to_series())
        for level, name in enumerate(index.names)
        if name is None or as_text(name) not in names
    ]


def _column(name: str, values: pd.Series) -> Column:
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # cells such as lists
        codes, distinct = pd.factorize(values.astype(str))
    cells = np.array([*map(as_text, np.asarray(distinct, dtype=object)), ""], dtype=object)
    return Column(name, cells[codes], values.reset_index(drop=True))
