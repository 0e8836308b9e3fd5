"""Layers of points, lines and polygons come into the survey's system in metres."""

import json

import geopandas
import numpy as np
import pytest
import shapely

import spatialcr as scr
from spatialcr.io import is_layer, read_layer
from spatialcr.io.gis.coordinates import Plane

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
UTM, FEET = "EPSG:32610", "EPSG:2227"
ORIGIN = np.array([560_000, 4_150_000])
ROAD = shapely.LineString(ORIGIN + np.array([[0, 0], [300, 0], [300, 400]]))
ROADS = geopandas.GeoDataFrame({"name": ["ridge"]}, geometry=[ROAD], crs=UTM)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.kml", "a.gpx"])
def test_lines_from_any_file(tmp_path, name):
    driver = {"a.kml": "KML", "a.gpx": "GPX"}.get(name)
    ROADS.to_crs(4326 if driver else FEET).to_file(tmp_path / name, driver=driver)
    layer = read_layer(tmp_path / name, UTM, holding="lines")
    assert is_layer(tmp_path / name)
    assert shapely.hausdorff_distance(layer.shapes[0], ROAD) < 0.01
    assert layer.attributes.to_numpy().tolist() == [["ridge"]]


def test_a_layer_may_decide_the_system():
    for own, taken in (FEET, FEET), ("EPSG:4326", UTM), ("EPSG:3857", UTM):
        layer = read_layer(ROADS.to_crs(own), Plane(None, None))
        assert (layer.crs, layer.shapes[0].length) == (taken, pytest.approx(700, rel=1e-3))


def test_the_crs_member_of_geojson():
    content = json.loads(ROADS.to_crs(FEET).to_json())
    assert shapely.hausdorff_distance(read_layer(content, UTM).shapes[0], ROAD) < 0.01
    content["crs"]["properties"]["name"] = "the farm's grid"
    with pytest.raises(scr.DataError, match="names no known coordinate system"):
        read_layer(content, UTM)


def test_bare_shapes_in_a_system_of_feet_may_be_feet_or_metres():
    in_feet = ROADS.to_crs(FEET).geometry[0]
    metres = read_layer(in_feet, FEET).shapes[0]
    for shape in in_feet, metres:
        layer = read_layer(shape, FEET, near=shapely.get_coordinates(metres))
        assert layer.shapes[0].length == pytest.approx(700, rel=1e-3)


def test_layers_that_differ_need_the_surveys_system():
    with pytest.raises(scr.DataError, match=r"EPSG:32610.*EPSG:26710.*crs="):
        read_layer([ROADS, ROADS.to_crs(26710)], None)


def test_a_row_with_no_shape_is_reported():
    with pytest.warns(scr.DataWarning, match="1 row with no shape: 2"):
        assert len(read_layer(geopandas.GeoSeries([ROAD, None]), None).shapes) == 1


def test_the_nearest_shape_is_what_shapely_measures():
    ring = shapely.Point(50, 50).buffer(30).difference(shapely.Point(50, 50).buffer(10))
    lines = shapely.MultiLineString([[(0, 0), (0, 100)], [(100, 0), (100, 40), (90, 50)]])
    shapes = [shapely.GeometryCollection([ring]), lines, shapely.MultiPoint([(50, 0), (50, 99)])]
    xy = np.random.default_rng(1).uniform(0, 100, (300, 2))
    owner, distance = read_layer(shapes, None).nearest(xy)
    every = shapely.distance(np.array(shapes)[:, None], shapely.points(xy))
    assert np.allclose(distance, every.min(axis=0))
    assert (owner == every.argmin(axis=0)).all()
