"""Cells count by their share inside a region, which may come in any coordinate system."""

from functools import cache

import geopandas
import numpy as np
import pytest
import shapely

import spatialcr as scr
from spatialcr.spatial.estimates.shares import shares_in_cells, shares_in_shape
from tests.surveys import simple

UTM, ORIGIN = "EPSG:32610", np.array([560_000, 4_150_000])
TRAPS = scr.Traps(scr.make_grid(5, 5, spacing=40).xy + ORIGIN, crs=UTM)
MASK = scr.make_mask(TRAPS, buffer=120, spacing=20).assign(wet=lambda cells: cells.y % 60 < 20)


@cache
def fit(formula="", likelihood="poisson"):
    survey = scr.simulate(
        TRAPS, detector="proximity", D=30, h0=0.5, sigma=25, n_occasions=5, seed=1
    )
    return scr.secr(formula, survey, mask=MASK, likelihood=likelihood).fit(check_mask=False)


def box(west, south, east, north):
    return shapely.box(*ORIGIN + np.array([west, south]), *ORIGIN + np.array([east, north]))


def test_shares_are_areas():
    ring = shapely.Point(ORIGIN + 70).buffer(150).difference(box(3, 7, 41, 12))
    squares = shapely.box(*(MASK.xy - 10).T, *(MASK.xy + 10).T)
    exact = shapely.area(shapely.intersection(ring, squares)) / 400
    np.testing.assert_allclose(shares_in_shape(MASK, ring)[0], exact, atol=1e-9)
    for side, count in (7, 10), (35, 2):
        cells = scr.Mask(
            ORIGIN + 3 + side * (np.argwhere(np.ones([count] * 2)) + 0.5), spacing=side
        )
        exact = shares_in_shape(MASK, box(3, 3, 73, 73))[0]
        np.testing.assert_allclose(shares_in_cells(MASK, cells), exact, atol=1e-9)


@pytest.mark.parametrize("realised", [False, True])
@pytest.mark.parametrize("model", [("D ~ wet",), ("", "conditional")])
def test_a_number_and_its_error_do_not_jump_at_a_row_of_centres(model, realised):
    short, long = (
        fit(*model).abundance(region=box(45, 45, 115, north), realised=realised)
        for north in (109.99, 110.01)
    )
    np.testing.assert_allclose(short, long, rtol=2e-3)


@pytest.mark.parametrize("realised", [False, True])
def test_the_parts_of_a_cut_cell_add_up(realised):
    whole = box(0, 0, 160, 160)
    disc = shapely.Point(ORIGIN + 77).buffer(51)
    cells = MASK.subset(shapely.contains_xy(whole, *MASK.xy.T))
    inner, outer, both = (
        fit("D ~ wet").abundance(region=region, realised=realised)["estimate"].iloc[0]
        for region in (disc, whole - disc, cells)
    )
    assert inner + outer == pytest.approx(both, rel=1e-9)


def test_a_trend_is_integrated_over_the_mask_and_beyond_it():
    trend = fit("D ~ I((x - 560000) / 1000)")
    level, slope = trend.params.iloc[:2]
    exact = np.exp(level) * (np.exp(slope * 0.6) - np.exp(slope * 0.033)) / slope * 100 * 0.05
    found = trend.abundance(region=box(33, 55, 600, 105))["estimate"].iloc[0]
    assert found == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:2227", "EPSG:3857", "EPSG:4326", "EPSG:26710"])
def test_a_region_brings_its_own_system(crs):
    plot = box(10, 10, 130, 90)
    moved = geopandas.GeoSeries([plot], crs=UTM).to_crs(crs)
    np.testing.assert_allclose(
        fit().abundance(region=moved, realised=True),
        fit().abundance(region=plot, realised=True),
        rtol=1e-4,
    )


def test_a_bare_region_in_another_system_is_doubted():
    plot = geopandas.GeoSeries([box(10, 10, 130, 90)], crs=UTM).to_crs(3857)[0]
    with pytest.warns(scr.DataWarning, match="km from the mask.*another coordinate system"):
        fit().abundance(region=plot)


def test_a_mask_on_another_datum_is_moved():
    points = geopandas.GeoSeries.from_xy(*MASK.xy.T, crs=UTM).to_crs(26710)
    other = MASK.replace(xy=points.get_coordinates(), crs="EPSG:26710")
    with pytest.warns(scr.DataWarning, match="mask is in EPSG:26710 and .* in EPSG:32610"):
        model = scr.secr("D ~ wet", fit().model.data, mask=other)
    assert model.loglike(fit("D ~ wet").params) == pytest.approx(fit("D ~ wet").llf, abs=1e-3)
    with pytest.warns(scr.DataWarning, match="region is in EPSG:26710"):
        number = fit().abundance(region=other, realised=True)
    np.testing.assert_allclose(number, fit().abundance(realised=True), rtol=1e-3)


def test_the_sampled_area_does_not_depend_on_the_buffer():
    survey = simple(D=15)
    near, wide = (
        scr.secr("D ~ x", survey, buffer=buffer, spacing=15).fit().abundance(region="sampled")
        for buffer in (105, 210)
    )
    assert np.allclose(near, wide, rtol=0.01)
