"""One table, saved in many ways, reads the same and without a warning."""

import io

import pandas as pd
import pytest

import spatialcr as scr
from tests.io import forms
from tests.io.helpers import (
    CAPTURES,
    MASK,
    OCCASIONS,
    SESSIONS,
    TRAPS,
    contents,
    frame,
    plain,
    study,
)

pytestmark = pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
TABLES = {"captures": CAPTURES, "traps": TRAPS, "sessions": SESSIONS, "occasions": OCCASIONS}


@pytest.fixture(scope="module")
def expected():
    return contents(study())


def test_the_clean_study_is_read_as_written():
    survey = study()
    first, second = survey.sessions
    assert (first.label, second.label) == ("2005", "2006")
    assert first.animal_ids == ("0101", "1911.52070", "Zoé")
    assert first.died.tolist() == [False, False, True]
    assert plain(first.animal_covariates) == {"sex": ["F", "M", None], "weight": [12.5, 1204.25, 9]}
    assert plain(second.animal_covariates)["weight"] == [13, 11.75]
    assert first.effort.tolist() == [row[3:6] for row in TRAPS[1:]]
    assert first.traps.xy.tolist() == [row[1:3] for row in TRAPS[1:]]
    assert plain(survey.session_covariates) == {
        "rain": [1200.5, 33],
        "season": ["été", "late winter"],
    }
    assert plain(second.occasion_covariates) == plain(frame(OCCASIONS))
    assert first.animal_covariates["sex"].dtype == object


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("form", forms.FORMS)
def test_survey_tables(form, table, tmp_path, expected):
    assert contents(study(**{table: forms.save(TABLES[table], form, tmp_path)})) == expected


@pytest.mark.parametrize("form", forms.FORMS)
def test_masks(form, tmp_path):
    mask = scr.read_mask(forms.save(MASK, form, tmp_path))
    assert plain(mask.to_frame()) == plain(frame(MASK))
    assert mask.spacing == 50


@pytest.mark.parametrize("form", ["commas", "spaces", "tabs", "decimal commas and spaces", "CR"])
@pytest.mark.parametrize("above", ["", "# Vole trap layout\n", "# Session 1 trap data\n"])
def test_no_header(form, above, expected):
    survey = study(
        captures=io.StringIO(above + forms.TEXTS[form](CAPTURES[1:])),
        traps=io.StringIO(above + forms.TEXTS[form](TRAPS[1:])),
        animal_covariates=["sex", "weight"],
        trap_covariates=["habitat", "cover"],
    )
    assert contents(survey) == expected


def test_a_title_with_no_header_is_reported(expected):
    captures = io.StringIO("Vole survey 2005\n" + forms.spaced(CAPTURES[1:]))
    with pytest.warns(scr.DataWarning, match="line 1: 'Vole survey 2005' was skipped"):
        survey = study(captures=captures, animal_covariates=["sex", "weight"])
    assert contents(survey) == expected


@pytest.mark.parametrize(
    "names",
    [
        ["Session", "ID", "Occasion", "Detector"],
        ["Session ID", "Animal ID", "Occ", "Trap ID"],
        ["sess", "individual", "SO", "station"],
        ["Year", "Tag", "Night", "Trap_no"],
    ],
)
@pytest.mark.parametrize("separator", [",", " "])
def test_usual_names(names, separator, expected):
    header = separator.join([*names, "sex", "weight"]) + "\n"
    captures = io.StringIO(header + forms.text(CAPTURES[1:], separator))
    assert contents(study(captures=captures)) == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"session": "Jahr", "animal": "Tier", "occasion": "Nacht", "trap": "Falle"},
        {"Jahr": "session", "Tier": "ID", "Nacht": "occasion", "Falle": "detector"},
        {"captures": {"session": 3, "animal": 2, "occasion": 1, "trap": 0}},
        ["trap", "occasion", "animal", "session"],
    ],
)
def test_columns_names_the_unusual(columns, expected):
    captures = frame(CAPTURES).iloc[:, [3, 2, 1, 0, 4, 5]]
    captures.columns = ["Falle", "Nacht", "Tier", "Jahr", "sex", "weight"]
    assert contents(study(captures=captures, columns=columns)) == expected


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.convert_dtypes(),
        lambda table: table.astype(object),
        lambda table: table.astype("category") if "weight" not in table else table,
        lambda table: table.set_index(table.columns[0]),
        lambda table: table.set_axis(range(10, 10 + len(table))),
        lambda table: table.to_dict("list"),
        lambda table: table.to_dict("records"),
        lambda table: table.rename(columns=lambda name: f" {name.upper()} "),
        lambda table: pd.read_csv(io.StringIO(table.to_csv()), dtype=str),
    ],
)
def test_dataframes(change, expected):
    tables = {name: change(frame(rows)) for name, rows in TABLES.items()}
    assert contents(study(**tables)) == expected


def test_numbers_as_labels_and_the_order_of_categories():
    captures = frame(CAPTURES).astype({"session": float, "occasion": float})
    captures["sex"] = pd.Categorical(captures["sex"], ["M", "F"])
    first = study(captures=captures).sessions[0]
    assert first.label == "2005"
    assert list(first.animal_covariates["sex"].cat.categories) == ["M", "F"]


def test_legacy_code_pages(tmp_path, expected):
    path = tmp_path / "traps.csv"
    path.write_bytes(forms.text(TRAPS).encode("cp1252"))
    with pytest.warns(scr.DataWarning, match=r"Windows-1252. If 'forêt'.*encoding="):
        assert contents(study(traps=path)) == expected
    path.write_bytes(forms.text(TRAPS).encode("mac_roman"))
    assert contents(study(traps=path, encoding="mac_roman")) == expected


def test_a_workbook_holds_both_tables(tmp_path, expected):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        frame(TRAPS).to_excel(book, sheet_name="One", index=False)
        frame(CAPTURES).to_excel(book, sheet_name="Two", index=False)
        frame(SESSIONS).to_excel(book, sheet_name="Three", index=False)
    assert contents(study(captures=path, traps=None, sessions=f"{path}#three")) == expected
    with pytest.raises(scr.DataError, match=r"no sheet 'Tree'.*'Three'"):
        study(sessions=f"{path}#Tree")


def test_a_line_break_in_a_cell():
    sessions = io.StringIO('session,note\n2005,"wet,\nwindy"\n2006,dry\n')
    assert study(sessions=sessions).session_covariates["note"].tolist() == ["wet, windy", "dry"]


@pytest.mark.parametrize(
    "written", ['"426,679.27"', "426 679.27", '"426.679,27"', "426'679.27", "4.2667927E+05"]
)
def test_thousands(written):
    traps = scr.read_traps(io.StringIO(f"trap,x,y\nA,{written},0\nB,426700,0\n"))
    assert traps.xy[0, 0] == 426679.27


def test_a_comma_that_could_mark_thousands():
    text = "trap\tx\ty\nA\t426,679\t0\nB\t426,779\t0\n"
    with pytest.raises(scr.DataError, match=r"line 2: .*'426,679'.*decimal="):
        scr.read_traps(io.StringIO(text))
    assert scr.read_traps(io.StringIO(text), decimal=".").xy[0, 0] == 426679
    assert scr.read_traps(io.StringIO(text.replace("\t0", "\t9,805,655"))).xy[0, 0] == 426679


def test_a_row_of_totals_is_not_a_trap(expected):
    traps = io.StringIO(forms.text([*TRAPS, ["Total", 1706916, 39222821, 3, 5, 2.5, "", 1]]))
    with pytest.warns(scr.DataWarning, match=r"line 6: .*totals"):
        assert contents(study(traps=traps)) == expected


@pytest.mark.parametrize("form", ["spaces", "aligned", "tabs", "stray spaces", "all quoted"])
def test_long_files(form):
    rows = [MASK[0], *([cell * 50, 0, *MASK[1 + cell % 4][2:]] for cell in range(6000))]
    mask = scr.read_mask(io.StringIO(forms.TEXTS[form](rows)))
    assert plain(mask.to_frame()) == plain(frame(rows))
    for line, row in (201, [7, 7, "a", 1, 1]), (5500, [7, 7, "a", 1, 1]), (5500, [7, "?", "a", 1]):
        with pytest.raises(scr.DataError, match=f"line {line}"):
            scr.read_mask(io.StringIO(forms.TEXTS[form]([*rows[: line - 1], row, *rows[line:]])))
