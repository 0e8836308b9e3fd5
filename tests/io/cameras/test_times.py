"""Offsets from UTC, and dates with no time."""

import io

import openpyxl
import pandas as pd
import pytest

import spatialcr as scr
from tests.io.cameras.test_cameras import DEPLOYMENTS, RECORDS, read

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


def one_camera(setup, retrieval, *stamps, **options):
    cameras = f"Station,x,y,Setup_date,Retrieval_date\nS1,0,0,{setup},{retrieval}\n"
    records = "".join(f"S1,L{number},{stamp}\n" for number, stamp in enumerate(stamps))
    return read("Station,Individual,DateTime\n" + records, cameras, **options).sessions[0]


def test_one_instant_is_on_one_occasion_however_it_is_written():
    stamps = "2024-05-02T03:00:00Z", "2024-05-01 21:00-06", "2024-05-02 08:30 +0530"
    session = one_camera("2024-05-01T00:00:00-06:00", "2024-05-05T00:00:00-06:00", *stamps)
    assert session.occasion.tolist() == [0, 0, 0]
    assert session.effort.tolist() == [[1, 1, 1, 1]]


def test_effort_is_the_time_that_passed_between_different_offsets():
    session = one_camera("2024-05-01T12:00+09:00", "2024-05-01T09:00Z", "2024-05-01T04:00Z")
    assert session.effort.tolist() == [[0.25]]


def test_a_named_zone_follows_summer_time():
    stamps = "2024-03-29T22:30Z", "2024-04-01T22:30Z"
    session = one_camera("2024-03-29", "2024-04-02", *stamps, timezone="Europe/Oslo")
    assert session.occasion.tolist() == [0, 4]
    assert one_camera("2024-03-29", "2024-04-02", *stamps, timezone="+01:00").occasion[1] == 3


def test_local_times_beside_plain_dates_stay_as_written():
    session = one_camera("2024-03-29", "2024-04-02", "2024-03-29 23:30+01", "2024-04-01 00:30+02")
    assert session.occasion.tolist() == [0, 3]


def test_doubts_about_the_zone_are_voiced():
    with pytest.warns(scr.DataWarning, match="taken to be in UTC.*timezone="):
        one_camera("2024-05-01", "2024-05-05", "2024-05-02T03:00Z")
    with pytest.warns(scr.DataWarning, match="timezone= has no effect"):
        read(timezone="Asia/Tokyo")
    with pytest.raises(scr.DataError, match="timezone='Europe/Olso' is not known"):
        read(timezone="Europe/Olso")


def test_a_date_alone_is_a_whole_day_in_a_workbook_as_in_text(tmp_path):
    text = DEPLOYMENTS.replace("2024-05-01,2024-05-10", "2024-05-01 06:00,2024-05-10 18:00")
    cameras = pd.read_csv(io.StringIO(text))
    for name in "Setup_date", "Retrieval_date":
        cameras[name] = pd.to_datetime(cameras[name], format="mixed")
    cameras.to_excel(tmp_path / "d.xlsx", index=False)
    for unclear in cameras, tmp_path / "d.xlsx":
        with pytest.warns(scr.DataWarning, match="'Retrieval_date' has 00:00 among other times"):
            read(RECORDS.replace("05-09", "05-08"), unclear)
    book = openpyxl.load_workbook(tmp_path / "d.xlsx")
    book.active["F4"].number_format = "dd/mm/yyyy"
    book.save(tmp_path / "d.xlsx")
    serial = text.replace("2024-05-09", "45421")
    for deployments in text, serial, tmp_path / "d.xlsx":
        assert read(deployments=deployments).sessions[0].effort.sum(axis=1).tolist() == [7.5, 7]


def test_the_noon_rule_halves_the_first_and_last_days_and_keeps_their_records():
    early = RECORDS + "S2,Lynx,L3,2024-05-03 08:00:00,M\n"
    (session,) = read(early, date_only="noon").sessions
    assert session.effort.tolist() == [
        [0.5, 1, 1, 1, 0, 0, 1, 1, 1, 0.5],
        [0, 0, 0.5, 1, 1, 1, 1, 1, 0.5, 0],
    ]
    assert session.occasion.tolist() == [0, 1, 8, 2]
    (nights,) = read(early, date_only="noon", day_starts=12).sessions
    assert nights.effort[1].tolist() == [0, 0, 1, 1, 1, 1, 1, 1, 0]
    assert nights.occasion.tolist() == [0, 7, 2]


def test_the_noon_rule_leaves_stated_times_alone():
    with pytest.warns(scr.DataWarning, match="line 2: 1 of the records were made when"):
        stamps = "2024-05-01 08:00", "2024-05-03 20:00"
        session = one_camera("2024-05-01 12:00", "2024-05-03", *stamps, date_only="noon")
    assert (session.effort.tolist(), session.occasion.tolist()) == ([[0.5, 1, 0.5]], [2])
