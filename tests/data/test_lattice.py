import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatialcr as scr
from spatialcr.data.lattice import default_spacing, lattice_mask


@pytest.mark.parametrize("seed", range(10))
def test_the_cells_are_those_within_the_buffer(seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 500, (rng.integers(1, 30), 2))
    buffer, spacing = rng.uniform(20, 100), rng.uniform(5, 20)
    every = (np.indices((150, 150)).reshape(2, -1).T + 0.5) * spacing + points.min(axis=0) - buffer
    mask = lattice_mask(points, buffer=buffer, spacing=spacing)
    np.testing.assert_allclose(mask.xy, every[cdist(every, points).min(axis=1) <= buffer])
    assert mask.buffer == buffer


def test_the_mask_moves_with_the_points():
    points, shift = np.indices((4, 4)).reshape(2, -1).T * 25.0, np.array([426679.27, 9805655.73])
    near, far = (lattice_mask(each, buffer=55, spacing=10) for each in (points, points + shift))
    np.testing.assert_allclose(far.xy - shift, near.xy, atol=1e-6)


def test_far_apart_clusters_cost_only_their_own_cells():
    alone = lattice_mask([[0, 0]], buffer=100, spacing=5)
    assert len(lattice_mask([[0, 0], [5e6, 5e6]], buffer=100, spacing=5)) == 2 * len(alone)


@pytest.mark.parametrize(
    ("points", "spacing", "message"),
    [
        ([[0, 0]], 0.01, "limit is 20,000,000.*mistyped"),
        (np.indices((100, 100)).reshape(2, -1).T * 1000, 2, "limit is 20,000,000"),
        ([[0, 0]], 3000, "swapped"),
        ([[0, 0]], -1, "positive"),
    ],
)
def test_impossible_masks(points, spacing, message):
    with pytest.raises(scr.DataError, match=message):
        lattice_mask(points, buffer=300, spacing=spacing)


def survey_with_move(distance):
    captures = {"animal": ["a", "a"], "occasion": [1, 2], "trap": [1, 2 if distance else 1]}
    return scr.read_survey(captures, scr.Traps([[0, 0], [distance or 60, 0]]), detector="multi")


def test_default_spacing():
    survey = survey_with_move(60)  # RPSV 30
    assert default_spacing(survey, 50) == 5
    assert default_spacing(survey, 300) == 10
    assert len(scr.make_mask(survey, buffer=900)) == pytest.approx(10_000, rel=0.03)
    assert default_spacing(survey, 5000) == 21
    assert default_spacing(survey_with_move(0), 300) == 10
    assert default_spacing(scr.Traps([[0, 0]]), 120) == 10
