from functools import cache

import numpy as np
import pytest

import spatialcr as scr
from tests.resighted import KINDS, MASK, PID, SIGMA, D, collars_of, resighted

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


@cache
def fit_of(kind):
    formula = "h0 ~ sighting" * (kind == "marking")
    return scr.secr(formula, resighted(kind).survey(), mask=MASK, detectfn="HHN").fit()


@cache
def corrected(kind):
    return fit_of(kind).with_c_hat(n_replicates=15, seed=1)


def says(fit, words):
    return any(words in text for text in fit.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_corrected_limits_are_wider_and_hold_the_truth(kind):
    plain, fit = fit_of(kind), corrected(kind)
    assert len(plain.warnings) == 1 + says(plain, "depends on the mask") == 1 + (kind != "marking")
    assert says(plain, "with_c_hat()")
    assert not says(fit, "with_c_hat()")
    np.testing.assert_array_equal(fit.params, plain.params)
    ratios = np.square(fit.bse / plain.bse)
    assert ratios["D.Intercept"] == pytest.approx(fit.c_hat)
    assert fit.c_hat > 1.2
    assert 1 - 1e-9 < ratios.min() < 0.95 * ratios.max()  # each has a factor of its own
    for name, truth in {"D": D, "sigma": SIGMA, "pid": PID}.items():
        row = fit.predict(parameter=name, alpha=0.01).iloc[0]
        assert row["lower"] < truth < row["upper"]


def test_a_correction_reaches_profiles_and_saved_files_and_can_be_undone(tmp_path):
    fit = corrected("known")
    for name in ("D", "sigma"):
        wald, profile = (fit.predict(parameter=name, interval=i) for i in ("wald", "profile"))
        widths = [np.log(each["upper"] / each["lower"]).item() for each in (wald, profile)]
        assert widths[1] == pytest.approx(widths[0], rel=0.03)
    fit.save(tmp_path / "fit.scr")
    loaded = scr.load(tmp_path / "fit.scr")
    assert loaded.warnings == fit.warnings
    np.testing.assert_allclose(loaded.bse, fit.bse)
    np.testing.assert_allclose(loaded.with_c_hat(1).bse, fit_of("known").bse)
    assert says(loaded.with_c_hat(1), "too narrow")
    assert "Efford and Hunter 2018" in " ".join(fit.model.description.methods())


@pytest.mark.parametrize("kind", KINDS)
def test_simulated_surveys_have_the_totals_of_the_real_one(kind):
    fit, columns = fit_of(kind), ["detections", "unmarked", "unidentified"]
    draw, rng = fit.model.sampler.simulator(fit.params.to_numpy()), np.random.default_rng(1)
    totals = np.array([draw(rng).summary()[columns].sum() for _ in range(20)])
    gaps = totals.mean(axis=0) - fit.model.data.summary()[columns].sum()
    assert (np.abs(gaps) < totals.std(axis=0)).all()


def test_the_bootstrap_simulates_and_the_fit_test_has_the_counts():
    fit = fit_of("unknown")
    with pytest.warns(scr.FitWarning, match="simulates whole surveys"):
        table = fit.density(interval="bootstrap", n_replicates=4, seed=1)
    assert table.equals(fit.density(interval="parametric", n_replicates=4, seed=1))
    assert {"unmarked", "unidentified"} < set(
        fit.goodness_of_fit(n_replicates=3, seed=1).table.index
    )
    assert fit.deviance > 0


def test_collars_count_among_the_marks_and_sharpen_sigma():
    study = resighted("known")
    fixes = collars_of(study.centres[:12])
    survey = scr.add_telemetry(study.survey(), fixes, kind="concurrent")
    fit = scr.secr("", survey, mask=MASK, detectfn="HHN").fit(check_mask=False)
    assert fit.bse["sigma.Intercept"] < 0.7 * fit_of("known").bse["sigma.Intercept"]
    assert set(fit.simulate(seed=1).sessions[0].added) == {"telemetry", "sightings"}
    with pytest.raises(scr.DataError, match="more wore concurrent collars"):
        scr.add_sightings(survey, **study.options | {"n_marked": survey.n_animals})


def test_marks_that_are_not_spread_over_the_mask_are_reported():
    survey = resighted("known", near=True, share=0.9).survey()
    assert says(scr.secr("", survey, mask=MASK).fit(check_mask=False), "an even spread")


@pytest.mark.parametrize(
    ("kind", "formula", "options", "message"),
    [
        ("marking", "", {"likelihood": "conditional"}, "cannot be used with sightings"),
        ("marking", "h0 ~ bk", {}, "Use b"),
        ("marking", "pid ~ b", {}, "pid cannot vary by that"),
        ("known", "h0 ~ b", {}, "marks put on before"),
        ("known", "", {"groups": "sex"}, "Use classes="),
    ],
)
def test_what_has_no_meaning_is_refused(kind, formula, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        scr.secr(formula, resighted(kind).survey(), mask=MASK, **options)


def test_pid_needs_unidentified_counts_and_can_be_fixed():
    study = resighted("known")
    survey = scr.add_sightings(study.identified(), unmarked=study.options["unmarked"])
    with pytest.raises(scr.FormulaError, match="has no pid"):
        scr.secr("pid ~ t", survey, mask=MASK)
    best = fit_of("known").predict().loc["pid", "estimate"]
    held = scr.secr("", study.survey(), mask=MASK, detectfn="HHN", fixed={"pid": best}).fit()
    assert held.llf == pytest.approx(fit_of("known").llf, abs=1e-3)


def test_estimates_that_suppose_known_animals_are_refused():
    fit = fit_of("known")
    for ask in (fit.influence, fit.overdispersion, lambda: fit.abundance(realised=True)):
        with pytest.raises(scr.ModelError, match="sightings"):
            ask()


def test_counts_in_searched_areas_give_the_density_of_all_the_animals():
    corners = {"id": list("aaaabbbb"), "x": [0, 100, 100, 0, 110, 210, 210, 110]}
    plots = scr.read_traps(corners | {"y": [0, 0, 100, 100] * 2}, detector="polygon")
    truth = {"D": 200, "h0": 0.5, "sigma": 15, "n_occasions": 4, "buffer": 60}
    finds = scr.simulate(plots, detector="polygon", seed=1, **truth).to_frame()
    marked = finds["animal"].astype(int) % 3 == 0
    counts = finds[~marked].groupby(["trap", "occasion"]).size().reset_index(name="count")
    named = finds[marked][["session", "animal", "occasion", "x", "y"]]
    survey = scr.add_sightings(scr.read_survey(named, plots, detector="polygon"), unmarked=counts)
    fit = scr.secr("", survey, buffer=60, spacing=10).fit(check_mask=False)
    assert fit.density()["estimate"].item() == pytest.approx(200, rel=0.15)
    assert fit.simulate(seed=1).summary()["unmarked"].sum() == pytest.approx(
        (~marked).sum(), rel=0.2
    )
