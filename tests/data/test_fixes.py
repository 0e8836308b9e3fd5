from dataclasses import replace

import numpy as np
import pytest

import spatialcr as scr
from tests.collars import collared, wearers

pytestmark = pytest.mark.filterwarnings("error::spatialcr.SpatialCRWarning")


def held(survey):
    return survey.sessions[0].added["telemetry"]


def test_a_subset_of_animals_keeps_their_fixes_whether_caught_or_not():
    females = held(collared().subset(animals=lambda a: a.sex == "F"))
    assert females.names == tuple(wearers().index[wearers()["sex"] == "F"])
    names = list(wearers().index[[0, -1]])
    part = collared().subset(animals=names)
    assert part.n_animals == 1
    np.testing.assert_array_equal(held(part).xy, held(collared()).xy[np.r_[:10, 50:60]])
    others = [name for name in collared().sessions[0].animal_ids if name not in wearers().index]
    assert not collared().subset(animals=others).sessions[0].added


def test_fixes_outlive_the_detections_of_their_animals():
    np.testing.assert_array_equal(held(collared().subset(occasions=4)).xy, held(collared()).xy)
    with pytest.warns(scr.DataWarning, match="no detection left"):
        part = collared("dependent").subset(traps=collared().sessions[0].traps.ids[:6])
    assert "independent" in held(part).kinds
    assert len(held(part).xy) == 40


def test_pooling_joins_an_animals_fixes_in_time_and_parts_them_in_space():
    first = collared().sessions[0]
    in_time = scr.Survey([first, replace(first, label="2")], "proximity").pool()
    assert held(in_time).counts.tolist() == [20] * 6
    assert in_time.summary()["fixes"].tolist() == [60, 0, 0, 0] * 2
    elsewhere = replace(first, label="2", traps=first.traps.replace(xy=first.traps.xy + 900))
    with pytest.warns(scr.DataWarning, match="more than one site"):
        in_space = scr.Survey([first, elsewhere], "proximity").pool(along="space")
    assert held(in_space).counts.tolist() == [10] * 12
    assert (held(in_space).matches(in_space.sessions[0]) >= 0).sum() == 8
    other_kind = replace(collared("independent").sessions[0], label="2")
    with pytest.raises(scr.DataError, match="one kind"):
        scr.Survey([first, other_kind], "proximity").pool()


def test_a_session_without_collars_counts_none():
    first = collared().sessions[0]
    survey = scr.Survey([replace(first, label="0", added={}), first], "proximity")
    assert survey.summary()["fixes"].groupby("session").sum().tolist() == [0, 60]
    assert held(survey.pool()).occasion.tolist() == [4] * 60


def test_collapsing_the_occasions_keeps_the_fixes():
    np.testing.assert_array_equal(held(collared().collapse()).xy, held(collared()).xy)
