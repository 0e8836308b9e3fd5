"""MARK .inp files."""

import io

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

CLEAN = "0110 2 0 1.5;\n1001 0 1 20;\n0011 -1 3 7.25;\n"
NAMES = {"groups": {"sex": ["m", "f"]}, "covariates": ["weight"]}
EXPECTED = [
    ["1", "0110", 2, "m", 1.5],
    ["1", "1001", 1, "f", 20.0],
    ["1", "0011", -1, "m", 7.25],
    ["1", "0011", 3, "f", 7.25],
]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, name="study.inp", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return scr.read_histories(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "n_groups"),
    [("capsid", 1), ("mouse", 1), ("mouse_groups", 2), ("deer-mouse-age-3G-Y-SA-A", 3)],
)
def test_field_files(shared, name, n_groups):
    path = shared / "field-files" / "mark" / f"{name}.inp"
    records = [line.strip(" ;").split() for line in path.read_text().splitlines() if line.strip()]
    counts = np.abs(np.array([record[1:] for record in records], dtype=int))  # losses count too
    caught = np.array([list(record[0]) for record in records], dtype=int)
    labels = list("zyx"[:n_groups])
    for groups in (None, n_groups, labels):
        data = scr.read_histories(path, groups=groups)
        assert data.n_animals == counts.sum()
        assert list(data.summary()["n"]) == list(counts.sum(axis=1) @ caught)
    frame = data.to_frame()
    by_group = frame["freq"].abs().groupby(frame["group"], observed=True).sum()
    assert list(by_group.items()) == list(zip(labels, counts.sum(axis=0), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", " "),
        CLEAN.replace(" ", "\t").replace(";", " ;;\n"),
        CLEAN.replace(" ", "\n"),
        CLEAN.replace(".", ","),
        "/* Mice; 2024\n 1111 9 9 9;\n*/\n" + CLEAN.replace("1001", "/*tag 7*/1001/* x */"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
    ],
)
@pytest.mark.parametrize("name", ["study.INP", "study.txt"])
def test_saved_forms(read, content, name):
    assert read(content, name, **NAMES).to_frame().to_numpy().tolist() == EXPECTED


def test_open_file():
    data = scr.read_histories(io.StringIO(CLEAN), **NAMES)
    assert data.to_frame().to_numpy().tolist() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0110 1;\n1001 1\n0011 1;\n", "line 2: the record does not end with a semicolon"),
        ("0110 1\n1001 1;\n", "line 1: the record does not end"),
        ("0110 1;\n/* a\nb */\n1001 1\n", "line 4: the record does not end"),
        ("0110 1;\n0101 1;\n1001 1 0011 1;\n", "line 3: .* semicolon"),
        ("0110 1;\n101 1;\n0011 1;\n", "line 2: the history '101' is not 4 occasions"),
        ("01101 1;\n1010 1;\n0011 1;\n", "line 1: the history '01101' is not 4 occasions"),
        ("0110 1;\n1010;\n0011 1;\n", "line 2: the record has 1 field"),
        ("0110;\n1010;\n", "followed by its frequency"),
        ("0110 1;\n1.10 1;\n", "line 2: the history '1.10' must be 0s and 1s"),
        ("0110 1;\n1010 1.5;\n", "line 2: the frequency '1.5'"),
        ("0110 1;\n1010 1e30;\n", "line 2: the frequency"),
        ("0110 1;\n0000 4;\n", "line 2: the history has no capture"),
        ("0110 1;\n/* 7 1010 1;\n/* 8 */ 0011 1;\n", "line 2: this comment is never closed"),
        ("0110 1;\n/* 1010 1;\n", "line 2: this comment is never closed"),
        ("Mice of 2024\n0110 1;\n", "line 1"),
        ("/* nothing */", "no records"),
        ("", "no records"),
        ("0110 1 1;\n1010 1 0;\n", "groups=.*covariates="),
        ("0110 1 0 12;\n1010 0 1 15;\n", "groups=.*covariates="),
        ("0110 1 0 1.5;\n1010 0 1 x;\n", "line 2: .*'x' is not a number"),
    ],
)
def test_faults_name_their_line(read, content, message):
    with pytest.raises(scr.DataError, match=message):
        read(content)


def test_one_option_settles_the_columns(read):
    content = "0110 1 1;\n1010 2 0;\n"
    assert read(content, groups=2).n_animals == 4
    assert read(content, covariates="male").n_animals == 3
    with pytest.warns(scr.DataWarning, match="covariate1"):
        assert read(content, groups=1).n_animals == 3
    for options in ({"groups": 3}, {"groups": 2, "covariates": "w"}, {"covariates": ["a", "b"]}):
        with pytest.raises(scr.DataError, match="2 column"):
            read(content, **options)
    for groups in (0, ["a", "a"], [], {"sex": ["m"], "age": [1, 2]}, 2.5):
        with pytest.raises(scr.DataError, match="different label"):
            read(content, groups=groups)


@pytest.mark.parametrize("seed", range(8))
def test_round_trip(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size, width = rng.integers(1, 30), rng.integers(2, 12)
    table = pd.DataFrame(
        {
            "session": rng.choice(["2005", "wet */ season;", "Año"][: rng.integers(1, 4)], size),
            "ch": [format(n, f"0{width}b") for n in rng.integers(1, 2**width, size)],
            "freq": rng.choice([1, 1, 40, -1], size),
            "sex": rng.choice(["f", "m"], size),
            "weight": rng.lognormal(0, 8, size),
        }
    )
    data = scr.read_histories(table)
    scr.write_mark(data, tmp_path / "out.inp", groups="sex", covariates=["weight"])
    again = scr.read_histories(tmp_path / "out.inp")
    assert again.to_frame().to_numpy().tolist() == data.to_frame().to_numpy().tolist()


def test_written_records_are_plain_mark(tmp_path, read):
    scr.write_mark(read(CLEAN, **NAMES), tmp_path / "out.inp", groups="sex", covariates="weight")
    comment, *records = (tmp_path / "out.inp").read_text().splitlines()
    assert comment.startswith("/*")
    assert comment.endswith("*/")
    assert [line.split("/*")[0] for line in records[:4:2]] == [
        "glabel(1)=sex m; ",
        "glabel(2)=sex f; ",
    ]
    assert records[4:] == ["0110 2 0 1.5;", "1001 0 1 20;", "0011 -1 0 7.25;", "0011 0 3 7.25;"]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"ch": ["01", "011"], "session": [1, 2]}, {}, "one number of occasions"),
        ({"ch": ["01", "11"], "sex": ["f", "m"]}, {"covariates": "sex"}, "Put it in groups="),
        ({"ch": ["01", "11"], "w": [1, None]}, {"covariates": "w"}, "missing values"),
        ({"ch": ["01", "11"], "sex": ["f", "m"]}, {"groups": "Sex"}, "Did you mean 'sex'"),
    ],
)
def test_what_cannot_be_written(tmp_path, columns, options, message):
    with pytest.raises(scr.SpatialCRError, match=message):
        scr.write_mark(scr.read_histories(columns), tmp_path / "out.inp", **options)
    assert not list(tmp_path.iterdir())


def test_no_line_is_longer_than_mark_reads(tmp_path):
    sessions = [f"site;{number}/*" for number in range(70) for _ in "fm"]
    data = scr.read_histories({"session": sessions, "ch": "0110", "sex": ["f", "m"] * 70})
    scr.write_mark(data, tmp_path / "out.inp", groups="sex")
    text = (tmp_path / "out.inp").read_text()
    assert max(map(len, text.splitlines())) <= 240
    assert text.count("glabel(") == 140
    again = scr.read_histories(tmp_path / "out.inp")
    assert again.to_frame().to_numpy().tolist() == data.to_frame().to_numpy().tolist()
    with pytest.warns(scr.DataWarning, match="up to 240 characters"):
        scr.write_mark(scr.read_histories({"ch": ["01" * 130]}), tmp_path / "long.inp")


def test_glabel_statements_name_the_groups(tmp_path):
    (tmp_path / "a.inp").write_text("GLABEL(1)=Hens;\nglabel(2) = Cocks;\n011 2 0 5;\n110 0 1 7;\n")
    table = scr.read_histories(tmp_path / "a.inp", covariates="mass").to_frame()
    assert dict(zip(table["mass"], table["group"], strict=True)) == {5: "Hens", 7: "Cocks"}
