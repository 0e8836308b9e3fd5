import numpy as np
import pytest
from scipy import stats

from tests.surveys import rich_fit, rich_model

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
