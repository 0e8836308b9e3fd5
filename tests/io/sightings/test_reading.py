import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.io.tables.formats.r.objects import array, capthist_of, save
from tests.resighted import GRID, KINDS, resighted

KNOWN, MARKING = resighted("known"), resighted("marking")
COUNTS = KNOWN.options["unmarked"]
WIDE = pd.DataFrame(COUNTS, pd.Index(GRID.ids, name="trap"), range(1, 7))
LONG = WIDE.rename_axis(columns="occasion").stack().reset_index(name="count").query("count > 0")


def counts_of(survey, number=0):
    return survey.sessions[number].added["sightings"]


def assert_same(one, other):
    np.testing.assert_equal(counts_of(one).state(), counts_of(other).state())


def as_text(table, **options):
    return table.to_csv(sep=" ", **options)


@pytest.mark.parametrize(
    "table",
    [
        COUNTS,
        WIDE[::-1],
        WIDE.add_prefix("day").iloc[:, ::-1].reset_index(),
        LONG,
        LONG.assign(session=1).rename(columns={"count": "unmarked"}),
        {1: COUNTS},
        as_text(WIDE.set_axis(["1"] * len(WIDE)), header=False),
        as_text(WIDE[::-1], header=False),
        as_text(WIDE),
        as_text(WIDE, header=False, index=False),
        as_text(LONG, index=False),
    ],
)
def test_every_form_of_table_gives_the_same_counts(table, tmp_path):
    if isinstance(table, str):
        (tmp_path / "counts.txt").write_text(table)
        table = tmp_path / "counts.txt"
    survey = scr.add_sightings(KNOWN.identified(), unmarked=table)
    np.testing.assert_array_equal(counts_of(survey).unmarked, COUNTS)
    assert survey.summary()["unmarked"].tolist() == COUNTS.sum(axis=0).tolist()


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        (KNOWN, {"unmarked": COUNTS[1:]}, "wrong shape.* 48 rows"),
        (KNOWN, {"unmarked": COUNTS.T}, "wrong shape"),
        (KNOWN, {"unmarked": np.c_[np.ones(49, int), COUNTS[:, 1:]]}, "wrong shape.* 5 columns"),
        (KNOWN, {"unmarked": COUNTS - 1}, "row 1.* is not a count"),
        (KNOWN, {"unmarked": LONG.assign(occasion=7)}, "occasion '7' is not among the 6"),
        (KNOWN, {"unmarked": LONG.assign(trap="Z")}, "no detector 'Z'"),
        (KNOWN, {"n_marked": 3}, "fewer marks than the .* animals identified"),
        (KNOWN, {"n_marked": 40.5}, "whole number"),
        (KNOWN, {"marking": [1], "n_marked": None}, "counts on occasion 1, which is for marking"),
        (MARKING, {"marking": [1, 1, 0, 0, 0, 0]}, "markocc"),
        (MARKING, {"marking": None}, "'multi' detectors hold an animal"),
        (MARKING, {"n_marked": 90}, "Give only one"),
    ],
)
def test_bad_counts_and_marks_are_named(study, options, message):
    with pytest.raises(scr.DataError, match=message):
        scr.add_sightings(study.identified(), **study.options | options)


def test_an_animal_resighted_before_it_was_marked_is_named():
    late = pd.DataFrame({"animal": ["stray"], "occasion": [4], "trap": [GRID.ids[0]]})
    with pytest.raises(scr.DataError, match="before they were marked: 'stray' on occasion 4"):
        MARKING._replace(captures=pd.concat([MARKING.captures, late])).survey()


def test_a_count_at_an_idle_detector_is_named():
    usage = np.ones((49, 7))
    usage[0, 6] = 0
    survey = scr.read_survey(KNOWN.captures, GRID.replace(usage=usage), detector="count")
    with pytest.raises(scr.DataError, match=f"idle.*'{GRID.ids[0]}' on occasion 7"):
        scr.add_sightings(survey, unmarked=np.c_[COUNTS, np.full(49, 2)])


def test_counts_with_no_marked_animal_are_refused_with_the_reason():
    nobody = KNOWN.identified().subset(animals=lambda table: table.index == "nobody")
    with pytest.raises(scr.DataError, match="counts alone barely identify density"):
        scr.add_sightings(nobody, unmarked=COUNTS)


def test_a_proximity_detector_keeps_presence_and_says_so():
    survey = resighted("known", detector="proximity").identified()
    with pytest.warns(scr.DataWarning, match="taken as 1"):
        assert counts_of(scr.add_sightings(survey, unmarked=COUNTS)).unmarked.max() == 1


def test_reshaping_keeps_the_counts():
    survey = KNOWN.survey()
    part = survey.subset(occasions=[2, 3], traps=GRID.ids[7:])
    np.testing.assert_array_equal(counts_of(part).unmarked, COUNTS[7:, 1:3])
    np.testing.assert_array_equal(counts_of(survey.collapse()).unmarked[:, 0], COUNTS.sum(axis=1))
    session = survey.sessions[0]
    with pytest.warns(scr.DataWarning, match="now count as unmarked"):
        rest = counts_of(survey.subset(animals=session.animal_ids[1:]))
    assert rest.unmarked.sum() == COUNTS.sum() + session.count[session.animal == 0].sum()
    assert rest.n_marked == KNOWN.options["n_marked"] - 1
    assert not MARKING.survey().subset(occasions=[1, 2]).sessions[0].added
    with pytest.raises(scr.DataError, match="need their marking occasions"):
        MARKING.survey().subset(occasions=[3, 4])


def test_pooling_in_time_joins_the_counts_and_keeps_the_number_of_marks():
    captures = pd.concat([KNOWN.captures.assign(session=label) for label in "ab"])
    survey = scr.read_survey(captures, GRID, detector="count", session_order=["a", "b"])
    survey = scr.add_sightings(survey, unmarked={"a": COUNTS, "b": 2 * COUNTS}, n_marked=60)
    pooled = counts_of(survey.pool(along="time"))
    np.testing.assert_array_equal(pooled.unmarked, np.c_[COUNTS, 2 * COUNTS])
    assert pooled.n_marked == 60


@pytest.mark.parametrize("suffix", ["txt", "csv"])
def test_written_counts_are_read_again(tmp_path, suffix):
    scr.write_survey(MARKING.survey(), tmp_path / f"capt.{suffix}", tmp_path / f"trap.{suffix}")
    files = {name: tmp_path / f"capt_{name}.{suffix}" for name in ("unmarked", "unidentified")}
    assert "marking=[1, 2]" in files["unmarked"].read_text()
    assert_same(scr.add_sightings(MARKING.identified(), **files, marking=[1, 2]), MARKING.survey())


@pytest.mark.parametrize("kind", KINDS)
def test_a_capthist_brings_its_counts_and_marks(kind, tmp_path, recwarn):
    study = resighted(kind)
    survey = scr.Survey(study.identified().sessions, "count")
    held, options = capthist_of(survey), study.options
    if kind == "known":
        cells = np.zeros((options["n_marked"], 6, 49))
        cells[: survey.n_animals] = held.value.reshape((-1, 6, 49), order="F")
        held = array(cells, **{"class": ["capthist"], "traps": held.attributes["traps"]})
    markocc = np.isin(np.arange(1, 7), options.get("marking", [])).astype(float)
    held = held.having(
        traps=held.attributes["traps"].having(markocc=markocc),
        Tu=array(options["unmarked"]),
        Tm=array(options["unidentified"]),
    )
    assert_same(scr.read_survey(save(tmp_path / "ch.rds", held)), study.survey())
    assert ["as unknown" in str(each.message) for each in recwarn] == [True] * (kind == "unknown")


def camera_tables():
    rows = [
        ("S1", "L1", 1, 0),
        ("S2", "L1", 2, 0),
        ("S1", "Unmarked", 1, 0),
        ("S1", "Unmarked", 1, 5),
    ]
    rows += [("S2", "", 3, 0), ("S2", "unknown", 2, 0)]
    records = pd.DataFrame(
        [(s, who, f"2024-05-0{day} 10:0{minute}") for s, who, day, minute in rows],
        columns=["station", "individual", "datetime"],
    )
    cameras = pd.DataFrame({"station": ["S1", "S2"], "x": [0, 900], "y": [0, 500]})
    return records, cameras.assign(setup="2024-05-01", retrieval="2024-05-03")


@pytest.mark.parametrize(
    ("options", "first"),
    [({}, 2), ({"min_minutes": 30}, 1), ({"detector": "proximity"}, 1)],
)
def test_camera_records_become_counts(options, first):
    labels = {"unmarked": ["unmarked", ""], "unidentified": "unknown", "n_marked": 3}
    survey = scr.read_camera_survey(*camera_tables(), **{"detector": "count"} | labels | options)
    assert survey.sessions[0].animal_ids == ("L1",)
    assert counts_of(survey).unmarked.tolist() == [[first, 0, 0], [0, 0, 1]]
    assert counts_of(survey).unidentified.tolist() == [[0, 0, 0], [0, 1, 0]]
    assert counts_of(survey).n_marked == 3


def test_a_camera_record_may_count_several_unmarked_animals():
    records, cameras = camera_tables()
    records = records[:4].assign(Count=[1, 1, 3, None])
    survey = scr.read_camera_survey(records, cameras, detector="count", unmarked="unmarked")
    assert counts_of(survey).unmarked.sum() == 4


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"unmarked": "unmarkd"}, "no record has.*Unmarked"),
        ({"unidentified": "unknown"}, "needs unmarked="),
        ({"unmarked": ["unmarked", "L1", "", "unknown"]}, "counts alone barely identify"),
    ],
)
def test_bad_camera_labels_are_named(labels, message):
    with pytest.raises(scr.DataError, match=message):
        scr.read_camera_survey(*camera_tables(), detector="count", **labels)
