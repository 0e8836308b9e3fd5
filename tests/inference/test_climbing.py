import numpy as np
import pytest

from spatialcr.inference.climbing import Climber
from tests.inference.test_ridges import Ridge


def ends(target, starts):
    climber = Climber(target, None, np.eye(2), 100)
    return climber.from_each(target.function, np.array(starts), None, 1e-8)


def test_a_climb_that_joins_another_is_dropped():
    both, alone = Ridge(), Ridge()
    (point,) = ends(both, [[8.0, 0.0], [9.0, 0.0]])
    assert point.params == pytest.approx([4, 0.48], abs=0.01)
    for start in [8.0, 0.0], [9.0, 0.0]:
        ends(alone, [start])
    assert len(both.seen) < len(alone.seen)


def test_climbs_to_different_maxima_are_all_kept():
    points = ends(Ridge(), [[8.0, 0.0], [0.1, 0.0]])
    assert [point.params[0] for point in points] == pytest.approx([4, 0.15], abs=0.01)
