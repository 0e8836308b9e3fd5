"""The type of detector on each occasion, and merging occasions."""

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

TRAPS = "A 0 0 {}\nB 100 0 {}\nC 0 100 {}\n"
ROWS = "s a 1 A\ns a 2 A\ns a 2 B\ns b 3 C\ns b 4 C\n"


@pytest.fixture
def read(tmp_path):
    def read(rows=ROWS, usage=("", "", ""), detector="proximity", **options):
        (tmp_path / "capt.txt").write_text(rows)
        (tmp_path / "trap.txt").write_text(TRAPS.format(*usage))
        files = tmp_path / "capt.txt", tmp_path / "trap.txt"
        return scr.read_survey(*files, detector=detector, **options)

    return read


def test_each_occasion_keeps_the_rules_of_its_type(read):
    types = ["Multi", "count", "proximity", "single", "multi"]
    with pytest.warns(scr.DataWarning, match="line 7.*once at a proximity"):
        survey = read(ROWS + "s a 2 B\ns b 3 C\n", detector=types)
    assert survey.detector == ("multi", *types[1:])
    assert survey.summary()["detections"].tolist() == [1, 3, 1, 1, 0]
    assert survey.subset(occasions=[1, 5]).detector == "multi"
    with pytest.raises(scr.DataError, match=r"capt.txt, line 2.* two traps, which single"):
        read(detector=["count", "single", "count", "count"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": ["count", "proximity"]}, "line 4.*only 2 occasions"),
        ({"detector": ["count"] * 5, "usage": ["1111"] * 3}, "lists 5 types.* 4 occasions"),
        ({"detector": ["count"] * 5, "n_occasions": 4}, "lists 5 types.* 4 occasions"),
        ({"detector": ["count", "polygon"]}, "cannot be mixed"),
        ({"detector": ["count", "proximty"]}, "proximity"),
        ({"detector": []}, "not known"),
        (
            {"detector": "binomial", "usage": ["2 2 2 2", "2 2.5 2 2", "2 2 2 2"]},
            r"trap.txt, line 2: detector 'B' has usage 2.5 on occasion 2",
        ),
        (
            {"detector": "binomial", "usage": [2, 3, 4], "rows": "s b 1 B\n" + "s a 1 A\n" * 3},
            r"capt.txt, lines 2.*4: animal 'a' is at 'A' on occasion 1 3 times in 2 trials",
        ),
        ({"detector": "binomial", "rows": "s a 1 A\n" * 2}, "2 times in 1 trial"),
    ],
)
def test_what_the_types_cannot_mean_is_refused(read, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        read(**options)


def test_sessions_may_differ_and_be_pooled(read):
    types = {"s": ["multi", "count", "count", "count"], "t": "proximity"}
    survey = read(ROWS + "t a 2 A\n", detector=types)
    assert survey.subset(sessions="t").detector == "proximity"
    assert survey.pool({"both": ["t", "s"]}).detector == ("proximity",) * 2 + tuple(types["s"])


def test_collapse_adds_up_counts_and_effort(read, tmp_path):
    survey = read(usage=["1111", "0110", "1011"])
    whole = survey.collapse()
    assert whole.detector == "binomial"
    assert whole.sessions[0].effort.ravel().tolist() == [4, 2, 3]
    assert whole.sessions[0].count.tolist() == [2, 1, 2]
    assert survey.collapse(3).sessions[0].effort.tolist() == [[3, 1], [2, 0], [2, 1]]
    assert survey.collapse([2, 3]).sessions[0].effort.tolist() == [[1, 2, 1], [0, 2, 0], [1, 1, 1]]
    files = tmp_path / "c.txt", tmp_path / "t.txt"
    for merged in whole, survey.collapse(2), read(n_occasions=20).collapse(10):
        scr.write_survey(merged, *files)
        again = scr.read_survey(*files, detector="binomial")
        pd.testing.assert_frame_equal(again.to_frame(), merged.to_frame())
        np.testing.assert_array_equal(again.sessions[0].effort, merged.sessions[0].effort)


def test_collapse_says_what_it_cannot_keep(read):
    survey = read(occasions={"rain": [1, 2, 3, 3], "moon": ["a", "a", "b", "b"]})
    with pytest.warns(scr.DataWarning, match="covariates rain change"):
        table = survey.collapse(2).sessions[0].occasion_covariates
    assert table.to_dict("list") == {"moon": ["a", "b"]}
    with pytest.warns(scr.DataWarning, match="a died before the end"):
        read("s a -1 A\ns b -2 B\n").collapse()


def test_collapse_keeps_the_fixes(read):
    fixes = pd.DataFrame({"session": "s", "animal": "a", "occasion": [1, 3, 4], "x": [5, 40, 90]})
    survey = scr.add_telemetry(read(), fixes.assign(y=[300, 20, 70]), kind="dependent")
    (kept,) = survey.collapse(2).sessions[0].added.values()
    assert kept.occasion.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("options", "occasions", "message"),
    [
        ({"detector": ["multi", "count", "count", "count"]}, None, "recaptures would be lost"),
        ({"detector": ["proximity", "count", "count", "count"]}, 2, "one type"),
        ({"usage": ["1 0.5 1 1"] * 3}, None, "Occasion 2 has effort other than 0 and 1"),
        ({}, [[1, 3]], "follow one another"),
        ({}, [[1, 2], [2, 3]], "only one run"),
        ({}, [[4, 5]], "no occasion 5"),
        ({}, 0, "does not say what to merge"),
        ({}, "week", "does not say what to merge"),
    ],
)
def test_collapse_refuses_what_would_change_the_model(read, options, occasions, message):
    with pytest.raises(scr.DataError, match=message):
        read(**options).collapse(occasions)
