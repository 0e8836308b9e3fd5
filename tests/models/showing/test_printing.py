"""Results on a narrow terminal and in a notebook, and warnings that a set repeats."""

import warnings

import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.models.showing.wording import shared_warnings
from spatialcr.models.summary import number
from tests.surveys import rich_fit, simple

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")

LONG = "trap-shy animals, whose <b>ranges</b> grow as the survey goes on"


@pytest.fixture(autouse=True)
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pd.option_context("display.max_columns", 0):  # as on a terminal
        yield


@pytest.fixture(scope="module")
def fits():
    return scr.fit_models({"null": "", LONG: "h0 ~ b; sigma ~ T"}, simple(side=5), buffer=35)


def is_narrow(text):
    return max(map(len, text.splitlines())) <= 80 and "..." not in text


@pytest.mark.parametrize(
    "show", [str, scr.compare, lambda fits: fits.table.round(2), lambda fits: fits.summary()]
)
def test_a_model_table_shows_every_number_and_formula(fits, show):
    text = str(show(fits))
    assert is_narrow(text)
    assert all(f"{fit.aic:.2f}" in text and f"{fit.llf:.2f}" in text for fit in fits.values())
    assert "sigma ~ T" in " ".join(text.split())


def test_long_labels_do_not_hide_predictions():
    fit = rich_fit("h0 ~ b + bait + tree.height + site")
    table = fit.predict(parameter="h0")
    for text in (str(table), str(fit.summary())):
        assert is_narrow(text)
        assert all(number(value) in text for value in table.to_numpy().ravel())
    assert "of 80 rows" in str(pd.concat([table] * (80 // len(table))))
    assert type(fit.density()) is pd.DataFrame


def test_a_notebook_gets_tables_with_labels_as_text(fits):
    for shown in (fits, fits.summary(), fits.average()):
        page = shown._repr_html_()
        assert "<table" in page
        assert LONG.replace("<", "&lt;").replace(">", "&gt;") in page
    page = fits.best._repr_html_()
    assert number(fits.best.density()["estimate"].iloc[0]) in page
    assert "is too narrow" in page


def test_a_warning_that_differs_only_in_its_figures_is_given_once(fits):
    assert fits["null"].warnings != fits[LONG].warnings
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scr.fit_models(["", "h0 ~ b"], simple(side=5), buffer=35)
    (text,) = (str(each.message) for each in caught)
    assert text.startswith("'null', 'h0 ~ b': The buffer")
    assert "These figures are for 'null'" in text
    assert str(fits).count("narrow") == fits._repr_html_().count("narrow") == 1


def test_warnings_of_other_things_are_not_merged():
    texts = {
        "a": ["Lost in session 2005: see 3.", "h0.b is flat."],
        "b": ["Lost in session 2006: see 3.", "D.x[T.2] is flat."],
        "c": ["Lost in session 2005: see 4.", "D.x[T.3] is flat."],
    }
    leads = [line.partition(":")[0] for line in shared_warnings(texts)]
    assert leads == ["'a', 'c'", "'a'", "'b'", "'b'", "'c'"]
