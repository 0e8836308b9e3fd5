"""secr's capthist, traps and mask objects."""

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main
from tests import reference
from tests.io import helpers
from tests.io.tables.formats.r.objects import array, capthist_of, frame, named, save, traps_of

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
STUDY = helpers.study(sessions=None, occasions=None)
FIRST = STUDY.subset(sessions="2005")
CELLS = pd.DataFrame({"x": [0.0, 40, 80], "y": [0.0, 40, 0]})


@pytest.fixture
def read(tmp_path):
    return lambda value, **options: scr.read_survey(save(tmp_path / "ch.rds", value), **options)


def with_traps(**attributes):
    capthist = capthist_of(FIRST)
    return capthist.having(traps=capthist.attributes["traps"].having(**attributes))


def collared(kind):
    """One more occasion, detector and animal, and names padded to one width, as secr has them."""
    (session,), plain = FIRST.sessions, capthist_of(FIRST)
    cells = np.pad(plain.value.reshape(3, 3, 4, order="F"), (0, 1))
    cells[[0, 3], 3, 4] = 2, 1
    usage = np.pad(session.effort, (0, 1))
    usage[4, 3] = 1
    traps = scr.Traps(session.traps.xy[[0, 1, 2, 3, 0]], usage=usage)
    own = traps_of(traps, "").having(detector=["multi"] * 3 + ["telemetry"], telemetrytype=[kind])
    names = [name.rjust(10) for name in (*session.animal_ids, "T9")]
    tracks = {names[0]: array(traps.xy[:2] + 5), names[3]: frame({"x": [426700], "y": [9805700]})}
    return array(
        cells,
        dimnames=(names, None, None),
        traps=own,
        covariates=frame({"sex": ["F", "M", "F", "M"]}),
        telemetryxy=named(tracks),
        **{"class": ["capthist"]},
    )


def mask_of(cells, **attributes):
    return frame(cells, ["mask"], area=0.04, **attributes)


@pytest.mark.parametrize("survey", [STUDY, FIRST])
def test_a_capthist_brings_the_whole_survey(read, survey):
    back = read(capthist_of(survey))
    assert (back.detector, back.sessions[0].died.sum()) == ("multi", 1)
    assert helpers.contents(back) == helpers.contents(survey)


def test_counts_empty_sessions_and_covariates_by_occasion(read):
    captures = helpers.frame(helpers.CAPTURES[:3]).iloc[[0, 0, 1]]
    captures.loc[9] = ["2006", "NONE", 3, "T1", None, None]
    traps = helpers.frame(helpers.TRAPS).assign(**{f"bait.{k}": [k, 0, 2, 1] for k in (1, 2, 3)})
    survey = scr.read_survey(captures.reset_index(drop=True), traps, detector="count")
    back = read(capthist_of(survey))
    assert back.sessions[0].count.tolist() == [2, 1]
    assert list(back.sessions[1].traps.occasion_covariates) == ["bait"]
    assert helpers.contents(back) == helpers.contents(survey)


def test_sessions_and_levels_keep_their_order(read):
    sex = frame({"sex": pd.Categorical(["F", "M", None], ["M", "F"])})
    one = capthist_of(FIRST).having(covariates=sex)
    back = read(named({"spring": one, "autumn": one}, "capthist"))
    assert [each.label for each in back.sessions] == ["spring", "autumn"]
    assert list(back.sessions[1].animal_covariates["sex"].cat.categories) == ["M", "F"]


def test_covariates_are_never_taken_for_roles_and_can_be_picked(read):
    capthist = capthist_of(FIRST).having(covariates=frame({"count": [4, 5, 6], "dead": [1, 1, 1]}))
    back = read(capthist, animal_covariates=["count"], trap_covariates=["cover"])
    (session,) = back.sessions
    assert (back.n_detections, session.died.sum()) == (4, 1)
    assert [*session.animal_covariates, *session.traps.covariates] == ["count", "cover"]


def test_the_old_form_holds_the_number_of_the_trap(read):
    old = capthist_of(FIRST).attributes | {"dimnames": (list(FIRST.sessions[0].animal_ids), None)}
    del old["dim"]
    back = read(array([[1, 2, 0], [0, 3, 0], [0, 0, -4]], **old))
    assert helpers.contents(back) == helpers.contents(FIRST)


def test_rows_of_one_name_stay_different_animals(read):
    with pytest.warns(scr.DataWarning, match="several rows are called 'a'"):
        assert (
            read(capthist_of(FIRST).having(dimnames=(["a", "b", "a"], None, None))).n_animals == 3
        )


def test_traps_state_the_detector_for_captures_in_a_table(tmp_path):
    own = traps_of(FIRST.sessions[0].traps, "proximity")
    captures = helpers.frame(helpers.CAPTURES)
    for value in own, (own, own), named({"2006": own, "2005": own}, "traps", "list"):
        back = scr.read_survey(captures, save(tmp_path / "t.rds", value))
        assert (back.detector, helpers.contents(back)) == ("proximity", helpers.contents(STUDY))
    traps = scr.read_traps(save(tmp_path / "ch.rds", capthist_of(FIRST)))
    assert traps.to_frame().equals(FIRST.sessions[0].traps.to_frame())
    with pytest.raises(scr.DataError, match="detector="):
        scr.read_survey(captures, helpers.frame(helpers.TRAPS))


def test_telemetry_is_parted_from_the_survey(read):
    (session,) = (survey := read(collared("concurrent"))).sessions
    assert (survey.detector, survey.n_animals, survey.n_detections) == ("multi", 3, 4)
    assert session.effort.tolist() == FIRST.sessions[0].effort.tolist()
    fixes = session.added["telemetry"]
    assert (fixes.names, set(fixes.kinds)) == (("0101", "T9"), {"concurrent"})
    assert (fixes.counts.tolist(), fixes.xy[2].tolist()) == ([2, 1], [426700, 9805700])
    assert fixes.covariates["sex"].tolist() == ["F", "M"]


def test_a_capthist_gives_histories_with_or_without_traps(tmp_path):
    for survey, value in (
        (STUDY, capthist_of(STUDY)),
        (FIRST, capthist_of(FIRST).having(traps=None)),
    ):
        back = scr.read_histories(save(tmp_path / "ch.rds", value))
        expected = scr.Histories.from_survey(survey)
        assert helpers.plain(back.to_frame()) == helpers.plain(expected.to_frame())


@pytest.mark.parametrize("detector", ["polygon", "transect"])
def test_a_search_keeps_each_find_with_its_animal(read, detector):
    corners = np.array([[0, 0], [100, 0], [100, 100], [0, 100]])
    outlines = frame(
        pd.DataFrame(np.vstack([corners + 500, corners]), columns=["x", "y"]),
        ["traps"],
        detector=[detector],
        polyID=frame({"id": pd.Categorical(list("BBBBAAAA"))}).value[0],
        usage=array([[1, 2], [3, 0]]),
        covariates=frame({"cover": [0.25, 0.5]}),
    )
    cells = np.zeros((2, 2, 2))
    cells[1, 0, 0], cells[0, 1, 0], cells[0, 0, 1] = 1, 2, 1
    finds = frame({"x": [10, 20, 30, 540], "y": [0, 0, 0, 500]})
    search = array(cells, traps=outlines, detectedXY=finds, **{"class": ["capthist"]})
    (session,) = (survey := read(search)).sessions
    assert survey.to_frame()[["animal", "occasion", "trap", "x"]].values.tolist() == [
        ["1", 1, "B", 540],
        ["1", 2, "A", 20],
        ["1", 2, "A", 30],
        ["2", 1, "A", 10],
    ]
    assert (survey.detector, session.effort.tolist()) == (detector, [[1, 2], [3, 0]])
    assert session.traps.covariates["cover"].tolist() == [0.25, 0.5]
    with pytest.raises(scr.DataError, match=r"4 finds, but xy\(\) gives 0"):
        read(search.having(detectedXY=None))


def test_each_occasion_keeps_its_type_of_detector(read):
    types = ["multi", "proximity", "multi"]
    assert read(with_traps(detector=types)).detector == tuple(types)
    with pytest.warns(scr.DataWarning, match="which were read as 'count'"):
        assert read(with_traps(detector=types), detector="count").detector == "count"


def test_the_users_detector_wins(read):
    assert read(with_traps(detector=["single"]), detector="multi").detector == "multi"
    assert read(with_traps(detector=["capped"]), detector="proximity").detector == "proximity"
    assert read(with_traps(detector=["multi"] * 3)).detector == "multi"
    with pytest.warns(scr.DataWarning, match="'multi' detectors, which were read as 'count'"):
        assert read(capthist_of(FIRST), detector="count").detector == "count"


@pytest.mark.parametrize(
    ("capthist", "message"),
    [
        (with_traps(detector=["signal"]), "'signal' detectors"),
        (with_traps(detector=["telemetry"]), "telemetry alone"),
        (collared("marking"), "telemetrytype is 'marking'"),
        (with_traps(detector=["multi", "capped", "multi"]), "'capped' detectors"),
        (with_traps(markocc=np.array([1.0, 0, 0])), "markocc"),
        (with_traps(usage=array(np.zeros((4, 3)))), "not in use"),
        (with_traps(usage=array(np.ones((3, 3)))), r"ch\.rds.* each of the 4 detectors"),
        (capthist_of(FIRST).having(traps=None), "no traps"),
        (capthist_of(FIRST).having(covariates=frame({"a": [1]})), "covariates have 1"),
    ],
)
def test_what_would_mislead_is_refused(read, capthist, message):
    with pytest.raises(scr.DataError, match=message):
        read(capthist)


@pytest.mark.parametrize("name", ["Tn", "nontarget", "signalframe", "n.mash", "intervals"])
def test_what_is_not_carried_over_is_named(read, name):
    with pytest.warns(scr.DataWarning, match=name):
        read(capthist_of(FIRST).having(**{name: np.array([1.0, 2.0])}))


def test_a_mask_keeps_its_cell_size_and_covariates(tmp_path):
    one = mask_of(CELLS, covariates=frame({"elev": [1.5, np.nan, 3]}))
    for value in one, named({"a": one, "b": one}, "mask", "list"):
        mask = scr.read_mask(save(tmp_path / "s.RData", cells=value, other=frame(CELLS)))
        assert mask.spacing == 20
        assert helpers.plain(mask.covariates) == {"elev": [1.5, None, 3]}


def test_sessions_with_different_masks(tmp_path):
    both = named({"a": mask_of(CELLS), "b": mask_of(CELLS[:2])}, "mask", "list")
    masks = scr.read_mask(save(tmp_path / "m.rds", both))
    assert {name: len(mask) for name, mask in masks.items()} == {"a": 3, "b": 2}
    with pytest.raises(scr.DataError, match="linear mask"):
        scr.read_mask(save(tmp_path / "m.rds", frame(CELLS, ["linearmask", "mask"])))


def test_the_command_line_needs_no_detector(tmp_path, capsys):
    assert main(["check", str(save(tmp_path / "ch.rds", capthist_of(STUDY)))]) == 0
    assert "Survey with multi detectors" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("ovenbird.RData#ovenCH", (103, 192)),
        ("ovenbird.RData#ovenCHp", (103, 215)),
        ("blackbear.rds", (139, 282)),
        ("possum.rds", (112, 305)),
        ("hornedlizard.rds", (68, 134)),
    ],
)
def test_objects_that_secr_saved(shared, name, counts):
    survey = scr.read_survey(shared / "field-files/r-objects" / name)
    assert (survey.n_animals, survey.n_detections) == counts


def test_saved_objects_give_secrs_likelihood(shared):
    folder, case = shared / "field-files/r-objects", reference.cases()["blackbear.M0"]
    fit = scr.secr("", scr.read_survey(folder / "blackbear.rds"), mask=reference.data_of(case)[1])
    with pytest.warns(scr.FitWarning, match="animal 15 of session 2003 moved 16,660 m"):
        assert fit.fit().llf == pytest.approx(case["expected"]["llf"], abs=1e-3)
    mask = scr.read_mask(folder / "possummask.rds")
    assert (len(mask), mask.spacing, list(mask.covariates)) == (5120, 20, ["d.to.shore"])
    assert len(scr.read_mask(folder / "ovenbird.RData")) == 3847
