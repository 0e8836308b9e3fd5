"""Figures of surveys and fits. Each function takes an optional `ax` and returns it."""

from spatialcr.plots.checks import goodness_of_fit, mask_check, model_table, profile
from spatialcr.plots.effects import effect, random_effects
from spatialcr.plots.estimates import density, detection, removal
from spatialcr.plots.landscapes import home_range, resistance_surface
from spatialcr.plots.maps import capture_probability, captures, centres, density_surface, mask

__all__ = [
    "capture_probability",
    "captures",
    "centres",
    "density",
    "density_surface",
    "detection",
    "effect",
    "goodness_of_fit",
    "home_range",
    "mask",
    "mask_check",
    "model_table",
    "profile",
    "random_effects",
    "removal",
    "resistance_surface",
]
