"""Scale, coordinates, legends and panels, which every map has."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

import spatialcr as scr
from spatialcr.plots.sites import distant_sites

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")

GRID = scr.make_grid(4, 4, spacing=30).xy
UTM = np.array([512_000.0, 6_384_000.0])
TRUTH = {"detector": "proximity", "h0": 0.3, "sigma": 20, "n_occasions": 4, "seed": 1}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def two_sites():
    """Two years in the east and one in the west, 40 km away."""
    places = {"east 1": UTM, "east 2": UTM, "west": UTM - [40_000, 0]}
    sessions = [
        scr.simulate(scr.Traps(GRID + place), D={label: 12 * (1 + n)}, **TRUTH).sessions[0]
        for n, (label, place) in enumerate(places.items())
    ]
    survey = scr.Survey(sessions, "proximity")
    return scr.secr("D ~ session", survey, buffer=80, spacing=16, per="km2").fit()


def scale_of(ax):
    (bar,) = (each for each in ax.artists if isinstance(each, AnchoredSizeBar))
    return bar.size_bar.get_children()[0].get_width(), bar.txt_label.get_text()


def assert_nothing_is_clipped(figure):
    figure.draw_without_rendering()
    inked, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    assert page.contains(*inked.min)
    assert page.contains(*inked.max)


@pytest.mark.parametrize(
    ("stretch", "label", "scale", "tick"),
    [(1, "y (m)", (20, "20 m"), "6,384,0"), (400, "y (km)", (10_000, "10 km"), "6,400")],
)
def test_a_map_has_a_true_scale_and_whole_coordinates(stretch, label, scale, tick):
    ax = scr.plots.mask(scr.Mask(UTM + GRID * stretch, spacing=30 * stretch))
    assert_nothing_is_clipped(ax.figure)
    assert (ax.get_ylabel(), scale_of(ax)) == (label, scale)
    assert any(each.get_text().startswith(tick) for each in ax.get_yticklabels())
    assert ax.yaxis.get_offset_text().get_text() == ""
    across, up = np.diff(ax.transData.transform([UTM, UTM + 1]), axis=0)[0]
    assert across == pytest.approx(up, rel=0.01)


@pytest.mark.parametrize("shape", [(12, 1), (2, 12), (5, 4)])
@pytest.mark.parametrize("layout", ["constrained", None])
def test_a_legend_stays_on_the_page(shape, layout):
    survey = scr.simulate(scr.make_grid(*shape, spacing=30), D=20, **TRUTH)
    ax = scr.plots.captures(survey, ax=Figure(layout=layout).subplots())
    assert ax.get_legend() is not None
    assert_nothing_is_clipped(ax.figure)


def test_distant_sites_have_a_panel_each_and_one_colour_scale(two_sites):
    figure = scr.plots.density_surface(two_sites).figure
    assert_nothing_is_clipped(figure)
    *panels, bar = figure.axes
    assert [ax.get_title() for ax in panels] == ["east 1", "west"]
    assert bar.get_ylabel() == "Density (animals per km\u00b2)"
    expected = two_sites.density()["estimate"][["east 1", "west"]]
    for ax, density in zip(panels, expected, strict=True):
        assert np.ptp(ax.get_xlim()) < 500
        np.testing.assert_allclose(ax.collections[0].get_array(), density)
        assert ax.collections[0].get_clim() == pytest.approx(sorted(expected))


def test_captures_pool_a_site_s_sessions_and_a_given_axes_stays_whole(two_sites):
    survey = two_sites.model.data
    figure = scr.plots.captures(survey).figure
    assert [ax.get_title() for ax in figure.axes] == ["east 1, east 2", "west"]
    assert_nothing_is_clipped(figure)
    assert len(scr.plots.captures(survey, panels=False).figure.axes) == 1
    left, right = Figure().subplots(1, 2)
    assert scr.plots.centres(two_sites, ax=left).get_title() == "Session east 1"
    assert scr.plots.centres(two_sites, ax=right, panels=True) is right
    assert len(right.figure.axes) == 3


@pytest.mark.parametrize(
    ("detectors", "count"),
    [
        ([GRID], 1),
        ([GRID[:1]], 1),
        ([GRID[[0, 3, 15]]], 1),
        ([GRID, GRID + 150], 1),
        ([np.vstack([np.add(GRID, [300 * n, 0]) for n in range(8)])], 1),
        ([np.vstack([GRID, GRID + 9000, np.add(GRID, [0, 4000])])], 3),
        ([GRID, GRID + 9000, GRID + 10], 2),
    ],
)
def test_only_sites_that_would_be_specks_are_parted(detectors, count):
    assert len(distant_sites(detectors)) == count


def test_one_mask_is_shared_out_unless_it_joins_the_sites():
    detectors = [GRID, np.add(GRID, [3000, 0])]
    apart = scr.make_mask(scr.Traps(np.vstack(detectors)), buffer=60, spacing=20)
    assert [np.ptp(s.box[:, 0]) < 250 for s in distant_sites(detectors, [apart] * 2)] == [True] * 2
    assert len(distant_sites([apart.xy], [apart])) == 2
    whole = scr.make_mask(scr.Traps(np.vstack(detectors)), buffer=2000, spacing=200)
    assert len(distant_sites(detectors, [whole] * 2)) == 1
