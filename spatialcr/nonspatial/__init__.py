"""Population size from capture histories without locations."""

from spatialcr.nonspatial.assumptions import closure_test, time_test
from spatialcr.nonspatial.effort import catch_effort
from spatialcr.nonspatial.estimators import closed_estimators
from spatialcr.nonspatial.jackknifing import jackknife
from spatialcr.nonspatial.model import closed

__all__ = [
    "catch_effort",
    "closed",
    "closed_estimators",
    "closure_test",
    "jackknife",
    "time_test",
]
