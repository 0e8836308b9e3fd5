"""Animal density and abundance from capture-recapture data, by formula."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_LAYERS = ("errors", "data", "io", "models", "simulation", "nonspatial", "spatial", "studies")


def __getattr__(name: str) -> Any:
    late = {"fit_models": "model_sets", "load": "loading", "otis_models": "otis"}
    if name in late:
        return getattr(import_module(f"spatialcr.studies.{late[name]}"), name)
    for layer in _LAYERS:
        module = import_module(f"spatialcr.{layer}")
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(f"module 'spatialcr' has no attribute {name!r}")
