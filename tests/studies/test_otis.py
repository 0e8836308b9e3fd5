import numpy as np
import pytest
from pytest import approx

import spatialcr as scr
from tests.nonspatial.literal import histories, trap

FAMILY = {"M0": 2, "Mt": 6, "Mb": 3, "Mh": 4, "Mtb": 7, "Mth": 8, "Mbh": 5, "Mtbh": 9}

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.FitWarning")


@pytest.fixture(scope="module")
def shy():
    strings, _ = trap(np.random.default_rng(1), 5, 500, lambda s, b: np.where(b, 0.15, 0.35))
    return histories(strings, sex=np.resize(["f", "m"], len(strings)))


def test_family_picks_the_true_model(shy):
    table = scr.otis_models(shy)
    assert table["n_params"].to_dict() == FAMILY
    assert table.index[0] == "Mb"
    assert table["weight"].sum() == approx(1)
    assert table.loc["Mb", "lower"] < 500 < table.loc["Mb", "upper"]
    for small in FAMILY:
        for large in (name for name in FAMILY if set(small) - {"0"} <= set(name)):
            assert table.loc[large, "llf"] > table.loc[small, "llf"] - 0.01


def test_options_reach_the_models(shy):
    fits = scr.otis_models(
        shy, likelihood="conditional", groups="sex", heterogeneity="random()", keep_fits=True
    )
    assert fits["Mbh"].model.exog_names == ["p.Intercept", "p.b", "p.random()"]
    assert len(fits.best.abundance()) == 2


def test_removals_get_the_models_that_they_can_support():
    table = scr.otis_models(scr.Histories.from_removals([260, 141, 97, 50, 27]))
    assert list(table.index) == ["Mb", "Mbh"]


def test_spatial_family(shared):
    folder = shared / "reference" / "data" / "hare"
    survey = scr.read_survey(folder / "capt.txt", folder / "trap.txt", detector="multi")
    mask = scr.make_mask(survey, buffer=250, spacing=40)
    table = scr.otis_models(survey, spatial=True, mask=mask)
    assert set(table.index) == set(FAMILY)
    assert "h0 ~ t + b" in table.loc["Mtb", "model"]
    assert table.loc["M0", "estimate"] == approx(1.466, rel=0.01)


def test_spatial_options_need_a_spatial_family(shy):
    with pytest.raises(scr.ModelError, match="needs a Survey"):
        scr.otis_models(shy, spatial=True)
    with pytest.raises(scr.ModelError, match="spatial=True"):
        scr.otis_models(shy, buffer=100)
