"""Every path that is read or written may start from the home folder."""

import numpy as np
import pytest

import spatialcr as scr
from spatialcr.cli.main import main
from tests.io import forms
from tests.io.helpers import CAPTURES, contents, study


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    return tmp_path


def test_tables(home):
    survey, tables = study(), {"sessions": "~/s.txt", "occasions": "~/o.txt"}
    traps = scr.write_survey(survey, "~/c.txt", "~/t.txt", **tables)
    forms.workbook(CAPTURES, home / "c.xlsx")
    for captures in "~/c.txt", "~/c.xlsx#Sheet":
        assert contents(study(captures=captures, traps=traps, **tables)) == contents(survey)
    scr.write_traps(survey.sessions[0].traps, "~/one.txt")
    scr.write_table(scr.read_traps("~/one.txt").to_frame()[["trap"]].assign(snow=3), "~/snow.xlsx")
    assert scr.read_traps("~/one.txt", covariates="~/snow.xlsx").covariates["snow"].sum() == 12
    scr.write_mark(survey, "~/h.inp")
    assert scr.read_histories("~/h.inp").n_animals == survey.n_animals


def test_two_spellings_of_one_file_are_one_file(home):
    with pytest.raises(scr.FileError, match="a name of its own"):
        scr.write_survey(study(sessions=None, occasions=None), "~/c.txt", home / "c.txt")


def test_masks_layers_and_rasters(home):
    geopandas = pytest.importorskip("geopandas")
    survey = study(crs="EPSG:32736")
    mask = scr.make_mask(survey, buffer=100, spacing=25)
    scr.write_mask(mask, "~/m.txt")
    assert np.allclose(scr.read_mask("~/m.txt").xy, mask.xy)
    scr.write_geotiff(mask.to_frame().assign(v=2.0), "~/v.tif", values="v", crs="EPSG:32736")
    assert set(scr.add_covariates(mask, "~/v.tif").covariates["v"]) == {2}
    centre = geopandas.GeoSeries.from_xy([426730], [9805705], crs="EPSG:32736")
    centre.buffer(90).to_file(home / "park.gpkg")
    assert len(scr.make_mask(survey, buffer=100, spacing=25, habitat="~/park.gpkg")) < len(mask)


@pytest.mark.slow
def test_the_command_line_and_a_saved_fit(home):
    assert (
        main(["fit", "--example", "--spacing=80", "--save=~/fit.scr", "--table=~/table.csv"]) == 0
    )
    assert scr.load("~/fit.scr") is not None
    assert (home / "table.csv").exists()
