"""Layouts, populations and the trapping process."""

from spatialcr.simulation.example import example_files, example_survey
from spatialcr.simulation.layouts import make_circle, make_clusters, make_grid, make_line, make_web
from spatialcr.simulation.populations import simulate_population
from spatialcr.simulation.surveys import simulate

__all__ = [
    "example_files",
    "example_survey",
    "make_circle",
    "make_clusters",
    "make_grid",
    "make_line",
    "make_web",
    "simulate",
    "simulate_population",
]
