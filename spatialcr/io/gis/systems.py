"""Coordinate systems: their units, their distortion, and the way from one to another.

Positions "in metres" of a system that counts in feet are its coordinates times 0.3048.
"""

from typing import Any

import numpy as np

from spatialcr.data.arrays import Floats
from spatialcr.errors import DataError, import_extra


def as_crs(crs: Any) -> Any:
    """A geographic or projected pyproj CRS."""
    pyproj = import_extra("pyproj", "gis", "A coordinate system")
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        raise DataError(f"crs={crs!r} is not known. Give a code such as 'EPSG:32756'.")
    return system


def crs_name(crs: Any) -> str:
    """A system's code, or else its name, for a message."""
    system = as_crs(crs)
    return ":".join(system.to_authority() or [repr(system.name)])


def same_system(one: Any, other: Any) -> bool:
    return one == other or as_crs(one).equals(as_crs(other), ignore_axis_order=True)


def metres_per_unit(crs: Any) -> float:
    return float(crs.axis_info[0].unit_conversion_factor)


def transformed(xy: Floats, origin: Any, target: Any) -> Floats:
    """Points moved from one coordinate system to another, each in its own units."""
    pyproj = import_extra("pyproj", "gis", "A coordinate system")
    if origin is target:
        return xy.copy()
    try:
        transformer = pyproj.Transformer.from_crs(origin, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise DataError(f"The coordinates cannot be transformed: {error}.") from None
    moved = np.column_stack(transformer.transform(*xy.T.tolist()))
    if not np.isfinite(moved).all():
        raise DataError(
            "The positions lie outside the coordinate system. Check crs=, and that x is the "
            "longitude or easting."
        )
    return moved


def reprojected(xy: Floats, origin: Any, target: Any) -> Floats:
    """Points moved from one projected system to another, in metres in both."""
    origin, target = as_crs(origin), as_crs(target)
    return transformed(xy / metres_per_unit(origin), origin, target) * metres_per_unit(target)


def distortion(xy: Floats, crs: Any) -> tuple[float, Floats]:
    """The relative error of a step east or north amid points in metres, and where that is."""
    steps = xy.mean(axis=0) + np.array([[0, 0], [100, 0], [0, 100]])
    degrees = transformed(steps / metres_per_unit(crs), crs, crs.geodetic_crs)
    degrees *= np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)  # from grads
    ground = crs.get_geod().inv(*degrees[[0, 0]].T, *degrees[1:].T)[2]
    with np.errstate(divide="ignore"):
        return float(np.abs(100 / ground - 1).max()), degrees


def utm_zone(degrees: Floats) -> str:
    # A mean on the circle suits sites that straddle the date line.
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean(), deg=True)
    hemisphere = 32600 if degrees[:, 1].mean() >= 0 else 32700
    return f"EPSG:{hemisphere + int((longitude + 180) // 6) % 60 + 1}"


def credible_system(own: Any, xy: Floats) -> Any:
    """The system that a layer declares, or None if it is none on Earth or cannot be right."""
    if own is None or not (own.is_geographic or own.is_projected):
        return None
    # GeoJSON is labelled as degrees whatever it holds.
    return None if own.is_geographic and np.abs(xy).max() > 360 else own
