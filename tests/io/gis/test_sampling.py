"""Covariates from layers and rasters, for masks, traps and surveys; rasters as habitat."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy.spatial.distance import cdist

import spatialcr as scr

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
UTM, ORIGIN = "EPSG:32633", np.array([600_000, 6_600_000])
TRAPS = scr.Traps(ORIGIN + np.array([[3, 4], [47, 11], [21, 58]]), crs=UTM)
MASK = scr.make_mask(TRAPS, buffer=100, spacing=20)
SQUARE = rasterio.Affine(10, 0, ORIGIN[0] - 300, 0, -10, ORIGIN[1] + 300)


def raster(path, values, transform=SQUARE, crs=UTM):
    height, width = values.shape
    profile = {"count": 1, "dtype": "float64", "nodata": -9, "crs": crs, "transform": transform}
    with rasterio.open(path, "w", height=height, width=width, **profile) as file:
        file.write(values, 1)
    return path


def box(west, east):
    return shapely.box(ORIGIN[0] + west, ORIGIN[1] - 900, ORIGIN[0] + east, ORIGIN[1] + 900)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (UTM, SQUARE),
        (UTM, rasterio.Affine(12, 5, ORIGIN[0] - 500, 4, -14, ORIGIN[1] + 300)),
        ("EPSG:4326", rasterio.Affine(2.5e-4, 0, 16.76, 0, -1.2e-4, 59.53)),
    ],
)
def test_the_mean_within_a_radius_is_that_of_the_pixels_in_the_circle(tmp_path, crs, transform):
    values = np.random.default_rng(0).uniform(0, 100, (60, 60))
    values[values < 20] = -9
    row, column = np.nonzero(values > 0)
    xy = np.reshape(transform, (3, 3))[:2] @ [column + 0.5, row + 0.5, np.ones(len(row))]
    centres = geopandas.GeoSeries.from_xy(*xy, crs=crs)
    apart = cdist(MASK.xy, centres.to_crs(UTM).get_coordinates())
    clear = np.abs(apart - 67).min(axis=1) > 0.01
    mask = scr.add_covariates(MASK, raster(tmp_path / "dem.tif", values, transform, crs), radius=67)
    expected = (apart < 67) @ values[row, column] / (apart < 67).sum(axis=1)
    assert clear.mean() > 0.8
    np.testing.assert_allclose(mask.covariates["dem_67m"][clear], expected[clear])


def test_radii_too_small_or_too_wide_for_a_raster(tmp_path):
    path = raster(tmp_path / "dem.tif", np.arange(3600.0).reshape(60, 60))
    traps = scr.add_covariates(scr.add_covariates(TRAPS, path), path, radius=1)
    assert traps.covariates["dem_1m"].equals(traps.covariates["dem"])
    with pytest.warns(scr.DataWarning, match="3 of 3 points run off the raster"):
        traps = scr.add_covariates(TRAPS, path, radius=900, names="all")
    assert traps.covariates["all"].tolist() == [1799.5] * 3


@pytest.mark.parametrize("target", [MASK, TRAPS])
def test_distances_to_lines_and_polygons(tmp_path, target):
    east = target.xy[:, 0] - ORIGIN[0]
    road = shapely.LineString(ORIGIN + np.array([[30, -900], [30, 900]]))
    geopandas.GeoSeries([road], crs=UTM).to_crs(4326).to_file(tmp_path / "main road.shp")
    found = scr.add_covariates(target, tmp_path / "main road.shp", distance=True)
    lake = [box(10, 25), box(25, 500)]
    found = scr.add_covariates(found, lake, distance=True)
    found = scr.add_covariates(found, lake, distance="edge", names="shore").covariates
    np.testing.assert_allclose(found["distance_to_main_road"], np.abs(east - 30), atol=0.01)
    np.testing.assert_allclose(found["distance"], np.maximum(10 - east, 0))
    np.testing.assert_allclose(found["shore"], np.abs(east - 10))


def test_a_survey_gains_detector_covariates_in_each_session():
    layouts = {"a": TRAPS, "b": TRAPS.replace(xy=TRAPS.xy + 5), "c": TRAPS}
    survey = scr.simulate(layouts, detector="multi", D=20, h0=0.3, sigma=30, n_occasions=3, seed=1)
    after = scr.add_covariates(survey, box(100, 200), distance=True, names="edge")
    found = [each.traps.covariates["edge"].tolist() for each in after.sessions]
    assert found == [[97, 53, 79], [92, 48, 74], [97, 53, 79]]
    assert after.to_frame().equals(survey.to_frame())


def test_points_give_the_values_of_the_nearest():
    table = MASK.to_frame().assign(x=lambda cells: cells.x + 4, number=np.arange(len(MASK)))
    layer = geopandas.GeoDataFrame(
        table, geometry=shapely.points(MASK.xy + np.array([4, 0])), crs=UTM
    )
    for source in table, layer.to_crs(4326).drop(columns=["x", "y"]), scr.read_mask(table):
        found = scr.add_covariates(MASK, source).covariates
        pd.testing.assert_frame_equal(found, table[["number"]])
    with pytest.warns(scr.DataWarning, match="took values from much farther"):
        scr.add_covariates(MASK, table[:5])
    with pytest.warns(scr.DataWarning, match=f"{len(MASK) - 5} have no number"):
        scr.add_covariates(MASK, table[:5], radius=10)


def test_a_layer_in_another_unknown_system_is_doubted():
    with pytest.warns(scr.DataWarning, match="km or more from the survey"):
        scr.add_covariates(TRAPS, shapely.box(1000, 1000, 2000, 2000), distance=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distance": "road"}, "Name it with names="),
        ({"distance": True, "radius": 5}, "takes no radius"),
        ({"distance": True, "names": ["a", "b"]}, "one name"),
        ({"distance": True, "names": "x"}, "another name"),
        ({"radius": -1}, "positive"),
        ({"radius": 50}, "radius= is for rasters"),
    ],
)
def test_bad_options(options, message):
    layer = geopandas.GeoDataFrame({"cover": ["oak"]}, geometry=[box(-500, 500)])
    with pytest.raises(scr.DataError, match=message):
        scr.add_covariates(TRAPS, layer, **options)


@pytest.mark.parametrize(("land", "sea"), [(1, 0), (1, -9), (255, 0), (np.arange(60.0) + 1, -9)])
def test_a_raster_marks_habitat_or_what_is_not(tmp_path, land, sea):
    coast = np.where(np.arange(60) < 29, sea, land) * np.ones((60, 1))
    options = {"buffer": 100, "spacing": 20}
    mask = scr.make_mask(TRAPS, habitat=raster(tmp_path / "land.tif", coast), **options)
    assert np.array_equal(mask.xy, MASK.xy[MASK.xy[:, 0] > ORIGIN[0] - 10])
    assert list(mask.covariates) == ["land"] * np.ndim(land)
    assert len(scr.make_mask(TRAPS, exclude=tmp_path / "land.tif", **options)) + len(mask) == len(
        MASK
    )


def test_a_doubtful_habitat_raster_is_named(tmp_path):
    classes = np.arange(3600.0).reshape(60, 60) % 4
    with pytest.warns(scr.DataWarning, match="4 different values.*zeros too"):
        scr.make_mask(TRAPS, buffer=100, habitat=raster(tmp_path / "a.tif", classes))
    with pytest.warns(scr.DataWarning, match="runs up to its edge"):
        scr.make_mask(TRAPS, buffer=100, habitat=raster(tmp_path / "b.tif", np.ones((60, 36))))


def test_a_rewritten_geotiff_loses_the_sidecars_of_the_old_one(tmp_path):
    for name in "d.tif", "d.tif.aux.xml", "d.tif.ovr", "d.tif.msk", "d.tfw", "d.qml", "d.aux":
        (tmp_path / name).write_text("old")
    scr.write_geotiff(MASK.to_frame().assign(estimate=1.0), tmp_path / "d.tif", crs=UTM)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["d.aux", "d.qml", "d.tif"]
