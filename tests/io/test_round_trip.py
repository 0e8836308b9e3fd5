"""A random survey, saved in any of the supported ways, reads back the same."""

import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from spatialcr.data.common import sorted_labels
from spatialcr.data.session import gather_session
from tests.io import forms
from tests.io.helpers import contents, plain
from tests.io.tables.formats.r import objects

SEEDS = range(5)
SESSIONS = (["1"], ["2", "10", "1"], ["2019", "2021"], ["S1", "S2", "S10"], ["uVal", "Zoo", "été"])
ANIMALS = ("{:04}", "F {}", "{}.50", "Zoé{}", "L-{}", "{}")
DETECTORS = ("T{}", "{:03}", "{}", "A.{}", "net {}")
UTM = "EPSG:32633"


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_traps(rng, style, n_occasions, efforts):
    n = rng.integers(4, 9)
    usage = rng.choice(efforts, (n, n_occasions)).astype(float)
    usage[0] = 1
    cells = rng.choice(100, n, replace=False)
    xy = np.column_stack(divmod(cells, 10)) * 250 + rng.integers(0, 40, (n, 2)) / 4
    covariates = {
        "habitat": rng.choice(["forêt", "open land", "bog"], n).astype(object),
        "cover": rng.integers(-8, 99, n) / 4,
    }
    ids = [style.format(number + 1) for number in range(n)]
    return scr.Traps(
        xy + np.array([500_000, 5_100_000]), ids=ids, usage=usage, covariates=covariates
    )


def random_session(rng, label, traps, style, detector, mortal):
    ids = sorted_labels(style.format(n) for n in rng.choice(400, rng.integers(3, 8), False) + 2)
    working = np.argwhere(traps.usage > 0)
    rows = [
        (animal, occasion, trap, rng.integers(1, 4) if detector == "count" else 1)
        for animal in range(len(ids))
        for trap, occasion in rng.choice(working, rng.integers(1, 5), replace=False)
    ]
    rows = pd.DataFrame(rows, columns=["animal", "occasion", "trap", "count"])
    rows = rows.drop_duplicates(["animal", "occasion"]) if detector == "multi" else rows
    covariates = {
        "sex": ["F", "M", *rng.choice(["F", "M", None], len(ids) - 2)],
        "weight": [12.5, *rng.choice([9, 20.25, 1204.5, np.nan], len(ids) - 1)],
    }
    return gather_session(
        label=label,
        traps=traps,
        n_occasions=traps.n_occasions,
        animal_ids=ids,
        **{name: column.to_numpy(np.int64) for name, column in rows.items()},
        died=(rng.random(len(ids)) < 0.2) & mortal,
        animal_covariates=pd.DataFrame(covariates),
        occasion_covariates=pd.DataFrame(index=range(traps.n_occasions)),
    )


def random_survey(rng, cameras=False):
    labels = sorted_labels(pick(rng, SESSIONS))
    detector = pick(rng, ["proximity", "count", "multi"][: 3 - cameras])
    efforts = [0, 1, 1, 1] if cameras or rng.random() < 0.6 else [0, 0.5, 1, 7]
    names, style, length = pick(rng, DETECTORS), pick(rng, ANIMALS), int(rng.integers(6, 14))
    layouts = [random_traps(rng, names, length, efforts) for _ in labels]
    if rng.random() < 0.4:
        layouts = layouts[:1] * len(labels)
    sessions = [
        random_session(rng, label, traps, style, detector, not cameras)
        for label, traps in zip(labels, layouts, strict=True)
    ]
    return scr.Survey(
        sessions, detector, pd.DataFrame({"rain": rng.permutation(len(labels)) + 0.5})
    )


def saved(rng, table, path, header=True):
    """The table in a file of any form; with no header, in one that secr reads."""
    rows = [list(table), *map(list, zip(*plain(table).values(), strict=True))]
    rows = [[int(v) if isinstance(v, float) and v.is_integer() else v for v in row] for row in rows]
    form = pick(rng, forms.FORMS if header else ["spaces", "tabs", "commas", "CR", "workbook"])
    file = forms.save(rows[not header :], form, path.parent)
    return file.rename(path.with_name(path.name + file.suffix))


def captures_of(survey, place=("trap",)):
    """With a death as a negative occasion."""
    rows = survey.to_frame()
    rows["occasion"] *= 1 - 2 * rows.get("died", 0)
    return rows[["session", "animal", "occasion", *place, "sex", "weight"]]


def sessions_of(rng, survey, folder):
    table = survey.session_covariates.assign(session=[each.label for each in survey.sessions])
    return saved(rng, table.sample(frac=1, random_state=rng), folder / "sessions")


def trap_table(rng, traps):
    """With usage in a column an occasion, under one heading, packed, or packed in blocks."""
    table = traps.to_frame()
    wide = list(table.filter(like="usage."))
    style = rng.integers(4 if set(traps.usage.ravel()) <= {0, 1} else 2)
    if style == 0:
        return table
    if style == 1:
        return table.rename(columns={name: name.replace("usage.", "Night ") for name in wide})
    digits = pd.Series(["".join(map(str, row)) for row in traps.usage.astype(int)])
    blocks = {"usage": digits} if style == 2 else {"use1": digits.str[:5], "use2": digits.str[5:]}
    return table.drop(columns=wide).assign(**blocks)


def by_session(rng, survey, save):
    """A file for each session, as a dict or as a list in any order."""
    files = {each.label: save(each) for each in survey.sessions}
    return files if rng.random() < 0.5 else [files[label] for label in rng.permutation(list(files))]


def in_two_tables(rng, survey, folder):
    traps = [each.traps.to_frame().assign(session=each.label) for each in survey.sessions]
    return {
        "captures": saved(rng, captures_of(survey).sample(frac=1, random_state=rng), folder / "c"),
        "traps": saved(rng, pd.concat(traps), folder / "t"),
    }


def in_files_by_session(rng, survey, folder):
    rows = captures_of(survey).set_index("session")
    return {
        "captures": by_session(
            rng, survey, lambda each: saved(rng, rows.loc[each.label], folder / f"c_{each.label}")
        ),
        "traps": by_session(
            rng,
            survey,
            lambda each: saved(rng, trap_table(rng, each.traps), folder / f"t_{each.label}"),
        ),
    }


def in_a_table_for_each_thing(rng, survey, folder):
    rows = captures_of(survey)
    traps = pd.concat(each.traps.to_frame().assign(session=each.label) for each in survey.sessions)
    usage = traps.filter(regex="trap|session|usage")
    if rng.random() < 0.5:
        usage = usage.melt(["session", "trap"], var_name="occasion", value_name="effort")
        usage["occasion"] = usage["occasion"].str[6:].astype(int)
    tables = {
        "captures": rows.iloc[:, :4],
        "animal_covariates": rows.drop(columns=["occasion", "trap"]).drop_duplicates(),
        "traps": traps[["session", "trap", "x", "y"]],
        "trap_covariates": traps[["trap", "session", "habitat", "cover"]][::-1],
        "usage": usage[::-1],
    }
    return {name: saved(rng, table, folder / name) for name, table in tables.items()}


def with_no_headers(rng, survey, folder):
    place = ["trap"] if rng.random() < 0.5 else ["x", "y"]
    rows = captures_of(survey, place)
    return {
        "captures": saved(rng, rows, folder / "c", header=False),
        "traps": by_session(
            rng,
            survey,
            lambda each: saved(rng, each.traps.to_frame(), folder / f"t_{each.label}", False),
        ),
        "animal_covariates": ["sex", "weight"],
        "trap_covariates": ["habitat", "cover"],
    }


def as_we_write_it(rng, survey, folder):
    captures, traps, sessions = (folder / (name + pick(rng, [".txt", ".csv"])) for name in "cts")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "secr cannot")
        traps = scr.write_survey(survey, captures, traps, sessions=sessions)
    return {"captures": captures, "traps": traps, "sessions": sessions}


def as_a_capthist(rng, survey, folder):
    pytest.importorskip("rdata")
    version, compression = pick(rng, [2, 3]), pick(rng, ["gzip", "xz", None])
    capthist = objects.capthist_of(survey)
    file = objects.save(folder / "s.RData", version=version, compression=compression, ch=capthist)
    return {"captures": file, "detector": None}


def as_r_data_frames(rng, survey, folder):
    pytest.importorskip("rdata")
    traps = pd.concat(each.traps.to_frame().assign(session=each.label) for each in survey.sessions)
    tables = {"captures": captures_of(survey), "traps": traps.reset_index(drop=True)}
    file = objects.save(folder / "s.RData", **{n: objects.frame(t) for n, t in tables.items()})
    return {name: f"{file}#{name}" for name in tables}


def with_traps_in_a_layer(rng, survey, folder):
    geopandas = pytest.importorskip("geopandas")

    def save(session):
        table, path = session.traps.to_frame(), folder / f"t_{session.label}{suffix}"
        points = geopandas.points_from_xy(table.pop("x"), table.pop("y"), crs=UTM)
        geopandas.GeoDataFrame(table, geometry=points).to_file(path)
        return path

    suffix = pick(rng, [".gpkg", ".shp", ".geojson"])
    captures = saved(rng, captures_of(survey), folder / "c")
    return {"captures": captures, "traps": by_session(rng, survey, save)}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "way",
    [
        in_two_tables,
        in_files_by_session,
        in_a_table_for_each_thing,
        with_no_headers,
        as_we_write_it,
        as_a_capthist,
        as_r_data_frames,
        with_traps_in_a_layer,
    ],
)
def test_a_survey_reads_back_the_same(tmp_path, way, seed):
    rng = np.random.default_rng([seed, *way.__name__.encode()])
    survey = random_survey(rng)
    options = {"detector": survey.detector, "sessions": sessions_of(rng, survey, tmp_path)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", scr.SpatialCRWarning)
        again = scr.read_survey(**options | way(rng, survey, tmp_path))
    assert again.detector == survey.detector
    assert contents(again) == contents(survey)
    # Files numbered out of order, and a lone last digit of usage, are rightly pointed out.
    said = [str(each.message) for each in caught if each.category is scr.DataWarning]
    assert [text for text in said if "by name" not in text and "last digit" not in text] == []


def camera_tables(survey):
    """A record for each detection, and a deployment for each day on which a station worked."""
    first = {each.label: date(2020 + n, 5, 13) for n, each in enumerate(survey.sessions)}

    def day(label, occasion):
        return (first[label] + timedelta(int(occasion))).isoformat()

    records = captures_of(survey)
    when = [f"{day(row.session, row.occasion - 1)} 21:30:00" for row in records.itertuples()]
    deployments = pd.concat(
        each.traps.to_frame()
        .filter(regex="^(?!usage)")
        .iloc[np.nonzero(each.effort)[0]]
        .assign(session=each.label, setup=[day(each.label, n) for n in np.nonzero(each.effort)[1]])
        for each in survey.sessions
    )
    records = records.drop(columns=["session", "occasion"]).assign(datetime=when)
    return records, deployments.assign(retrieval=deployments["setup"])


@pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_camera_survey_reads_back_the_same(tmp_path, seed):
    rng = np.random.default_rng(seed)
    survey = random_survey(rng, cameras=True)
    records, deployments = camera_tables(survey)
    again = scr.read_camera_survey(
        saved(rng, records, tmp_path / "r"),
        saved(rng, deployments, tmp_path / "d"),
        detector=survey.detector,
        animal_covariates=["sex", "weight"],
    )
    assert plain(again.to_frame()) == plain(survey.to_frame())
    for found, each in zip(again.sessions, survey.sessions, strict=True):
        assert plain(found.traps.to_frame()) == plain(
            each.traps.to_frame()[each.effort.any(axis=1)]
        )


@pytest.mark.filterwarnings("error::spatialcr.errors.SpatialCRWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_camtrap_package_reads_back_the_same(tmp_path, seed):
    pytest.importorskip("pyproj")
    from spatialcr.io.gis.systems import transformed

    survey = random_survey(np.random.default_rng(seed), cameras=True)
    survey = survey.subset(sessions=survey.sessions[0].label)
    records, cameras = camera_tables(survey)
    longitude, latitude = transformed(cameras[["x", "y"]].to_numpy(), UTM, "EPSG:4326").T
    deployments = {
        "deploymentID": cameras["trap"] + cameras["setup"],
        "locationName": cameras["trap"],
        "latitude": latitude,
        "longitude": longitude,
        "deploymentStart": cameras["setup"] + "T00:00:00+02:00",
        "deploymentEnd": cameras["setup"] + "T23:59:59+02:00",
    }
    in_utc = (pd.to_datetime(records["datetime"]) - timedelta(hours=2)).dt.strftime("%FT%TZ")
    observations = {
        "observationID": records.index,
        "deploymentID": records["trap"] + records["datetime"].str[:10],
        "eventID": records.index,
        "eventStart": in_utc,
        "eventEnd": in_utc,
        "observationLevel": "event",
        "observationType": "animal",
        "individualID": records["animal"],
    }
    pd.DataFrame(deployments).to_csv(tmp_path / "deployments.csv", index=False)
    pd.DataFrame(observations).to_csv(tmp_path / "observations.csv", index=False)
    again = scr.read_camera_survey(tmp_path, detector=survey.detector, crs=UTM).to_frame()
    columns = ["animal", "occasion", "trap", "x", "y"]
    assert plain(again[columns].round(3)) == plain(survey.to_frame()[columns])
