import numpy as np
import pytest

from tests.reference import cases, fit_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


@pytest.mark.parametrize("name", list(cases()) or ["absent"])
def test_agrees_with_secr(shared, name):
    expected, fit = cases()[name]["expected"], fit_of(name)
    assert fit.converged
    assert len(fit.params) == expected["n_params"]
    assert fit.llf == pytest.approx(expected["llf"], abs=0.01)
    kind = "density" if "density" in expected else "abundance"
    table = getattr(fit, kind)()
    np.testing.assert_allclose(table["estimate"], expected[kind], rtol=0.005)
    if f"{kind}_se" in expected:
        np.testing.assert_allclose(table["se"], expected[f"{kind}_se"], rtol=0.03)
