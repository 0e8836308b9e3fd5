"""A bootstrap by counting animals again gives what rebuilding each resample does."""

import numpy as np
import pytest

from spatialcr.spatial.sampling.sampler import SpatialSampler
from tests.surveys import rich_fit


@pytest.mark.parametrize(
    ("formula", "options"),
    [("D ~ cover; h0 ~ b", {}), ("D ~ sex", {"groups": "sex", "likelihood": "binomial"})],
)
def test_recounted_and_rebuilt_resamples_give_the_same_limits(formula, options, monkeypatch):
    fit, settings = rich_fit(formula, **options), {"n_replicates": 4, "seed": 1}
    recounted = fit.density(interval="bootstrap", **settings)
    monkeypatch.setattr(SpatialSampler, "recounter", lambda self, params: None)
    np.testing.assert_allclose(recounted, fit.density(interval="bootstrap", **settings), rtol=5e-3)
