import numpy as np
import pytest
from scipy.spatial.distance import pdist

import spatialcr as scr


def test_grid_and_line():
    grid = scr.make_grid(2, 3, spacing=(100, 61), origin=(5, -5))
    assert grid.xy.tolist() == [[x, y] for x in (5, 105) for y in (-5, 56, 117)]
    assert scr.make_line(3, spacing=10).xy.tolist() == [[0, 0], [10, 0], [20, 0]]


def test_circle_and_web():
    circle = scr.make_circle(4, radius=10, origin=(1, 1))
    assert circle.xy.tolist() == [[11, 1], [1, 11], [-9, 1], [1, -9]]
    web = scr.make_web(8, 3, spacing=10)
    assert np.hypot(*web.xy.T) == pytest.approx([5, 15, 25] * 8)
    assert pdist(web.xy).min() == pytest.approx(10 * np.sin(np.pi / 8))


def test_clusters_keep_usage_and_say_which_they_are():
    pair = scr.Traps([[0, 0], [10, 0]], ids=["a", "b"], usage=[[1, 0], [2, 1]])
    traps = scr.make_clusters(pair, scr.make_line(2, spacing=500))
    assert traps.xy.tolist() == [[-5, 0], [5, 0], [495, 0], [505, 0]]
    assert traps.ids == ("1-a", "1-b", "2-a", "2-b")
    assert traps.usage.tolist() == [[1, 0], [2, 1]] * 2
    assert list(traps.covariates["cluster"]) == ["1", "1", "2", "2"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scr.make_grid(0, 3, spacing=10), "nx=0"),
        (lambda: scr.make_grid(3, 2.5, spacing=10), "ny=2.5"),
        (lambda: scr.make_grid(3, 3, spacing=-1), "spacing=-1"),
        (lambda: scr.make_grid(3, 3, spacing=(1, 2, 3)), "one for x"),
        (lambda: scr.make_circle(3, radius="far"), "radius='far'"),
        (lambda: scr.make_line(3, spacing=5, origin=7), "origin"),
        (lambda: scr.make_clusters(scr.make_line(2, spacing=5), [1, 2, 3]), "centres"),
    ],
)
def test_bad_layouts(make, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        make()
