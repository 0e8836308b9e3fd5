"""Each file that an earlier version saved still holds its data and gives its estimates."""

import json
import zipfile
from pathlib import Path

import pytest

import spatialcr as scr
from tests.released.record import record, record_briefly, record_set


def opened(version):
    return zipfile.ZipFile(Path(__file__).with_name(f"version-{version}.zip"))


def names_in(version):
    with opened(version) as archive:
        return [name.removesuffix(".scr") for name in archive.namelist() if name.endswith(".scr")]


def saved(name, folder, version=1):
    with opened(version) as archive:
        return archive.extract(f"{name}.scr", folder), json.loads(archive.read(f"{name}.json"))


def assert_holds(now, then, where):
    """All that was said then is said now. Tables may have gained columns."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_holds(now[key], value, f"{where}/{key}")
    elif isinstance(then, list) and now != then:
        assert len(now) == len(then), where
        for position, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}/{position}")
    elif isinstance(then, float):
        # The mask is summed to within 0.001 of the log-likelihood.
        tolerance = {"abs": 1e-3} if where.endswith("loglike") else {"rel": 1e-4}
        assert now == pytest.approx(then, **tolerance), where
    else:
        assert now == then, where


@pytest.mark.filterwarnings("error::spatialcr.SpatialCRWarning")
@pytest.mark.parametrize("name", names_in(1))
def test_a_released_file_opens_whole(name, tmp_path):
    path, then = saved(name, tmp_path)
    result = scr.load(path)
    for limit in ("lower", "upper") if "fits" in then else ():
        del then["average"][limit]  # an average is not saved, and now has tail-area limits
    assert_holds(record_set(result) if "fits" in then else record(result), then, name)


@pytest.mark.filterwarnings("error::spatialcr.SpatialCRWarning")
@pytest.mark.parametrize("name", names_in(2))
def test_a_file_of_format_2_opens_whole(name, tmp_path):
    path, then = saved(name, tmp_path, version=2)
    assert_holds(record_briefly(scr.load(path)), then, name)


@pytest.mark.filterwarnings("ignore:The counts are overdispersed")
@pytest.mark.parametrize("name", ["surface-poly", "months-trend", "classes", "closed-scale"])
def test_a_released_fit_can_be_summarised_refitted_and_saved_again(name, tmp_path):
    path, then = saved(name, tmp_path)
    fit = scr.load(path)
    assert then["names"][-1] in str(fit.summary())
    assert fit.model.fit().llf == pytest.approx(then["llf"], abs=1e-3)
    fit.save(tmp_path / "again.scr")
    assert_holds(record(scr.load(tmp_path / "again.scr")), then, name)


def test_a_released_trend_keeps_its_order_and_says_that_it_was_wrong(tmp_path):
    fit = scr.load(saved("months-trend", tmp_path)[0])
    with pytest.warns(scr.FitWarning, match="April, June, March, May, but in time"):
        growth = fit.growth_rate()
    assert list(growth.index[0]) == ["April", "June"]
    assert "keeps the order" in " ".join(str(fit.summary()).split())
    afresh = scr.closed("p ~ Session", fit.model.data)
    assert afresh.target.specification.session_order == ["March", "April", "May", "June"]
