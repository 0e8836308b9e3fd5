"""A survey whose parts are in more files than two, or in one."""

import pandas as pd
import pytest

import spatialcr as scr
from tests.io import forms
from tests.io.helpers import CAPTURES, TRAPS, contents, frame, plain, read_text, study

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
MISSING_TRAPS = "Traps that caught nothing are missing"
CAMERAS = pd.DataFrame(
    {"station": ["A", "B"], "x": [0, 900], "y": 0, "setup": "2024-05-01", "end": "2024-05-09"}
)


def by_year(folder, keep_session=False):
    """The study's captures in a file a year, the second with its columns turned round."""
    files = {}
    for step, (year, rows) in zip((1, -1), frame(CAPTURES).groupby("session"), strict=True):
        files[year] = folder / f"voles_{year}.csv"
        rows.iloc[:, int(not keep_session) :].iloc[:, ::step].to_csv(files[year], index=False)
    return files


@pytest.mark.parametrize("keep_session", [False, True])
def test_a_capture_file_for_each_session(tmp_path, keep_session):
    files = by_year(tmp_path, keep_session)
    for captures in files, list(files.values())[::-1]:
        assert contents(study(captures=captures)) == contents(study())


def test_a_fault_is_placed_in_its_own_file(tmp_path):
    files = by_year(tmp_path)
    files["2006"].write_text(files["2006"].read_text().replace("T2", "T9"))
    with pytest.raises(scr.DataError, match=r"^\S*voles_2006.csv, line 4: trap 'T9'"):
        study(captures=files)


def test_a_file_with_a_header_alone_is_an_empty_session(tmp_path):
    files = by_year(tmp_path)
    files["2006"].write_text("animal,occasion,trap\n")
    assert [each.n_animals for each in study(captures=files).sessions] == [3, 0]


def test_files_that_number_their_sessions_alike_need_a_dict():
    first, second = (rows.assign(session=1) for _, rows in frame(CAPTURES).groupby("session"))
    with pytest.raises(scr.DataError, match=r"both hold session '1'. Give a dict"):
        study(captures=[first, second])
    assert contents(study(captures={2005: first, 2006: second})) == contents(study())
    with pytest.raises(scr.DataError, match="given as session 'all', but column 'session' has"):
        study(captures={"all": frame(CAPTURES)})


@pytest.mark.parametrize("key", ["trap", "Stake", None])
def test_detector_covariates_in_a_table_of_their_own(tmp_path, key):
    bare, sites = frame(TRAPS).iloc[:, :6], frame(TRAPS)[["habitat", "cover", "trap"]]
    sites = sites.rename(columns={"trap": key})[::-1] if key else sites.drop(columns="trap")
    sites.to_csv(tmp_path / "sites.csv", index=False)
    for given in sites.reset_index(drop=True), str(tmp_path / "sites.csv"):
        assert contents(study(traps=bare, trap_covariates=given)) == contents(study())
    traps = scr.read_traps(bare, covariates=tmp_path / "sites.csv")
    assert plain(traps.to_frame()) == plain(frame(TRAPS))


def test_detector_covariates_by_session_and_occasion():
    lures = pd.DataFrame({"trap": ["T1", "T2", "T3", "T4"], "lure.1": 0, "lure.2": 1, "lure.3": 2})
    table = pd.concat([lures.assign(session=2006, snow=9), lures.assign(session=2005, snow=1)])
    first, second = (each.traps for each in study(trap_covariates=table).sessions)
    assert (first.covariates["snow"][0], second.covariates["snow"][0]) == (1, 9)
    assert first.occasion_covariates["lure"].tolist() == [[0, 1, 2]] * 4


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"trap": ["T1", "T2", "T3"], "snow": [1, 2, 3]}, "no row for detector 'T4'"),
        ({"trap": ["T1", "T2", "T3", "T4", "T1"], "snow": range(5)}, "'T1' has a second row"),
        ({"snow": [1, 2, 3]}, "3 rows for 4 detectors"),
        ({"cover": [1, 2, 3, 4]}, "same name: 'cover'"),
    ],
)
def test_faulty_detector_covariates(table, message):
    with pytest.raises(scr.DataError, match=message):
        study(trap_covariates=table)


def test_animal_covariates_in_a_table_of_their_own():
    rows = frame(CAPTURES)
    animals = rows.groupby(["session", "animal"], as_index=False)[["sex", "weight"]].first()
    assert contents(study(captures=rows.iloc[:, :4], animal_covariates=animals)) == contents(
        study()
    )
    with pytest.warns(scr.DataWarning, match="no row for animal 'd4'"):
        survey = study(animal_covariates={"Name": ["Zoé", "1911.52070", "0101"], "age": [3, 2, 1]})
    ages = [plain(each.animal_covariates)["age"] for each in survey.sessions]
    assert ages == [[1, 2, 3], [1, None]]


def test_cameras_take_several_files_and_tables_of_covariates():
    records = [
        pd.DataFrame({"animal": [name], "station": [place], "datetime": ["2024-05-02 10:00"]})
        for name, place in ("aA", "bB")
    ]
    (session,) = scr.read_camera_survey(
        records,
        CAMERAS,
        detector="count",
        trap_covariates={"station": ["B", "A"], "trail": ["yes", "no"]},
        animal_covariates={"animal": ["b", "a"], "sex": ["M", "F"]},
    ).sessions
    assert plain(session.traps.covariates) == {"trail": ["no", "yes"]}
    assert plain(session.animal_covariates) == {"sex": ["F", "M"]}


@pytest.mark.parametrize("form", ["commas", "workbook"])
@pytest.mark.parametrize("named", [True, False])
def test_records_with_coordinates_need_no_traps(tmp_path, form, named):
    rows = [
        ["session", "animal", "occasion", "x", "y", "trap"],
        ["1", "a", 1, 500, 100, "A"],
        ["1", "a", 2, 530, 100, "B"],
        ["1", "b", 2, 500, 100, "A"],
        ["1", "NONE", 2, 560, 100, "C"],
        ["2", "b", 1, 900, 100, "D"],
    ]
    path = forms.save([row[: 5 + named] for row in rows], form, tmp_path)
    with pytest.warns(scr.DataWarning, match=MISSING_TRAPS):
        survey = scr.read_survey(path, detector="multi")
    assert [each.traps.xy[:, 0].tolist() for each in survey.sessions] == [[500, 530, 560], [900]]
    assert survey.to_frame()["x"].tolist() == [500, 530, 500, 900]


def test_records_that_cannot_give_the_traps():
    rows = {"animal": ["a", "b"], "occasion": [1, 1], "trap": ["A", "A"]}
    with pytest.raises(scr.DataError, match="Give the traps too"):
        scr.read_survey(rows, detector="multi")
    twice = pytest.raises(scr.DataError, match="row 2: detector 'A' is listed twice")
    with pytest.warns(scr.DataWarning, match=MISSING_TRAPS), twice:
        scr.read_survey(rows | {"x": [0, 30], "y": [0, 0]}, detector="multi")


@pytest.mark.parametrize("mark", ["# ", ""])
def test_a_misspelt_header_still_says_which_column_is_which(tmp_path, mark):
    with pytest.warns(scr.DataWarning, match="was taken for '") as caught:
        survey = read_text(tmp_path, f"{mark}Sesion Ocasion Anmial Detecter\n1 1 7 A\n1 2 7 B\n")
    assert (survey.sessions[0].animal_ids, len(caught)) == (("7",), 4)


def test_a_comment_that_may_reorder_the_columns_is_named(tmp_path):
    with pytest.warns(scr.DataWarning, match="'Yr Ocs Anml Stn' was not understood as a header"):
        read_text(tmp_path, "# Yr Ocs Anml Stn\n1 1 7 A\n1 2 7 B\n")
    read_text(tmp_path, "# Yr Anml Ocs Stn\n1 7 1 A\n1 7 2 B\n")


def test_a_commented_header_of_less_usual_names_is_followed(tmp_path):
    survey = read_text(tmp_path, "# Session Night Tag Trap\n1 1 7 A\n1 2 7 B\n")
    assert survey.sessions[0].animal_ids == ("7",)


def test_r_row_numbers_before_a_column_of_sessions(tmp_path):
    traps = "session trap x y\n1 2019 5 0 0\n2 2019 6 30 0\n3 2021 5 0 9\n"
    survey = read_text(tmp_path, "2019 a 1 5\n2021 a 1 5\n", traps)
    assert [each.traps.ids for each in survey.sessions] == [("5", "6"), ("5",)]
