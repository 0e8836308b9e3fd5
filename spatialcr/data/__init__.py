"""Validated, immutable containers for field data."""

from spatialcr.data.mask import Mask
from spatialcr.data.survey import Survey
from spatialcr.data.traps import Traps

__all__ = ["Mask", "Survey", "Traps"]
