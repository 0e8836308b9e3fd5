import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

TRAPS = scr.make_grid(2, 2, spacing=100)
CLUSTERS = {"distribution": "clustered", "cluster_size": 5, "cluster_sigma": 10}
PATTERNS = [{"distribution": name} for name in ("poisson", "fixed", "even")] + [CLUSTERS]


def sizes(**options):
    draws = (
        scr.simulate_population(TRAPS, D=10, buffer=100, seed=s, **options) for s in range(400)
    )
    return np.array([len(animals) for animals in draws])


@pytest.mark.parametrize(
    ("pattern", "least", "most"),
    list(zip(PATTERNS, [0.8, 0, 0.01, 4.5], [1.2, 0, 0.2, 7], strict=True)),
)
def test_mean_and_dispersion_of_the_number_of_animals(pattern, least, most):
    counts = sizes(**pattern)
    assert abs(counts.mean() - 90) <= 4 * counts.std() / 20
    assert least <= counts.var() / 90 <= most


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_surface_fills_only_its_cells(pattern):
    covariates = pd.DataFrame({"quality": [2000.0, 0, 6000]})
    mask = scr.Mask([[50, 50], [150, 50], [150, 150]], spacing=100, covariates=covariates)
    animals = scr.simulate_population(mask, D="quality", seed=1, **pattern)
    counts = np.histogram2d(animals["x"], animals["y"], [[0, 100, 200]] * 2)[0]
    assert counts.sum() == len(animals)
    assert counts == pytest.approx(np.diag([2000, 6000]), rel=0.15)
    assert animals["x"][animals["y"] < 100].std() == pytest.approx(100 / 12**0.5, rel=0.1)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_no_animals(pattern):
    assert scr.simulate_population(TRAPS, D=0, buffer=100, seed=1, **pattern).empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buffer": None}, "buffer=None"),
        ({"D": -1}, "D=-1"),
        ({"D": 1e9}, "per hectare"),
        ({"D": [1, 2]}, "mask"),
        ({"distribution": "clumped"}, "clustered"),
        ({"distribution": "clustered"}, "cluster_size"),
        ({"cluster_size": 3}, "need distribution"),
    ],
)
def test_bad_populations(options, message):
    with pytest.raises(scr.ModelError, match=message):
        scr.simulate_population(TRAPS, **{"D": 1, "buffer": 100} | options)
