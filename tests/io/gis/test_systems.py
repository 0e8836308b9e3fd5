"""Traps, masks and habitat each bring their coordinate system, and all end up in one."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

import spatialcr as scr
from spatialcr.io import mask_in_system

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
UTM, FEET, OLD_DATUM = "EPSG:32610", "EPSG:2227", "EPSG:26710"
XY = np.array([[0, 0], [60, 0], [0, 80], [60, 80]]) + np.array([560_000.0, 4_150_000])
CAPTURES = {"session": [1, 2], "animal": ["a", "b"], "occasion": 1, "trap": ["007", "D"]}


def points(xy, crs=UTM, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


TRAPS = points(XY, name=["007", "B", "C", "D"])


@pytest.mark.parametrize(
    ("name", "driver", "own", "taken"),
    [
        ("t.shp", None, FEET, FEET),
        ("t.shp.zip", "ESRI Shapefile", "EPSG:3857", UTM),
        ("t.gpkg", None, OLD_DATUM, OLD_DATUM),
        ("t.geojson", None, FEET, FEET),
        ("t.gpx", "GPX", "EPSG:4326", UTM),
        ("t.kml", "KML", "EPSG:4326", UTM),
    ],
)
def test_traps_from_a_gis_file(tmp_path, name, driver, own, taken):
    TRAPS.to_crs(own).to_file(tmp_path / name, driver=driver)
    traps = scr.read_traps(tmp_path / name)
    assert (traps.ids, traps.crs, traps.covariates.shape[1]) == (("007", "B", "C", "D"), taken, 0)
    np.testing.assert_allclose(pdist(traps.xy), pdist(XY), rtol=1e-3)
    np.testing.assert_allclose(scr.read_traps(tmp_path / name, crs=UTM).xy, XY, atol=0.01, rtol=0)


def test_pins_and_an_outline_in_one_kml_file(tmp_path):
    park = geopandas.GeoDataFrame(
        {"name": ["park"]}, geometry=[TRAPS.geometry[0].buffer(130)], crs=UTM
    )
    pd.concat([TRAPS, park]).to_crs(4326).to_file(tmp_path / "site.kml", driver="KML")
    with pytest.warns(scr.DataWarning, match="points were read.*not: 'park'"):
        traps = scr.read_traps(tmp_path / "site.kml")
    with pytest.warns(scr.DataWarning, match="polygons were read"):
        mask = scr.make_mask(traps, buffer=200, spacing=10, habitat=tmp_path / "site.kml")
    assert (len(traps), mask.area) == (4, pytest.approx(park.area[0] / 1e4, rel=0.02))


def test_captures_and_traps_may_be_points_in_different_systems():
    captures = points(XY[[3, 1]], animal="a", occasion=[1, 2]).to_crs(4326)
    survey = scr.read_survey(captures, TRAPS.to_crs(FEET), detector="multi")
    assert survey.to_frame()["trap"].tolist() == ["D", "B"]


def test_degrees_labelled_as_a_projection_are_refused():
    with pytest.raises(scr.DataError, match="says that it is in EPSG:32610"):
        scr.read_traps(TRAPS.to_crs(4326).set_crs(UTM, allow_override=True))


def test_columns_of_old_coordinates_do_not_override_the_points():
    layer = TRAPS.to_crs(4326).assign(Easting=[1, 2, 3, 4], Northing=5, lon=0.5, X=9)
    np.testing.assert_allclose(scr.read_traps(layer).xy, XY, atol=0.01, rtol=0)


@pytest.mark.parametrize("built", [False, True])
def test_sessions_in_different_systems_share_the_first(built):
    layouts = [TRAPS, TRAPS.to_crs(FEET)]
    survey = scr.read_survey(
        CAPTURES, list(map(scr.read_traps, layouts)) if built else layouts, detector="multi"
    )
    assert {each.traps.crs for each in survey.sessions} == {UTM}
    np.testing.assert_allclose(survey.sessions[1].traps.xy, XY, atol=0.01, rtol=0)


@pytest.mark.parametrize("step", [1, -1])
def test_a_layout_with_no_system_among_layers_is_named(step):
    plain = pd.DataFrame({"trap": TRAPS["name"], "x": XY[:, 0], "y": XY[:, 1]})
    with pytest.warns(scr.DataWarning, match="no coordinate system.*EPSG:32610"):
        scr.read_survey(CAPTURES, [plain, TRAPS][::step], detector="multi")


def test_units_that_contradict_a_layer_are_refused():
    with pytest.raises(scr.DataError, match=r"units='m'.*EPSG:2227.*foot"):
        scr.read_traps(TRAPS.to_crs(FEET), units="m")


def test_geojson_of_a_small_grid_in_metres_is_not_taken_for_degrees():
    content = points(XY - XY[0], crs=None).__geo_interface__
    with pytest.raises(scr.DataError, match="units='m'"):
        scr.read_traps(content)
    assert scr.read_traps(content, units="m").spacing == 60


def test_a_study_too_wide_for_one_zone_is_named():
    sites = [[east + step, -25.1234] for east in (12.1234, 38.1234) for step in (0, 0.01, 0.02)]
    with pytest.warns(scr.DataWarning, match="distorts distances"):
        scr.read_traps(points(sites, "EPSG:4326"))


def test_layers_that_differ_are_reconciled_or_named_when_the_traps_have_no_system():
    park = geopandas.GeoDataFrame(
        {"half": ["west", "east"]},
        geometry=[shapely.box(x, 4_149_900, x + 100, 4_150_200) for x in (559_930, 560_030)],
        crs=UTM,
    )
    mask = scr.make_mask(scr.Traps(XY), buffer=50, spacing=10, habitat=park)
    again = scr.add_covariates(mask, park.to_crs(OLD_DATUM), names={"copy": "half"})
    assert again.covariates["copy"].equals(again.covariates["half"])
    with pytest.raises(scr.DataError, match=r"EPSG:32610.*EPSG:26710.*crs="):
        scr.make_mask(scr.Traps(XY), buffer=50, habitat=park, exclude=park[:1].to_crs(OLD_DATUM))


def test_a_mask_from_points_in_feet():
    mask = scr.make_mask(scr.Traps(XY, crs=UTM), buffer=100, spacing=20)
    again = scr.read_mask(points(mask.xy).to_crs(FEET), crs=UTM)
    np.testing.assert_allclose(again.xy, mask.xy, atol=0.01, rtol=0)
    assert again.area == pytest.approx(mask.area, rel=1e-4)


def test_a_turned_mask_is_laid_afresh():
    albers = scr.read_traps(TRAPS, crs="EPSG:5070")  # 16 degrees from the UTM grid
    mask = scr.make_mask(albers, buffer=300, spacing=15).assign(east=lambda cells: cells.x)
    with pytest.warns(scr.DataWarning, match="reprojected"):
        moved = mask_in_system(mask, UTM)
    assert moved.area == pytest.approx(mask.area, rel=0.01)
    steps = (moved.xy - moved.xy[0]) / moved.spacing
    np.testing.assert_allclose(steps, steps.round(), atol=1e-6)
    assert np.abs(points(moved.xy).to_crs(5070).geometry.x - moved.covariates["east"]).max() < 7.6


def test_the_oblong_cells_of_a_mask_in_degrees_keep_their_area():
    east, north = (np.indices((40, 30)).reshape(2, -1) + 0.5) / 1200
    cells = {"lon": (15 + east).round(6), "lat": (60 + north).round(6)}
    outline = geopandas.GeoSeries([shapely.box(15, 60, 15 + 1 / 30, 60 + 1 / 40)], crs=4326)
    mask = scr.read_mask(cells, crs="EPSG:32633")
    assert mask.area == pytest.approx(outline.to_crs(32633).area[0] / 1e4, rel=0.03)


SPACECAP = pd.DataFrame({"X_COORD": [0, 50, 0, 50], "Y_COORD": [0, 0, 50, 50], "HABITAT": 1})
SPACECAP.loc[[1, 2], "HABITAT"] = 0


def test_a_habitat_column_keeps_its_cells_at_the_full_spacing():
    mask = scr.read_mask(SPACECAP)
    assert (mask.xy.tolist(), mask.spacing, list(mask.covariates)) == ([[0, 0], [50, 50]], 50, [])
    assert len(scr.read_mask(SPACECAP, covariates="HABITAT")) == 4
    assert len(scr.read_mask(SPACECAP.assign(cover=2), covariates="cover")) == 2
    assert len(scr.read_mask(SPACECAP.assign(HABITAT=[0, 1, 2, 2]))) == 4


def test_a_habitat_column_that_could_be_a_covariate_is_named(tmp_path):
    with pytest.warns(scr.DataWarning, match="2 of 4 cells have 0 in column 'HABITAT'.*left out"):
        assert len(scr.read_mask(SPACECAP.set_axis(["x", "y", "HABITAT"], axis=1))) == 2
    with pytest.warns(scr.DataWarning, match="'habitat', and were kept"):
        assert len(scr.read_mask(SPACECAP.rename(columns=str.lower))) == 4
    with pytest.warns(scr.DataWarning, match="rename it"):
        scr.write_mask(scr.read_mask(SPACECAP, covariates="HABITAT"), tmp_path / "m.csv")
    with pytest.raises(scr.DataError, match="row 2: HABITAT is missing"):
        scr.read_mask(SPACECAP.assign(HABITAT=[0, None, 1, 1]))
