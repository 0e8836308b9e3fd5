"""Units of area for reporting density."""

import re

from spatialcr.errors import choose

_AREAS = {"ha": (1.0, "ha"), "km2": (100.0, "km2"), "100km2": (10_000.0, "100 km2")}


def density_unit(per: str) -> tuple[float, str]:
    """The factor that turns animals per hectare into animals per `per`, and the unit's label.

    `per` is "ha", "km2" or "100km2"; the label is, for example, "animals per 100 km2".
    """
    plain = re.sub(r"[\s^]", "", per).replace("\u00b2", "2") if isinstance(per, str) else per
    factor, area = _AREAS[choose("per", plain, _AREAS)]
    return factor, f"animals per {area}"
