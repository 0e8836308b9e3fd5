import numpy as np
import pytest
from scipy import special

import spatialcr as scr

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


def says_no_limit(fit):
    return any("no upper limit" in text for text in fit.warnings)


@pytest.mark.parametrize("catches", [[3, 2, 1], [2, 0], [4, 1], [6, 2, 2], [9, 3, 1], [60, 30, 14]])
def test_a_removal_says_when_a_vast_population_fits_as_well(catches):
    fit, n = scr.closed("", scr.Histories.from_removals(catches)).fit(), sum(catches)
    # As N grows without end, the catches become Poisson with one mean.
    level = n * np.log(n / len(catches)) - n - special.gammaln(n + 1)
    assert says_no_limit(fit) == (2 * (fit.llf - level) < 3.84)


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_the_population_is_named(likelihood):
    data = scr.Histories.from_removals({"pool": [3, 2, 1], "riffle": [50, 22, 9]})
    fit = scr.closed("p ~ session", data, likelihood=likelihood).fit()
    assert any(text.startswith("N for session=pool has no upper") for text in fit.warnings)
