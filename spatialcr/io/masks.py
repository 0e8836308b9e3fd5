"""Masks from files, and from detectors and habitat."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialcr.data.arrays import Floats
from spatialcr.data.geometry import as_length, extent, neighbour_spacing
from spatialcr.data.lattice import default_spacing, lattice_mask
from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps
from spatialcr.errors import DataError, DataWarning, listing, warn
from spatialcr.io import roles
from spatialcr.io.coordinates import Plane
from spatialcr.io.extras import Names, as_names, covariate_frame, named_columns
from spatialcr.io.options import Reader
from spatialcr.io.polygons import read_polygons
from spatialcr.io.rasters import is_raster, sample_raster
from spatialcr.io.reading import Source, TableKind
from spatialcr.io.report import DataProblems, note
from spatialcr.io.table import Table

_MASK = TableKind("mask", roles.all_names(roles.POSITION), 2, marks=roles.X | roles.LONGITUDE)
_SPACING_TOLERANCE = 0.01


def read_mask(
    path: Source,
    *,
    spacing: float | None = None,
    covariates: Names = None,
    columns: roles.ColumnNames = None,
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
    reader = Reader(roles.Naming(columns, {"mask": roles.POSITION}), encoding, decimal)
    table, found = reader.read(path, _MASK)
    first = table.columns[0]
    numbered = len(table.columns) > 2 and not table.has_header and roles.counts_rows(first)
    x, y = roles.coordinate_columns(table, found, start=int(numbered))
    extra = roles.unclaimed(table, [x, y, first if numbered else None])
    if table.has_header and covariates is None and not all(column.name for column in extra):
        raise DataError(
            f"{table.source} has more columns than names. Name each one; if decimal commas have "
            "split the numbers, save the file with semicolons or decimal points."
        )
    plane = Plane(units, crs)
    xy = plane.read(table, x, y)
    if (again := pd.DataFrame(xy).duplicated().to_numpy()).any():
        raise DataProblems(table.complaints(again, x, "this cell is listed twice. Remove one."))
    extra = named_columns(table, extra, as_names(covariates, "covariates"), "covariates")
    spacing = _spacing(table, xy, spacing)
    return Mask(xy, spacing=spacing, covariates=covariate_frame(table, extra), crs=plane.crs)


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
    layouts = [survey] if isinstance(survey, Traps) else survey._layouts
    points = np.concatenate([traps.xy for traps in layouts])
    spacing = default_spacing(survey, buffer) if spacing is None else spacing
    mask = lattice_mask(points, buffer=buffer, spacing=spacing)._replace(crs=layouts[0].crs)
    if habitat is not None:
        polygons = read_polygons(habitat, mask.crs)
        owner = polygons.containing(mask.xy)
        _require_cells(mask, owner >= 0, f"{polygons.describe()}, holds no cell")
        if (polygons.containing(points) < 0).mean() > 0.5:
            warn(
                f"Most of the detectors lie outside {polygons.source}. If it outlines what is "
                "not habitat, give it as exclude=.",
                DataWarning,
            )
        mask = mask._replace(covariates=polygons.values(owner)).subset(owner >= 0)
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
        polygons = read_polygons(source, mask.crs)
        owner = polygons.containing(mask.xy)
        _require_cells(mask, owner >= 0, f"{polygons.describe()}, holds no cell")
        values = polygons.chosen(names).values(owner)
    if gaps := {name: count for name, count in values.isna().sum().items() if count}:
        warn(
            f"Of {len(mask)} cells, {listing(f'{n} have no {name}' for name, n in gaps.items())}. "
            "Fill them in with mask.assign or drop them with mask.subset before a formula uses it.",
            DataWarning,
        )
    return mask.assign(**{str(name): column for name, column in values.items()})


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
        note(f"{table.source}: the cells are {spacing:g} m apart.")
        return spacing
    spacing = as_length(given, "spacing")
    if (
        abs(found / spacing - 1) > _SPACING_TOLERANCE
        and abs(_refined(xy, found) / spacing - 1) > _SPACING_TOLERANCE
    ):
        warn(
            f"{table.source}: the cells are {found:.5g} m apart, but spacing is {spacing:g} m. "
            "The area of a cell, and so density, follows the spacing that you gave.",
            DataWarning,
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
