import numpy as np
import pytest
from scipy import stats

import spatialcr as scr
from tests.surveys import rich_fit, rich_model, simple, with_deaths

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("D ~ cover + year; h0 ~ bk + rain; sigma ~ bait", {}),
        ("D ~ sex; h0 ~ B; sigma ~ sex", {"groups": "sex", "likelihood": "binomial"}),
        ("h0 ~ b; sigma ~ age; psi ~ site", {"classes": "age"}),
        ("h0 ~ weight", {"likelihood": "conditional"}),
        ("h0 ~ random(); sigma ~ mixture(2)", {"n_nodes": 6}),
    ],
)
@pytest.mark.slow
def test_simulated_surveys_come_from_the_model(formula, options):
    """The score has mean zero at the coefficients that made the data, and only there."""
    model = rich_model(formula, **options)
    start = model.target.starts({})[0]
    params = start + model.target.basis(start) @ np.resize([0.2, -0.15, 0.1], len(start))
    draw, rng = model.sampler.simulator(params), np.random.default_rng(1)
    scores = np.array([model.target.rebuilt(draw(rng)).at(params)[1] for _ in range(25)])
    assert np.abs(scores.mean(axis=0) / stats.sem(scores)).max() < 3.5


def test_a_seed_repeats_a_simulation():
    fit = rich_fit("h0 ~ b")
    first, again, other = (fit.simulate(seed=seed).to_frame() for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("detector", ["multi", "count"])
def test_simulated_animals_die_as_the_real_ones_did(detector):
    survey = with_deaths(simple(D=25, h0=0.3, detector=detector), [0.5, 0, 0.2, 0.2, 1])
    fit = scr.secr("", survey, buffer=110, spacing=15).fit()
    drawn = [fit.simulate(seed=seed).sessions[0] for seed in range(20)]
    rates = np.mean([session.death_rates for session in drawn], axis=0)
    assert rates == pytest.approx(survey.sessions[0].death_rates, abs=0.04)
    assert (rates[1], rates[4]) == (0, 1)
    assert np.mean([s.n_detections for s in drawn]) == pytest.approx(survey.n_detections, rel=0.06)


def test_full_traps_are_not_counted_twice():
    survey = simple(detector="single", D=50, h0=0.3, sigma=20)
    with pytest.warns(scr.FitWarning, match="Single-catch"):
        fit = scr.secr("", survey, buffer=90, spacing=15).fit()
    catches = [fit.simulate(seed=seed).n_detections for seed in range(20)]
    assert np.mean(catches) == pytest.approx(survey.n_detections, rel=0.05)
