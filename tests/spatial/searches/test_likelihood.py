import numpy as np
import pandas as pd
import pytest
from scipy import special

import spatialcr as scr
from spatialcr.detection.detectors import DETECTORS
from spatialcr.inference.optimise import differenced_information
from spatialcr.spatial.engine.hazards import exposure
from spatialcr.spatial.engine.study import Site
from tests.spatial.oracle import random_coefficients
from tests.spatial.searches.oracle import literal_llf, random_problem


def model_and_params(seed):
    model = random_problem(seed).model()
    params = random_coefficients(model, seed)
    params["h0.Intercept"] += 1.5
    if model.detectfn == "HHR":
        params["z.Intercept"] += 0.7
    return model, params


@pytest.mark.parametrize("seed", range(16))
def test_every_type_and_shape_equals_the_literal_likelihood_with_its_derivatives(seed):
    model, params = model_and_params(seed)
    assert model.loglike(params) == pytest.approx(
        literal_llf(random_problem(seed), params), abs=1e-3
    )
    params = params.to_numpy()
    likelihood, basis = model.target.objective(params), model.target.basis(params)
    step = 1e-5 * basis @ np.random.default_rng(seed).normal(size=basis.shape[1])
    change = (likelihood(params + step)[0] - likelihood(params - step)[0]) / 2
    assert model.score(params) @ step == pytest.approx(change, rel=1e-5)
    if seed % 5:  # the dearest check, for one problem of each type and each shape
        return
    closed = likelihood.captures.evaluate(params, basis).information
    differenced = differenced_information(likelihood, params, basis)
    np.testing.assert_allclose(closed, differenced, atol=1e-4 * np.abs(differenced).max())


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("other_way", [(Site, "is_tabulated"), (exposure, "_MOST_POOLED_BYTES")])
def test_the_other_ways_to_hazards_agree(seed, other_way, monkeypatch):
    model, params = model_and_params(seed)
    llf, score = model.loglike(params), model.score(params)
    monkeypatch.setattr(*other_way, False)
    other = model_and_params(seed)[0]
    assert other.loglike(params) == pytest.approx(llf, abs=1e-3)
    np.testing.assert_allclose(other.score(params), score, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("n_vertices", [1, 2000], ids=["corners alone", "a dense track"])
@pytest.mark.parametrize("detector", ["polygon", "transect"])
def test_half_normal_integrals_equal_error_functions(detector, n_vertices):
    corners = np.array([[0, 0], [200, 0], [200, 90], [0, 90], [0, 0]])
    steps = np.arange(4 * n_vertices + 1) / n_vertices
    xy = np.column_stack([np.interp(steps, range(5), axis) for axis in corners.T])
    xy = xy if detector == "polygon" else xy[: n_vertices + 1]
    origin = np.array([500_000, 6_000_000])
    traps = scr.read_traps(pd.DataFrame(xy + origin, columns=["x", "y"]), detector=detector)
    # Centres on an edge and at a corner are the hard ones.
    points = np.vstack([corners, [[100, 0], [100, 1e-7], [60, 40], [-30, 15], [900, 900]]])
    kind, sigma = DETECTORS[detector], 20.0
    function = kind.function("HHN")
    ground = kind.footprints(traps.xy, traps.shapes, function, sigma / 2)
    along, across = (special.ndtr((corners[2] - points) / sigma) - special.ndtr(-points / sigma)).T
    across = across if detector == "polygon" else np.exp(-((points[:, 1] / sigma) ** 2) / 2)
    shares = kind.unit_hazards(function, ground, points + origin, sigma, 1.0)[0]
    np.testing.assert_allclose(shares, along * across, atol=2e-5)
    assert ground.n_elements(np.arange(1)) < 1100
