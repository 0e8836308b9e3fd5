"""Masks: from files, from detectors and habitat, and back to files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data import Mask, Survey, Traps
from spatialcr.data.arrays import Floats, Ints
from spatialcr.data.geometry import as_length, extent, neighbour_spacing
from spatialcr.data.lattice import default_spacing, distinct_layouts, lattice_mask
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io import headings
from spatialcr.io.covariates import Names, as_names, covariate_frame, named_columns
from spatialcr.io.gis.coordinates import Plane, coordinate_columns
from spatialcr.io.gis.layers import Layer, read_polygons
from spatialcr.io.gis.rasters import is_raster, sample_raster
from spatialcr.io.tables.export import require_type, table_text
from spatialcr.io.tables.files import PathLike, write_text
from spatialcr.io.tables.kinds import TableKind
from spatialcr.io.tables.reading import Reader, Source
from spatialcr.io.tables.roles import ColumnNames
from spatialcr.io.tables.table import Table

_MASK = TableKind("mask", headings.POSITION, min_columns=2, marks=headings.X | headings.LONGITUDE)
_SPACING_TOLERANCE = 0.01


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
    path : path or DataFrame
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
    extra = named_columns(table, extra, as_names(covariates, "covariates"), "covariates")
    spacing = _spacing(table, xy, spacing)
    return Mask(xy, spacing=spacing, covariates=covariate_frame(table, extra), crs=plane.crs)


def write_mask(mask: Mask, path: PathLike) -> None:
    """Write a mask as a text file with a header: x, y and covariates."""
    require_type(mask, Mask)
    separator = "," if Path(path).suffix.casefold() == ".csv" else " "
    write_text(path, table_text(mask.to_frame(), separator=separator))


def make_mask(
    survey: Survey | Traps,
    *,
    buffer: float,
    spacing: float | None = None,
    habitat: Any = None,
    exclude: Any = None,
) -> Mask:
    """Make a mask of the square cells within a buffer of the detectors.

    Parameters
    ----------
    survey : Survey or Traps
        The mask covers the detectors of every session.
    buffer : float
        Metres. About 4 sigma is enough for a half-normal detection function.
    spacing : float, optional
        The side of a cell in metres. By default a tenth of the buffer, or less if the animals
        moved little.
    habitat : polygons, optional
        Keep only the cells whose centres are inside. Give shapely geometries, a GeoDataFrame,
        an array of vertices, or the path of a shapefile, GeoJSON, GeoPackage or text file of
        vertices. The polygons' attributes become covariates.
    exclude : polygons, optional
        Drop the cells inside these, such as lakes.

    Returns
    -------
    Mask
    """
    if not isinstance(survey, Survey | Traps):
        raise DataError("make_mask needs a Survey or Traps, from read_survey or read_traps.")
    layouts = distinct_layouts(survey)
    points = np.concatenate([traps.xy for traps in layouts])
    spacing = default_spacing(survey, buffer) if spacing is None else spacing
    mask = lattice_mask(points, buffer=buffer, spacing=spacing).replace(crs=layouts[0].crs)
    if habitat is not None:
        polygons, owner = _covering(mask, habitat)
        if (polygons.containing(points) < 0).mean() > 0.5:
            warn(
                f"Most of the detectors lie outside {polygons.source}. If it outlines what is "
                "not habitat, give it as exclude=.",
                DataWarning,
            )
        mask = mask.replace(covariates=polygons.values(owner)).subset(owner >= 0)
    if exclude is not None:
        polygons = read_polygons(exclude, mask.crs)
        outside = polygons.containing(mask.xy) < 0
        _require_cells(mask, outside, f"{polygons.describe()}, excludes every cell")
        if outside.all():
            warn(f"{polygons.describe()}, excludes no cell of the mask.", DataWarning)
        mask = mask.subset(outside)
    return mask


def add_covariates(mask: Mask, source: Any, *, names: Names | Mapping[str, str] = None) -> Mask:
    """Give each cell the values of the polygon or raster pixel at its centre.

    Parameters
    ----------
    mask : Mask
    source : path or GeoDataFrame
        A GeoTIFF, or polygons with attributes. It is reprojected if both it and the mask have
        a known coordinate system.
    names : str, list or dict, optional
        For polygons, the attributes to take (by default all); a dict renames them, as
        ``{"new": "OLD"}``. For a raster, a name for each band (by default its own, or the file's).

    Returns
    -------
    Mask
        A new mask. Cells with no value get a missing one, with a warning.
    """
    if not isinstance(mask, Mask):
        raise DataError("add_covariates needs a Mask, from make_mask or read_mask.")
    if is_raster(source):
        values = sample_raster(source, mask, as_names(names, "names"))
    else:
        polygons, owner = _covering(mask, source)
        values = polygons.chosen(names).values(owner)
    if gaps := {name: count for name, count in values.isna().sum().items() if count}:
        warn(
            f"Of {len(mask)} cells, {listing(f'{n} have no {name}' for name, n in gaps.items())}. "
            "Fill them in with mask.assign or drop them with mask.subset before a formula uses it.",
            DataWarning,
        )
    return mask.assign(**{str(name): column for name, column in values.items()})


def _covering(mask: Mask, source: Any) -> tuple[Layer, Ints]:
    """Polygons that hold some of the cells, and the one that holds each."""
    polygons = read_polygons(source, mask.crs)
    owner = polygons.containing(mask.xy)
    _require_cells(mask, owner >= 0, f"{polygons.describe()}, holds no cell")
    return polygons, owner


def _require_cells(mask: Mask, kept: Any, fault: str) -> None:
    if not kept.any():
        raise DataError(
            f"{fault[0].upper()}{fault[1:]} of the mask, which spans {extent(mask.xy)}. "
            "Are both in the same coordinate system? Give crs= when you read the traps."
        )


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
