import gzip
import json

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.formula.specification import Choices
from spatialcr.nonspatial.model import ClosedModel
from spatialcr.nonspatial.target import ClosedTarget

pytestmark = pytest.mark.filterwarnings("ignore:The counts are overdispersed")

ROWS = pd.DataFrame(
    {
        "ch": ["1101", "0110", "1000", "0011", "1110", "0100", "1001", "0001"],
        "freq": [11, 3, 17, 2, 5, 8, 1, 6],
        "body.mass": [8.0, 31.0, 12.0, 26.0, 21.0, 15.0, 18.0, 28.0],
    }
)
MASS = ROWS["body.mass"].to_numpy()
EVERY_MASS = np.repeat(MASS, ROWS["freq"])
CENTRED = MASS - EVERY_MASS.mean()


def model(terms, rows=ROWS):
    return scr.closed(f"p ~ {terms}", scr.read_histories(rows), likelihood="conditional")


def columns(terms, mass=MASS, rows=ROWS):
    encoding = model(terms, rows).target.specification.parameters["p"].design.encoding
    return encoding.encode(pd.DataFrame({"body.mass": mass, "b": 1}))[0][:, 1:]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I((m > 10) + (m > 20))", (MASS > 10) * 1 + (MASS > 20)),
        ("I((m > 10) - (m > 20))", (MASS > 10) * 1 - (MASS > 20)),
        ("I(-(m > 20))", -1 * (MASS > 20)),
        ("I((m > 10) * (m < 30) + I(m > 20))", (MASS > 10) * (MASS < 30) * 1 + (MASS > 20)),
        ("I(((m < 10) | (m > 20)) + (m > 27))", ((MASS < 10) | (MASS > 20)) * 1 + (MASS > 27)),
        ("I(10 < m < 20)", (MASS > 10) & (MASS < 20)),
        ("exp(m > 20)", np.where(MASS > 20, np.e, 1)),
    ],
)
def test_comparisons_are_numbers_in_arithmetic(term, expected):
    assert np.allclose(columns(term.replace("m ", "body.mass "))[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    "term", ["scale(m)", "center(m)", "poly(m, 2)", "bs(m, df=4)", "cr(m, df=3)", "I(scale(m) * b)"]
)
def test_a_row_counts_as_often_as_its_frequency(term):
    term = term.replace("(m", "(body.mass")
    spread = ROWS.loc[ROWS.index.repeat(ROWS["freq"])].drop(columns="freq")
    assert np.allclose(columns(term), columns(term, rows=spread))


def test_the_typical_animal_is_the_mean_over_animals():
    fit = model("body.mass").fit()
    assert np.allclose(fit.predict(), fit.predict({"body.mass": EVERY_MASS.mean()}))


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(center(m) * center(m))", CENTRED**2),
        ("I(scale(m) * scale(m) * scale(m))", (CENTRED / EVERY_MASS.std(ddof=1)) ** 3),
        ("I(center(m) * b)", CENTRED),
        ("center(center(m) * center(m))", CENTRED**2 - EVERY_MASS.var()),
    ],
)
def test_every_transform_keeps_what_it_learnt_from_its_own_table(term, expected):
    assert np.allclose(columns(term.replace("(m", "(body.mass"), MASS[:2])[:, 0], expected[:2])


def saved_by_the_first_edition(terms, path):
    choices = Choices([f"p ~ {terms}"], "conditional", edition=1)
    fit = ClosedModel(ClosedTarget(scr.read_histories(ROWS), choices)).fit()
    fit.save(path)
    document = json.loads(gzip.decompress(path.read_bytes()))
    saved = document["body"]["fit"]
    del saved["model"]["options"]["edition"]
    saved["warnings"] = []
    path.write_bytes(gzip.compress(json.dumps(document).encode()))
    return fit


def test_an_older_file_keeps_the_columns_that_it_was_fitted_to(tmp_path):
    fit = saved_by_the_first_edition("scale(body.mass)", tmp_path / "old.scr")
    scr.load(tmp_path / "old.scr").save(tmp_path / "again.scr")
    loaded = scr.load(tmp_path / "again.scr")
    assert not np.allclose(loaded.params, model("scale(body.mass)").fit().params, rtol=0.01)
    assert np.allclose(loaded.abundance(), fit.abundance())
    assert loaded.warnings == ()


@pytest.mark.filterwarnings("ignore:This fit was made")
def test_an_older_file_whose_comparisons_were_an_or_says_so(tmp_path):
    fit = saved_by_the_first_edition("I((body.mass > 14) + (body.mass > 20))", tmp_path / "old.scr")
    loaded = scr.load(tmp_path / "old.scr")
    assert np.allclose(loaded.abundance(), fit.abundance())
    assert "did not add as numbers" in " ".join(str(loaded.summary()).split())
