"""Animal density and abundance from capture-recapture data, by formula."""

import importlib as _importlib
import sys as _sys
import types as _types
import typing as _typing

from spatialcr.data import Mask, Survey, Traps
from spatialcr.entry import entry as _entry
from spatialcr.entry import no_attribute as _no_attribute
from spatialcr.errors import (
    DataError,
    DataWarning,
    FileError,
    FitWarning,
    FormulaError,
    MaskWarning,
    MissingExtraError,
    ModelError,
    SpatialCRError,
    SpatialCRWarning,
)
from spatialcr.io import (
    Histories,
    add_covariates,
    add_sightings,
    add_telemetry,
    make_mask,
    read_camera_survey,
    read_histories,
    read_mask,
    read_survey,
    read_traps,
    write_geotiff,
    write_mark,
    write_mask,
    write_survey,
    write_table,
    write_traps,
)
from spatialcr.models.averaging import average
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.selection import compare, lr_test
from spatialcr.models.showing.drawing import use_plots as _use_plots
from spatialcr.nonspatial.assumptions import closure_test, time_test
from spatialcr.nonspatial.estimators.conventional import closed_estimators
from spatialcr.nonspatial.estimators.effort import catch_effort
from spatialcr.nonspatial.estimators.jackknife import jackknife
from spatialcr.nonspatial.model import closed
from spatialcr.report import write_report
from spatialcr.simulation.example import example_files, example_survey
from spatialcr.simulation.layouts import make_circle, make_clusters, make_grid, make_line, make_web
from spatialcr.simulation.populations import simulate_population
from spatialcr.simulation.surveys import simulate
from spatialcr.spatial import secr
from spatialcr.studies.design.evaluation import evaluate_design
from spatialcr.studies.design.simulation import simulate_design
from spatialcr.studies.inverse.prediction import inverse_prediction
from spatialcr.studies.inverse.recapture_location import recapture_location_test
from spatialcr.studies.loading import load
from spatialcr.studies.model_sets import fit_models
from spatialcr.studies.otis import otis_models
from spatialcr.version import __version__ as __version__

__all__ = [
    "DataError",
    "DataWarning",
    "FileError",
    "FitWarning",
    "FormulaError",
    "Histories",
    "Mask",
    "MaskWarning",
    "MissingExtraError",
    "ModelError",
    "ModelSet",
    "Results",
    "SpatialCRError",
    "SpatialCRWarning",
    "Survey",
    "Traps",
    "add_covariates",
    "add_sightings",
    "add_telemetry",
    "average",
    "catch_effort",
    "closed",
    "closed_estimators",
    "closure_test",
    "compare",
    "evaluate_design",
    "example_files",
    "example_survey",
    "fit_models",
    "inverse_prediction",
    "jackknife",
    "load",
    "lr_test",
    "make_circle",
    "make_clusters",
    "make_grid",
    "make_line",
    "make_mask",
    "make_web",
    "otis_models",
    "read_camera_survey",
    "read_histories",
    "read_mask",
    "read_survey",
    "read_traps",
    "recapture_location_test",
    "secr",
    "simulate",
    "simulate_design",
    "simulate_population",
    "time_test",
    "write_geotiff",
    "write_mark",
    "write_mask",
    "write_report",
    "write_survey",
    "write_table",
    "write_traps",
]


def __getattr__(name: str) -> _typing.Any:
    # matplotlib is slow to import, so the plots load on first use.
    if name == "plots":
        return _importlib.import_module("spatialcr.plots")
    raise _no_attribute(_sys.modules[__name__], name)


_use_plots(lambda: __getattr__("plots"))

# Every public function takes familiar spellings and `progress=`. Pickle looks for it here.
for _name in __all__:
    if isinstance(globals()[_name], _types.FunctionType):
        globals()[_name] = _entry(globals()[_name])
        globals()[_name].__module__ = __name__
