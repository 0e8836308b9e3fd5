"""`per=` and `by=`."""

import copy

import numpy as np
import pytest
from matplotlib.figure import Figure

import spatialcr as scr
from spatialcr.models.summary import number
from tests.surveys import rich, rich_fit, simple

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


@pytest.fixture(scope="module")
def pair():
    models = (
        scr.secr("D ~ x", simple(side=5), buffer=90, spacing=20, per=p) for p in ("ha", "km2")
    )
    return [model.fit() for model in models]


TABLES = {
    "density": lambda fit, **per: fit.density(**per),
    "predict": lambda fit, **per: fit.predict(**per).loc["D"],
    "surface": lambda fit, **per: fit.density_surface(**per)[["estimate", "upper"]],
    "profile": lambda fit, **per: fit.profile("density", n_points=3, **per)["value"],
    "masks": lambda fit, **per: fit.mask_check(buffers=[90], spacings=[20], **per)["density"],
    "average": lambda fit, **per: scr.average([fit]).density(**per),
    "averaged D": lambda fit, **per: scr.average([fit]).predict(parameter="D", **per),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_table_takes_the_unit_of_the_call_or_else_of_the_model(pair, table):
    plain, own = pair
    hectares = np.asarray(table(plain))
    np.testing.assert_allclose(table(own), 100 * hectares, rtol=1e-6)
    np.testing.assert_allclose(table(own, per="ha"), hectares, rtol=1e-6)
    np.testing.assert_allclose(table(plain, per="100 km\u00b2"), 10_000 * hectares, rtol=1e-6)


def test_nothing_but_density_changes(pair):
    plain, own = pair
    np.testing.assert_allclose(own.params, plain.params)
    np.testing.assert_allclose(own.abundance(), plain.abundance())
    np.testing.assert_allclose(own.predict().drop("D"), plain.predict().drop("D"))


def test_the_summary_and_a_saved_fit_keep_the_unit(pair, tmp_path):
    plain, own = pair
    own.save(tmp_path / "fit.scr")
    loaded = scr.load(tmp_path / "fit.scr")
    text = str(loaded.summary())
    assert text == str(plain.summary(per="km2"))
    assert "per ha" not in text
    assert number(100 * plain.density()["estimate"].iloc[0]) in text
    assert "km\u00b2" in loaded.summary().as_html()
    loaded.model.per = "ha"
    assert str(copy.deepcopy(loaded).summary()) == str(plain.summary())
    with pytest.raises(scr.ModelError, match="'100km2'"):
        scr.secr("", simple(side=5), per="acre")


def test_every_plot_of_density_takes_the_unit(pair):
    own = pair[1]
    masks = own.mask_check(buffers=[90], spacings=[20])
    for name, arguments in [
        ("density", [own]),
        ("effect", [own, "D", "x"]),
        ("mask_check", [masks]),
        ("profile", [own, "density"]),
    ]:
        plot, axis = getattr(scr.plots, name), int(name != "profile")
        usual, small = (plot(*arguments, ax=Figure().subplots(), **p) for p in ({}, {"per": "ha"}))
        assert "per km\u00b2" in usual.get_xlabel() + usual.get_ylabel()
        assert "per ha" in small.get_xlabel() + small.get_ylabel()
        drawn = [np.asarray(ax.lines[0].get_data()[axis]) for ax in (usual, small)]
        np.testing.assert_allclose(drawn[0], 100 * drawn[1])


@pytest.mark.parametrize("likelihood", ["poisson", "conditional"])
def test_classes_add_up_to_the_whole(likelihood):
    fit = rich_fit("sigma ~ age; psi ~ site", classes="age", likelihood=likelihood)
    for method in (fit.density, fit.abundance):
        parts, whole = method(by="age"), method()
        assert parts.index.names == ["session", "age"]
        np.testing.assert_allclose(parts["estimate"].groupby("session").sum(), whole["estimate"])
        assert (parts["se"] / parts["estimate"] > (whole["se"] / whole["estimate"]).min()).all()


def test_known_classes_have_the_estimates_and_errors_of_groups():
    """With every animal's sex known, the two are one model in other coefficients."""
    classes = rich_fit("sigma ~ sex", classes="sex")
    groups = rich_fit("D ~ sex; sigma ~ sex", groups="sex")
    np.testing.assert_allclose(classes.density(by="sex"), groups.density(), rtol=2e-3)
    np.testing.assert_allclose(groups.abundance(by="session"), classes.abundance(), rtol=2e-3)
    np.testing.assert_allclose(groups.density(by="sex"), groups.density())
    averaged = scr.average([classes]).density(by="sex")
    np.testing.assert_allclose(averaged["estimate"], groups.density()["estimate"], rtol=2e-3)


def test_the_groups_of_a_closed_model_are_summed_above_the_number_caught():
    fit = scr.closed("p ~ sex", rich(), groups="sex").fit()
    total = fit.abundance(by="session")
    np.testing.assert_allclose(
        total["estimate"], fit.abundance()["estimate"].groupby("session").sum()
    )
    assert (total["lower"] >= [each.n_animals for each in rich().sessions]).all()
    with pytest.raises(scr.ModelError, match="classes='age' or groups='age'"):
        fit.abundance(by="age")


def test_inverse_prediction_takes_the_unit():
    result = scr.inverse_prediction(simple(side=5), buffer=100, seed=1)
    plain, scaled = result.predict(), result.predict(per="km2")
    np.testing.assert_allclose(scaled, plain.mul([100, 1, 1], axis=0))
    np.testing.assert_allclose(result.density(per="km2"), 100 * result.density())
    assert "D (per km2)" in str(result.summary(per="km2"))
