import numpy as np
import pytest

import spatialcr as scr
from spatialcr import plots
from spatialcr.detection.routes import least_costs
from tests.spatial.landscape.lands import DETECTION, RIVER, hills, river_traps

shapely = pytest.importorskip("shapely")
TRAPS = river_traps()
MASK = scr.make_mask(TRAPS, along=RIVER, spacing=40)


def by_river(mask, one, other):
    row = least_costs(mask, np.array([one], dtype=float), None, may_jump=False)[0]
    return row[np.hypot(*(mask.xy - other).T).argmin()]


@pytest.fixture(scope="module")
def fit():
    survey = scr.simulate(TRAPS, mask=MASK, D=12, sigma=200, seed=1, **DETECTION)
    return scr.secr("", survey, mask=MASK, detectfn="HHN").fit()


def test_distance_runs_along_the_lines():
    assert MASK.length == pytest.approx(8.0997)
    assert "km along lines" in repr(MASK)
    assert by_river(MASK, (500, 0), (500, 100)) == pytest.approx(5100, abs=40)
    assert by_river(MASK, (500, 0), (1500, -1000)) == pytest.approx(2000, abs=40)
    dammed = MASK.subset(MASK.xy[:, 0] < 2900)
    assert by_river(dammed, (500, 0), (500, 100)) == np.inf
    assert by_river(dammed, (500, 0), (1500, -1000)) == by_river(MASK, (500, 0), (1500, -1000))


def test_a_shore_is_a_ring_and_lines_drawn_twice_count_once():
    shore = shapely.box(0, 0, 1000, 1000).boundary
    mask = scr.make_mask(scr.Traps([(100, 0), (0, 100)]), along=[shore, shore], spacing=10)
    assert mask.length == pytest.approx(4)
    assert least_costs(mask, mask.xy, None, may_jump=False).max() == pytest.approx(2000)


def test_twigs_shorter_than_a_cell_break_nothing():
    twigs = [shapely.LineString([(x, 0), (x, 4)]) for x in range(100, 900, 15)]
    lines = [shapely.LineString([(0, 0), (1000, 0)]), *twigs]
    mask = scr.make_mask(scr.Traps([(100, 0), (500, 0)]), along=lines, spacing=50)
    assert np.isfinite(least_costs(mask, mask.xy, None, may_jump=False)).all()
    assert by_river(mask, (20, 0), (980, 0)) == pytest.approx(960, abs=50)


def test_a_buffer_is_measured_along_the_lines():
    mask = scr.make_mask(scr.Traps([(1000, 0), (1200, 0)]), along=RIVER, spacing=10, buffer=400)
    assert mask.length == pytest.approx(1.1, abs=0.02)
    assert mask.xy[:, 1].max() == 0


def test_lines_that_all_but_meet_and_lines_elsewhere_are_named():
    short = shapely.LineString([(1500, -2000), (1500, -8)])
    with pytest.warns(scr.DataWarning, match="come close but do not meet"):
        scr.make_mask(TRAPS, along=[RIVER[0], short], spacing=40)
    with pytest.raises(scr.DataError, match="same coordinate system"):
        scr.make_mask(TRAPS, along=shapely.LineString([(9e4, 0), (9e4, 999)]), spacing=40)


def test_density_is_per_kilometre(fit, tmp_path):
    assert not fit.warnings
    density = fit.density().iloc[0]
    assert density["lower"] < 12 < density["upper"]
    assert fit.abundance()["estimate"].iloc[0] == pytest.approx(density["estimate"] * MASK.length)
    text = str(fit.summary())
    assert "animals per km)" in text
    assert "Mask length (km)" in text
    assert "hectare" not in text
    assert "(ha)" not in text
    with pytest.raises(scr.ModelError, match="density is per km"):
        fit.density(per="ha")
    fit.save(tmp_path / "fit.scr")
    again = scr.load(tmp_path / "fit.scr")
    assert str(again.summary()) == text
    assert again.model.loglike(again.params) == pytest.approx(fit.llf, abs=1e-3)


def test_a_region_takes_the_lines_inside_it(fit):
    tributary = shapely.box(1400, -2100, 1600, -1000)
    per_km = fit.density()["estimate"].iloc[0]
    assert fit.abundance(region=tributary)["estimate"].iloc[0] == pytest.approx(per_km, rel=0.04)
    whole = fit.abundance(realised=True)["estimate"].iloc[0]
    parts = (MASK.subset(side) for side in (MASK.xy[:, 1] < 0, MASK.xy[:, 1] >= 0))
    totals = [fit.abundance(region=part, realised=True)["estimate"].iloc[0] for part in parts]
    assert sum(totals) == pytest.approx(whole)
    with pytest.raises(scr.DataError, match="same kind"):
        fit.abundance(region=hills())


def test_a_home_range_keeps_to_its_own_reach(fit):
    use = fit.home_range(500, 0)
    assert use["estimate"][use["y"] > 50].sum() < 1e-9
    assert plots.capture_probability(fit).collections
    assert plots.centres(fit, animals=fit.model.data.sessions[0].animal_ids[:1]).collections


def test_a_short_buffer_is_warned_of():
    traps = scr.Traps([(x, 0) for x in range(1000, 2000, 200)])
    survey = scr.simulate(traps, mask=MASK, D=30, sigma=200, seed=1, **DETECTION)
    mask = scr.make_mask(traps, along=RIVER, spacing=40, buffer=250)
    with pytest.warns(scr.MaskWarning, match="buffer of 250 m is too narrow"):
        scr.secr("", survey, mask=mask, detectfn="HHN").fit()


def test_what_needs_an_area_says_so(fit, tmp_path):
    with pytest.raises(scr.DataError, match="read back as squares"):
        scr.write_mask(MASK, tmp_path / "mask.csv")
    with pytest.raises(scr.ModelError, match="along lines"):
        fit.mask_check()
    with pytest.raises(scr.ModelError, match="along lines"):
        scr.inverse_prediction(fit.model.data, mask=MASK)
