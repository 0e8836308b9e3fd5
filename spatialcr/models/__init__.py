"""What spatial and non-spatial models share: what a model offers, results and selection."""

from spatialcr.models.averaging import average
from spatialcr.models.model_set import ModelSet
from spatialcr.models.results import Results
from spatialcr.models.selection import compare, lr_test

__all__ = ["ModelSet", "Results", "average", "compare", "lr_test"]
