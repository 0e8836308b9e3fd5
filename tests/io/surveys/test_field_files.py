"""Files from real studies, with the answers in shared/field-files/README.md."""

import json

import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import contents

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def counts(survey):
    return survey.n_animals, survey.n_detections


def shape(survey):
    return survey.sessions[0].effort.shape


def read(shared, study, captures, traps, detector, **options):
    folder = shared / "field-files" / study
    traps = [folder / name for name in traps] if isinstance(traps, list) else folder / traps
    return scr.read_survey(folder / captures, traps, detector=detector, **options)


def dunnart(shared, captures="captfile_zeros.txt"):
    traps = [f"trapfile_{site}_MGA2020.txt" for site in ["campbells"] * 6 + ["scrammy"] * 6]
    sessions = shared / "field-files/dunnart/covariates.csv"
    return read(shared, "dunnart", captures, traps, "multi", sessions=sessions)


def beachmouse(shared):
    return read(shared, "beachmouse", "capt17.txt", "GridTrap17.txt", "multi")


def test_dunnart(shared):
    survey = dunnart(shared)
    assert counts(survey) == (58, 83)
    assert [each.n_occasions for each in survey.sessions if not each.n_animals] == [7, 3, 7]
    assert survey.session_covariates["site"].tolist() == ["campbell"] * 6 + ["scrammy"] * 6
    assert contents(dunnart(shared, "captfile_zeros_2.xlsx")) == contents(survey)


def test_beachmouse(shared):
    survey = beachmouse(shared)
    assert (counts(survey), shape(survey)[0]) == ((36, 128), 630)
    assert survey.sessions[0].died.any()


def test_clouded_leopard(shared):
    survey = read(shared, "clouded-leopard", "captures.csv", "traps.csv", "proximity")
    assert (counts(survey), shape(survey)) == ((13, 37), (71, 71))


def test_reunion_cats(shared):
    files = (shared, "reunion-cats", "capture_GLOBAL_option.txt")
    with pytest.warns(scr.DataWarning, match='2s in the packed usage were read as "in use"'):
        survey = read(*files, "trap_GLOBAL_option5.txt", "count", animal_covariates=[])
    assert (counts(survey), shape(survey)) == ((10, 60), (41, 63))
    assert survey.sessions[0].effort.max() == 1
    with pytest.warns(scr.DataWarning, match="2s in the packed usage"):
        blocks = read(*files, "trap_GLOBAL_option.txt", "count", animal_covariates=[])
    assert blocks.sessions[0].effort.tolist() == survey.sessions[0].effort.tolist()


@pytest.mark.parametrize("no_animal", [9999, None])
def test_leopards(shared, no_animal, recwarn):
    folder = shared / "field-files/leopards"
    traps = sorted(path.name for path in folder.glob("ms.chtrap*"))
    options = {"sessions": folder / "Session_covariates.csv", "no_animal": no_animal}
    survey = read(shared, "leopards", "ms.chcapt.txt", traps, "count", **options)
    assert (counts(survey), len(survey.sessions)) == ((425, 1889), 27)
    assert all(each.traps.ids[0].startswith(each.label) for each in survey.sessions)
    assert ["'9999'" in str(each.message) for each in recwarn] == [True] * (no_animal is None)


def test_stormpetrel(shared):
    files = ("ESP_secr_input.txt", "ESP_trap_locations_secr.txt")
    survey = read(shared, "stormpetrel", *files, "proximity")
    assert (counts(survey), shape(survey)) == ((5537, 6412), (7, 15))
    assert survey.sessions[0].effort[1, 6] == 7.5


def test_polecat(shared):
    sites = ["hogestad", "baldringe", "baldringe2", "christinehof", "vitemolla"]
    files = (shared, "polecat", "polecat.edf.csv", [f"tdf.{site}.csv" for site in sites])
    columns = {"session": "SESSION2", "animal": "ANIMAL_ID2", "trap": "TRAP_ID2"}
    survey = read(*files, "proximity", columns=columns)
    assert counts(survey) == (7, 35)
    assert [each.effort.shape for each in survey.sessions] == [(n, 81) for n in (6, 12, 12, 19, 10)]
    with pytest.warns(scr.DataWarning, match="'T09' to 'T9'"):
        by_name = read(*files, "proximity", columns={"session": "SESSION2"})
    assert by_name.to_frame()["x"].sum() == survey.to_frame()["x"].sum()


def test_kruger(shared):
    survey = read(shared, "kruger", "kruger_ch_capt.txt", "kruger_traps.txt", "count")
    traps = survey.sessions[0].traps
    assert (counts(survey), len(traps), traps.usage) == ((64, 148), 62, None)
    assert traps.covariates["dist.to.water"][1] == 4892
    mask = scr.read_mask(shared / "field-files/kruger/kruger_mask.txt")
    assert (len(mask), mask.spacing, mask.covariates.shape[1]) == (2154, 1223, 6)


@pytest.mark.parametrize("placed_by", ["crs", "traps"])
def test_dingo(shared, placed_by):
    folder = shared / "field-files/dingo"
    option = {placed_by: {"crs": 32756, "traps": folder / "stations.csv"}[placed_by]}
    with pytest.warns(scr.DataWarning, match="lines 928, 929: 2 of the records"):
        survey = scr.read_camera_survey(
            folder / "records.csv", folder / "deployments.csv", detector="count", **option
        )
    found = survey.to_frame()
    assert (len(survey.sessions), len(found), found["animal"].nunique()) == (6, 1274, 33)
    dates = {each.label: each.occasion_covariates["date"] for each in survey.sessions}
    landed = [
        (row.animal, row.trap, dates[row.session][row.occasion - 1]) for row in found.itertuples()
    ]
    records = pd.read_csv(folder / "records.csv").drop([926, 927])
    assert sorted(landed) == sorted(
        zip(records.Individual, records.Trap, records.DateTime.str[:10], strict=True)
    )
    # The two tables hold separate GPS fixes of this station, a few metres apart.
    assert survey.sessions[0].traps.xy[0] == pytest.approx([423483.8, 6383909.0], abs=10)


def test_the_stoat_workbook_has_its_traps_first(shared):
    folder = shared / "reference/data/stoat"
    text = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="proximity")
    assert contents(scr.read_survey(folder / "stoat.xlsx", detector="proximity")) == contents(text)


def test_movement_agrees_with_secr(shared):
    folder = shared / "reference/data/hare"
    expected = json.loads((shared / "reference/closed.json").read_text())["movement"]["hare"]
    moved = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="multi").movement()
    assert moved[["mean_distance", "rpsv", "mean_maximum_distance"]].iloc[
        0
    ].tolist() == pytest.approx(list(expected.values()), rel=1e-6)
