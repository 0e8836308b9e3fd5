import numpy as np
import pytest

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("D ~ session + cover", {}),
        ("D ~ sex; sigma ~ sex", {"groups": "sex", "likelihood": "binomial"}),
        ("h0 ~ sex", {"likelihood": "conditional"}),
    ],
)
def test_influence_is_near_a_refit_without_the_animal(formula, options):
    fit = rich_fit(formula, **options)
    table = fit.influence()
    assert len(table) == fit.nobs
    assert table["standardised"].abs().is_monotonic_decreasing
    for (label, animal), effect in table["effect"].iloc[[0, 15]].items():
        session = next(s for s in rich().sessions if s.label == label)
        alone = scr.Survey([session], "multi").subset(animals=set(session.animal_ids) - {animal})
        sessions = [alone.sessions[0] if s is session else s for s in rich().sessions]
        survey = scr.Survey(sessions, "multi", rich().session_covariates)
        without = scr.secr(formula, survey, mask=rich_mask(), **options).fit(check_mask=False)
        row = (label, session.animals["sex"][animal]) if "groups" in options else label
        change = fit.density()["estimate"][row] / without.density()["estimate"][row] - 1
        assert effect == pytest.approx(change, rel=0.2)
    assert np.array_equal(table["span"] > 0, (table["span"] > 0) & (table["detections"] > 1))
