import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.surveys import rich, rich_fit, rich_mask

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("D ~ soil + bs(cover, df=4) + C(year); h0 ~ bait + rain", {}),
        ("D ~ cr(x, df=3); h0 ~ mixture(2); psi ~ site", {"detectfn": "HHN"}),
        ("h0 ~ poly(weight, 2) + sex", {"likelihood": "conditional"}),
        ("D ~ sex; sigma ~ age", {"groups": "sex", "classes": "age"}),
    ],
)
@pytest.mark.slow
def test_a_loaded_fit_is_the_same(formula, options, tmp_path):
    fit = rich_fit(formula, **options).with_c_hat(1.5)
    fit.save(tmp_path / "fit.scr")
    loaded = scr.load(tmp_path / "fit.scr")
    assert str(loaded.summary()) == str(fit.summary())
    newdata = {"cover": [0.1, 0.5], "x": [10, 20], "weight": [18, 22], "session": ["2005", "2008"]}
    pd.testing.assert_frame_equal(loaded.predict(newdata), fit.predict(newdata))
    assert loaded.model.data.to_frame().to_csv() == rich().to_frame().to_csv()
    assert loaded.model.fit(start=loaded.params).llf == pytest.approx(fit.llf, abs=1e-3)
    assert len(scr.compare([fit, loaded], criterion="qaic")) == 2


def test_a_model_set_keeps_its_failures(tmp_path):
    models = {
        "null": "",
        "bad": "D ~ b",
        "held": {"fixed": {"h0": 0.2}, "links": {"D": "identity"}},
    }
    fits = scr.fit_models(models, rich(), mask=rich_mask(), criterion="aicc")
    fits.save(tmp_path / "set.scr")
    pd.testing.assert_frame_equal(scr.load(tmp_path / "set.scr").table, fits.table)


def test_the_version_1_file_still_opens():
    fits = scr.load(Path(__file__).parent / "simulated_v1.scr")
    expected = json.loads((Path(__file__).parent / "simulated_v1.json").read_text())
    closed = scr.load(Path(__file__).parent / "simulated_closed_v1.scr")
    assert [*fits, "closed"] == list(expected)
    assert list(fits.failures) == ["bad"]
    for name, fit in {**fits, "closed": closed}.items():
        assert fit.model.loglike(fit.params) == pytest.approx(expected[name]["llf"], abs=1e-3)
        np.testing.assert_allclose(fit.predict().fillna(0), expected[name]["predict"], rtol=1e-6)


@pytest.fixture
def saved(tmp_path):
    rich_fit("").save(tmp_path / "fit.scr")
    return tmp_path / "fit.scr"


def edit(path, change):
    document = json.loads(gzip.decompress(path.read_bytes()))
    change(document)
    path.write_bytes(gzip.compress(json.dumps(document).encode()))


def test_a_newer_file_is_refused(saved):
    edit(saved, lambda document: document.update(version=3))
    with pytest.raises(scr.DataError, match="newer spatialcr"):
        scr.load(saved)


def test_a_formula_in_a_file_is_not_run(saved):
    trace = saved.with_name("trace")
    formula = [f"h0 ~ I(open({str(trace)!r}, 'w'))"]
    edit(saved, lambda d: d["body"]["fit"]["model"]["choices"].update(formula=formula))
    with pytest.raises(scr.DataError, match="not allowed"):
        scr.load(saved)
    assert not trace.exists()


def test_coefficients_that_no_longer_fit_are_reported(saved):
    edit(saved, lambda d: d["body"]["fit"]["model"]["choices"].update(detectfn="EX"))
    with pytest.warns(scr.FitWarning, match="Refit"):
        assert "Refit" in str(scr.load(saved).summary())


def test_damaged_bytes_are_refused(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(1)
    damaged = [b"", b"text", gzip.compress(b"[]"), whole[: len(whole) // 2], whole[:-2]]
    for place in rng.integers(20, len(whole) - 10, 20):
        damaged.append(whole[:place] + bytes([whole[place] ^ 255]) + whole[place + 1 :])
    for content in damaged:
        saved.write_bytes(content)
        with pytest.raises(scr.DataError, match="damaged"):
            scr.load(saved)
    with pytest.raises(scr.FileError, match="cannot be opened"):
        scr.load(saved.with_name("absent"))


def test_a_missing_field_is_refused(saved):
    whole = saved.read_bytes()
    for path in (["pool"], ["body", "fit", "maximum", "root"], ["body", "fit", "model", "masks"]):

        def remove(document, path=path):
            for key in path[:-1]:
                document = document[key]
            del document[path[-1]]

        saved.write_bytes(whole)
        edit(saved, remove)
        with pytest.raises(scr.DataError, match="damaged"):
            scr.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    before = saved.read_bytes()

    def fill_the_disk(path, content):
        path.write_text("part")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(scr.FileError, match="No space"):
        rich_fit("D ~ year").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
