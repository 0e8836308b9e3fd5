import html
import re

import pytest

import spatialcr as scr
from spatialcr.models.showing.literature import cited
from spatialcr.models.summary import number
from tests.surveys import rich_fit, simple

pytestmark = pytest.mark.filterwarnings("ignore::spatialcr.errors.SpatialCRWarning")


def written(fits, folder, **options):
    scr.write_report(fits, folder / "report.html", **options)
    page = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub(r'src="data:[^"]*"', "", page))


def test_a_set_is_reported_in_words_in_its_unit_with_its_checks_and_methods(tmp_path):
    models = {"null": "", "shy": "h0 ~ b", "slip": "h0 ~ bb"}
    fits = scr.fit_models(models, simple(side=5), buffer=35, per="100km2")
    page = written(fits, tmp_path, notes=["A row was read twice.", *fits.warnings])
    assert "animals per 100 km\u00b2" in page
    assert f"<td>{number(fits.best.density()['estimate'].iloc[0])}</td>" in page
    assert not re.search(r"per ha|km2|\(ha\)|>(se|llf|n_params|rpsv|u)</th>|nan", page)
    for once in ("is too narrow", "no variable 'bb'", "A row was read twice."):
        assert page.count(once) == 1
    assert "Animals were seen to move" in page
    assert "Neither a wider buffer" not in page
    methods = page.partition("<blockquote>")[2]
    for words in ("within 35 m", "half-normal", "best of 2 models by AIC", scr.__version__):
        assert words in methods
    assert "Biometrics 64" in methods
    assert "Huggins" not in methods


@pytest.mark.slow
def test_a_section_with_nothing_in_it_is_left_out(tmp_path):
    fit = scr.closed("", scr.Histories.from_removals([64, 31, 16])).fit()
    page = written(fit, tmp_path)
    headings = ["Estimates", "Warnings and checks", "Figures", "Parameters", "The data", "Methods"]
    assert re.findall("<h2[^>]*>(.*)</h2>", page) == headings
    assert "Otis, D. L." in page
    with pytest.raises(scr.ModelError, match="not of ClosedModel"):
        written(fit.model, tmp_path)


def test_a_check_passes_only_if_it_was_made(tmp_path):
    model = scr.secr("", simple(side=5), buffer=100, spacing=15)
    fit, hasty = model.fit(), model.fit(check_mask=False)
    (skipped,) = set(fit.checks_passed) - set(hasty.checks_passed)
    assert "wider buffer" in skipped
    assert not any("quadrature" in text for text in fit.checks_passed)
    fit.save(tmp_path / "fit.scr")
    assert scr.load(tmp_path / "fit.scr").checks_passed == fit.checks_passed


def test_a_model_says_what_it_is_and_every_citation_has_its_reference():
    text = " ".join(rich_fit("sigma ~ sex", classes="sex").model.description.methods())
    assert "the spatial scale of detection varied with sex (sigma ~ sex; log link)" in text
    assert "classes of sex (f, m)" in text
    assert len(cited(text)) == len(re.findall(r" (?:19|20)\d\d[;)]", text)) == 2
