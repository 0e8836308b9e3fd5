"""Detection that depends on the habitat at an animal's centre."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.spatial.compile import binding
from tests.surveys import rich_model

GRID = scr.make_grid(7, 7, spacing=30)
XY = scr.make_mask(GRID, buffer=100, spacing=15).xy
COVER = np.where(XY[:, 0] > 90, "open", "forest")
MASK = scr.Mask(XY, spacing=15, covariates=pd.DataFrame({"cover": COVER}), buffer=100)
SIGMA = {"forest": 15.0, "open": 27.0}


@cache
def survey():
    rng = np.random.default_rng(3)
    cell = rng.integers(len(XY), size=round(25 * MASK.area))
    animals = pd.DataFrame(XY[cell] + rng.uniform(-7.5, 7.5, (len(cell), 2)), columns=["x", "y"])
    animals["range"] = [SIGMA[cover] for cover in COVER[cell]]
    detection = {"detector": "proximity", "h0": 0.2, "sigma": "range", "n_occasions": 5}
    return scr.simulate(GRID, population=animals, **detection, seed=rng)


@cache
def fit():
    return scr.secr("sigma ~ cover", survey(), mask=MASK).fit()


def test_the_truth_is_recovered_and_survives_saving(tmp_path):
    assert not fit().warnings
    table = pd.concat([fit().predict(parameter="sigma"), fit().density()])
    assert (np.abs(table["estimate"] - [*SIGMA.values(), 25]) < 2.5 * table["se"]).all()
    fit().save(tmp_path / "fit.scr")
    loaded = scr.load(tmp_path / "fit.scr")
    assert loaded.model.loglike(loaded.params) == pytest.approx(fit().llf, abs=1e-3)
    assert "cover at the animal's home-range centre" in " ".join(loaded.model.description.methods())


def test_the_chance_of_capture_is_that_of_each_cells_own_habitat():
    h0 = fit().predict(parameter="h0")["estimate"].item()
    sigma = fit().predict({"cover": COVER}, parameter="sigma")["estimate"].to_numpy()
    squares = np.square(XY[:, None] - GRID.xy).sum(axis=2) / sigma[:, None] ** 2
    expected = 1 - np.prod(1 - h0 * np.exp(-squares / 2), axis=1) ** 5
    np.testing.assert_allclose(fit().capture_probability()["estimate"], expected, atol=1e-6)


def test_simulated_animals_range_as_their_habitat_says():
    def by_side(data):
        session = data.sessions[0]
        return np.bincount(np.digitize(GRID.xy[session.trap, 0], [45, 135]))[[0, 2]]

    simulated = np.mean([by_side(fit().simulate(seed=seed)) for seed in range(10)], axis=0)
    np.testing.assert_allclose(simulated, by_side(survey()), rtol=0.25)
    assert simulated[1] > 2 * simulated[0]


def test_other_masks_take_their_habitat_from_this_one():
    table = fit().mask_check(buffers=[100, 130], spacings=[15], n_jobs=1)
    np.testing.assert_allclose(table["density"], fit().density()["estimate"].item(), rtol=0.03)


def test_a_name_that_detectors_share_with_the_mask_is_the_detectors():
    covariates = pd.DataFrame({"cover": np.resize(["forest", "open"], len(GRID))})
    session = replace(survey().sessions[0], traps=scr.Traps(GRID.xy, covariates=covariates))
    both = scr.Survey([session], "proximity")
    with pytest.warns(scr.FitWarning, match="'cover' is taken as the detector covariate"):
        shared = scr.secr("h0 ~ cover", both, mask=MASK).fit(check_mask=False)
    alone = scr.secr("h0 ~ cover", both, mask=scr.Mask(XY, spacing=15))
    assert alone.loglike(shared.params) == pytest.approx(shared.llf, abs=1e-3)


def test_a_gap_in_the_covariate_or_too_many_values_is_refused(monkeypatch):
    gappy = pd.DataFrame({"elev": np.r_[np.nan, XY[1:, 0]]})
    with pytest.raises(scr.DataError, match="'elev', which is missing for mask cell 1"):
        scr.secr("h0 ~ elev", survey(), mask=scr.Mask(XY, spacing=15, covariates=gappy))
    monkeypatch.setattr(binding, "_MOST_CROSSED", 100)
    with pytest.raises(scr.ModelError, match="each value of cover in the mask"):
        rich_model("h0 ~ cover + t")
