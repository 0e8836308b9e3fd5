"""Data frames in R files are tables like any other."""

import io
from pathlib import Path

import numpy as np
import pytest

import spatialcr as scr
from spatialcr.io.sessions import SESSIONS
from spatialcr.io.tables.reading import Reader
from tests.io import helpers
from tests.io.tables.formats.r.objects import R, array, frame, named, save

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
WORKSPACE = Path(__file__).with_name("workspace.RData")
CAPTURES, TRAPS, BY_SESSION = (
    frame(helpers.frame(rows)) for rows in (helpers.CAPTURES, helpers.TRAPS, helpers.SESSIONS)
)


@pytest.mark.parametrize(
    ("version", "compression"), [(2, "gzip"), (3, "xz"), (3, "bzip2"), (2, None)]
)
def test_every_table_of_a_study(tmp_path, version, compression):
    options = {"version": version, "compression": compression}
    path = save(tmp_path / "s.RData", edf=CAPTURES, more=named({"tdf": TRAPS}), **options)
    sessions = save(tmp_path / "s.rds", BY_SESSION, **options)
    expected = helpers.contents(helpers.study())
    for captures, traps in (f"{path}#edf", f"{path}#more$tdf"), (path, None):
        read = helpers.study(captures=captures, traps=traps, sessions=sessions)
        assert helpers.contents(read) == expected


def test_an_r_file_is_known_by_its_content(tmp_path):
    path = save(tmp_path / "captures", CAPTURES)
    for source in path, io.BytesIO(path.read_bytes()):
        assert helpers.study(captures=source).n_detections == 7


def test_sf_points_bring_their_coordinate_system(tmp_path):
    feet = named({"wkt": [pytest.importorskip("pyproj").CRS(2263).to_wkt()]}, "crs")
    places = (np.array([1e6, 2e5]), np.array([1e6 + 100, 2e5]))
    points = R(places, {"class": ["sfc_POINT", "sfc"], "crs": feet})
    layer = frame({"trap": ["A", "B"], "geometry": 0}, ["sf"], sf_column=["geometry"])
    traps = scr.read_traps(save(tmp_path / "t.rds", R((["A", "B"], points), layer.attributes)))
    assert (traps.crs, round(traps.spacing, 2)) == ("EPSG:2263", 30.48)


def test_a_matrix_of_histories(tmp_path):
    path = save(tmp_path / "h.rds", array([[1, 0, 1], [0, 1, 1], [0, 0, 1]]))
    assert scr.read_histories(path).n_animals == 3


def test_columns_read_as_r_shows_them_and_code_is_stepped_over():
    table = Reader([SESSIONS]).cells(WORKSPACE, SESSIONS)
    assert {column.name: list(column.cells[:3]) for column in table.columns} == {
        "count": ["4", "3", "2"],
        "label": ["0.3", "1e+05", ""],
        "sorted": ["1.5", "2.5", "3"],
        "site": ["forêt", "été", ""],
        "wet": ["True", "", "False"],
        "day": ["2024-05-01", "2024-05-02", "2024-05-03"],
        "zoned": [f"2024-05-0{time}:30:00-0600" for time in ("1 23", "2 00", "2 01")],
        "plain": [f"2024-05-0{time}:30:00" for time in ("1 23", "2 00", "2 01")],
        "scaled": ["-1", "0", "0"],
        "fields": [f"2024-05-0{time}:30:00" for time in ("1 23", "2 00", "2 01")],
    }
    assert len(table) == 4


@pytest.mark.parametrize(
    ("part", "message"),
    [("faling", "Did you mean 'falling'"), ("compiled", "is a function"), ("fit", "class secr")],
)
def test_what_is_no_table_is_named(part, message):
    with pytest.raises(scr.DataError, match=message):
        scr.read_mask(f"{WORKSPACE}#{part}")


def test_a_choice_of_tables_is_not_guessed(tmp_path):
    path = save(tmp_path / "s.RData", early=CAPTURES, late=CAPTURES)
    with pytest.raises(scr.DataError, match=r"early, late\. Name one, as in .*RData#early"):
        helpers.study(captures=path)


def test_a_damaged_file_gets_our_own_error(tmp_path):
    path = save(tmp_path / "s.rds", CAPTURES, compression=None)
    whole = path.read_bytes()
    for length in np.random.default_rng(1).integers(0, len(whole), 20):
        path.write_bytes(whole[:length])
        with pytest.raises(scr.DataError, match=r"s\.rds is damaged"):
            helpers.study(captures=path)
