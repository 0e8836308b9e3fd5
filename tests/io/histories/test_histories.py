"""Tables of histories and of removals, and the Histories that they give."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr

STRINGS = ["0110", "1001", "0011", "0001", "1111"]
SEX, WEIGHT = ["f", "m", "m", "f", "f"], [10.5, 12.0, 9.25, 11.0, 14.5]
TABLE = pd.DataFrame({"id": list("abcde"), "ch": STRINGS, "sex": SEX, "weight": WEIGHT})
MATRIX = np.array([list(string) for string in STRINGS], dtype=int)
WIDE = TABLE.drop(columns="ch").join(pd.DataFrame(MATRIX, columns=["y1", "y2", "y3", "y4"]))

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return scr.read_histories(path, **options)

    return read


def assert_right(data):
    frame = data.to_frame()
    assert list(frame.rename(columns=str.lower)) == ["session", "ch", "freq", "sex", "weight"]
    assert frame.iloc[:, 1:].to_numpy().T.tolist() == [STRINGS, [1] * 5, SEX, WEIGHT]


FORMS = {
    "plain": lambda t: t.to_csv(index=False),
    "row names": lambda t: t.to_csv(),
    "semicolons": lambda t: t.to_csv(index=False, sep=";", decimal=","),
    "tabs, utf-16": lambda t: t.to_csv(index=False, sep="\t").encode("utf-16"),
    "spaces": lambda t: t.to_string(index=False),
    "quotes, mark": lambda t: t.to_csv(index=False, quoting=1).encode("utf-8-sig"),
    "bare returns": lambda t: t.to_csv(index=False, lineterminator="\r"),
    "title": lambda t: "Mice of the north grid\n\n" + t.to_csv(index=False) + ",,,\n",
    "commented": lambda t: "# " + t.to_csv(index=False, sep=" "),
    "capitals": lambda t: t.rename(columns=str.upper).to_csv(index=False),
    "reordered": lambda t: t[[*t.columns.drop(["sex", "weight"])[::-1], "sex", "weight"]].to_csv(
        index=False
    ),
}


@pytest.mark.parametrize("table", [TABLE, WIDE], ids=["strings", "wide"])
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(read, table, form):
    assert_right(read(FORMS[form](table)))


@pytest.mark.parametrize("table", [TABLE, WIDE], ids=["strings", "wide"])
def test_frames_and_workbooks(tmp_path, table):
    assert_right(scr.read_histories(table))
    table.to_excel(tmp_path / "study.xlsx", index=False)
    assert_right(scr.read_histories(tmp_path / "study.xlsx"))


def test_no_header(read):
    for table in TABLE, WIDE[["id", "y1", "y2", "y3", "y4", "sex", "weight"]]:
        assert_right(read(table.to_csv(index=False, header=False), covariates=["sex", "weight"]))
    assert read("0110 3\n1001 2\n").n_animals == 5


def test_histories_alone(read):
    numbered = pd.DataFrame(MATRIX, columns=[1, 2, 3, 4])
    for source in STRINGS, MATRIX, MATRIX > 0, MATRIX * 1.0, MATRIX.tolist(), numbered:
        assert scr.read_histories(source).to_frame()["ch"].tolist() == STRINGS
    texts = ["\n".join(STRINGS), "\n".join(["ch", *STRINGS])]
    texts += [table.to_csv(index=i) for table in (numbered, pd.DataFrame(MATRIX)) for i in (0, 1)]
    for text in texts:
        assert read(text).to_frame()["ch"].tolist() == STRINGS


def test_lost_leading_zeros_are_never_guessed():
    numbers = TABLE.assign(ch=TABLE["ch"].astype(int))
    with pytest.raises(scr.DataError, match=r"leading zeros.*n_occasions="):
        scr.read_histories(numbers)
    assert_right(scr.read_histories(numbers, n_occasions=4))


def test_a_binary_covariate_is_not_an_occasion():
    data = scr.read_histories(WIDE.assign(tagged=[0, 1, 1, 0, 1]))
    assert data.to_frame()["ch"].tolist() == STRINGS
    days = pd.DataFrame(MATRIX, columns=["mon", "tue", "wed", "thu"]).assign(tagged=1)
    with pytest.warns(scr.DataWarning, match="thu, tagged"):
        scr.read_histories(days)
    assert scr.read_histories(days, covariates="tagged").to_frame()["ch"].tolist() == STRINGS
    dates = pd.DataFrame(MATRIX, columns=["Jan30", "Jan31", "Feb1", "Feb2"])
    with pytest.raises(scr.DataError, match=r"covariates=\[\]"):
        scr.read_histories(dates)
    assert scr.read_histories(dates, covariates=[]).to_frame()["ch"].tolist() == STRINGS


def test_frequencies_losses_groups_and_sessions():
    table = {"Season": [10, 9, 10], "h": ["011", "10", "110"], "n": [4, 2, 1], "died": [0, 0, 1]}
    data = scr.read_histories(
        table,
        columns={"session": "Season"},
        sessions={"session": [10, 9], "rain": [5, 7]},
        occasions={"effort": [1, 2, 3, 4, 5]},
    )
    assert data.to_frame().to_numpy().tolist() == [
        ["9", "10", 2],
        ["10", "011", 4],
        ["10", "110", -1],
    ]
    assert list(data.session_covariates["rain"]) == [7, 5]
    assert list(data.sessions[1].occasion_covariates["effort"]) == [3, 4, 5]
    assert data.summary().loc["10"].to_numpy().T.tolist() == [
        [1, 5, 4],
        [1, 4, 0],
        [0, 5, 0],
        [1, 5, 5],
        [0, 1, 0],
    ]
    assert repr(data) == (
        "<Histories: 7 animals, 12 captures, 2 to 3 occasions, 2 sessions, 1 not released; "
        "covariates effort, rain>"
    )
    counted = {"ch": ["01", "11"], "male": [3, 1], "female": [0, 2]}
    frame = scr.read_histories(counted, groups={"sex": ["male", "female"]}).to_frame()
    assert frame[["freq", "sex"]].to_numpy().tolist() == [[3, "male"], [1, "male"], [2, "female"]]
    assert_right(scr.read_histories(TABLE, groups="sex"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("ch,sex\n0110,f\n101,m\n0011,f\n", {}, "line 3: the history '101'"),
        ("ch,sex\n0110,f\n,m\n0011,f\n", {}, "line 3: the history ''"),
        ("ch\n0110\n1.01E+12\n", {}, "line 3: .*format the column as text"),
        ("ch\n0110\n0011\n", {"n_occasions": 5}, "not 5 occasions"),
        pytest.param("ch\n" + "1" * 6000, {}, "limit of 5000", id="too long"),
        ("y1,y2,y3\n0,1,1\n1,2,0\n1,0,1\n", {}, "line 3: '2' stands where"),
        ("y1,y2,y3\n0,1,1\n1,NA,0\n1,0,1\n", {}, "line 3: 'NA' stands where"),
        ("y1,y2,y4\n0,1,1\n1,0,0\n", {"n_occasions": 4}, "3 occasions, not 4"),
        ("id,ch\na,01\nb,11\na,10\n", {}, "line 4: animal 'a' has a second row"),
        ("session,ch\n1,01\n,11\n", {}, "line 3: the session is missing"),
        ("ch,freq\n01,many\n11,1\n", {}, "line 2: the frequency 'many'"),
        ("ch,sex\n01,f\n", {"groups": "sx"}, "Did you mean 'sex'"),
        ("ch,sex,age\n01,f,1\n", {"covariates": ["sx"]}, "Did you mean 'sex'"),
        ("x,y\n1.5,20\n3.5,40\n", {}, "has no histories"),
        ("ch\n01\n11\n", {"occasions": {"rain": [1, 2, 3]}}, "3 rows for 2 occasions"),
        ("catch\n9\n-2\n", {}, "line 3: the catch '-2'"),
        ("occasion,catch\n1,9\n3,2\n", {}, "line 3: the occasions skip"),
        ("occasion,catch\n1,9\n2,2\n", {"n_occasions": 3}, "n_occasions= is for histories"),
    ],
)
def test_faults(read, content, options, message):
    with pytest.raises(scr.DataError, match=message):
        read(content, **options)


def test_totals_are_not_taken_for_data_in_silence(read):
    totalled = WIDE.assign(n=MATRIX.sum(axis=1))
    with pytest.warns(scr.DataWarning, match="number of captures"):
        scr.read_histories(totalled)
    assert scr.read_histories(totalled, columns={"freq": None}).n_animals == 5
    with pytest.warns(scr.DataWarning, match="line 5: .* total"):
        read("pass,catch\nfirst,64\nsecond,31\nthird,12\nall,107\n")


def test_missing_file(tmp_path):
    with pytest.raises(scr.FileError, match="no file"):
        scr.read_histories(tmp_path / "absent.inp")


def test_removals(tmp_path, read):
    (tmp_path / "effort.csv").write_text("occasion;effort\n3;1,5\n1;2\n2;4\n")
    for data in (
        scr.Histories.from_removals([300_000, 0, 9], occasions={"effort": [2, 4, 1.5]}),
        scr.Histories.from_removals(np.array([3e5, 0, 9]), occasions=tmp_path / "effort.csv"),
        read("Occasion,Catch,effort\n2,0,4\n1,300000,2\n3,9,1.5\n"),
    ):
        assert data.to_frame().to_numpy().tolist() == [["1", "100", -300_000], ["1", "001", -9]]
        assert data.sessions[0].occasion_covariates.to_dict("list") == {"effort": [2, 4, 1.5]}
    streams = scr.Histories.from_removals({"upper": [9, 4], "Lower": [20, 8, 3]})
    assert [(s.label, s.n_animals) for s in streams.sessions] == [("Lower", 31), ("upper", 13)]
    for catches in [], [[3, 2]], [3, None], [2.5], "12", {}:
        with pytest.raises(scr.DataError, match="catches must be"):
            scr.Histories.from_removals(catches)


def test_from_a_survey():
    rows = [(1, "a", 1, "A"), (1, "a", 1, "B"), (1, "a", 3, "A"), (1, "b", -1, "B")]
    captures = pd.DataFrame(rows, columns=["session", "animal", "occasion", "trap"])
    traps = pd.DataFrame({"trap": ["A", "B"], "x": [0, 500], "y": 900, "usage": ["101", "100"]})
    survey = scr.read_survey(captures.assign(sex=list("fffm")), traps, detector="proximity")
    with pytest.warns(scr.DataWarning, match="occasion 2 of session 1"):
        data = scr.Histories.from_survey(survey)
    assert data.to_frame().to_numpy().tolist() == [["1", "101", 1, "f"], ["1", "100", -1, "m"]]
    assert data.summary().equals(survey.summary().iloc[:, :5])
    assert list(data.sessions[0].occasion_covariates["effort"]) == [2, 0, 1]


def test_subset():
    data = scr.read_histories(
        TABLE.assign(session=[1, 1, 1, 1, 2]), occasions={"rain": [5, 6, 7, 8]}
    )
    part = data.subset(sessions=1, occasions=[2, 3], animals=lambda a: a.sex == "f")
    assert part.to_frame().to_numpy().tolist() == [["1", "11", 1, "f", 10.5]]
    assert list(part.sessions[0].occasion_covariates["rain"]) == [6, 7]
    emptied = data.subset(animals=lambda a: a.weight < 14)
    assert scr.read_histories(emptied.to_frame()).summary().equals(emptied.summary())
    with pytest.warns(scr.DataWarning, match="loss of 9 animals"):
        scr.Histories.from_removals([9, 4, 2]).subset(occasions=[2, 3])
    for options in {"sessions": 3}, {"occasions": 5}, {"animals": "a"}:
        with pytest.raises(scr.DataError):
            data.subset(**options)


SAMPLES = {
    "a.csv": TABLE.assign(session=[1, 1, 2, 2, 2], freq=[1, -2, 1, 3, 1], lost=0).to_csv(),
    "b.csv": WIDE.to_csv(index=False),
    "c.txt": "0 1 1\n1 0 0\n1 1 0\n",
    "d.txt": "a 011 2\nb 100 1\nc 110 1\n",
    "e.csv": "session,occasion,catch,effort\n1,1,30,2\n1,2,12,3\n2,1,9,1\n",
    "f.inp": "/* mice */\n0110 2 0 1.5;\n1001 0 1 20;\n0011 -1 3 7.25;\n",
    "g.inp": '/* spatialcr columns: {"groups": {"session": ["1", "2"], "sex": ["f", "f"]}, '
    '"covariates": ["w"]} */\n01 1 0 2;\n11 0 1 3;\n',
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_raise_only_our_errors(tmp_path, name, rounds=60):
    warnings.simplefilter("ignore", scr.DataWarning)
    rng, n_read = np.random.default_rng(0), 0
    scraps = [bytes([byte]) for byte in b'01 \n,;"-./*e9#[{\0\xff'] + [b"", b"NA", b"9" * 25]
    for _ in range(rounds):
        content = SAMPLES[name].encode()
        for _ in range(rng.integers(1, 4)):
            at, gone = rng.integers(len(content) + 1), rng.choice([0, 1, 1, 5, 60])
            content = content[:at] + scraps[rng.integers(len(scraps))] + content[at + gone :]
        (tmp_path / name).write_bytes(content)
        with contextlib.suppress(scr.SpatialCRError):
            data = scr.read_histories(tmp_path / name)
            assert data.summary()["u"].sum() == data.to_frame()["freq"].abs().sum()
            n_read += 1
    assert n_read < rounds
