"""Which session gets which file, row or number."""

import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import read_text

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def captures(labels):
    return pd.DataFrame({"session": labels, "animal": "a", "occasion": 2, "trap": "A"})


def spacings(folder, labels, names, **options):
    """Each session's spacing, when the nth file in the list has traps 10 n metres apart."""
    files = [folder / name for name in names]
    for number, file in enumerate(files, 1):
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"A 0 0\nB {10 * number} 0\n")
    survey = scr.read_survey(captures(labels), files, detector="multi", **options)
    by_label = {each.label: each.traps.spacing for each in survey.sessions}
    return [by_label[label] for label in labels]


@pytest.mark.parametrize(
    ("labels", "pattern"),
    [
        (["S1", "S2", "S10"], "traps_{}.txt"),
        (["west", "northwest", "north"], "traps{}.txt"),
        (["uMkhuze_2016", "ZRR_2016", "Blyde_2016"], "ms.chtrap{}.txt"),
        (["t", "a", "r"], "trap {}.txt"),
        (["2023", "2021", "2022"], "{}/traps.txt"),
    ],
)
def test_files_are_paired_by_name(tmp_path, labels, pattern):
    assert spacings(tmp_path, labels, map(pattern.format, labels)) == [10, 20, 30]


def test_small_numbers_that_overrule_the_list_are_shown(tmp_path):
    with pytest.warns(scr.DataWarning, match=r"by name: '1' with grid1.txt, '2' with grid2.txt"):
        assert spacings(tmp_path, ["1", "2"], ["grid2.txt", "grid1.txt"]) == [20, 10]


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (["S10", "S2"], {}),  # a person counts S2 first
        (["ash", "Birch"], {}),  # R in the C locale puts capitals first
        (["spring", "autumn"], {}),  # as the captures have them
        (["autumn", "spring"], {"session_order": ["spring", "autumn"]}),
    ],
)
def test_a_pairing_that_depends_on_the_order_is_shown(tmp_path, labels, options):
    first, second = sorted(labels, key=str.casefold)
    with pytest.warns(scr.DataWarning, match=f"'{first}' with p.txt, '{second}' with q.txt"):
        spacings(tmp_path, labels, ["p.txt", "q.txt"], **options)


@pytest.mark.parametrize("labels", [["10", "2"], ["east", "west"]])
def test_a_pairing_in_no_doubt_is_silent(tmp_path, labels):
    assert sorted(spacings(tmp_path, labels, ["p.txt", "q.txt"])) == [10, 20]


def test_a_file_named_for_another_session_is_shown(tmp_path):
    with pytest.warns(scr.DataWarning, match=r"'east' with west.txt"):
        spacings(tmp_path, ["east", "west"], ["west.txt", "other.txt"])


def test_tables_that_state_their_session_are_paired_by_it():
    def traps(label, x):
        return pd.DataFrame({"session": label, "trap": ["A", "B"], "x": [0, x], "y": 0})

    survey = scr.read_survey(captures([1, 2]), [traps(2, 20), traps(1, 10)], detector="multi")
    assert [each.traps.spacing for each in survey.sessions] == [10, 20]


def test_a_covariate_of_traps_that_holds_the_sessions_is_named(tmp_path):
    files = (tmp_path, "east a 1 A\nwest b 1 B\n", "trap x y area\nA 0 0 east\nB 90 0 west\n")
    with pytest.warns(scr.DataWarning, match="'area' holds the labels of the sessions"):
        read_text(*files)
    survey = read_text(*files, columns={"traps": {"session": "area"}})
    assert [each.traps.ids for each in survey.sessions] == [("A",), ("B",)]


@pytest.mark.parametrize("option", [{"n_occasions": [3, 4]}, {"sessions": {"rain": [3, 4]}}])
def test_numbers_and_rows_in_a_doubtful_order_are_shown(tmp_path, option):
    with pytest.warns(scr.DataWarning, match=r"'S10' with .*3.*'S2' with .*4"):
        read_text(tmp_path, "S10 a 1 A\nS2 a 1 A\n", **option)


def from_captures(labels, table):
    traps = {"trap": ["A"], "x": [0], "y": [0]}
    return scr.read_survey(captures(labels), traps, detector="multi", sessions=table)


def from_histories(labels, table):
    return scr.read_histories({"session": labels, "ch": ["011"] * len(labels)}, sessions=table)


def from_cameras(labels, table):
    days = [f"2024-05-0{n + 1}" for n in range(len(labels))]
    cameras = pd.DataFrame({"session": labels, "station": "A", "x": 0, "y": 0, "setup": days})
    records = {"animal": ["a"], "station": ["A"], "datetime": ["2024-05-01 10:00"]}
    cameras["retrieval"] = days
    return scr.read_camera_survey(records, cameras, detector="count", sessions=table)


@pytest.mark.parametrize("read", [from_captures, from_histories, from_cameras])
@pytest.mark.parametrize(
    ("name", "labels"), [("Reserve", ["east", "west"]), ("when", [2021, 2022]), ("Trip", [1, 2])]
)
def test_a_session_table_is_matched_by_the_column_that_holds_the_labels(read, name, labels):
    covariates = read(labels, {"rain": [900, 300], name: labels[::-1]}).session_covariates
    assert covariates[["rain", name]].to_numpy().tolist() == [[300, labels[0]], [900, labels[1]]]


def test_a_misspelt_key_does_not_fall_back_on_the_order():
    with pytest.raises(scr.DataError, match=r"no row for session 'east'.*'eest'"):
        from_captures(["east", "west"], {"Reserve": ["west", "eest"], "rain": [900, 300]})


def test_a_covariate_of_small_numbers_is_not_a_key():
    with pytest.warns(scr.DataWarning, match="rows were matched in order"):
        survey = from_captures([1, 2], {"observers": [2, 1], "rain": [900, 300]})
    assert survey.session_covariates["rain"].tolist() == [900, 300]


def test_an_occasion_table_is_matched_under_other_names(tmp_path):
    table = {"Area": ["west", "west", "east", "east"], "Night": [2, 1, 2, 1], "rain": [4, 3, 2, 1]}
    survey = read_text(tmp_path, "east a 2 A\nwest a 2 A\n", occasions=table)
    assert [each.occasion_covariates["rain"].tolist() for each in survey.sessions] == [
        [1, 2],
        [3, 4],
    ]
