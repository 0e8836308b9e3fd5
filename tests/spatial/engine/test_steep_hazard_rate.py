import numpy as np
import pytest

import spatialcr as scr

H0, SIGMA = 0.5, 20


def summed_llf(session, mask, z):
    """The conditional multi-catch log-likelihood, less a constant, with no cancellation."""
    distance = np.linalg.norm(session.traps.xy[:, None] - mask.xy, axis=2)
    hazard = -np.log1p(H0 * np.expm1(-((distance / SIGMA) ** -z)))
    total = session.effort.T @ hazard
    chances = np.tile(np.exp(-total), (session.n_animals, 1, 1))
    at = total[session.occasion]
    chances[session.animal, session.occasion] = -np.expm1(-at) * hazard[session.trap] / at
    caught = -np.expm1(-total.sum(axis=0))
    return np.log(chances.prod(axis=1).sum(axis=1) / caught.sum()).sum()


@pytest.mark.parametrize("z", [30, 40])
def test_an_animal_far_from_every_working_detector_is_sure_to_be_missed(z):
    """Its hazard is then below the rounding error of 1, and its cell must still count."""
    usage = np.ones((6, 4))
    usage[:4, 1] = 0
    traps = scr.Traps([(30 * k, 0) for k in range(6)], usage=usage)
    truth = {"D": 30, "h0": H0, "sigma": SIGMA, "z": z, "buffer": 30}
    survey = scr.simulate(traps, detector="multi", detectfn="HR", **truth, seed=1)
    mask = scr.make_mask(traps, buffer=40, spacing=8)
    model = scr.secr("", survey, mask=mask, detectfn="HR", likelihood="conditional")
    ours = [model.loglike([0, np.log(SIGMA), np.log(shape)]) for shape in (3, z)]
    summed = [summed_llf(survey.sessions[0], mask, shape) for shape in (3, z)]
    assert np.diff(ours) == pytest.approx(np.diff(summed), abs=1e-3)
