"""Labels that name no animal, and columns that only look like names, in every reader."""

import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import GRID, plain, read_text
from tests.io.tables.formats.r import objects

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
TRAPS = pd.DataFrame({"trap": ["A", "B"], "x": [0, 900], "y": 0})
CAMERAS = TRAPS.assign(setup="2024-05-01", retrieval="2024-05-09")


def from_captures(table, **options):
    rows = table.assign(occasion=range(1, len(table) + 1), trap="A")
    return scr.read_survey(rows, TRAPS, detector="count", **options)


def from_cameras(table, **options):
    rows = table.assign(
        station="A", datetime=[f"2024-05-0{n + 1} 10:00" for n in range(len(table))]
    )
    return scr.read_camera_survey(rows, CAMERAS, detector="count", **options)


def from_histories(table, **options):
    return scr.read_histories(table.assign(ch="011"), **options)


every_reader = pytest.mark.parametrize("read", [from_captures, from_cameras, from_histories])


def animals(*names, **columns):
    return pd.DataFrame({"animal": names, **columns})


@every_reader
@pytest.mark.parametrize(
    "label", ["unknown", "UNK.", "Un-ID", "no ID", "Unknown male", "lynx_unidentified", "??"]
)
def test_unidentified_animals_are_left_out(read, label):
    with pytest.warns(scr.DataWarning, match="rows 2, 4: 2 of the records name no individual"):
        assert read(animals("a", label, "b", label)).n_animals == 2
    assert read(animals("a", label, "b", label), no_animal=label).n_animals == 2
    assert read(animals("a", label, "b"), no_animal=False).n_animals == 3


@every_reader
def test_names_that_resemble_no_name_are_kept(read):
    names = ("Leopard_Unknown_7", "Skunk", "Unkas", "U", "999", "1000")
    assert read(animals(*names)).n_animals == len(names)


@every_reader
@pytest.mark.parametrize("label", ["unknown 2", "UNK_B", "9999"])
def test_a_label_that_may_be_an_animal_is_kept_and_named(read, label):
    with pytest.warns(scr.DataWarning, match=f"row 2: '{label}' may not name an animal"):
        assert read(animals("1", label, "2")).n_animals == 3
    assert read(animals("1", label, "2"), no_animal=[label]).n_animals == 2


def test_a_code_alone_in_its_session_marks_an_empty_one(tmp_path):
    rows = "1 14 1 A\n1 15 2 B\n2 9999 6 Z\n"
    with pytest.warns(scr.DataWarning, match="line 3: .*left out: '9999'"):
        guessed = read_text(tmp_path, rows)
    for survey in guessed, read_text(tmp_path, rows, no_animal=9999):
        assert [(each.n_animals, each.n_occasions) for each in survey.sessions] == [(2, 2), (0, 6)]


def test_blank_names_may_be_listed_and_slips_are_named(tmp_path):
    assert read_text(tmp_path, "1 a 1 A\n1 NA 2 B\n", no_animal="NA").n_detections == 1
    with pytest.warns(scr.DataWarning, match="'999', which no row has"):
        read_text(tmp_path, "1 a 1 A\n", no_animal=999)


def test_unidentified_animals_in_a_capthist(tmp_path):
    pytest.importorskip("rdata")
    survey = from_captures(animals("a", "UNK", "b"), no_animal=False)
    objects.save(tmp_path / "ch.rds", objects.capthist_of(survey))
    with pytest.warns(scr.DataWarning, match="name no individual"):
        assert scr.read_survey(tmp_path / "ch.rds").sessions[0].animal_ids == ("a", "b")


@every_reader
@pytest.mark.parametrize(
    ("sex", "expected"),
    [
        (["F", "U", "M"], ["F", None, "M"]),
        (["female", "Undetermined", "male"], ["female", None, "male"]),
        (pd.Categorical(["F", "U", "M"]), ["F", None, "M"]),
        (["1", "u", "2"], [1, None, 2]),
    ],
)
def test_an_unknown_sex_is_missing(read, sex, expected):
    values = read(animals("a", "b", "c", Sex=sex)).sessions[0].animal_covariates
    assert plain(values)["sex"] == expected
    assert "U" not in getattr(values["Sex"].dtype, "categories", ())


def test_sex_is_known_by_its_values_and_by_a_later_capture():
    survey = from_captures(animals("a", "a", "b", "c", kjonn=["U", "female", "male", "U"]))
    assert plain(survey.sessions[0].animal_covariates) == {"kjonn": ["female", "male", None]}


@pytest.mark.parametrize(
    "column", [{"sex": ["F", "M?", "M"]}, {"age": ["A", "U", "J"]}, {"kjonn": ["F", "U", "M"]}]
)
def test_a_doubtful_class_is_named(column):
    with pytest.warns(scr.DataWarning, match=r"row 2: .* was read as a class of its own"):
        from_captures(animals("a", "b", "c", **column))


def test_the_same_letters_for_habitat_are_three_levels():
    traps = scr.read_traps({"x": [0, 30, 60], "y": [0, 0, 0], "cover": ["F", "M", "U"]})
    assert plain(traps.covariates) == {"cover": ["F", "M", "U"]}


@pytest.mark.parametrize("read", [from_captures, from_cameras])
def test_a_no_break_space_makes_no_new_animal(read):
    assert read(animals("F 01", "F\u00a001")).n_animals == 1


@pytest.mark.parametrize("read", [from_captures, from_cameras])
@pytest.mark.parametrize("answers", [["Y", "N"], ["new", "recap"], [True, False], [1, 0]])
def test_a_column_of_answers_is_not_the_animal(read, answers):
    table = pd.DataFrame({"Tag": answers * 3, "Who": list("abcabc")})
    with pytest.raises(scr.DataError, match=r"which column holds the animal.*columns="):
        read(table)
    assert read(table, columns={"animal": "Who"}).n_animals == 3


def test_a_transponder_is_the_animal_where_nothing_else_is(tmp_path):
    rows = "Marked,Tag,Night,Trap,PIT\nx,N,1,A,9801\nx,Y,2,B,9801\nx,N,2,C,9802\n"
    with pytest.warns(scr.DataWarning, match="'PIT' was taken for the animal"):
        assert read_text(tmp_path, rows, GRID).sessions[0].animal_ids == ("9801", "9802")


def test_histories_keep_a_column_of_answers_as_a_covariate():
    data = from_histories(pd.DataFrame({"tag": ["yes", "no", "yes"]}))
    assert plain(data.sessions[0].animal_covariates) == {"tag": ["yes", "no", "yes"]}
