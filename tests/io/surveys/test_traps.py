"""Usage, effort, detector covariates and coordinates."""

import io

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import plain, read_text

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
CAPTURES = "1 a 1 A\n1 a 3 B\n"
USAGE = [[1, 1, 0], [0, 1, 1]]
PLACES = "A 0 0\nB 30 0\n"


def traps_of(folder, traps, captures=CAPTURES, **options):
    return read_text(folder, captures, traps, **options).sessions[0].traps


@pytest.mark.parametrize(
    "text",
    [
        "A 0 0 110\nB 30 0 011\n",
        "A 0 0 1 1 0\nB 30 0 0 1 1\n",
        "A,0,0,1 1 0\nB,30,0,0 1 1\n",
        "A\t0 0\t110\nB\t\t30\t0 011\n",
        "# Detector x y\nA 0 0 110\nB 30 0 011\n",
        "id x y\nA 0 0 110\nB 30 0 011\n",
        "id x y usage\nA 0 0 1 1 0\nB 30 0 0 1 1\n",
        "id,x,y,effort\nA,0,0,110\nB,30,0,011\n",
        "id;x;y;1;2;3\nA;0;0;1;1;0\nB;30;0;0;1;1\n",
        "id,x,y,X1,X2,X3\nA,0,0,1,1,0\nB,30,0,0,1,1\n",
        "id,Day 3,Day 1,Day 2,x,y\nA,0,1,1,0,0\nB,1,0,1,30,0\n",
        "id,x,y,2024-05-01,2024-05-02,2024-05-03\nA,0,0,1,1,0\nB,30,0,0,1,1\n",
        "id,x,y,o1,o2,o3\nA,0,0,TRUE,TRUE,FALSE\nB,30,0,FALSE,TRUE,TRUE\n",
    ],
)
def test_usage(tmp_path, text):
    traps = traps_of(tmp_path, text)
    assert traps.usage.tolist() == USAGE
    assert traps.covariates.shape[1] == 0


@pytest.mark.parametrize(
    "text",
    [
        "# id x y / hab cover\nA 0 0 110 / wet 5\nB 30 0 011 / dry 6\n",
        "# id x y usage / hab cover\nA 0 0 1 1 0 / wet 5\nB 30 0 0 1 1 / dry 6\n",
        "# id x y hab cover\nA 0 0 110 / wet 5\nB 30 0 011 / dry 6\n",
        "# id x y /hab cover\nA 0 0 110 /wet 5\nB 30 0 011 /dry 6\n",
        "id x y usage hab cover\nA 0 0 110/wet 5\nB 30 0 011/dry 6\n",
        "id,x,y,usage,hab,cover\nA,0,0,110,/wet,5\nB,30,0,011,/dry,6\n",
        "id,x,y,1,2,3,sep,hab,cover\nA,0,0,1,1,0,/,wet,5\nB,30,0,0,1,1,/,dry,6\n",
        "id,x,y,hab,usage,cover\nA,0,0,wet,110,5\nB,30,0,dry,011,6\n",
        "id,x,y,,,,hab,cover\nA,0,0,1,1,0,wet,5\nB,30,0,0,1,1,dry,6\n",
    ],
)
def test_usage_beside_covariates(tmp_path, text):
    traps = traps_of(tmp_path, text)
    assert traps.usage.tolist() == USAGE
    assert plain(traps.covariates) == {"hab": ["wet", "dry"], "cover": [5, 6]}


def test_a_lone_number_is_effort_on_one_occasion(tmp_path):
    once = "1 a 1 A\n1 a 1 B\n"
    traps = traps_of(tmp_path, "A 0 0 45\nB 30 0 30\n", once, detector="count")
    assert traps.usage.tolist() == [[45], [30]]
    with pytest.raises(scr.DataError, match="one column of effort"):
        traps_of(tmp_path, "A 0 0 45\nB 30 0 30\n", "1 a 1 A\n1 a 2 B\n")
    either = "A 0 0 11\nB 30 0 10\n"
    with pytest.raises(scr.DataError, match="n_occasions="):
        traps_of(tmp_path, either, once, detector="count")
    for given, usage in (1, [[11], [10]]), (2, [[1, 1], [1, 0]]):
        traps = traps_of(tmp_path, either, once, detector="count", n_occasions=given)
        assert traps.usage.tolist() == usage


def test_packed_usage_kept_as_a_number(tmp_path):
    with pytest.warns(scr.DataWarning, match=r"line 2: .*leading zeros"):
        assert traps_of(tmp_path, "A,0,0,110\nB,30,0,11\n").usage.tolist() == USAGE
    for rounded in "1.11E+20", "1" * 15 + "0" * 6:
        with pytest.raises(scr.DataError, match="kept as a number"):
            traps_of(tmp_path, f"A,0,0,{rounded}\nB,30,0,{rounded}\n")
    with pytest.raises(scr.DataError, match="line 3: usage '11' does not have 3 digits"):
        traps_of(tmp_path, "A 0 0 110\nB 30 0 011\nC 0 30 11\n")


def test_missing_and_negative_effort(tmp_path):
    with pytest.warns(scr.DataWarning, match="line 1: missing usage"):
        assert traps_of(tmp_path, "A 0 0 1 1 NA\nB 30 0 0 1 1\n").usage.tolist() == USAGE
    with pytest.raises(scr.DataError, match="line 1: the usage on occasion 3 is '-1'"):
        traps_of(tmp_path, "A 0 0 1 1 -1\nB 30 0 0 1 1\n")


@pytest.mark.parametrize(
    "usage",
    [
        np.array(USAGE),
        USAGE,
        pd.DataFrame(USAGE),
        pd.DataFrame(USAGE[::-1], index=["B", "A"], columns=["o1", "o2", "o3"]),
        {"trap": ["B", "A"], "usage": ["011", "110"]},
        {"trap": list("AAABBB"), "occasion": [1, 2, 3, 3, 2, 1], "effort": [1, 1, 0, 1, 1, 0]},
        {"session": [1, 1], "trap": ["A", "B"], "1": [1, 0], "2": [1, 1], "3": [0, 1]},
        {"1": np.array(USAGE)},
        io.StringIO("B 0 1 1\nA 1 1 0\n"),
        io.StringIO("110\n011\n"),
    ],
)
def test_usage_in_its_own_table(tmp_path, usage):
    assert traps_of(tmp_path, PLACES, usage=usage).usage.tolist() == USAGE


def test_a_usage_table_must_cover_the_traps(tmp_path):
    with pytest.raises(scr.DataError, match="no usage for detector 'B'"):
        traps_of(tmp_path, PLACES, usage={"trap": ["A"], "usage": ["111"]})
    with pytest.raises(scr.DataError, match="3 rows for 2 detectors"):
        traps_of(tmp_path, PLACES, usage=np.ones((3, 3)))


@pytest.mark.parametrize("options", [{}, {"trap_covariates": ["lure", "road"]}])
def test_oscr_covariates_that_vary_by_occasion(tmp_path, options):
    text = "id x y 1 2 3 sep lure.1 lure.2 lure.3 road\n"
    text += "A 0 0 1 1 0 / 1 2 3 y\nB 30 0 0 1 1 / 4 5 6 n\n"
    traps = traps_of(tmp_path, text, **options)
    assert traps.occasion_covariates["lure"].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert list(traps.covariates) == ["road"]


def test_other_things_after_the_coordinates_are_covariates(tmp_path):
    text = "Stn,x,y,camera,use,surveyed\nA,0,0,c1,farm,1/2/2024\nB,30,0,c2,wood,2/2/2024\n"
    traps = traps_of(tmp_path, text)
    assert (traps.ids, traps.usage) == (("A", "B"), None)
    assert list(traps.covariates) == ["camera", "use", "surveyed"]


def test_row_names_from_r_name_the_traps(tmp_path):
    for text in '"","x","y"\n"A",0,0\n"B",30,0\n', '"x" "y"\n"A" 0 0\n"B" 30 0\n':
        traps = traps_of(tmp_path, text)
        assert (traps.ids, traps.xy.tolist()) == (("A", "B"), [[0, 0], [30, 0]])


@pytest.mark.parametrize(("units", "metres"), [("km", 2000), ("ft", 0.6096), ("feet", 0.6096)])
def test_units(units, metres):
    assert scr.read_traps(io.StringIO("A 0 0\nB 2 0\n"), units=units).xy[1, 0] == metres
    assert scr.read_traps({f"x ({units})": [0, 2], f"y ({units})": [0, 0]}).xy[1, 0] == metres
    assert scr.read_mask({"x": [0, 2], "y": [0, 0]}, units=units).spacing == metres


def test_utm_in_kilometres_is_doubted():
    with pytest.warns(scr.DataWarning, match="units='km'"):
        scr.read_traps({"x": [426.6, 427.8, 428.9], "y": [9805.6, 9805.7, 9805.8]})


@pytest.mark.parametrize(
    "table",
    [
        {"x": [152.1838, 152.1852, 152.2022], "y": [-32.6798, -32.6574, -32.6361]},
        {"y": [152.1838, 152.1852, 152.2022], "x": [-32.6798, -32.6574, -32.6361]},
        {"x": [0.01, 0.02, 0.03], "y": [0.01, 0.01, 0.02]},
        {"x": [20, 20.5, 21], "y": [60, 60.5, 60]},
        {"x": [20.1234], "y": [60.4321]},
        {"lon": [20, 21, 22], "lat": [60, 60, 61]},
    ],
)
def test_degrees_never_pass_as_metres(table):
    for read in scr.read_traps, scr.read_mask:
        with pytest.raises(scr.DataError, match=r"degrees.*crs="):
            read(table)


@pytest.mark.parametrize("spacing", [0.25, 0.5, 1, 1.5, 3, 15.24])
def test_small_grids_in_metres_read_without_fuss(spacing):
    x, y = np.indices((5, 5)).reshape(2, -1) * spacing
    assert scr.read_traps({"x": x, "y": y}).spacing == pytest.approx(spacing)


def test_units_can_insist_on_metres():
    assert scr.read_traps({"x": [0, 0.1], "y": [0, 0]}, units="m").spacing == 0.1


@pytest.mark.parametrize("crs", ["EPSG:32756", 32756, "EPSG:4326"])
def test_degrees_are_projected(crs):
    # UTM puts its central meridian at 500 km, and scales it by 0.9996.
    traps = scr.read_traps({"Latitude": [-30, -30.01], "Longitude": [153, 153]}, crs=crs)
    assert traps.crs == "EPSG:32756"
    assert traps.xy[:, 0] == pytest.approx(500_000)
    assert traps.spacing == pytest.approx(1108.525 * 0.9996, rel=1e-5)


def test_a_system_in_feet_still_gives_metres():
    traps = scr.read_traps({"lat": [40.70, 40.71], "lon": [-74, -74]}, crs=2263)
    assert traps.spacing == pytest.approx(1110.5, rel=1e-3)


def test_an_unsuitable_system():
    table = {"lat": [60, 60.01], "lon": [15, 15]}
    with pytest.warns(scr.DataWarning, match="distorts distances"):
        scr.read_traps({"lat": [40, 40.01], "lon": [15, 15]}, crs=3857)
    with pytest.raises(scr.DataError, match="not known"):
        scr.read_traps(table, crs="UTM please")
