from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.cli.main import main
from tests.collars import collared, fixes_of, trapped, wearers

pytestmark = pytest.mark.filterwarnings("error::spatialcr.SpatialCRWarning")

UTM, ORIGIN = "EPSG:32618", np.array([500_000.0, 4_700_000.0])


def held(survey, session=0):
    return survey.sessions[session].added["telemetry"]


def added(fixes, survey=None, kind="concurrent", **options):
    return scr.add_telemetry(survey or trapped()[0], fixes, kind=kind, **options)


def placed(crs=UTM):
    session = trapped()[0].sessions[0]
    traps = session.traps.replace(xy=session.traps.xy + ORIGIN, crs=crs)
    return scr.Survey([replace(session, traps=traps)], "proximity")


def in_years():
    session = trapped()[0].sessions[0]
    return scr.Survey([replace(session, label=year) for year in ("2020", "2021")], "proximity")


def projected(xy, crs):
    pyproj = pytest.importorskip("pyproj")
    return pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(*(xy + ORIGIN).T)


def movebank(hours=73):
    """Hourly fixes of two animals, a few seconds off the hour, and their true positions."""
    fixes = fixes_of(wearers(0, 2), hours)
    xy, rng = fixes[["x", "y"]].to_numpy(), np.random.default_rng(2)
    seconds = np.tile(np.arange(hours) * 3600, 2) + rng.integers(0, 90, len(xy))
    times = pd.Timestamp("2021-05-01 06:00") + pd.to_timedelta(seconds, unit="s")
    longitude, latitude = projected(xy, "EPSG:4326")
    columns = {"event-id": np.arange(len(xy)) + 900, "visible": "true"}
    columns |= {"timestamp": times.strftime("%Y-%m-%d %H:%M:%S.000")}
    columns |= {"location-long": longitude, "location-lat": latitude, "sensor-type": "gps"}
    columns |= {"tag-local-identifier": 77, "individual-local-identifier": fixes["animal"]}
    columns |= {"animal-sex": fixes["sex"].str.lower(), "utm-easting": 1.0, "utm-northing": 2.0}
    return pd.DataFrame(columns), xy + ORIGIN


def test_a_file_with_no_header_is_in_the_standard_order(tmp_path):
    fixes = fixes_of(wearers()).assign(session=1, occasion=2)
    columns = ["session", "animal", "occasion", "x", "y"]
    fixes[columns].to_csv(tmp_path / "fixes.txt", sep=" ", header=False, index=False)
    survey = added(tmp_path / "fixes.txt")
    np.testing.assert_allclose(held(survey).xy, fixes[["x", "y"]])
    assert held(survey).names == tuple(wearers().index)
    assert survey.summary()["fixes"].tolist() == [0, 60, 0, 0]
    assert "concurrent collars" in repr(survey)
    assert not trapped()[0].sessions[0].added


def test_a_movebank_export_is_projected_sorted_and_thinned(tmp_path):
    export, xy = movebank()
    export[::-1].to_csv(tmp_path / "study.csv", index=False)
    fixes = held(added(tmp_path / "study.csv", placed(), every="24h"))
    np.testing.assert_allclose(fixes.xy, xy.reshape(2, -1, 2)[::-1, ::24].reshape(-1, 2), atol=0.01)
    assert fixes.animals["sex"].to_dict() == wearers(0, 2)["sex"].to_dict()
    assert str(fixes.to_frame()["timestamp"][0]).startswith("2021-05-01 06:0")
    by_number = added(
        export.rename(columns=lambda name: name.replace("-", "_")), placed(), every=24
    )
    np.testing.assert_allclose(np.sort(held(by_number).xy, 0), np.sort(fixes.xy, 0))


def test_rows_that_are_no_fixes_are_named_and_left_out():
    export = movebank(5)[0]
    export.loc[1, "visible"], export.loc[2, ["location-long", "location-lat"]] = "false", np.nan
    export.loc[3, "individual-local-identifier"] = None
    with pytest.warns(scr.DataWarning) as caught:
        survey = added(pd.concat([export, export.iloc[[9]]], ignore_index=True), placed())
    assert held(survey).counts.tolist() == [2, 5]
    said = " ".join(str(each.message) for each in caught)
    for words in "row 2: 1 of the fixes are marked", "no position", "on no animal", "row 11":
        assert words in said


def test_fixes_come_into_the_system_of_the_detectors():
    fixes = fixes_of(wearers())
    xy = fixes[["x", "y"]].to_numpy()
    forms = [
        (placed(), projected(xy, "EPSG:3857"), {"crs": "EPSG:3857"}),
        (placed(), projected(xy, "EPSG:2261"), {"crs": "EPSG:2261"}),  # in feet
        (placed(), projected(xy, "EPSG:4326"), {}),
        (placed(), projected(xy, "EPSG:4326"), {"crs": UTM}),
        (placed(), projected(xy, "EPSG:4267"), {"crs": "EPSG:4267"}),
        (placed(None), projected(xy, "EPSG:4326"), {"crs": UTM}),
        (placed(None), (xy + ORIGIN).T / 1000, {"units": "km"}),
    ]
    for survey, (x, y), options in forms:
        found = held(added(fixes.assign(x=x, y=y), survey, **options)).xy
        np.testing.assert_allclose(found, xy + ORIGIN, rtol=0, atol=0.05)
    with pytest.raises(scr.DataError, match="no coordinate system"):
        added(movebank(3)[0], placed(None))


def test_dense_fixes_in_metres_are_not_taken_for_degrees():
    fixes = fixes_of(wearers(0, 1).assign(x=50.0, y=50.0), 500, scale=0.02)
    np.testing.assert_allclose(held(added(fixes)).xy, fixes[["x", "y"]])


def test_r_objects_are_read(tmp_path):
    pytest.importorskip("rdata")
    from tests.io.tables.formats.r import objects

    fixes = fixes_of(wearers())
    objects.save(tmp_path / "table.rds", objects.frame(fixes))
    tracks = {
        name: objects.frame(own[["x", "y"]].reset_index(drop=True))
        for name, own in fixes.groupby("animal", sort=False)
    }
    capthist = objects.capthist_of(trapped()[0]).having(telemetryxy=objects.named(tracks))
    objects.save(tmp_path / "capthist.rds", capthist)
    for name in "table.rds", "capthist.rds":
        np.testing.assert_allclose(held(added(tmp_path / name)).xy, fixes[["x", "y"]])


def test_fixes_find_their_sessions():
    times = ["2020-06-01", "2020-06-30 23:00", "2021-06-01", "2021-06-02"]
    fixes = pd.DataFrame({"animal": "c", "x": [1, 2, 3, 4], "y": 9, "timestamp": times})
    assert [len(held(added(fixes, in_years()), s).xy) for s in (0, 1)] == [2, 2]
    assert not added(fixes, in_years(), session=2021).sessions[0].added
    with pytest.warns(scr.DataWarning, match="2 of the fixes were made outside"):
        survey = added(fixes, in_years(), session={2021: ("2020-06-01", "2020-06-30")})
    assert held(survey, 1).xy[:, 0].tolist() == [1, 2]
    with pytest.raises(scr.DataError, match="do not say which"):
        added(fixes.drop(columns="timestamp"), in_years())
    with pytest.raises(scr.DataError, match="no session '1999'"):
        added(fixes.assign(session=1999), in_years())


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"kind": "dependent"}, "were never caught"),
        ({}, {"kind": "both"}, "kind="),
        ({}, {"every": "24h"}, "needs the time of each fix"),
        ({}, {"every": "often"}, "must be a time"),
        ({}, {"every": 0}, "must be a time"),
        ({"x": "far"}, {}, "row 1: x 'far' is not a number"),
        ({"animal": None}, {}, "has no name"),
        ({"occasion": 0}, {}, "is not 1, 2, 3"),
        ({}, {"survey": collared()}, "already has the fixes"),
    ],
)
def test_faults_are_named(changes, options, words):
    with pytest.raises(scr.SpatialCRError, match=words):
        added(fixes_of(wearers(), 2).assign(**changes), **options)


def test_covariates_that_disagree_with_the_captures_are_named():
    fixes = fixes_of(wearers(), 2)
    with pytest.warns(scr.DataWarning, match="not as in the captures"):
        survey = added(fixes.assign(sex="f"))
    assert held(survey).animals["sex"].tolist() == [*wearers()["sex"][:4], "F", "F"]
    with pytest.warns(scr.DataWarning, match="spell them alike"):
        added(fixes.assign(sex="female"), kind="independent")


@pytest.mark.parametrize("suffix", ["txt", "csv"])
def test_written_fixes_are_read_back(tmp_path, suffix, capsys):
    timed = fixes_of(wearers(0, 1)).assign(
        animal="x", timestamp=pd.date_range("2020-01-01 10:30", periods=10)
    )
    survey = added(timed, collared(), "independent")
    files = [tmp_path / f"{name}.{suffix}" for name in ("capt", "trap")]
    scr.write_survey(survey, *files)
    again = scr.read_survey(*files, detector="proximity")
    for kind in "concurrent", "independent":
        again = added(tmp_path / f"capt_{kind}_fixes.{suffix}", again, kind)
    pd.testing.assert_frame_equal(held(again).to_frame(), held(survey).to_frame())
    assert held(again).kinds == held(survey).kinds
    options = ["--telemetry", str(tmp_path / f"capt_independent_fixes.{suffix}")]
    options += ["--telemetry-kind", "independent", "--telemetry-every", "2d"]
    assert main(["check", *map(str, files), "--detector", "proximity", *options]) == 0
    assert "keeps 5 of 10 fixes" in capsys.readouterr().out
