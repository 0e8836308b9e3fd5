"""What read_survey makes of captures, and what it refuses."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import CAPTURES, GRID, TRAPS, contents, frame, plain, read_text, study

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
USED = "A 0 0 110\nB 30 0 111\n"


@pytest.mark.parametrize(
    ("captures", "options", "message"),
    [
        ("1 a 1 A\n1 a 2 Z\n", {}, r"capt.txt, line 2: trap 'Z' is not in .*trap.txt"),
        ("1 a 1 A\n1 a 3 A\n", {"traps": USED}, "line 2: .*'A', which was not in use"),
        ("1 a 1 A\n1 a 4 B\n", {"traps": USED}, "line 2: .*only 3 occasions"),
        ("1 a 1 A\n1 a 4 B\n", {"n_occasions": 3}, "line 2: .*only 3 occasions"),
        ("1 a -1 A\n1 a 2 B\n", {}, "line 2: .*after its death"),
        ("1 a 1 A\n1 a 1 B\n", {}, "line 2: .*two traps"),
        ("1 a 1 A\n1 a 1 B\n", {"detector": "single"}, "line 2: .*two traps"),
        ("1 a 0 A\n1 a 1 B\n", {}, "line 1: occasion '0'"),
        ("1 a 1.5 A\n1 a 1 B\n", {}, "line 1: occasion '1.5'"),
        ("s a l A\ns a 2 B\ns b 2 B\n", {}, "line 1: occasion 'l'"),
        ("1 a 1 A\n1 a 20240517 B\n", {}, "line 2: .*limit of 5000. Is it a date"),
        ("1 a 1 A\n1 NA 2 B\n", {}, "line 2: the animal has no name"),
        ("1,a,1,A\n,a,2,B\n", {}, "line 2: the session is missing"),
        ("1 a 1 A F 3\n1 b 2 B 4\n1 c 2 B M 4\n", {}, "line 2 has 5 fields"),
        ("1,a,1,A\n1,b,2,B,F\n1,c,2,B\n", {}, "line 2 has 5 fields"),
        ('1,"a,1,A\n1,b",2,B\n1,c,2,B\n', {}, "line 1: a quotation mark"),
        ("a 1 A\na 2 B\n", {}, "cannot tell which column.*columns="),
        ("Tier Nacht Falle\na 1 A\n", {}, "cannot tell which column"),
        ("AnimalID individual occasion trap\na b 1 A\n", {}, "could hold the animal"),
        ("session animal occasion trap\n", {}, "no rows"),
        ("", {}, "no rows"),
        ("1 a 1 A\n", {"traps": "A 0 0\nA 30 0\n"}, "line 2: detector 'A' is listed twice"),
        ("1 a 1 A\n", {"traps": "A 0 0\nB 3O 0\nC 5 5\n"}, "line 2: x '3O' is not a number"),
        ("1 a 1 A\n", {"traps": "A 0 0\nB 30 NA\n"}, "line 2: y is missing"),
        ("1 a 1 A\n", {"traps": USED, "n_occasions": 5}, "n_occasions is 5.*covers 3"),
        ("1 a 1 A\n", {"traps": USED, "n_occasions": 2}, "n_occasions is 2.*covers 3"),
        ("1 a 1 A\n", {"n_occasions": 10**9}, "from 1 to 5000"),
        ("1 a 1 A\n", {"traps": "id,x,y\nA,10,5,20,5\nB,40,5,20,5\n"}, "decimal commas"),
        ("1 a 1 A\n", {"usage": {}}, "nothing for session"),
        ("1 a 1 A\n", {"encoding": "klingon"}, "encoding='klingon' is not known"),
        ("1 a 1 A\n", {"n_occasions": "five"}, "whole number"),
        ("1 a 1 A\n", {"n_occasions": [2, 3]}, "2 items for 1 sessions"),
        ("1 a 1 A\n", {"animal_covariates": ["sex"]}, "extra columns.*none"),
        ("id occ trap sex age\na 1 A F 2\n", {"animal_covariates": "sexx"}, "mean 'sex'"),
        ("id occ trap\na 1 A\n", {"columns": {"animal": "ring"}}, "no such column"),
        ("id occ trap\na 1 A\n", {"columns": {"x": "ost"}}, "no such column"),
        ("1 a 1 A\n", {"columns": {"animol": "a"}}, "Did you mean 'animal'"),
        ("1 a 1 A\n", {"sessions": {"rain": [1, 2]}}, "2 rows for 1 sessions"),
        ("1 a 1 A\n", {"sessions": {"session": [2], "rain": [1]}}, "no row for session '1'"),
        ("1 a 2 A\n", {"occasions": {"rain": [1, 2, 3]}}, "3 rows for 2 occasions.*n_occasions"),
        ("1 a 2 A\n", {"occasions": {"a": [1, 2], "b": [1]}}, "do not make a table"),
        ("1 a 1 A\n", {"detector": "multy"}, "Did you mean 'multi'"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, captures, options, message):
    with pytest.raises(scr.SpatialCRError, match=message) as error:
        read_text(tmp_path, captures, **options)
    assert isinstance(error.value, ValueError)


def test_all_faults_come_at_once(tmp_path):
    with pytest.raises(scr.DataError) as error:
        read_text(tmp_path, "1 a 1 Z\n1 b 3 A\n1 c -1 B\n1 c 2 B\n1 d x B\n", USED)
    message = str(pickle.loads(pickle.dumps(error.value)))
    assert "4 problems" in message
    assert all(f"line {line}:" in message for line in (1, 2, 4, 5))


def test_files_that_cannot_be_opened(tmp_path):
    (tmp_path / "capt.txt").write_bytes(b"\x89PNG\x00\x00\x01\x02")
    with pytest.raises(scr.FileError, match=r"Did you mean 'capt.txt'"):
        study(captures=tmp_path / "capts.txt")
    with pytest.raises(scr.FileError, match="is a folder"):
        study(captures=tmp_path)
    with pytest.raises(scr.DataError, match="not a text file"):
        study(captures=tmp_path / "capt.txt")


@pytest.mark.parametrize("detector", ["multi", "single", "proximity"])
def test_a_repeated_row_counts_once(tmp_path, detector):
    with pytest.warns(scr.DataWarning, match="line 3: a repeated detection"):
        survey = read_text(tmp_path, "1 a 1 A\n1 a 2 B\n1 a 1 A\n", detector=detector)
    assert survey.n_detections == 2


def test_counts_are_repeated_rows_or_a_column(tmp_path):
    rows = read_text(tmp_path, "1 a 1 A\n1 a 2 B\n1 a 1 A\n", detector="count")
    assert rows.sessions[0].count.tolist() == [2, 1]
    with pytest.warns(scr.DataWarning, match="number of detections"):
        column = read_text(tmp_path, "id occ trap count\na 1 A 2\na 2 B 1\n", detector="count")
    assert contents(column) == contents(rows)


@pytest.mark.parametrize(
    ("captures", "options", "message"),
    [
        ("1 a 1 A M\n1 b 2 B m\n", {}, "line 2: .*both 'M' and 'm'"),
        ("1 a 1 A M\n1 a 2 B F\n", {}, "line 2: 'V5' changes.*animal 'a'"),
        ("1 0101 1 A\n1 101 2 B\n", {}, "different animals"),
        ("May a 1 A\nmay b 1 B\n", {}, "different sessions"),
        ("1 a 1 A 12\n1 b 1 B 13\n1 c 1 B 14g\n", {}, "line 3: .*'14g'"),
        ("1 a 1 A 12\n1 b 1 B -999\n", {}, "line 2: -999"),
        ("1 a 1 A F\n1 b 1 B\n1 c 1 C M\n", {}, "line 2: fewer than 5 fields"),
        ("1 a 1 A\n1 b 1 A\n", {"detector": "single"}, "more than one animal"),
        ("1 a 3 A\n", {"traps": "id x y Mo Tu We\nA 0 0 1 0 1\n"}, "If they are the usage"),
        ("Captures 1972\n1 a 1 A\n1 a 2 B\n", {}, "line 1: .*skipped as a title"),
        ("1 a 2005 A\n1 a 2006 B\n", {}, "Are they years"),
        ("id occ trap year\na 1 A 2005\na 1 B 2006\n", {}, "'year' was taken for the session"),
        ("1 a 1 A\n", {"traps": GRID + "E 3000000 30\n"}, "line 5: .*mistyped coordinate"),
    ],
)
def test_doubtful_input_is_reported(tmp_path, captures, options, message):
    with pytest.warns(scr.DataWarning, match=message):
        read_text(tmp_path, captures, **options)


def test_lost_leading_zeros_match_when_unambiguous(tmp_path):
    traps = "0101 0 0\n0102 30 0\n"
    with pytest.warns(scr.DataWarning, match="'102' to '0102'"):
        survey = read_text(tmp_path, "1 a 1 102\n1 a 2 101\n", traps)
    assert survey.to_frame()["trap"].tolist() == ["0102", "0101"]
    with pytest.raises(scr.DataError, match="'101' could be '0101' or '101'"):
        read_text(tmp_path, "1 a 1 102\n1 a 2 101\n", traps + "101 0 30\n")


def test_labels_that_look_like_names_or_comments_are_data(tmp_path):
    survey = read_text(tmp_path, "1 X 1 Y\n1 b 2 X\n", "X 0 0\nY 30 0\n")
    assert survey.sessions[0].animal_ids == ("b", "X")
    survey = read_text(tmp_path, "session,Tag #,occasion,trap\n1,#12,1,A\n")
    assert survey.sessions[0].animal_ids == ("#12",)


def test_none_is_a_level_among_words(tmp_path):
    survey = read_text(tmp_path, "1 a 1 A\n", "id x y bait\nA 0 0 none\nB 30 0 fish\n")
    assert survey.sessions[0].traps.covariates["bait"].tolist() == ["none", "fish"]


@pytest.mark.parametrize(
    ("labels", "order"),
    [("10 9 2.5", ["2.5", "9", "10"]), ("b 10 9 C a", ["10", "9", "a", "b", "C"])],
)
def test_sessions_sort(tmp_path, labels, order):
    survey = read_text(tmp_path, "".join(f"{label} a 1 A\n" for label in labels.split()))
    assert [session.label for session in survey.sessions] == order


def test_empty_sessions_and_numbers_of_occasions(tmp_path):
    captures = "1 a 2 A F\n2 NONE 7 0\n3 b 4 B M\n"
    survey = read_text(tmp_path, captures, animal_covariates=["sex"])
    assert [(each.n_occasions, each.n_animals) for each in survey.sessions] == [
        (2, 1),
        (7, 0),
        (4, 1),
    ]
    assert list(survey.sessions[1].animal_covariates) == ["sex"]
    for given in [5, 7, 6], np.array([5, 7, 6]), {3: 6, "1": 5, 2: 7}:
        survey = read_text(tmp_path, captures, n_occasions=given)
        assert [each.n_occasions for each in survey.sessions] == [5, 7, 6]


def test_short_sessions_share_the_usage_of_long_ones(tmp_path):
    survey = read_text(tmp_path, "1 a 1 A\n2 a 3 B\n", USED, n_occasions=[2, 3])
    assert [each.effort.shape for each in survey.sessions] == [(2, 2), (2, 3)]


def test_traps_by_session():
    near = frame(TRAPS)
    far = near.assign(x=near["x"] + 500)
    expected = contents(study(traps=[near, far]))
    assert expected != contents(study())
    stacked = pd.concat([far.assign(session=2006), near.assign(session=2005)])
    for traps in {2006: far, "2005": near}, stacked, (scr.read_traps(near), far):
        assert contents(study(traps=traps)) == expected
    with pytest.raises(scr.DataError, match="nothing for session '2006'"):
        study(traps={2005: near, 2007: far})
    with pytest.warns(scr.DataWarning, match="'2007' has traps but no captures"):
        survey = study(traps={2005: near, 2006: far, 2007: far}, sessions=None)
    assert [each.n_animals for each in survey.sessions] == [3, 2, 0]


def test_captures_by_position(tmp_path):
    expected = contents(read_text(tmp_path, "1 a 1 B F\n1 a 2 C F\n", animal_covariates="sex"))
    for captures in "1 a 1 30 0 F\n1 a 2 0.01 30 F\n", "y x occ id sex\n0 30 1 a F\n30 0 2 a F\n":
        assert contents(read_text(tmp_path, captures, animal_covariates="sex")) == expected
    with pytest.raises(scr.DataError, match=r"line 2: .*no detector at x, y = 12, 30"):
        read_text(tmp_path, "1 a 1 30 0\n1 a 2 12 30\n")


def test_a_numbered_trap_and_a_weight_are_not_a_position(tmp_path):
    survey = read_text(tmp_path, "1 a 1 1 30\n1 b 2 2 0\n", "1 0 0\n2 30 0\n")
    assert survey.to_frame()[["trap", "V5"]].to_numpy().tolist() == [["1", 30], ["2", 0]]


def test_the_table_of_detections_reads_back():
    assert contents(study(captures=study().to_frame())) == contents(study())


def test_row_order_does_not_matter():
    assert contents(study(captures=frame(CAPTURES).iloc[::-1])) == contents(study())


def test_covariate_names_pick_or_rename():
    picked = study(animal_covariates=["Weight"]).sessions[0].animal_covariates
    assert plain(picked) == {"weight": [12.5, 1204.25, 9]}
    assert list(picked) == ["Weight"]
    renamed = study(animal_covariates=["mass", "sex"]).sessions[0].animal_covariates
    assert renamed["mass"].tolist() == [12.5, 1204.25, 9]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"rain": [1, 2, 3]}, [[1, 2], [1, 2, 3]]),
        ({"rain": [1, 2, 3, 4, 5]}, [[1, 2], [3, 4, 5]]),
        ({"occasion": [3, 1, 2], "rain": [3, 1, 2]}, [[1, 2], [1, 2, 3]]),
        (
            {"session": list("bbaba"), "occasion": [3, 1, 2, 2, 1], "rain": [5, 3, 2, 4, 1]},
            [[1, 2], [3, 4, 5]],
        ),
        (io.StringIO("rain\n1\n2\n3\n"), [[1, 2], [1, 2, 3]]),
    ],
)
def test_occasion_covariates(tmp_path, table, expected):
    survey = read_text(tmp_path, "a x 2 A\nb x 3 A\n", occasions=table)
    assert [each.occasion_covariates["rain"].tolist() for each in survey.sessions] == expected
