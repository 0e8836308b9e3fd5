"""Checks on the numbers and layouts that describe a simulation."""

from numbers import Real
from typing import Any

import numpy as np

from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps
from spatialcr.errors import ModelError


def positive(name: str, value: Any, *, zero: bool = False) -> float:
    """Return `value` if it is a finite number above 0 (or, with `zero`, from 0)."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and 0 <= value < np.inf and (zero or value > 0)):
        raise ModelError(f"{name}={value!r} must be a number {'from' if zero else 'above'} 0.")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return `value` if it is a whole number from `least`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value < np.inf and value == int(value)):
        raise ModelError(f"{name}={value!r} must be a whole number from {least}.")
    return int(value)


def as_traps(layout: Any) -> Traps:
    """The detectors of a layout, or of a survey whose sessions share one."""
    if isinstance(layout, Traps):
        return layout
    if isinstance(layout, Survey):
        first = layout.sessions[0].traps
        if all(_alike(first, session.traps) for session in layout.sessions):
            return first
        raise ModelError(
            "The sessions of this survey have different layouts. Pass one of them, such as "
            "survey.sessions[0].traps."
        )
    raise ModelError(
        f"A layout must be a Traps, not a {type(layout).__name__}. Make one with make_grid, "
        "make_line, make_circle, make_web, read_traps or Traps(xy)."
    )


def occasions_of(traps: Traps, n_occasions: Any) -> int:
    """The number of occasions, which the usage of the detectors fixes if they have one."""
    if traps.usage is None:
        if n_occasions is None:
            raise ModelError("Give n_occasions: these detectors have no usage to take it from.")
        return whole("n_occasions", n_occasions)
    width = traps.usage.shape[1]
    if n_occasions is not None and whole("n_occasions", n_occasions) != width:
        raise ModelError(
            f"n_occasions={n_occasions}, but the usage of the detectors has {width} occasions. "
            "Leave n_occasions out, or change the usage."
        )
    return width


def _alike(one: Traps, other: Traps) -> bool:
    usage: Any = one.usage, other.usage
    return one.key == other.key and np.array_equal(*usage)
