import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.reference import data_of, extended_cases
from tests.spatial.searches.oracle import TYPES, layout, share_on

TRUTH = {"D": 12, "h0": 0.9, "sigma": 22, "n_occasions": 3}


def simulated(detector, seed=1, **changes):
    traps = scr.read_traps(layout(detector, cover=[0.3, -1]), detector=detector)
    return scr.simulate(traps, detector=detector, seed=seed, **TRUTH | changes)


@pytest.fixture(scope="module", params=["polygon", "transectX"])
def fit(request):
    return scr.secr("", simulated(request.param, D=30)).fit()


@pytest.mark.parametrize("name", ["scats_sim.M0", "routes_sim.M0", "hornedlizard.M0"])
def test_agrees_with_secr(shared, name):
    case = extended_cases("searches")[name]
    (survey, mask), expected = data_of(case), case["expected"]
    fit = scr.secr(case["formula"], survey, mask=mask, **case["model"]).fit()
    assert fit.converged and not fit.warnings
    assert len(fit.params) == expected["n_params"]
    assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
    np.testing.assert_allclose(fit.density()["estimate"], expected["density"], rtol=0.005)
    # For the scats, secr's fit warns that its variances failed: a jump of 5e-5 in its polygon
    # integral gives sigma a curvature of the wrong sign. Its llf in steps of 0.05 gives this.
    se = 0.4285 if name == "scats_sim.M0" else expected["density_se"]
    np.testing.assert_allclose(fit.density()["se"], se, rtol=0.03)


def test_snow_leopard_scats_fit_as_they_stand_and_as_counts(shared):
    folder = shared / "field-files" / "nepal"
    with pytest.warns(scr.DataWarning) as caught:
        survey = scr.read_survey(
            folder / "captures.txt", folder / "transects.txt", detector="transect"
        )
    single, twice = (str(each.message) for each in caught)
    assert "line 1301: transect 'T131' is a single point" in single
    assert "counts twice" in twice
    assert (len(survey.sessions[0].traps), survey.n_animals, survey.n_detections) == (245, 34, 81)
    mask = scr.make_mask(survey, buffer=20_000, spacing=2500)
    lines, counts = (
        scr.secr("h0 ~ Topography", data, mask=mask, detectfn="HHN").fit(check_mask=False)
        for data in (survey, survey.discretize(spacing=1000))
    )
    assert lines.converged
    np.testing.assert_allclose(counts.density(), lines.density(), rtol=0.02)


def test_the_default_fit_is_a_half_normal_hazard_on_a_mask_round_all_the_ground(fit):
    mask, traps = fit.model.masks[0], fit.model.data.sessions[0].traps
    assert fit.model.detectfn == "HHN" and fit.converged and not fit.warnings
    margins = [traps.vertices.min(0) - mask.xy.min(0), mask.xy.max(0) - traps.vertices.max(0)]
    np.testing.assert_allclose(margins, mask.buffer, atol=mask.spacing)
    for name, row in fit.predict(alpha=0.001).iterrows():
        assert row["lower"] < (TRUTH | {"D": 30})[name] < row["upper"]


def test_a_saved_fit_keeps_its_shapes_and_finds(fit, tmp_path):
    fit.save(tmp_path / "fit.scr")
    loaded = scr.load(tmp_path / "fit.scr")
    pd.testing.assert_frame_equal(loaded.model.data.to_frame(), fit.model.data.to_frame())
    assert loaded.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-3)
    assert len(scr.compare([fit, loaded])) == 2


def test_a_resample_repeats_whole_animals_with_their_finds(fit):
    def animals(survey):
        rows = survey.to_frame().groupby("animal")[["occasion", "x", "y"]]
        return [own.to_numpy().tobytes() for _, own in rows]

    sample = fit.model.sampler.resample(fit.params.to_numpy(), np.random.default_rng(1))
    assert len(set(animals(sample))) < sample.n_animals
    assert set(animals(sample)) < set(animals(fit.model.data))


def test_discretising_changes_density_little(fit):
    points = fit.model.data.discretize(spacing=2)
    assert points.detector == ("count" if fit.model.data.detector == "polygon" else "multi")
    other = scr.secr("", points, mask=fit.model.masks[0], detectfn="HHN").fit(check_mask=False)
    np.testing.assert_allclose(other.density(), fit.density(), rtol=0.02)


def test_the_fit_test_and_the_maps_run_on_finds(fit):
    test = fit.goodness_of_fit(n_replicates=4, seed=1, n_jobs=1)
    assert test.counts["detector"]["observed"].sum() == fit.model.data.n_detections
    ax = scr.plots.captures(fit.model.data)
    assert len(ax.collections[-1].get_offsets()) == fit.model.data.n_detections
    kind = fit.model.data.detector.rstrip("X").capitalize()
    legend = ax.get_legend() or ax.figure.legends[0]
    assert kind in [text.get_text().strip() for text in legend.get_texts()]


@pytest.mark.parametrize("detector", TYPES)
def test_simulated_counts_are_those_that_a_design_expects(detector):
    survey, truth = simulated(detector, D=1500), TRUTH | {"D": 1500}
    expected = scr.evaluate_design(survey, detector=detector, **truth).iloc[0]
    assert survey.n_animals == pytest.approx(expected["animals"], rel=0.07)
    recaptures = survey.n_detections - survey.n_animals
    assert recaptures == pytest.approx(expected["recaptures"], rel=0.12)


@pytest.mark.parametrize(("detectfn", "z"), [("HEX", None), ("HHR", 3.0)])
@pytest.mark.parametrize("detector", ["polygon", "transect"])
def test_one_animal_leaves_the_finds_that_the_integral_gives(detector, detectfn, z):
    home = pd.DataFrame({"x": [30.0], "y": [80.0]})  # the cell numbered 28
    options = {"D": None, "h0": 5000, "population": home, "detectfn": detectfn, "z": z}
    finds = simulated(detector, **options).to_frame()
    for name, count in finds["trap"].value_counts().items():
        mean = 3 * 5000 * share_on(detector == "polygon", name, detectfn, 22, z or 1)[28]
        assert abs(count - mean) < 4 * np.sqrt(mean)


def test_an_animal_that_learns_to_hide_is_found_on_one_occasion():
    finds = simulated("polygon", h0_recapture=0).to_frame()
    assert finds.groupby("animal")["occasion"].nunique().max() == 1 < finds["occasion"].nunique()


def test_what_has_no_meaning_is_refused_by_name():
    survey, grid = simulated("polygon"), scr.make_grid(3, 3, spacing=20)
    refused = {
        "Write detectfn='HEX'": lambda: scr.secr("", survey, detectfn="EX"),
        "z must be above 2": lambda: scr.secr("", survey, detectfn="HHR", fixed={"z": 2}),
        "z must be above 1": lambda: simulated("transect", detectfn="HHR", z=1),
        "not for polygon searches": lambda: scr.inverse_prediction(survey),
        "needs polygons": lambda: scr.simulate(grid, detector="polygon", **TRUTH),
        "need detector='polygon'": lambda: scr.simulate(survey, detector="count", **TRUTH),
        "is for polygons": lambda: scr.example_survey().discretize(spacing=10),
    }
    for message, call in refused.items():
        with pytest.raises(scr.SpatialCRError, match=message):
            call()
