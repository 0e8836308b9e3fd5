"""What is written reads back."""

import re

import numpy as np
import pandas as pd
import pytest

import spatialcr as scr
from tests.io.helpers import CAPTURES, MASK, TRAPS, contents, frame, plain, study

LABELS = [
    "0101",
    "1911.52070",
    "a b",
    "Zoé",
    "x",
    "#4",
    "#a",
    "c,d",
    "e;f",
    "=1+1",
    "o'k",
    "-5",
    "trap",
    "a/b",
    "-left",
    "@home",
    "'=x",
    "+1 (ear)",
]


def random_traps(rng, n_occasions, with_covariates):
    n = rng.integers(1, 7)
    usage = [
        None,
        rng.integers(0, 2, (n, n_occasions)),
        rng.choice([0, 0.5, 11, 45], (n, n_occasions)),
    ]
    extra = {
        "covariates": pd.DataFrame(
            {"land use": rng.choice(LABELS[2:11] + LABELS[13:], n), "cover": rng.random(n)}
        ),
        "occasion_covariates": {"lure": rng.integers(0, 9, (n, n_occasions))},
    }
    return scr.Traps(
        rng.normal(0, 300, (n, 2)) + rng.choice([1000, 6e6]),
        ids=rng.choice(LABELS, n, replace=False),
        usage=usage[rng.integers(3)],
        **(extra if with_covariates else {}),
    )


def random_survey(rng):
    detector = rng.choice(["multi", "single", "proximity", "count"])
    labels = rng.choice(LABELS, rng.integers(1, 4), replace=False).tolist()
    lengths = {label: int(rng.integers(1, 6)) for label in labels}
    with_covariates = rng.random() < 0.5
    traps = {label: random_traps(rng, lengths[label], with_covariates) for label in labels}
    rows = []
    for label, layout in traps.items():
        rows.append([label, "NONE", lengths[label], "0", None, None])
        for animal in rng.choice(LABELS, rng.integers(0, 6), replace=False):
            values = rng.choice(["F", "M", None]), rng.choice([rng.normal(), np.nan])
            for occasion in np.flatnonzero(rng.random(lengths[label]) < 0.6):
                trap, sign = rng.integers(len(layout)), rng.choice([1, -1], p=[0.8, 0.2])
                if layout.usage is None or layout.usage[trap, occasion]:
                    row = [label, animal, sign * (occasion + 1), layout.ids[trap], *values]
                    rows += [row] * (rng.integers(1, 4) if detector == "count" else 1)
                    if sign < 0:
                        break
    return scr.read_survey(
        frame([CAPTURES[0], *rows]),
        traps,
        detector=detector,
        n_occasions=lengths,
        sessions={"session": labels, "rain": rng.random(len(labels))},
        occasions={"wind": rng.integers(0, 9, sum(lengths.values()))},
    )


@pytest.mark.filterwarnings("ignore::spatialcr.errors.DataWarning")
@pytest.mark.parametrize("seed", range(40))
def test_a_survey_reads_back(tmp_path, seed):
    survey = random_survey(np.random.default_rng(seed))
    captures, traps, sessions, occasions = (
        tmp_path / f"{name}.{'csv' if seed % 2 else 'txt'}" for name in "ctso"
    )
    tables = {"sessions": sessions, "occasions": occasions}
    traps = scr.write_survey(survey, captures, traps, **tables)
    again = scr.read_survey(captures, traps, detector=survey.detector, **tables)
    for file in tmp_path.iterdir():
        assert not re.search(r"""(^|[ ,])"?([=@]|[-+]l|\+1)""", file.read_text("utf-8"), re.M)
    assert contents(again) == contents(survey)


@pytest.mark.filterwarnings("ignore:secr cannot read")
def test_the_files_are_in_the_secr_format(tmp_path):
    with pytest.warns(scr.DataWarning, match=r"session covariates \(rain, season\) were not"):
        traps = scr.write_survey(study(occasions=None), tmp_path / "c.txt", tmp_path / "t.txt")
    second = traps.read_text("utf-8").splitlines()[2]
    assert second == 'T2 426779.125 9805655 1 1 0 / "open\N{NO-BREAK SPACE}land" 0.5'
    lines = (tmp_path / "c.txt").read_text("utf-8").splitlines()
    assert (lines[0], lines[4]) == (
        "# Session ID Occasion Detector sex weight",
        "2005 Zoé -3 T4 NA 9",
    )


@pytest.mark.parametrize("name", ["table.txt", "table.csv"])
def test_masks_and_traps_read_back(tmp_path, name):
    scr.write_mask(scr.read_mask(frame(MASK)), tmp_path / name)
    assert plain(scr.read_mask(tmp_path / name).to_frame()) == plain(frame(MASK))
    with pytest.warns(scr.DataWarning, match=r"secr cannot read .*open land"):
        scr.write_traps(scr.read_traps(frame(TRAPS)), tmp_path / name)
    assert plain(scr.read_traps(tmp_path / name).to_frame()) == plain(frame(TRAPS))


def test_csv_files_hold_no_apostrophe_for_r_to_take_as_a_quote(tmp_path):
    traps = scr.Traps([[0, 0], [30, 0]], ids=["O'Neil", "=B"])
    captures = {"animal": ["Zoe's cub", "b"], "occasion": 1, "trap": traps.ids}
    survey = scr.read_survey(captures, traps, detector="multi")
    files = tmp_path / "c.csv", tmp_path / "t.txt"
    with pytest.warns(scr.DataWarning, match="an apostrophe in a .csv file"):
        scr.write_survey(survey, *files)
    assert not any("'" in file.read_text("utf-8") for file in files)
    assert contents(scr.read_survey(*files, detector="multi")) == contents(survey)


def test_csv_files_have_commas_and_nothing_that_secr_would_split(tmp_path):
    kinds = ["oak/ash", "plot #2", "devil's club"]
    traps = scr.Traps([[0, 0], [30, 0], [60, 0]], covariates=pd.DataFrame({"cover": kinds}))
    survey = scr.read_survey({"animal": "a", "occasion": 1, "trap": 2}, traps, detector="multi")
    with pytest.warns(scr.DataWarning, match="characters that look alike"):
        scr.write_survey(survey, tmp_path / "c.csv", tmp_path / "t.csv")
    assert (tmp_path / "c.csv").read_text() == "# Session,ID,Occasion,Detector\n1,a,1,2\n"
    written = pd.read_csv(tmp_path / "t.csv", comment="#", header=None)
    assert written.shape == (3, 5)
    assert not written[4].str.contains("[#/ ']").any()
    assert scr.read_traps(tmp_path / "t.csv").covariates["cover"].tolist() == kinds
