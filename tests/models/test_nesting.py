from dataclasses import replace

import numpy as np
import pytest

import spatialcr as scr
from spatialcr.models.nesting import not_nested
from tests.surveys import rich, rich_fit, rich_mask, rich_model, simple

CONDITIONAL = {"likelihood": "conditional"}


@pytest.mark.parametrize(
    ("small", "large", "nested"),
    [
        ("h0 ~ T", "h0 ~ t", True),
        ("D ~ year + site", "D ~ session", True),
        ("D ~ x + I(x ** 2)", "D ~ poly(x, 3)", True),
        ("h0 ~ rain", "h0 ~ session * t", True),
        ("h0 ~ I(b * B)", "h0 ~ T + B", True),
        ("h0 ~ offset(log(rain))", "h0 ~ log(rain)", True),
        ("h0 ~ mixture(2)", "h0 ~ mixture(3)", True),
        ("", "sigma ~ random()", True),
        ("h0 ~ b", "sigma ~ t", False),
        ("h0 ~ b", "h0 ~ B + t", False),
        ("h0 ~ rain", "h0 ~ session + t", False),
        ("D ~ Session", "D ~ year + x", False),
        ("D ~ cover", "D ~ poly(x, 2)", False),
        ("h0 ~ offset(log(rain))", "h0 ~ rain", False),
        ("h0 ~ mixture(2)", "h0 ~ t; sigma ~ mixture(2)", False),
        ("h0 ~ random()", "h0 ~ mixture(2)", False),
    ],
)
def test_formulas_are_nested_if_their_designs_are(small, large, nested):
    assert (not_nested(rich_model(small), rich_model(large)) is None) == nested


@pytest.mark.parametrize(
    ("small", "large", "nested"),
    [
        (("", {"fixed": {"sigma": 25}}), ("", {}), True),
        (("", {"fixed": {"sigma": 25}}), ("h0 ~ t", {"fixed": {"sigma": 30}}), False),
        (("", {}), ("h0 ~ t", {"fixed": {"sigma": 25}}), False),
        (("", {"detectfn": "HHN"}), ("", {"detectfn": "HVP"}), True),
        (("", {}), ("", {"detectfn": "HR"}), False),
        (("h0 ~ b", {"links": {"h0": "log"}}), ("h0 ~ b + T", {}), True),
        (("h0 ~ T", {"links": {"h0": "log"}}), ("h0 ~ b + T", {}), False),
        (("h0 ~ weight", CONDITIONAL), ("h0 ~ scale(weight) * sex", CONDITIONAL), True),
        (("h0 ~ sex", CONDITIONAL), ("h0 ~ poly(weight, 3)", CONDITIONAL), False),
        (("h0 ~ age", {"classes": "age"}), ("h0 ~ age + b; psi ~ site", {"classes": "age"}), True),
    ],
)
def test_options_count_too(small, large, nested):
    models = (rich_model(formula, **options) for formula, options in (small, large))
    assert (not_nested(*models) is None) == nested


def test_predictors_are_matched_by_detector_occasion_and_session():
    session = simple(side=4).sessions[0]
    side = np.arange(16) % 2
    lure = np.outer(side, np.arange(5.0))
    traps = scr.Traps(
        session.traps.xy, covariates={"side": side}, occasion_covariates={"lure": lure}
    )
    survey = scr.Survey([replace(session, traps=traps)], "multi")
    small, product, added = (
        scr.secr(f"h0 ~ {terms}", survey, buffer=100) for terms in ("lure", "side * T", "side + t")
    )
    assert not_nested(small, product) is None
    assert not_nested(small, added)


def test_a_covariate_that_is_constant_on_each_mask_is_within_session():
    xy = rich_mask().xy
    masks = [scr.Mask(xy, spacing=14, covariates={"wet": [wet] * len(xy)}) for wet in (1, 5, 2)]
    models = (scr.secr(formula, rich(), mask=masks) for formula in ("D ~ wet", "D ~ session"))
    assert not_nested(*models) is None


def test_the_likelihood_ratio_refuses_and_says_why():
    with pytest.raises(scr.ModelError, match="not nested: 'h0 ~ t' cannot reproduce 'h0 ~ b'"):
        scr.lr_test(rich_fit("h0 ~ t"), rich_fit("h0 ~ b"))
