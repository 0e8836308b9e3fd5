import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialcr as scr
from spatialcr import plots
from tests.spatial.landscape.lands import DETECTION, GRID, hills, walled

MASK = hills(150)
COST = np.exp(0.6 * MASK.covariates["slope"])
SURVEY = scr.simulate(GRID, mask=MASK, resistance=COST, D=12, sigma=24, seed=3, **DETECTION)


def fitted(formula, survey=SURVEY, mask=MASK, **options):
    return scr.secr(formula, survey, mask=mask, detectfn="HHN", **options).fit()


@pytest.fixture(scope="module")
def fit():
    return fitted("resistance ~ slope")


def test_recovers_what_was_simulated(fit):
    assert fit.converged
    assert not fit.warnings
    truth = [np.log(12), np.log(0.6), np.log(24), 0.6]
    assert (np.abs(fit.params - truth) < 2.5 * fit.bse).all()
    assert list(fit.params.index)[-1] == "resistance.slope"
    assert "least cost" in str(fit.summary())
    assert "least-cost path" in " ".join(fit.model.description.methods())


def test_the_origin_and_unit_of_a_covariate_do_not_matter(fit):
    other = fitted("resistance ~ I(2000 + 100 * slope)")
    assert other.llf == pytest.approx(fit.llf, abs=2e-3)
    np.testing.assert_allclose(other.density(), fit.density(), rtol=5e-3)
    assert not other.warnings


def test_a_maximum_on_a_kink_has_converged_and_has_its_usual_error():
    """On level ground many paths tie, so the slope in a coefficient jumps at 0."""
    mask = hills(130)
    survey = scr.simulate(GRID, mask=mask, resistance=1, D=12, sigma=24, seed=9, **DETECTION)
    fit = fitted("resistance ~ slope", survey, mask)
    assert fit.converged
    assert abs(fit.params["resistance.slope"]) < 1e-3
    assert 0.03 < fit.bse["resistance.slope"] < 0.1


def test_comparisons_name_the_right_null(fit):
    plain, null = fitted(""), fitted("resistance ~ 1")
    assert null.n_params == plain.n_params
    with pytest.warns(scr.FitWarning, match="3% longer.*'resistance ~ 1'"):
        assert "resistance ~ 1" in repr(scr.compare({"plain": plain, "slope": fit}))
    with pytest.warns(scr.FitWarning, match="3% longer"):
        scr.lr_test(plain, fit)
    with warnings.catch_warnings(action="error"):
        test = scr.lr_test(null, fit)
    assert test.df == 1
    assert test.pvalue < 1e-6
    with pytest.raises(scr.ModelError, match="measure distance in different ways"):
        scr.lr_test(fitted("", distance="path"), fit)


def test_surfaces_and_their_maps(fit, tmp_path):
    beta = fit.params["resistance.slope"]
    surface = fit.resistance_surface()
    np.testing.assert_allclose(surface["estimate"], np.exp(beta * MASK.covariates["slope"]))
    use = fit.home_range(80, 80)
    assert use["estimate"].sum() == pytest.approx(1)
    shape = np.exp(-((use["distance"] / np.exp(fit.params["sigma.Intercept"])) ** 2) / 2)
    np.testing.assert_allclose(use["estimate"], shape / shape.sum(), atol=1e-12)
    centre, east = (cdist([xy], MASK.xy).argmin() for xy in ((80, 80), (100, 80)))
    assert use["distance"][east] == pytest.approx(20 * surface["estimate"][[centre, east]].mean())
    with pytest.raises(scr.ModelError, match="outside the mask"):
        fit.home_range(5000, 0)
    assert plots.resistance_surface(fit).collections
    assert fit.plot("home_range", 80, 80).collections
    rasterio = pytest.importorskip("rasterio")
    for table in (surface, use):
        scr.write_geotiff(table, tmp_path / "map.tif")
        with rasterio.open(tmp_path / "map.tif") as raster:
            assert np.nansum(raster.read(1)) == pytest.approx(table["estimate"].sum())


def test_a_fit_simulates_with_its_own_distances():
    mask = walled(MASK, gate=np.inf)
    survey = scr.simulate(GRID, mask=mask, distance="path", D=12, sigma=30, seed=1, **DETECTION)
    (session,) = fitted("", survey, mask, distance="path").simulate(seed=1).sessions
    east = np.bincount(session.animal, GRID.xy[session.trap, 0] > 60) / np.bincount(session.animal)
    assert set(east) == {0, 1}


def test_saving_keeps_the_distances(fit, tmp_path):
    matrix = cdist(GRID.xy, MASK.xy) * 1.5
    matrix[matrix > 300] = np.inf
    for each in (fit, fitted("", distance={"1": matrix})):
        each.save(tmp_path / "fit.scr")
        again = scr.load(tmp_path / "fit.scr")
        assert again.model.loglike(again.params) == pytest.approx(each.llf, abs=1e-3)
        assert str(again.summary()) == str(each.summary())


def test_cheap_ground_at_the_edge_makes_a_wide_buffer_too_narrow():
    wide = scr.make_mask(GRID, buffer=400, spacing=20)
    wide = wide.assign(cost=np.where(cdist(wide.xy, GRID.xy).min(axis=1) > 35, 0.2, 1))
    survey = scr.simulate(GRID, mask=wide, resistance="cost", D=8, sigma=24, seed=1, **DETECTION)
    narrow = wide.subset(cdist(wide.xy, GRID.xy).min(axis=1) <= 140).replace(buffer=140)
    with pytest.warns(scr.MaskWarning, match="buffer of 140 m is too narrow.*Cheap ground"):
        fitted("resistance ~ offset(log(cost))", survey, narrow)
    assert not fitted("resistance ~ offset(log(cost))", survey, wide).warnings


def test_coarse_cells_are_warned_of():
    """Cells of 22 m stretch a grid of 40 m by a tenth, and cells of 20 m leave it alone."""
    survey = scr.simulate(GRID, D=40, sigma=24, seed=1, **DETECTION)
    sound = fitted("resistance ~ 1", survey, hills(130, 20))
    assert not sound.warnings
    with pytest.warns(scr.MaskWarning, match="each detector is moved to the centre of its cell"):
        coarse = fitted("resistance ~ 1", survey, hills(130, 22))
    stated = float(re.search(r"about (\S+)%", coarse.warnings[0])[1]) / 100
    change = np.exp(coarse.params["D.Intercept"] - sound.params["D.Intercept"]) - 1
    assert stated == pytest.approx(change, abs=0.03)


MATRIX = cdist(GRID.xy, MASK.xy)
NEAR_FIRST = np.hypot(*(MASK.xy - GRID.xy[0]).T)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("", {"distance": MATRIX.T}, "needs .25, .*Transpose it"),
        ("", {"distance": MATRIX - 30}, "negative entries"),
        ("", {"distance": np.where(MATRIX > 99, np.nan, MATRIX)}, "missing entries"),
        ("", {"distance": np.r_[MATRIX[:1] + np.inf, MATRIX[1:]]}, "cut off from the mask"),
        ("", {"distance": np.where(MATRIX > 15, np.inf, MATRIX)}, "both sides of a gap"),
        ("", {"distance": {"2": MATRIX}}, "a matrix for each session"),
        ("", {"distance": MATRIX, "mask": None}, "needs mask="),
        ("", {"distance": "paths"}, "'path'"),
        ("", {"distance": cdist}, "takes no function"),
        ("", {"distance": "path", "mask": walled(MASK, np.inf)}, "animal .* both sides of a gap"),
        ("", {"distance": "path", "mask": MASK.subset(NEAR_FIRST > 45)}, "cut off from the mask"),
        (
            "",
            {"distance": "path", "mask": MASK.subset((NEAR_FIRST < 5) | (NEAR_FIRST > 25))},
            "cut off from the rest",
        ),
        ("resistance ~ 1", {"mask": MASK.replace(spacing=27)}, "square lattice"),
        ("resistance ~ slope", {"distance": MATRIX}, "not both"),
        ("resistance ~ slop", {}, "slope"),
        ("resistance ~ t", {}, "resistance"),
        ("resistance ~ 0 + cover", {}, "aliased"),
        ("resistance ~ 1", {"fixed": {"resistance": 2}}, "offset"),
        (
            "resistance ~ slope",
            {"mask": MASK.assign(slope=np.where(NEAR_FIRST < 5, np.nan, NEAR_FIRST))},
            "'slope', which is missing for mask cell",
        ),
    ],
)
def test_faults_are_named_before_fitting(formula, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        scr.secr(formula, SURVEY, **{"mask": MASK} | options)


def test_telemetry_is_refused_by_name():
    xy = np.random.default_rng(1).normal(80, 20, (2, 12))
    fixes = pd.DataFrame({"session": 1, "animal": "a", "occasion": 1, "x": xy[0], "y": xy[1]})
    survey = scr.add_telemetry(SURVEY, fixes, kind="independent")
    with pytest.raises(scr.ModelError, match=r"Telemetry fixes .* cannot be combined with resist"):
        scr.secr("resistance ~ slope", survey, mask=MASK, detectfn="HHN")
