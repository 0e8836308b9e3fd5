"""Analyses that fit or simulate many times: model sets, inverse prediction and study design."""

from spatialcr.studies.design import evaluate_design
from spatialcr.studies.design_simulation import simulate_design
from spatialcr.studies.inverse import inverse_prediction
from spatialcr.studies.loading import load
from spatialcr.studies.model_sets import fit_models
from spatialcr.studies.otis import otis_models
from spatialcr.studies.recapture_location import recapture_location_test

__all__ = [
    "evaluate_design",
    "fit_models",
    "inverse_prediction",
    "load",
    "otis_models",
    "recapture_location_test",
    "simulate_design",
]
