"""Field files give their authors' estimates. The masks differ a little, hence 1.5%."""

import pytest

import spatialcr as scr
from tests.io.surveys.test_field_files import beachmouse, dunnart


def estimates(fit):
    predicted = fit.predict()["estimate"]
    density = fit.density().iloc[0]
    return density["estimate"], density["se"], predicted["h0"], predicted["sigma"]


def test_dunnart_half_normal(shared):
    fit = scr.secr("", dunnart(shared), buffer=300).fit()
    assert estimates(fit) == pytest.approx((0.2528, 0.0490, 0.01614, 68.0), rel=0.015)


def test_dunnart_exponential_by_site(shared):
    null, by_site = (
        scr.secr(formula, dunnart(shared), buffer=300, detectfn="EX").fit()
        for formula in ("", "D ~ site")
    )
    density, _, h0, sigma = estimates(null)
    assert (density, h0, sigma) == pytest.approx((0.2647, 0.0536, 36.5), rel=0.015)
    assert by_site.llf - null.llf == pytest.approx(4.96, rel=0.015)


def test_beachmouse(shared):
    fit = scr.secr("", beachmouse(shared), buffer=80).fit()
    assert estimates(fit) == pytest.approx((2.774, 0.491, 0.01065, 28.98), rel=0.015)
