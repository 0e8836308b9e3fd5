"""Relative density. With a height for each cohort, the Poisson likelihood has the same maximum."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask, rich_model

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")
CONDITIONAL = {"likelihood": "conditional"}
PLOT = [(20, 10), (130, 25), (95, 120)]


def alike(ours, theirs):
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=2e-3)
    # The full likelihood's error is the lognormal one.
    plain = theirs["estimate"] * np.sqrt(np.log1p((theirs["se"] / theirs["estimate"]) ** 2))
    np.testing.assert_allclose(ours["se"], plain, rtol=5e-3)


def test_estimates_and_errors_are_those_of_the_full_likelihood():
    ours, full = rich_fit("D ~ cover", **CONDITIONAL), rich_fit("D ~ session + cover")
    assert list(ours.params.index) == ["D.cover", "h0.Intercept", "sigma.Intercept"]
    np.testing.assert_allclose(ours.bse, full.bse[ours.params.index], rtol=2e-3)
    region = scr.Mask([[0, 0], [9, 0]], spacing=9, covariates=pd.DataFrame({"cover": [0.5, 2]}))
    for ask in (
        lambda fit: fit.density(),
        lambda fit: fit.abundance(region=region),
        lambda fit: fit.density_surface(),
        lambda fit: fit.growth_rate(by=[]),
        lambda fit: fit.predict(parameter="D", per="km2"),
        lambda fit: fit.predict({"cover": [1, -1], "session": [2008, 2005]}, parameter="D"),
    ):
        alike(ask(ours), ask(full))
    realised = [fit.abundance(region=PLOT, realised=True) for fit in (ours, full)]
    np.testing.assert_allclose(*realised, rtol=0.03)
    areas = [fit.effective_area()["estimate"] for fit in (ours, full)]
    np.testing.assert_allclose(*areas, rtol=2e-3)
    effects = [fit.influence()["effect"].sort_index() for fit in (ours, full)]
    np.testing.assert_allclose(*effects, atol=2e-3)


def test_each_group_has_its_own_height_and_may_have_its_own_shape():
    ours = rich_fit("D ~ sex * soil", groups="sex", **CONDITIONAL)
    full = rich_fit("D ~ session * sex + sex * soil", groups="sex")
    assert list(ours.anova().index) == ["D.soil", "D.sex:soil"]
    alike(ours.density(), full.density())
    at = {"session": "2006", "sex": "m", "soil": "sand"}
    alike(ours.predict(at, parameter="D"), full.predict(at, parameter="D"))


def test_coordinates_far_from_the_origin_and_from_each_other_change_nothing():
    shifts = np.array([[5e5, 6e6], [9e5, 6e6], [2e5, 5e6]])
    sessions = [
        replace(session, traps=scr.Traps(session.traps.xy + shift))
        for session, shift in zip(rich().sessions, shifts, strict=True)
    ]
    masks = [scr.Mask(rich_mask().xy + shift, spacing=14) for shift in shifts]
    far = scr.secr("D ~ x + y", scr.Survey(sessions, "multi"), mask=masks, **CONDITIONAL).fit()
    near = rich_fit("D ~ x + y", **CONDITIONAL)
    np.testing.assert_allclose(far.density(), near.density(), rtol=2e-3)


def test_a_session_with_no_animals_has_a_surface_of_zero():
    first, second, _ = rich().sessions
    nothing = dict.fromkeys(("animal", "occasion", "trap", "count"), first.animal[:0])
    animals = first.animal_covariates[:0]
    empty = replace(first, **nothing, animal_ids=(), died=first.died[:0], animal_covariates=animals)
    survey = scr.Survey([empty, second], "multi")
    fit = scr.secr("D ~ cover", survey, mask=rich_mask(), **CONDITIONAL).fit()
    means = fit.density_surface().groupby("session")["estimate"].mean()
    np.testing.assert_allclose(means, fit.density()["estimate"])
    assert means.iloc[0] == 0 == fit.predict(parameter="D")["estimate"].iloc[0]
    assert fit.simulate(seed=1).sessions[0].n_animals == 0


def test_a_smooth_surface_beside_an_animal_covariate_is_saved_simulated_and_drawn(tmp_path):
    survey = rich().subset(sessions=["2005"])
    fit = scr.secr("D ~ s(cover, k=5); h0 ~ weight", survey, mask=rich_mask(), **CONDITIONAL).fit()
    fit.save(tmp_path / "fit.scr")
    np.testing.assert_allclose(scr.load(tmp_path / "fit.scr").density(), fit.density(), rtol=1e-4)
    assert "D.s(cover)" in str(fit.summary())
    assert "relative" in " ".join(fit.model.description.methods())
    caught = [fit.simulate(seed=seed).n_animals for seed in range(12)]
    assert np.mean(caught) == pytest.approx(survey.n_animals, rel=0.12)
    pytest.importorskip("matplotlib")
    curve = scr.plots.effect(fit, "D", "cover").lines[0].get_ydata()
    assert curve.min() < fit.density()["estimate"].item() < curve.max()


def test_an_offset_alone_gives_a_known_shape():
    fit = rich_fit("D ~ offset(cover)", **CONDITIONAL)
    alike(fit.density(), rich_fit("D ~ session + offset(cover)").density())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("D ~ year", {}, "may vary only over the mask"),
        ("D ~ year + cover", {}, "year does not vary over the mask"),
        ("D ~ cover + random(session)", {}, r"random\(session\) does not vary"),
        ("D ~ cover + I(2 * cover)", {}, "aliased"),
        ("D ~ cover:weight", {}, "animal covariate 'weight'"),
        ("D ~ cover", {"links": {"D": "identity"}}, "needs the log link"),
    ],
)
def test_what_the_conditional_likelihood_cannot_see_is_refused(formula, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        rich_model(formula, **options, **CONDITIONAL)
