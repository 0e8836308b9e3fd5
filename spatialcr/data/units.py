"""Units for reporting density."""

import re

from spatialcr.errors import ModelError, choose

_AREAS = {"ha": (1.0, "ha"), "km2": (100.0, "km2"), "100km2": (10_000.0, "100 km2")}
# The one unit of a mask along lines.
PER_KILOMETRE = "km"


class _Unstated(str):
    """A default that can be told from the same word given on purpose."""


# The default of every `per=`: hectares, unless the model was given a unit of its own.
USUAL: str = _Unstated("ha")


def area_unit(per: str, usual: str = "ha") -> str:
    """The unit that `per` names, as "ha", "km2" or "100km2"; `usual` if it was left unstated.

    Where `usual` is the kilometre, there is no other.
    """
    if isinstance(per, _Unstated):
        return usual
    plain = re.sub(r"[\s^]", "", per).replace("\u00b2", "2") if isinstance(per, str) else per
    if usual == PER_KILOMETRE and plain != usual:
        raise ModelError(f"per={per!r} does not suit a mask along lines, where density is per km.")
    return usual if usual == PER_KILOMETRE else choose("per", plain, _AREAS)


def density_unit(per: str) -> tuple[float, str]:
    """The factor that turns animals per hectare into animals per `per`, and the unit's label.

    `per` is "ha", "km2" or "100km2"; the label is, for example, "animals per 100 km2".
    """
    factor, area = (1.0, per) if per == PER_KILOMETRE else _AREAS[area_unit(per)]
    return factor, f"animals per {area}"


def typeset(text: str) -> str:
    """Raise the 2 of km2, for a figure or a page. Plain text keeps it low, for any terminal."""
    return re.sub(r"\bkm2\b", "km\u00b2", text)
