import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.data.shapes.outlines import Shapes
from spatialcr.data.shapes.squares import portions
from spatialcr.data.shapes.validity import oriented, overlapping

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

UTM, ORIGIN = "EPSG:32756", np.array([400_000, 6_400_000])
FINDS = pd.DataFrame({"animal": "a", "occasion": [1, 2], "x": [10, 310], "y": [0, 0]})
FINDS[["x", "y"]] += ORIGIN


def layer(shapes, **columns):
    shapes = shapely.transform(shapes, lambda xy: xy + ORIGIN)
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=UTM)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_polygons_with_holes_pieces_effort_and_covariates(tmp_path, suffix):
    ring = shapely.box(0, 0, 100, 100) - shapely.box(40, 40, 60, 60)
    pair = shapely.box(300, 0, 350, 20) | shapely.box(400, 0, 410, 10)
    columns = {"cover": ["open", "open"], "plot": ["N", "S"], "usage_1": [1, 0], "usage_2": [1, 2]}
    layer([ring, pair], **columns).to_file(path := tmp_path / f"plots.{suffix}")
    survey = scr.read_survey(FINDS, path, detector="polygonX")
    traps = survey.sessions[0].traps
    assert (traps.ids, traps.crs, list(traps.covariates)) == (("N", "S"), UTM, ["cover"])
    np.testing.assert_allclose(traps.shapes.sizes, [9600, 1100])
    assert traps.usage.tolist() == [[1, 1], [0, 2]]
    assert list(survey.to_frame()["trap"]) == ["N", "S"]


def test_a_gpx_track_with_a_break_and_finds_in_degrees(tmp_path):
    def degrees(xy):
        return layer(shapely.points(xy)).to_crs(4326).get_coordinates().to_numpy()

    pieces = (
        "".join(f'<trkpt lon="{x:.9f}" lat="{y:.9f}"/>' for x, y in degrees(xy))
        for xy in ([(0, 0), (100, 0), (100, 50)], [(300, 0), (400, 0)])
    )
    track = "".join(f"<trkseg>{piece}</trkseg>" for piece in pieces)
    (path := tmp_path / "walk.gpx").write_text(
        f'<?xml version="1.0"?><gpx version="1.1"><trk><name>Ridge</name>{track}</trk></gpx>'
    )
    lon, lat = degrees([(10, 3), (310, -4)]).T
    finds = FINDS.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)
    survey = scr.read_survey(finds, path, detector="transect")
    assert survey.sessions[0].traps.ids == ("Ridge",)
    np.testing.assert_allclose(survey.sessions[0].traps.shapes.sizes, [250], atol=0.01)
    np.testing.assert_allclose(survey.to_frame()[["x", "y"]], FINDS[["x", "y"]], rtol=0, atol=0.01)


def test_a_feature_that_crosses_itself_is_refused_and_not_repaired():
    bow = shapely.Polygon([(200, 0), (300, 100), (300, 0), (200, 100)])
    with pytest.raises(scr.DataError, match="feature 2: polygon '2' crosses itself"):
        scr.read_traps(layer([shapely.box(0, 0, 50, 50), bow]), detector="polygon")


@pytest.mark.parametrize("seed", range(5))
def test_the_geometry_is_that_of_shapely(seed):
    rng, stars = np.random.default_rng(seed), []
    for centre in rng.uniform(-20, 20, (2, 2)):
        turns = np.exp(2j * np.pi * (np.arange(9) + rng.random(9)) / 9) * rng.uniform(20, 60, 9)
        star = shapely.Polygon(np.column_stack([turns.real, turns.imag]) + centre)
        stars.append(star - shapely.box(*np.round(centre - 5), *np.round(centre + 5)))
    rings = [list(map(shapely.get_coordinates, shapely.get_rings(star))) for star in stars]
    shapes = Shapes.of("polygon", list(map(oriented, rings)))
    np.testing.assert_allclose(shapes.sizes, shapely.area(stars))
    np.testing.assert_allclose(overlapping(shapes)[2], [(stars[0] & stars[1]).area])
    xy = rng.uniform(-80, 80, (300, 2))
    near = shapely.distance(shapely.points(xy)[:, None], stars) <= 3
    np.testing.assert_array_equal(shapes.near(xy, 3)[:2], np.nonzero(near))
    owner, square, size, middle = portions(shapes, 4.0)
    boxes = shapely.box(*(4.0 * square).T, *(4.0 * square + 4).T)
    cut = shapely.intersection(np.array(stars)[owner], boxes)
    np.testing.assert_allclose(np.bincount(owner, size), shapes.sizes)
    np.testing.assert_allclose(size, shapely.area(cut), atol=1e-8)
    np.testing.assert_allclose(middle, shapely.get_coordinates(shapely.centroid(cut)), atol=1e-3)
