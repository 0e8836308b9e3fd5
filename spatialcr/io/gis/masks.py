"""Masks from files, and back to files."""

from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Mask
from spatialcr.data.arrays import Bools, Floats
from spatialcr.data.geometry import as_length, neighbour_spacing
from spatialcr.data.mask import LinearMask
from spatialcr.errors import DataError, DataWarning, warn
from spatialcr.io import headings
from spatialcr.io.covariates import Names, as_names, covariate_frame, named_columns
from spatialcr.io.gis.alignment import squared_up
from spatialcr.io.gis.coordinates import Plane, coordinate_columns, coordinate_pairs
from spatialcr.io.gis.secr_masks import secr_mask
from spatialcr.io.secr_objects import find
from spatialcr.io.tables.export import require_type, separator_for, table_text
from spatialcr.io.tables.files import PathLike, write_text
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.roles import ColumnNames
from spatialcr.io.tables.table import Column, Table

_MASK = TableKind("mask", headings.POSITION, min_columns=2, marks=headings.X | headings.LONGITUDE)
_SPACING_TOLERANCE = 0.01
_HABITAT = {"habitat", "ishabitat", "suitable", "suitablehabitat"}


def read_mask(
    path: Source,
    *,
    spacing: float | None = None,
    covariates: Names = None,
    columns: ColumnNames = None,
    units: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Mask:
    """Read a mask: a row for each cell, with its centre x, y and any covariates.

    Parameters
    ----------
    path : path, DataFrame or layer of points
        Cells with 0 in a column HABITAT of 0 and 1 are left out, unless `covariates` names it.
        secr's mask is read from an .rds or .RData file. If it differs between sessions, the
        result is a dict of masks by session, which `secr` takes as it is.
    spacing : float, optional
        The side of a cell in metres, whatever the `units`. By default the median distance
        between nearest neighbours.
    covariates : list of str, optional
        Names that pick columns from the header, or else name the extra columns in order.
    columns, units, crs, encoding, decimal
        As in `read_survey`.

    Returns
    -------
    Mask
    """
    if held := find(path, "mask", encoding):
        return secr_mask(held, Plane(units, crs), spacing, as_names(covariates, "covariates"))
    table = Reader([_MASK], columns, encoding, decimal).read(path, _MASK)
    first = table.columns[0]
    numbered = len(table.columns) > 2 and not table.has_header and first.counts_rows
    x, y = coordinate_columns(table, start=int(numbered))
    extra = table.other_than(x, y, first if numbered else None)
    if table.has_header and covariates is None and not all(column.name for column in extra):
        raise DataError(
            f"{table.source} has more columns than names. Name each one; if decimal commas have "
            "split the numbers, save the file with semicolons or decimal points."
        )
    plane = Plane(units, crs)
    xy = plane.read(table, x, y)
    again = pd.DataFrame(xy).duplicated().to_numpy()
    table.refuse(again, x, "this cell is listed twice. Remove one.")
    chosen = named_columns(table, extra, as_names(covariates, "covariates"), "covariates")
    values = covariate_frame(table, chosen)
    mask = Mask(xy, spacing=_spacing(table, xy, spacing), covariates=values, crs=plane.crs)
    given, asked = coordinate_pairs(table, x, y), [] if covariates is None else chosen
    flags = [each for each in extra if each.key in _HABITAT - {column.key for column in asked}]
    for column in flags:
        if (kept := _habitat_cells(table, column)) is not None:
            mask = mask.replace(covariates=values.drop(columns=column.name, errors="ignore"))
            mask, given = mask.subset(kept), given[kept]
            break
    projected = plane.crs and not np.allclose(given * mask.xy[0], mask.xy * given[0], rtol=1e-12)
    return squared_up(mask, given) if projected else mask


def write_mask(mask: Mask, path: PathLike) -> None:
    """Write a mask as a text file with a header: x, y and covariates."""
    require_type(mask, Mask)
    if isinstance(mask, LinearMask):
        raise DataError(
            "A mask file cannot hold how cells along lines are joined, and would be read back as "
            "squares. Keep the lines; for a table of the cells, use mask.to_frame()."
        )
    if set(mask.covariates.get("HABITAT", ())) - {1} == {0}:
        warn(
            "Readers take a column HABITAT of 0 and 1 to say which cells are habitat, and drop "
            "the rest. If it is a covariate, rename it.",
            DataWarning,
        )
    write_text(path, table_text(mask.to_frame(), separator_for(path)))


def _habitat_cells(table: Table, column: Column) -> Bools | None:
    """The cells that a column HABITAT of 0 and 1 keeps, as in SPACECAP and secr."""
    flag = table.flags(column)
    if set(flag[~column.missing]) - {1} != {0}:
        return None
    zeros = f"{(flag == 0).sum()} of {len(table)} cells have 0 in {table.title(column)}"
    otherwise = "If it is a covariate, name it in covariates=."
    if column.name != "HABITAT":
        table.source.warn(
            f"{zeros}, and were kept. If they are not habitat, head it HABITAT. {otherwise}"
        )
        return None
    table.refuse(column.missing, column, "HABITAT is missing. Write 1 or 0.")
    if not flag.any():
        raise table.source.error(f"{zeros}, so none is habitat. {otherwise}")
    if table.lookup("X_COORD"):  # SPACECAP's own layout leaves no doubt
        table.source.note(f"{zeros}, and were left out.")
    else:
        table.source.warn(f"{zeros}, and were left out. {otherwise}")
    return flag == 1


def _spacing(table: Table, xy: Floats, given: float | None) -> float:
    found = neighbour_spacing(xy)
    if given is None:
        if np.isnan(found):
            raise DataError(f"{table.source} has one cell, so give its side as spacing=.")
        spacing = _refined(xy, found)
        table.source.note(f"the cells are {spacing:g} m apart.")
        return spacing
    spacing = as_length(given, "spacing")
    if (
        abs(found / spacing - 1) > _SPACING_TOLERANCE
        and abs(_refined(xy, found) / spacing - 1) > _SPACING_TOLERANCE
    ):
        table.source.warn(
            f"the cells are {found:.5g} m apart, but spacing is {spacing:g} m. The area of a cell, "
            "and so density, follows the spacing that you gave."
        )
    return spacing


def _refined(xy: Floats, nearest: float) -> float:
    """The nearest-neighbour distance, without the low bias that rounded coordinates give it."""
    from scipy.spatial import KDTree

    distance = KDTree(xy).query(xy[:: len(xy) // 20_000 + 1], k=5)[0][:, 1:]
    sides = distance[np.abs(distance / nearest - 1) < 0.2]
    if not len(sides) or abs(sides.mean() / nearest - 1) < 1e-3:
        return float(f"{nearest:.9g}")
    return float(sides.mean())
