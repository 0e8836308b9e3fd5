"""Masks from files and polygons, their covariates, and GeoTIFF."""

import io
import subprocess
import sys

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import spatialcr as scr

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
ORIGIN = np.array([500_000, 6_000_000])
CRS = "EPSG:32633"
SHELL = np.array([[-50, -50], [50, -50], [50, 50], [-50, 50], [-50, -50]]) + ORIGIN
HOLE = np.array([[10, 10], [30, 10], [30, 30], [10, 30], [10, 10]]) + ORIGIN
PARK = shapely.Polygon(SHELL, [HOLE])  # 0.96 ha
LAYER = geopandas.GeoDataFrame({"cover": ["wood"]}, geometry=[PARK], crs=CRS)


def clipped(habitat=None, crs=CRS, **options):
    traps = scr.Traps([ORIGIN], crs=crs)
    return scr.make_mask(traps, buffer=100, spacing=10, habitat=habitat, **options)


@pytest.mark.parametrize(
    "habitat",
    [
        PARK,
        [PARK],
        shapely.MultiPolygon([PARK]),
        LAYER,
        LAYER.geometry,
        LAYER.to_crs(4326),
        LAYER.__geo_interface__,
        shapely.geometry.mapping(PARK),
        np.vstack([SHELL, HOLE]),
        pd.DataFrame(np.vstack([SHELL[1:], HOLE[1:]]), columns=["X", "Y"]).assign(
            polyID=[1] * 4 + [2] * 4
        ),
    ],
)
def test_polygons_with_holes(habitat):
    assert clipped(habitat).area == pytest.approx(0.96)


@pytest.mark.parametrize("name", ["park.shp", "park.geojson", "park.gpkg"])
@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", "EPSG:3035"])
def test_gis_files(tmp_path, name, crs):
    LAYER.to_crs(crs).to_file(tmp_path / name)
    mask = clipped(tmp_path / name)
    assert mask.area == pytest.approx(0.96)
    assert set(mask.covariates["cover"]) == {"wood"}


def test_a_text_file_of_vertices(tmp_path):
    np.savetxt(tmp_path / "park.txt", SHELL[:-1])
    assert clipped(tmp_path / "park.txt", crs=None).area == pytest.approx(1)
    assert clipped(SHELL.tolist(), exclude=HOLE).area == pytest.approx(0.96)


def test_a_layer_must_be_chosen(tmp_path):
    path = tmp_path / "both.gpkg"
    LAYER.to_file(path, layer="park")
    LAYER.set_geometry([shapely.Polygon(SHELL)], crs=CRS).to_file(path, layer="square")
    with pytest.raises(scr.DataError, match="layers: park, square"):
        clipped(path)
    assert clipped(f"{path}#square").area == pytest.approx(1)


@pytest.mark.parametrize(
    ("habitat", "message"),
    [
        (LAYER.to_crs(4326), "degrees.*crs="),
        (shapely.box(0, 0, 1000, 1000), "holds no cell.*same coordinate system"),
        (PARK.exterior, "no points or lines"),
        (SHELL[:2], "three vertices"),
        ({"type": "Polygon"}, "not valid GeoJSON"),
        (42, "must be a path"),
    ],
)
def test_bad_habitat(habitat, message):
    with pytest.raises(scr.DataError, match=message):
        clipped(habitat, crs=None)


@pytest.mark.parametrize("name", ["park.shp", "park.gpkg", "park.geojson", "park.tif"])
def test_damaged_gis_files(tmp_path, name):
    (tmp_path / name).write_text("not really")
    with pytest.raises(scr.DataError, match="cannot be read"):
        scr.add_covariates(clipped(), tmp_path / name)


def test_covariates_from_polygons():
    with pytest.warns(scr.DataWarning, match="220 have no land"):
        mask = scr.add_covariates(clipped(), LAYER, names={"land": "cover"})
    assert (mask.covariates["land"] == "wood").sum() == 96
    with pytest.raises(scr.DataError, match="Did you mean 'cover'"):
        scr.add_covariates(clipped(), LAYER, names="Cover")


def test_a_surface_is_written_where_it_belongs(tmp_path):
    mask = clipped(PARK).assign(
        estimate=lambda cells: cells.x - ORIGIN[0] + 1000 * (cells.y - ORIGIN[1])
    )
    scr.write_geotiff(mask.to_frame(), tmp_path / "d.tif", crs=CRS)
    with rasterio.open(tmp_path / "d.tif") as raster:
        assert raster.crs.to_epsg() == 32633
        assert tuple(raster.bounds) == (499_950, 5_999_950, 500_050, 6_000_050)
        pixels = raster.read(1)
    assert (pixels[0, 0], pixels[-1, -1], np.isnan(pixels).sum()) == (44_955, -44_955, 4)
    again = scr.add_covariates(clipped(PARK), tmp_path / "d.tif")
    pd.testing.assert_frame_equal(again.to_frame(), mask.to_frame())


def test_each_session_has_its_bands(tmp_path):
    cells = clipped().to_frame()
    surface = pd.concat(
        [cells.assign(session=year, estimate=year, se=1.0) for year in (2005, 2006)]
    )
    scr.write_geotiff(surface, tmp_path / "d.tif", values="estimate")
    with rasterio.open(tmp_path / "d.tif") as raster:
        assert raster.descriptions == ("estimate session=2005", "estimate session=2006")
        assert np.nanmax(raster.read(), axis=(1, 2)).tolist() == [2005, 2006]
    with pytest.raises(scr.DataError, match="more than one row for a cell"):
        scr.write_geotiff(surface.drop(columns="session"), tmp_path / "d.tif")


def test_a_raster_in_degrees(tmp_path):
    # Two pixels that meet at 15 E, the central meridian of the mask's UTM zone.
    profile = {
        "height": 1,
        "width": 2,
        "count": 1,
        "dtype": "int16",
        "nodata": -1,
        "crs": "EPSG:4326",
    }
    transform = rasterio.Affine(1, 0, 14, 0, -1, 55)
    with rasterio.open(tmp_path / "height.tif", "w", transform=transform, **profile) as raster:
        raster.write(np.array([[[7, -1]]], dtype="int16"))
    with pytest.warns(scr.DataWarning, match="158 have no height"):
        cells = scr.add_covariates(clipped(), tmp_path / "height.tif").to_frame()
    assert ((cells["height"] == 7) == (cells["x"] < ORIGIN[0])).all()
    with pytest.raises(scr.DataError, match="is in degrees"):
        scr.add_covariates(clipped(crs=None), tmp_path / "height.tif")


def reference(shared, name, detector):
    folder = shared / "reference/data" / name
    survey = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector=detector)
    return folder, survey, scr.read_mask(folder / "mask.csv")


def test_the_black_bear_park(shared):
    folder, survey, expected = reference(shared, "blackbear", "proximity")
    mask = scr.make_mask(survey, buffer=6000, spacing=400, habitat=folder / "GSMboundary.shp")
    assert mask.area == pytest.approx(expected.area, rel=0.02)


def test_the_ovpossum_forest(shared):
    folder, survey, expected = reference(shared, "ovpossum", "multi")
    forest = geopandas.read_file(folder / "OVforest.shp").iloc[:2]
    mask = scr.make_mask(survey, buffer=120, spacing=15, habitat=forest)
    assert mask.area == pytest.approx(expected.area, rel=0.02)
    cells = scr.Mask(expected.xy, spacing=15)
    found = scr.add_covariates(cells, folder / "OVforest.shp", names="forest").covariates["forest"]
    assert found.tolist() == expected.covariates["forest"].tolist()
    assert mask.covariates["forest"].value_counts().to_dict() == pytest.approx(
        found.value_counts().to_dict(), rel=0.02
    )


def test_mask_files():
    assert list(scr.read_mask(io.StringIO("x y north\n0 0 1\n50 0 2\n")).covariates) == ["north"]
    assert scr.read_mask(io.StringIO("1 0 0\n2 50 0\n3 0 50\n")).xy.tolist() == [
        [0, 0],
        [50, 0],
        [0, 50],
    ]
    with pytest.raises(scr.DataError, match="line 3: this cell is listed twice"):
        scr.read_mask(io.StringIO("0 0\n50 0\n0 0\n"))
    with pytest.raises(scr.DataError, match="more columns than names"):
        scr.read_mask(io.StringIO("x,y\n100,5,200,5\n150,5,200,5\n"))
    with pytest.warns(scr.DataWarning, match="50 m apart, but spacing is 5 m"):
        scr.read_mask(io.StringIO("0 0\n50 0\n"), spacing=5)


def test_rounded_centres_do_not_shrink_the_cells():
    x, y = np.round(np.indices((40, 40)).reshape(2, -1) * 12.5)
    assert scr.read_mask({"x": x, "y": y}).spacing == pytest.approx(12.5, rel=0.002)


@pytest.mark.slow
def test_reading_loads_no_gis_code():
    code = (
        "import sys, spatialcr as scr;"
        "scr.make_mask(scr.read_traps({'x': [0], 'y': [0]}), buffer=9);"
        "assert not {'shapely', 'pyproj', 'rasterio', 'geopandas', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
