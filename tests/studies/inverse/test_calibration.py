import numpy as np
import pytest

from spatialcr.studies.inverse.calibration import Lost, calibrate

SLOPES = np.array([[1.0, 0.3, 1.2], [0.0, 0.8, 0.6], [0.1, -0.1, 0.9]])
NOISE = np.array([0.1, 0.15, 0.05])
TRUTH = np.array([1.0, -2.0, 3.0])
LIMITS = (TRUTH - 8, TRUTH + 8)


def run(seed, start=TRUTH + 0.1, bend=lambda y: y, tolerance=0.03, most_surveys=10**5):
    rng = np.random.default_rng(seed)

    def simulator(requests):
        return [bend(SLOPES @ (x - TRUTH)) + NOISE * rng.normal(size=(n, 3)) for x, n in requests]

    options = {"tolerance": tolerance, "most_surveys": most_surveys}
    return calibrate(simulator, np.zeros(3), start, LIMITS, **options)


def test_the_covariance_is_that_of_the_paper():
    inverse = np.linalg.inv(SLOPES)
    fit = run(1, tolerance=0.005)
    assert fit.covariance == pytest.approx(inverse @ np.diag(NOISE**2) @ inverse.T, abs=1e-3)
    assert fit.mc_ratio <= 0.005


def test_the_monte_carlo_error_is_the_spread_between_seeds_even_with_curvature():
    fits = [run(seed, bend=np.expm1) for seed in range(200)]
    scores = np.array([(fit.estimate - TRUTH) / fit.mc_se for fit in fits])
    assert scores.std(axis=0) == pytest.approx(1, abs=0.15)
    assert scores.mean(axis=0) == pytest.approx(0, abs=0.3)


def test_a_box_that_misses_moves():
    fit = run(2, start=TRUTH + np.array([4, -3, 2]), bend=np.arcsinh)
    assert fit.n_boxes > 4
    assert fit.estimate == pytest.approx(TRUTH, abs=0.03)


def test_simulation_stops_at_its_limit():
    assert run(3, tolerance=1e-4, most_surveys=5000).mc_ratio == pytest.approx(3000**-0.5, rel=0.1)


def test_statistics_that_no_parameters_give():
    with pytest.raises(Lost):
        run(4, bend=lambda y: np.exp(y) + 1)
