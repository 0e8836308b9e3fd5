import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask, simple

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")

FORMULA = "D ~ cover + soil + year; h0 ~ b"


def drawn(name, *arguments, **options):
    ax = Figure().subplots()
    assert getattr(scr.plots, name)(*arguments, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


@pytest.mark.slow
def test_importing_loads_no_plotting_gis_or_dask():
    heavy = ["matplotlib", "spatialcr.plots", "shapely", "pyproj", "geopandas", "rasterio", "dask"]
    code = f"import sys, spatialcr; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_maps_are_in_metres_and_to_scale():
    fit = rich_fit(FORMULA)
    animal = rich().sessions[1].animal_ids[0]
    for ax in (
        drawn("captures", rich(), session=2006),
        drawn("mask", rich_mask(), covariate="soil", survey=rich()),
        drawn("mask", rich_mask(), covariate="cover"),
        drawn("capture_probability", fit),
        drawn("capture_probability", rich_fit("D ~ sex", groups="sex"), group="m"),
        drawn("centres", fit, session="2006", animals=[animal]),
    ):
        assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == ("x (m)", "y (m)", 1)


def test_the_surface_shows_the_estimates_in_the_chosen_unit():
    fit = rich_fit(FORMULA)
    ax = drawn("density_surface", fit, session=2008, per="km2")
    expected = fit.density_surface(session=2008, per="km2")["estimate"]
    np.testing.assert_allclose(ax.collections[0].get_array(), expected)
    assert ax.figure.axes[1].get_ylabel() == "Density (animals per km\u00b2)"


def test_lines_and_points_are_the_estimates():
    fit = rich_fit(FORMULA)
    starts = [line.get_ydata()[0] for line in drawn("detection", fit).lines]
    np.testing.assert_allclose(starts, fit.predict(parameter="h0")["estimate"])
    np.testing.assert_allclose(
        drawn("density", fit).lines[0].get_ydata(), fit.density()["estimate"]
    )
    cover, density = (
        drawn("effect", fit, "D", "cover", {"year": 2006, "soil": "clay"}).lines[0].get_data()
    )
    expected = fit.predict({"cover": cover, "year": 2006, "soil": "clay"}, parameter="D")
    np.testing.assert_allclose(density, expected["estimate"])
    assert len(drawn("effect", fit, "D", "soil").lines) == 3
    assert len(drawn("density", rich_fit("D ~ sex", groups="sex")).lines) == 2


@pytest.mark.slow
def test_checks_show_their_tables():
    fit = scr.secr("", simple(side=5), buffer=100, spacing=20).fit()
    curve = drawn("profile", fit, "sigma.Intercept").lines[0]
    assert curve.get_xdata()[curve.get_ydata().argmin()] == fit.params["sigma.Intercept"]
    table = fit.mask_check(buffers=[60, 120], spacings=[20])
    np.testing.assert_allclose(drawn("mask_check", table).lines[0].get_ydata(), table["density"])
    check = fit.goodness_of_fit(n_replicates=5, seed=1)
    for kind, counts in check.counts.items():
        assert (
            drawn("goodness_of_fit", check, kind).lines[0].get_ydata().sum()
            == counts["observed"].sum()
        )
    assert drawn("goodness_of_fit", check).lines[0].get_xdata()[0] == fit.deviance / fit.df_resid


@pytest.mark.slow
def test_a_removal_fit_follows_the_catches():
    fit = scr.closed("", scr.Histories.from_removals([640, 310, 160])).fit()
    fitted, observed = drawn("removal", fit).lines
    assert list(observed.get_ydata()) == [640, 310, 160]
    np.testing.assert_allclose(fitted.get_ydata(), [640, 310, 160], rtol=0.03)


def test_labels_stay_text():
    name = r"_$\nonsense{$"
    survey = simple(side=5, D={name: 8, "other": 8})
    fits = scr.fit_models({name: "h0 ~ session", "bad": "D ~ b"}, survey, buffer=100, spacing=20)
    shown = name.replace("$", r"\$")
    assert drawn("model_table", fits).get_yticklabels()[0].get_text() == shown
    assert drawn("density", fits.best).get_xticklabels()[0].get_text() == shown
    assert shown in drawn("detection", fits.best).get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("effect", ("D", "cuver"), "Did you mean 'cover'"),
        ("captures", (), "draws Survey, not Results"),
        ("model_table", (), "draws DataFrame or ModelSet, not Results"),
        ("removal", (), "needs a fit from closed"),
    ],
)
def test_misuse_is_explained(name, arguments, message):
    with pytest.raises(scr.ModelError, match=message):
        drawn(name, rich_fit(FORMULA), *arguments)
