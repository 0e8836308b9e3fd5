"""Camtrap DP, in each of its wrappings."""

import gzip
import io
import json
import shutil

import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import contents

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
DEPLOYMENTS = """\
deploymentID,locationID,locationName,latitude,longitude,deploymentStart,deploymentEnd,cameraID,\
timestampIssues,baitUse,deploymentGroups
d1,A,Ridge,46.10,14.50,2024-05-01T12:00:00+02:00,2024-05-04T12:00:00+02:00,7,false,true,trip:1
d2,B,Ford,46.11,14.50,2024-05-01T12:00:00+02:00,2024-05-05T00:00:00+02:00,8,,false,x | trip:1
d3,A,Ridge,46.10,14.50,2024-05-04T12:00:00+02:00,2024-05-06T12:00:00+02:00,9,false,true,trip:2
"""
HEADER = (
    "observationID,deploymentID,mediaID,eventID,eventStart,eventEnd,observationLevel,"
    "observationType,scientificName,count,lifeStage,sex,individualID\n"
)


def row(event, animal, media="", *, at="d1", day=2, second=0, species="Lynx lynx", kind="animal"):
    start, end = (f"2024-05-0{day}T22:30:{s:02}Z" for s in (second, second if media else 59))
    level = "media" if media else "event"
    seen = f"{kind},{species},1,adult,female,{animal}"
    return f"o,{at},{media},{event},{start},{end},{level},{seen}\n"


OBSERVATIONS = HEADER + "".join(
    [
        row("e1", "L1"),
        row("e1", "L1", "m1"),
        row("e1", "", "m2", second=3),
        row("e1", "L2"),
        row("e2", "L1", at="d2", day=1),
        row("e3", "L2", at="d3", day=4),
        row("e4", "", species="Vulpes vulpes"),
        row("e5", "", species="", kind="blank"),
    ]
)


def read(observations=OBSERVATIONS, deployments=DEPLOYMENTS, **options):
    tables = map(io.StringIO, (observations, deployments))
    return scr.read_camera_survey(*tables, **{"detector": "count"} | options)


def package(folder, observations=None, **descriptor):
    folder.mkdir(exist_ok=True)
    (folder / "deployments.csv").write_text(DEPLOYMENTS)
    (folder / "observations.csv").write_text(OBSERVATIONS)
    resources = [
        {"name": "deployments", "path": "deployments.csv"},
        {"name": "media", "path": "absent.csv"},
        {"name": "observations", **(observations or {"path": "observations.csv"})},
    ]
    (folder / "datapackage.json").write_text(json.dumps({"resources": resources, **descriptor}))
    return folder


def test_events_count_and_a_location_is_a_station():
    (session,) = (survey := read()).sessions
    assert survey.to_frame()[["animal", "occasion", "trap"]].values.tolist() == [
        ["L1", 2, "B"],
        ["L1", 3, "A"],
        ["L2", 3, "A"],
        ["L2", 5, "A"],
    ]
    assert session.effort.tolist() == [[0.5, 1, 1, 1, 1, 0.5], [0.5, 1, 1, 1, 0, 0]]
    assert (session.traps.crs, round(session.traps.spacing)) == ("EPSG:32633", 1111)
    assert list(session.traps.covariates) == ["baitUse"]
    assert list(session.animal_covariates) == ["lifeStage", "sex"]


def test_every_wrapping_reads_the_same(tmp_path):
    folder = package(tmp_path / "export")
    nested = shutil.make_archive(tmp_path / "nested", "zip", tmp_path, "export")
    flat = shutil.make_archive(tmp_path / "flat", "zip", folder)
    bare = package(tmp_path / "bare")
    (bare / "datapackage.json").unlink()
    rows = pd.read_csv(io.StringIO(OBSERVATIONS)).fillna("").to_dict("records")
    inline = package(tmp_path / "inline", {"data": rows})
    parts = package(tmp_path / "parts", {"path": ["a.csv", "b.csv.gz"]})
    lines = OBSERVATIONS.splitlines(keepends=True)
    (parts / "a.csv").write_text("".join(lines[:5]))
    (parts / "b.csv.gz").write_bytes(gzip.compress("".join([HEADER, *lines[5:]]).encode()))
    for source in folder, folder / "datapackage.json", nested, flat, bare, inline, parts:
        assert contents(scr.read_camera_survey(source, detector="count")) == contents(read())


@pytest.mark.parametrize(
    ("rows", "added"),
    [
        ([row("e6", "L3", f"m{k}", second=k) for k in range(3)], 1),
        ([row("e6", ""), row("e6", "L3", "m5"), row("e6", "L4", "m5"), row("e6", "L3", "m6")], 2),
        ([row("", "L1", "m5", second=30)], 0),
        ([row("", "L3", day=3), row("e6", "L3", "m5", day=3, second=9)], 1),
        ([row("e1", "L1", at="d2")], 1),
        ([row("e6", "L1", species="")], 1),
    ],
)
def test_images_count_once_and_only_where_no_event_does(rows, added):
    assert read(OBSERVATIONS + "".join(rows)).n_detections == 4 + added


@pytest.mark.parametrize(
    ("extra", "message", "added"),
    [
        (row("e1", "L9", "m5"), "line 10: an image names an individual that", 0),
        (row("", "L3", "m5", day=3), "line 10: .*no event.*min_minutes=", 1),
        (row("e6", "") + row("e6", "", "m5"), "line 10: 1 of the records name no individual", 0),
        (row("e6", "L3", kind="human"), "line 10: observationType is not 'animal'", 0),
        (row("e6", "L3", species=""), "line 10: .*no scientificName", 0),
    ],
)
def test_doubtful_observations_are_reported(extra, message, added):
    with pytest.warns(scr.DataWarning, match=message):
        assert read(OBSERVATIONS + extra).n_detections == 4 + added


def test_a_group_can_be_the_session():
    for survey in (
        read(columns={"session": "trip"}),
        read(deployments=DEPLOYMENTS.replace("trip:", "session:")),
    ):
        assert [(s.label, s.n_detections) for s in survey.sessions] == [("1", 3), ("2", 1)]


def test_years_are_not_one_session_in_silence():
    deployments = DEPLOYMENTS.replace("2024-05-06", "2025-05-06")
    with pytest.warns(scr.DataWarning, match="370 days were read as one session"):
        read(deployments=deployments)
    assert len(read(deployments=deployments, columns={"session": None}).sessions) == 1


def test_stations_with_no_location_id():
    unnamed = DEPLOYMENTS.replace(",A,", ",,").replace(",B,", ",,")
    assert read(deployments=unnamed).sessions[0].traps.ids == ("Ridge", "Ford")
    unnamed = unnamed.replace("Ridge", "").replace("Ford", "")
    assert read(deployments=unnamed).sessions[0].traps.ids == ("d1", "d2")
    assert read(columns={"trap": "locationName"}).sessions[0].traps.ids == ("Ridge", "Ford")


def test_what_the_publisher_doubts_is_passed_on(tmp_path):
    with pytest.warns(scr.DataWarning, match="line 2: timestampIssues"):
        read(deployments=DEPLOYMENTS.replace("7,false", "7,true"))
    with pytest.warns(scr.DataWarning, match="555 m out"):
        scr.read_camera_survey(package(tmp_path, coordinatePrecision=0.01), detector="count")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ((OBSERVATIONS + row("e6", "F1", species="Felis"), DEPLOYMENTS), "species="),
        ((HEADER + row("e1", ""), DEPLOYMENTS), "individualID is empty"),
        ((OBSERVATIONS + row("e6", "L1", at="d9"), DEPLOYMENTS), "line 10: deployment 'd9'"),
        ((OBSERVATIONS, DEPLOYMENTS.replace("d3", "d1")), "line 4: deploymentID 'd1' stands twice"),
    ],
)
def test_faulty_tables(tables, message):
    with pytest.raises(scr.DataError, match=message):
        read(*tables)


@pytest.mark.parametrize("path", ["https://example.invalid/o.csv", "../o.csv", "/o.csv"])
def test_nothing_outside_the_package_is_opened(tmp_path, path):
    with pytest.raises(scr.DataError, match="outside the package"):
        scr.read_camera_survey(package(tmp_path, {"path": path}), detector="count")
