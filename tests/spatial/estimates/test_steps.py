"""Trends and growth rates follow time, and stay within a site."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.spatial.estimates.steps import steps
from tests.surveys import simple

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")

YEARS = [2020, 2022, 2020, 2022]


@cache
def falling():
    return simple(side=5, D={"1": 30, "2": 20, "3": 13, "4": 9})


def relabelled(labels, **options):
    """The falling sessions in turn, read afresh under these labels."""
    rows = falling().to_frame()[["session", "animal", "occasion", "trap"]]
    rows["session"] = [labels[int(number) - 1] for number in rows["session"]]
    traps = falling().sessions[0].traps
    return scr.read_survey(rows, traps, detector="multi", n_occasions=5, **options)


def model(formula, survey):
    return scr.secr(formula, survey, buffer=110, spacing=15)


@cache
def trend():
    return model("D ~ Session", falling()).fit().params["D.Session"]


@pytest.mark.parametrize(
    ("labels", "given"), [("June July August September", False), ("pre burn rain after", True)]
)
def test_a_trend_runs_in_time_and_rows_stay_as_listed(labels, given, tmp_path):
    labels = labels.split()
    fit = model("D ~ Session", relabelled(labels, session_order=labels if given else None)).fit()
    fit.save(tmp_path / "fit.scr")
    for each in (fit, scr.load(tmp_path / "fit.scr")):
        assert list(each.density().index) == sorted(labels)
        growth = each.growth_rate()
        assert list(growth.index) == list(itertools.pairwise(labels))
        assert np.log(growth["estimate"]).tolist() == pytest.approx([trend()] * 3, abs=1e-3)


def test_an_order_that_is_a_guess_is_named_only_where_it_matters():
    survey = relabelled(["pre", "burn", "rain", "after"])
    with pytest.warns(scr.FitWarning, match="`Session` took it to be after, burn, pre, rain"):
        assert model("D ~ Session", survey).fit().warnings
    fit = model("D ~ session", survey).fit()
    with pytest.warns(scr.FitWarning, match=r"growth_rate\(\) took it to be after, burn"):
        fit.growth_rate()


def test_the_order_outlasts_a_subset_a_pool_and_the_loss_of_locations():
    labels = ["pre", "burn", "rain", "after"]
    survey = relabelled(labels, session_order=labels)
    part = survey.subset(sessions=["after", "pre"])
    assert scr.closed("p ~ Session", part).target.specification.session_order == ["pre", "after"]
    rows = scr.Histories.from_survey(survey).to_frame()
    histories = scr.read_histories(rows, session_order=labels)
    assert scr.closed("p ~ Session", histories).target.specification.session_order == labels
    pooled = model("", survey.pool({"mid": ["burn", "rain"]}))
    assert pooled.target.specification.session_order == ["pre", "mid", "after"]


def test_pooled_occasions_run_in_time():
    pooled = relabelled(["May", "June", "July", "August"]).pool()
    assert pooled.summary().equals(relabelled("1234").pool().summary())
    with pytest.warns(scr.DataWarning, match=r"pool\(\) took it to be a, b, c, d"):
        relabelled("abcd").pool()


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (["a", "b", "c"], "lacks 'd'"),
        (["a", "b", "c", "d", "b"], "repeats or adds 'b'"),
        (["a", "b", "c", "e"], "lacks 'd', and repeats or adds 'e'"),
        ("abcd", "must be a list"),
    ],
)
def test_an_order_must_name_each_session_once(order, message):
    with pytest.raises(scr.DataError, match=message):
        relabelled("abcd", session_order=order)


def pairs(formula="D ~ session", labels="1234", by=None, shifts=(0, 0, 0, 0), **covariates):
    sessions = [
        replace(s, label=label, traps=scr.Traps(s.traps.xy + shift))
        for s, label, shift in zip(falling().sessions, labels, shifts, strict=True)
    ]
    survey = scr.Survey(sessions, "multi", pd.DataFrame(covariates))
    before, after, lengths = steps(model(formula, survey).target, by)
    return list(zip(before, after, lengths, strict=True))


@pytest.mark.parametrize(
    ("options", "length"),
    [
        ({"grid": list("aabb"), "year": [2020, 2022, 2021, 2023]}, 2),
        ({"forest": list("aabb"), "year": YEARS}, 2),
        ({"forest": list("aabb"), "crew": list("abba"), "year": YEARS, "by": "forest"}, 2),
        ({"labels": ["n2020", "n2021", "s2020", "s2021"]}, 1),
        ({"labels": ["A9", "A10", "B9", "B10"]}, 1),
        ({"shifts": [0, 0, 5000, 5000], "year": YEARS}, 2),
        ({"shifts": [0, 0, 5000, 5000]}, 1),
    ],
)
def test_steps_stay_within_a_site(options, length):
    assert pairs(**options) == [(0, 1, length), (2, 3, length)]


@pytest.mark.parametrize(
    "options",
    [
        {"year": YEARS},
        {"forest": list("aabb"), "crew": list("abba"), "year": YEARS},
        {"site": list("abcd")},
        {"shifts": [0, 0, 0, 5000]},
    ],
)
def test_where_the_sites_are_unclear_the_error_asks(options):
    with pytest.raises(scr.ModelError, match='by="site"'):
        pairs(**options)


def test_sessions_of_one_site_within_a_year_are_a_step_apart():
    every = [(0, 1, 1), (1, 2, 1), (2, 3, 1)]
    labels = ["May20", "Sep20", "May21", "Sep21"]
    assert pairs(labels=labels, year=[2020, 2020, 2021, 2021]) == every
    assert pairs(year=[2020, 2020, 2021, 2021], by=[]) == every


def test_under_a_bare_trend_sites_that_were_each_trapped_once_still_have_a_rate():
    assert len(pairs("D ~ year", site=list("abcd"), year=[2020, 2021, 2022, 2023])) == 3


def test_a_factor_of_density_that_may_be_a_site_earns_a_warning():
    with pytest.warns(scr.FitWarning, match="differ in 'forest'"):
        pairs("D ~ forest", forest=list("abab"))
