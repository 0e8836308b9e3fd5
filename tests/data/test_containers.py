"""Survey, Traps and Mask: validation, summaries, subsets and pooling."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.data.units import density_unit

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
XY = [[0, 0], [30, 0], [30, 40]]
TRAPS = scr.Traps(XY, ids="ABC", usage=[[1, 1, 1], [1, 2, 1], [0, 1, 1]])
ROWS = [
    (1, "a", 1, "A", "F"),
    (1, "a", 2, "B", "F"),
    (1, "a", 3, "C", "F"),
    (1, "b", 1, "A", "M"),
    (1, "b", -2, "A", "M"),
    (1, "c", 3, "B", "F"),
    (2, "a", 2, "C", None),
    (2, "d", 1, "B", "M"),
]


def survey_of(rows=ROWS, traps=TRAPS, detector="multi", **options):
    captures = pd.DataFrame(rows, columns=["session", "animal", "occasion", "trap", "sex"])
    return scr.read_survey(captures, traps, detector=detector, **options)


def detections(survey):
    return [
        "".join(map(str, row))
        for row in survey.to_frame()[["animal", "occasion", "trap"]].to_numpy()
    ]


def test_summary():
    assert survey_of().summary().loc["1"].to_dict("list") == {
        "n": [2, 2, 2],
        "u": [2, 0, 1],
        "f": [1, 1, 1],
        "M": [2, 2, 3],
        "losses": [0, 1, 0],
        "detections": [2, 2, 2],
        "detectors_visited": [1, 2, 2],
        "detectors_used": [2, 3, 3],
    }


def test_movement():
    moved = survey_of().movement()
    assert moved.loc["1"].tolist() == pytest.approx([3, 70 / 3, 25, np.sqrt((600 + 3200 / 3) / 6)])
    assert moved.loc["2"].isna().tolist() == [False, True, True, True]
    assert "mean 23.33 m" in repr(survey_of())


def test_counts_are_moves_of_no_distance():
    survey = survey_of([(1, "a", 1, "A", "F")] * 2 + [(1, "a", 2, "B", "F")], detector="count")
    assert survey.movement().iloc[0].tolist() == pytest.approx([2, 15, 30, np.sqrt(600 / 4)])


def test_an_empty_survey_can_be_shown():
    survey = survey_of([(1, "NONE", 3, "0", None)])
    assert (survey.summary()["n"].sum(), len(survey.to_frame())) == (0, 0)
    assert "0 animals" in repr(survey)


def test_subsets():
    survey = survey_of(sessions={"wet": [0, 1]}, occasions={"wind": [5, 6, 7]})
    assert survey.subset(sessions=2).session_covariates["wet"].tolist() == [1]
    later = survey.subset(sessions="1", occasions=[2, 3])
    assert detections(later) == ["a1B", "a2C", "b1A", "c2B"]
    assert later.sessions[0].effort.tolist() == [[1, 1], [2, 1], [1, 1]]
    assert later.sessions[0].occasion_covariates["wind"].tolist() == [6, 7]
    assert later.sessions[0].died.tolist() == [False, True, False]
    assert not survey.subset(occasions=1).sessions[0].died.any()
    assert detections(survey.subset(traps=["C", "B"])) == ["a2B", "a3C", "c3B", "a2C", "d1B"]
    males = survey.subset(animals=lambda animals: animals.sex == "M")
    assert (
        detections(males) == detections(survey.subset(animals=["b", "d"])) == ["b1A", "b2A", "d1B"]
    )
    assert males.sessions[0].animal_covariates["sex"].tolist() == ["M"]


def test_subsets_that_lose_something():
    with pytest.warns(scr.DataWarning, match="deaths of b"):
        survey_of().subset(occasions=[1, 3])
    for option in "sessions", "occasions", "traps", "animals":
        with pytest.raises(scr.DataError, match=r"There is no .* '9'"):
            survey_of().subset(**{option: 9})


def test_pooling_in_time():
    moved = scr.Traps([[0, 0], [30, 0], [60, 40]], ids="ABC")
    pooled = survey_of(traps=[TRAPS, moved], sessions={"site": ["x", "x"]}).pool()
    (session,) = pooled.sessions
    assert detections(pooled) == ["a1A", "a2B", "a3C", "a5C@2", "b1A", "b2A", "c3B", "d4B"]
    assert session.effort.tolist() == [[1] * 5, [1, 2, 1, 1, 1], [0, 1, 1, 0, 0], [0, 0, 0, 1, 1]]
    assert session.occasions_alive.tolist() == [5, 2, 5, 5]
    assert session.animal_covariates["sex"].tolist() == ["F", "M", "F", "M"]
    assert pooled.session_covariates["site"].tolist() == ["x"]
    with pytest.raises(scr.DataError, match="b died"):
        survey_of([*ROWS, (2, "b", 1, "A", "M")]).pool()


def test_pooling_some_sessions():
    survey = survey_of([*ROWS, (3, "e", 1, "A", "F")], sessions={"rain": [1, 2, 3]})
    with pytest.warns(scr.DataWarning, match="rain differ"):
        pooled = survey.pool({"late": [3, 2]})
    assert [(each.label, each.n_occasions) for each in pooled.sessions] == [("1", 3), ("late", 6)]
    assert detections(pooled.subset(sessions="late")) == ["a5C", "d4B", "e1A"]


def test_pooling_in_space():
    far = scr.Traps(np.add(XY, 5000), ids="ABC")
    with pytest.warns(scr.DataWarning, match="named a occur at more than one site"):
        (session,) = survey_of(traps=[TRAPS, far]).pool(along="space").sessions
    assert (session.n_animals, session.effort.shape) == (5, (6, 3))
    assert session.effort[3:].tolist() == [[1, 1, 0]] * 3
    with pytest.raises(scr.DataError, match="not separate sites"):
        survey_of().pool(along="space")


def test_containers_do_not_change_even_after_pickling():
    survey, mask = pickle.loads(pickle.dumps((survey_of(), scr.Mask(XY, spacing=10))))
    assert detections(survey) == detections(survey_of())
    session = survey.sessions[0]
    for array in session.count, session.died, session.traps.usage, mask.xy:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    for owner, name in (survey, "detector"), (session, "label"), (TRAPS, "xy"), (mask, "spacing"):
        with pytest.raises(AttributeError):
            setattr(owner, name, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xy": [1, 2, 3]}, "shape"),
        ({"xy": [[0, np.nan]]}, "missing"),
        ({"xy": [[152.1838, -32.6798], [152.1852, -32.6574]]}, "degrees"),
        ({"ids": "AAB"}, "same name: 'A'"),
        ({"ids": "AB"}, "2 names"),
        ({"usage": [[1], [-1], [1]]}, "'2' has usage -1"),
        ({"usage": [1, 1, 1]}, "a column for each occasion"),
        ({"covariates": pd.DataFrame({"a": [1]})}, "1 rows"),
        (
            {"usage": np.ones((3, 2)), "occasion_covariates": {"a": np.ones((3, 4))}},
            "same occasions",
        ),
    ],
)
def test_bad_traps(options, message):
    with pytest.raises(scr.DataError, match=message):
        scr.Traps(**({"xy": XY} | options))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trap": [0, 3]}, "trap beyond"),
        ({"animal": [1, 0]}, "sorted"),
        ({"count": [1]}, "differ in length"),
        ({"occasion": [0, 0]}, "not in use"),
        ({"n_occasions": 4}, "usage for 3"),
        ({"count": [2, 1]}, "detector='count'"),
    ],
)
def test_bad_sessions(changes, message):
    with pytest.raises(scr.DataError, match=message):
        scr.Survey([replace(survey_of().sessions[1], **changes)], "multi")


def test_masks():
    mask = scr.Mask(XY, spacing=10).assign(east=lambda cells: cells.x / 10, kind=list("aab"))
    part = mask.subset(mask.covariates["kind"] == "a")
    assert part.to_frame().to_dict("list") == {
        "x": [0, 30],
        "y": [0, 0],
        "east": [0, 3],
        "kind": ["a", "a"],
    }
    assert repr(part) == "<Mask: 2 cells of 10 m, 0.02 ha, covariates east, kind>"
    with pytest.raises(scr.DataError, match="a value for each cell"):
        mask.assign(short=[1, 2])
    with pytest.raises(scr.DataError, match="spacing must be a positive"):
        scr.Mask(XY, spacing=0)


def test_density_units():
    assert [density_unit(per)[0] for per in ("ha", "km2", "100 km²")] == [1, 100, 10_000]
    assert density_unit("100km2")[1] == "animals per 100 km2"
    with pytest.raises(scr.ModelError, match="'km2'"):
        density_unit("acre")
