"""The columns of smooths and random effects, and the formulas that are refused."""

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import CubicSpline, RBFInterpolator

import spatialcr as scr
from spatialcr.formula.thin_plate import ThinPlate
from tests.surveys import rich, rich_model

GRID = np.indices((15, 15)).reshape(2, -1).T * 20.0 + [500_000, 4_000_000]


def test_a_curves_penalty_is_its_bending_energy():
    rng = np.random.default_rng(1)
    points = np.sort(rng.uniform(0, 50, 12))[:, None]
    spline, fine, ratios = ThinPlate(points, 8), np.linspace(points[0, 0], points[-1, 0], 5000), []
    for coefficients in rng.normal(size=(3, spline.n_bent)):
        natural = CubicSpline(points[:, 0], spline.bent(points) @ coefficients, bc_type="natural")
        assert spline.bent(fine[::99, None]) @ coefficients == approx(natural(fine[::99]), abs=1e-7)
        ratios.append(np.square(natural(fine, 2)).sum() / (coefficients @ coefficients))
    assert ratios == approx([ratios[0]] * 3, rel=1e-3)


def test_a_surface_is_the_thin_plate_through_its_values():
    rng = np.random.default_rng(2)
    points, others = rng.uniform(0, 100, (40, 2)), rng.uniform(-20, 120, (9, 2))
    spline = ThinPlate(points, 20)
    assert spline.bent(others) == approx(RBFInterpolator(points, spline.bent(points))(others))


def test_a_basis_does_not_depend_on_north_or_on_rounding():
    turn = np.array([[np.cos(0.6), np.sin(0.6)], [-np.sin(0.6), np.cos(0.6)]])
    plain = ThinPlate(GRID, 30).bent(GRID)
    # A square's shapes come in equal pairs, which a saved fit must find the same way round.
    assert np.abs(ThinPlate(GRID @ turn, 30).bent(GRID @ turn) - plain).max() < 1e-5
    assert np.square(plain).sum(axis=1).mean() == approx(1, rel=0.01)


def test_coefficients_are_named_by_term_and_level():
    names = rich_model("D ~ s(scale(cover), k=4) + random(year); h0 ~ random(site, t)").exog_names
    assert names[:7] == [
        "D.Intercept",
        *(f"D.s(scale(cover))[{part}]" for part in ("scale(cover)", 1, 2)),
        *(f"D.random(year)[{year}]" for year in (2005, 2006, 2008)),
    ]
    assert names[8:10] == ["h0.random(site, t)[east, 1]", "h0.random(site, t)[east, 2]"]
    assert "h0.s(tree.height)[tree.height]" in rich_model("h0 ~ s(tree.height)").exog_names


def test_a_detector_is_one_level_only_while_it_stays_in_place():
    here, there = (scr.make_grid(3, 3, spacing=30, origin=(x, 0)) for x in (0, 900))
    options = {"detector": "count", "D": 20, "h0": 0.3, "sigma": 25, "n_occasions": 3, "seed": 1}
    survey = scr.simulate({"a": here, "b": here, "c": there}, **options)
    names = scr.secr("h0 ~ random(trap)", survey, buffer=90).exog_names
    levels = [name.removeprefix("h0.random(trap)") for name in names if "trap" in name]
    assert levels == [f"[{k}{at}]" for at in ("", " (c)") for k in here.ids]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("D ~ s(year)", "only 3 distinct values"),
        ("h0 ~ s(b)", "only 2 distinct values"),
        ("D ~ random(site)", "only 2 level.*at least 3"),
        ("D ~ cover + s(cover)", r"s\(cover\) duplicates another term"),
        ("D ~ s(x) + s(x, y)", r"s\(x, y\) duplicates another term"),
        ("h0 ~ t + s(T)", r"s\(T\) duplicates another term"),
        ("D ~ s(cover) + s(cover, k=5)", "duplicates"),
        ("D ~ session + random(year)", "duplicates the other terms"),
        ("D ~ random(session) + random(year)", "the same levels"),
        ("D ~ s(x, I(2 * x))", "along a line"),
        ("D ~ s(soil)", r"needs numbers.*random\(soil\)"),
        ("h0 ~ s(t)", r"Use s\(T\)"),
        ("D ~ s(x, y):year", "interaction"),
        ("D ~ I(2 * s(x))", "bare"),
        ("D ~ 0 + random(year)", "need the intercept"),
        ("D ~ s(x, y, cover)", "one or two numeric columns"),
        ("D ~ s(x, 5)", "one or two numeric columns"),
        ("D ~ s(x, df=5)", "perhaps k="),
        ("D ~ s(x, k=2)", "k must be a whole number from 3"),
        ("D ~ s(log(cover))", "no finite value"),
        ("D ~ random(C(year))", "names of columns"),
        ("D ~ random(trap)", "wrong formula"),
        ("h0 ~ s(mixture(2))", "not a factor"),
        ("h0 ~ mixture(3); psi ~ random(session)", "needs two classes"),
    ],
)
def test_bad_terms_are_refused_before_fitting(formula, message):
    with pytest.raises(scr.FormulaError, match=message):
        rich_model(formula)


def test_an_animal_covariate_is_no_easier_for_being_penalised():
    for formula in ("p ~ s(weight)", "p ~ random(weight)"):
        with pytest.raises(scr.FormulaError, match="never caught"):
            scr.closed(formula, rich())
