"""Population size from capture histories without locations."""

from spatialcr.data.histories import Histories
from spatialcr.io.histories import read_histories
from spatialcr.io.mark import write_mark
from spatialcr.nonspatial.assumptions import closure_test, time_test
from spatialcr.nonspatial.effort import catch_effort
from spatialcr.nonspatial.estimators import closed_estimators
from spatialcr.nonspatial.jackknifing import jackknife
from spatialcr.nonspatial.model import closed

__all__ = [
    "Histories",
    "catch_effort",
    "closed",
    "closed_estimators",
    "closure_test",
    "jackknife",
    "read_histories",
    "time_test",
    "write_mark",
]
