"""Timestamps become occasions, and deployments become effort."""

import io

import pandas as pd
import pytest

import spatialcr as scr

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
DEPLOYMENTS = """Station,Camera,x,y,Setup_date,Retrieval_date,Problem1_from,Problem1_to,trail
S1,a,0,0,2024-05-01,2024-05-10,2024-05-03,2024-05-06,road
S1,b,0,10,2024-05-01,2024-05-10,2024-05-05,2024-05-08,road
S2,a,900,0,2024-05-03,2024-05-09,,,path
"""
RECORDS = """Station,Species,Individual,DateTimeOriginal,Sex
S1,Lynx,L1,2024-05-01 23:59:00,F
S1,Lynx,L1,2024-05-02 00:01:00,F
S2,Lynx,L2,2024-05-09 23:00:00,M
"""


def read(records=RECORDS, deployments=DEPLOYMENTS, detector="count", **options):
    tables = [
        io.StringIO(each) if isinstance(each, str) else each for each in (records, deployments)
    ]
    return scr.read_camera_survey(*tables, detector=detector, **options)


def test_a_station_works_while_any_camera_does():
    (session,) = read().sessions
    assert session.effort.tolist() == [
        [1, 1, 1, 1, 0, 0, 1, 1, 1, 1],
        [0, 0, 1, 1, 1, 1, 1, 1, 1, 0],
    ]
    assert session.occasion.tolist() == [0, 1, 8]
    assert session.traps.xy.tolist() == [[0, 5], [900, 0]]
    assert session.traps.covariates.to_dict("list") == {"trail": ["road", "path"]}
    assert session.animal_covariates["Sex"].tolist() == ["F", "M"]


def test_longer_occasions():
    (session,) = read(occasion_days=4).sessions
    assert session.effort.tolist() == [[4, 2, 2], [2, 4, 1]]
    assert session.count.tolist() == [2, 1]
    assert session.occasion_covariates["date"].tolist() == [
        "2024-05-01",
        "2024-05-05",
        "2024-05-09",
    ]
    assert read(occasion_days=4, detector="proximity").n_detections == 2


def test_days_from_noon_keep_a_night_together():
    (session,) = read(day_starts=12).sessions
    assert (session.occasion.tolist(), session.count.tolist()) == ([1, 9], [2, 1])
    assert session.effort[0].tolist() == [0.5, 1, 1, 1, 0.5, 0, 0.5, 1, 1, 1, 0.5]


def test_times_of_setup_give_part_days():
    deployments = DEPLOYMENTS.replace("2024-05-03,2024-05-09", "2024-05-03 18:00,2024-05-09")
    assert read(deployments=deployments).sessions[0].effort[1, 2] == 0.25


def test_bursts_can_count_once():
    assert read(min_minutes=30).n_detections == 2


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-05-09T23:00:00",
        "2024:05:09 23:00:00",
        "2024/5/9 23:00",
        "9 May 2024 11:00 PM",
        "09-May-24 23:00",
        '"May 9, 2024 23:00"',
        "45421.958333",
        "20240509",
    ],
)
def test_ways_to_write_a_time(stamp):
    survey = read(f"Station,Individual,DateTime\nS2,L2,{stamp}\n")
    assert survey.sessions[0].occasion.tolist() == [8]


def test_dataframes_with_dates_and_separate_times():
    dates = ["Setup_date", "Retrieval_date", "Problem1_from", "Problem1_to"]
    deployments = pd.read_csv(io.StringIO(DEPLOYMENTS), parse_dates=dates)
    records = {
        "Station": ["S2"],
        "ID": ["a"],
        "Date": pd.to_datetime(["2024-05-09"]),
        "Time": ["23:00"],
    }
    (session,) = read(records, deployments).sessions
    assert session.effort.tolist() == read().sessions[0].effort.tolist()
    assert session.occasion.tolist() == [8]


def test_day_first_is_never_guessed():
    records = "Station,Individual,DateTime\nS2,L2,04/05/2024 10:00\n"
    with pytest.raises(scr.DataError, match=r"04/05/2024.*dayfirst="):
        read(records)
    assert read(records, dayfirst=True).sessions[0].occasion.tolist() == [3]
    with pytest.warns(scr.DataWarning, match="line 3: 1 of the records"):
        assert read(records + "S2,L2,13/05/2024 10:00\n").sessions[0].occasion.tolist() == [3]
    with pytest.raises(scr.DataError, match="mixes day-first"):
        read(records + "S2,L2,13/05/2024 10:00\nS2,L2,05/14/2024 10:00\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("S1,Lynx,L1,2024-05-05 10:00,F", "line 5: 1 of the records were made when"),
        ("S2,Lynx,L1,2024-05-10 00:00,F", "line 5: 1 of the records were made when"),
        ("S2,Lynx,unknown,2024-05-05 10:00,F", "line 5: 1 of the records name no individual"),
    ],
)
def test_records_that_are_left_out_are_reported(row, message):
    with pytest.warns(scr.DataWarning, match=message):
        assert read(RECORDS + row).n_detections == 3


def test_species_must_be_chosen():
    records = RECORDS + "S2,Fox,,2024-05-05 10:00,\n"
    with pytest.raises(scr.DataError, match=r"'Lynx', 'Fox'.*species="):
        read(records)
    assert read(records, species="lynx").n_detections == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("S2,a", "S3,a", "line 4: station 'S2' is not in"),
        ("2024-05-09,,", "2024-04-09,,", "line 4: .*ends before it starts"),
        ("2024-05-09,,", "2024-05-32,,", "line 4: '2024-05-32' .*is not a date"),
        ("2024-05-09,,", "2024-05-09,2024-05-04,", "line 4: .*both a start and an end"),
        ("2024-05-09,,", "2204-05-09,,", "the limit is 5000"),
        ("S1,b,0,10", "S1,b,0,1000", "lines 2, 3: .*moved"),
        ("Setup_date", "Aufbau", "which column holds the setup"),
    ],
)
def test_faulty_deployments(old, new, message):
    with pytest.raises(scr.DataError, match=message):
        read(deployments=DEPLOYMENTS.replace(old, new))
